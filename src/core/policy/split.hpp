// The induced penalty of the priced bound, and the allocation of a supplier's stock that attains it. A row is one
// period with one demand state.
#pragma once

#include "support/arrays.hpp"

namespace stocktree {

// The cells of all recipients' cost curves, which a supplier fills with stock in rising order of slope.
class Split {
public:
    // The supplier's window begins at the position `low`, and its points are `step` units apart.
    struct Window {
        double origin;  // The sum of the recipients' lowest positions.
        double low;
        double step;
    };

    // `slopes` is by [row, cell], and `widths` holds the units of each cell. By row, `left` is the slope at which some
    // recipient gives up any amount of stock, and `right` is the slope at which one takes any amount.
    Split(View<const double> slopes, std::span<const double> widths, std::vector<double> left,
          std::vector<double> right, Window window);

    // Returns the cost of the cheapest allocation of each supplier stock, by [row, point of the window].
    [[nodiscard]] Table<double> penalties(Index points) const;

    // Returns the probability that each cell is filled, by [row, cell], and the expected units taken back, by row.
    // `beyond` is the expected excess of the supplier's stock in grid steps, over each of its points and first over one
    // below them.
    [[nodiscard]] std::pair<Table<double>, std::vector<double>> chances_filled(View<const double> beyond) const;

private:
    struct Cell {
        double slope;
        Index number;
    };

    // Returns the expected units by which the supplier's stock exceeds `stock`, interpolating in `beyond`.
    [[nodiscard]] double excess(std::span<const double> beyond, double stock) const;

    Table<Cell> cells_;  // Each row is sorted by slope.
    std::vector<double> widths_;
    std::vector<double> left_;
    std::vector<double> right_;
    Window window_;
};

}  // namespace stocktree
