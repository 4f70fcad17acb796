// The future cost of an echelon's closing stock. stocktree/policy/decomposition/closing.py gives the formula.
#pragma once

#include "lattice/curves.hpp"

namespace stocktree {

// Returns the increases in slope of the long-run policy's relative value, from the reorder point's grid index `first`
// on. `cost` is G, `average` is the policy's cost per period, and `visits` is the renewal density of demand.
std::vector<double> relative_value(const Curve& cost, Index step, double average, std::span<const double> visits,
                                   Index first, Index count);

}  // namespace stocktree
