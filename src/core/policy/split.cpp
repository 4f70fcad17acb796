#include "policy/split.hpp"

#include <algorithm>
#include <cmath>

#include "lattice/sorting.hpp"

namespace stocktree {

Split::Split(View<const double> slopes, std::span<const double> widths, std::vector<double> left,
             std::vector<double> right, Window window)
    : cells_(slopes.shape[0], slopes.shape[1]),
      widths_(widths.begin(), widths.end()),
      left_(std::move(left)),
      right_(std::move(right)),
      window_(window) {
    const auto [rows, count] = slopes.shape;
    require(widths_.size() == count && left_.size() == rows && right_.size() == rows, "the split's sizes differ");
    require(window.step > 0, "the step must be positive");
    for (Index row = 0; row < rows; ++row) {
        for (Index cell = 0; cell < count; ++cell) {
            require(!std::isnan(slopes(row, cell)), "a slope is not a number");
            cells_(row, cell) = {slopes(row, cell), cell};
        }
        sort_by_slope(cells_.row(row));
    }
}

Table<double> Split::penalties(Index points) const {
    require(points >= 0, "the number of points must not be negative");
    Table<double> values(cells_.shape[0], points);
    for (Index row = 0; row < cells_.shape[0]; ++row) {
        const std::span<const Cell> cells = cells_.row(row);
        auto next = cells.begin();
        double stock = window_.origin;
        double value = 0;
        for (Index point = 0; point < points; ++point) {
            const double target = window_.low + static_cast<double>(point) * window_.step;
            double onwards = right_[row];
            for (; next != cells.end(); ++next) {
                const double width = widths_[next->number];
                // A cell as steep as `left` is always filled, if need be with stock taken back.
                if (next->slope > left_[row] && (next->slope >= right_[row] || stock + width > target)) {
                    onwards = std::min(next->slope, right_[row]);
                    break;
                }
                stock += width;
                value += next->slope * width;
            }
            values(row, point) = value + (target < stock ? left_[row] : onwards) * (target - stock);
        }
    }
    return values;
}

double Split::excess(std::span<const double> beyond, double stock) const {
    const auto last = static_cast<double>(beyond.size() - 1);
    const double at = std::min((stock - (window_.low - window_.step)) / window_.step, last);
    const auto below = at > 0 ? static_cast<Index>(std::min(at, last - 1)) : 0;
    return (beyond[below] + (at - static_cast<double>(below)) * (beyond[below + 1] - beyond[below])) * window_.step;
}

std::pair<Table<double>, std::vector<double>> Split::chances_filled(View<const double> beyond) const {
    const auto [rows, count] = cells_.shape;
    require(beyond.shape[0] == rows && beyond.shape[1] >= 2, "each row needs the excess over two points or more");
    Table<double> filled(rows, count);
    std::vector<double> handed_back(rows);
    for (Index row = 0; row < rows; ++row) {
        const std::span<const Cell> cells = cells_.row(row);
        const std::span<const double> over = beyond.row(row);
        const double mass = over[0] - over[1];
        double stock = window_.origin;
        double filled_first = stock;
        // Cells of equal slope share one probability, so that a recipient ends only at corners of its convex envelope.
        for (Index rank = 0, stop = 0; rank < count && cells[rank].slope < right_[row]; rank = stop) {
            const double slope = cells[rank].slope;
            double width = 0;
            while (stop < count && cells[stop].slope == slope) width += widths_[cells[stop++].number];
            double chance = mass;
            if (slope < left_[row]) {
                filled_first = stock + width;
            } else {
                chance = (excess(over, stock) - excess(over, stock + width)) / width;
            }
            chance = std::min(std::max(chance, 0.0), std::max(mass, 0.0));
            for (Index tied = rank; tied < stop; ++tied) filled(row, cells[tied].number) = chance;
            stock += width;
        }
        const double below = (filled_first - (window_.low - window_.step)) * mass - over[0] * window_.step;
        handed_back[row] = std::max(below + excess(over, filled_first), 0.0);
    }
    return {std::move(filled), std::move(handed_back)};
}

}  // namespace stocktree
