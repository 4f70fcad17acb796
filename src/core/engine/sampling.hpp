// Draws from many discrete distributions by inverse transform, with guide tables.
#pragma once

#include "support/arrays.hpp"

namespace stocktree::engine {

class QuantileTable {
public:
    explicit QuantileTable(Index periods) : periods_(periods) {}

    // Appends a distribution, with a row for each period or one row for all. Row r has the probability `weights(r, i)`
    // at the value (start[r] + i) * step, for each i below size[r].
    void append(double step, std::span<const Index> start, std::span<const Index> size, View<const double> weights);

    // Adds a draw to `demand`, by [path, period, node], for each entry of `nodes`. Entry i uses the distribution
    // `distributions[i]` and the random number `uniform(path, period, i)`.
    void add_draws(View<double, 3> demand, std::span<const Index> rows, std::span<const Index> nodes,
                   std::span<const Index> distributions, View<const double, 3> uniform) const;

    // Whether every distribution has only one value.
    [[nodiscard]] bool is_certain() const { return is_certain_; }

private:
    // One distribution in one period. `values_` holds its cumulative probabilities as 32-bit fractions, and then its
    // guides. Each guide is the index at which to start searching, for an equal slice of the probabilities.
    struct Row {
        double origin, step;
        Index offset, cells, guides;
    };

    Index periods_;
    std::vector<Row> rows_;  // By [distribution, period].
    std::vector<std::uint32_t> values_;
    bool is_certain_ = true;
};

}  // namespace stocktree::engine
