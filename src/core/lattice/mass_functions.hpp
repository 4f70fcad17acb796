// Mass functions on an evenly spaced grid. The masses are probabilities, or a curve's increases in slope.
#pragma once

#include "support/arrays.hpp"

namespace stocktree {

// One mass function, with the mass `weights[i]` at the grid index `start + i`.
struct Masses {
    Index start = 0;
    std::vector<double> weights;

    [[nodiscard]] Index size() const { return std::ssize(weights); }
    // Returns the grid index of the last point, or `start` if there is none.
    [[nodiscard]] Index last() const { return weights.empty() ? start : start + size() - 1; }
    // Returns the mean grid index. The masses must be probabilities.
    [[nodiscard]] double mean() const;
    // Returns the variance of the grid index. The masses must be probabilities.
    [[nodiscard]] double variance() const;
    // Returns the first grid index at which the cumulative mass reaches `share` of the total.
    [[nodiscard]] Index quantile(double share) const;

    bool operator==(const Masses&) const = default;
};

// Rows on a grid whose points are `step` units apart. There is a row for each period, or one for all periods.
template <class Row>
struct OnGrid {
    Index step = 1;
    std::vector<Row> rows;

    [[nodiscard]] Index size() const { return std::ssize(rows); }
    // Returns the row of period t. The last row also serves all later periods.
    const Row& operator[](Index t) const { return rows[t < size() ? t : size() - 1]; }

    // Returns the selected rows. A single row holds for all periods, so it is returned as it is.
    [[nodiscard]] OnGrid take(std::span<const Index> selected) const {
        if (size() == 1) return *this;
        OnGrid some{step, {}};
        some.rows.reserve(selected.size());
        for (const Index t : selected) some.rows.push_back((*this)[t]);
        return some;
    }
};

using MassFunctions = OnGrid<Masses>;

// Returns a whole number as a grid index, or throws if it is too large or not a number.
Index grid_index(double whole);

// Returns non-negative masses with their negligible tails folded into the outermost points that remain.
Masses without_tails(Masses masses);

// Returns the masses `weights` at arbitrary `positions` on a grid of `step`. Each mass is split between the two grid
// points beside it, which keeps the mean.
Masses deposit(Index step, std::span<const double> positions, std::span<const double> weights);

}  // namespace stocktree
