// The cheapest way to split a total among convex functions, as a merge of their sorted slopes.
#pragma once

#include <functional>

#include "lattice/curves.hpp"

namespace stocktree {

// A convex, non-increasing function of one share of the total, by period.
struct Part {
    const Curves* curves;
    std::vector<double> lower_limit;  // The least share, by period or for all periods. It is empty if there is none.
};

// Returns the functions x -> the least sum of the parts over all shares that add up to at most x, on a grid of `step`.
// Either all parts have lower limits, or none has. A part that would make the minimum unbounded is limited to `cap()`.
Curves best_split(std::span<const Part> parts, Index step, const std::function<double()>& cap);

}  // namespace stocktree
