// Expected costs over an echelon's lead-time demand. `rows[t]` is the row of `cost` and `demand` for period t.
#pragma once

#include "lattice/curves.hpp"

namespace stocktree {

// Returns the curves x -> E H_(t+wait)(x - demand in `wait` periods from t on), for each t that `rows` reaches, where
// H is `cost`. If cost and demand both have one row for all periods, so has the result.
Curves expected_cost(const Curves& cost, const MassFunctions& demand, std::span<const Index> rows, Index wait);

// Returns E H_t(stock[t] - demand before t) for each period t.
std::vector<double> costs_without_orders(const Curves& cost, const MassFunctions& demand, std::span<const Index> rows,
                                         std::span<const double> stock);

}  // namespace stocktree
