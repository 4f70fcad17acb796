// One node's Clark–Scarf recursion, backwards in time. stocktree/policy/decomposition/backward.py gives the equations.
#pragma once

#include <optional>

#include "lattice/curves.hpp"

namespace stocktree {

// The data of the recursion. Each field is described at the Python class of the same name.
struct Recursion {
    Curves arrival;
    Index useful_periods;
    MassFunctions demand;
    std::vector<double> unit_cost;
    double discount;
    double setup;
    Index lowest;
    double flat;
    bool is_root;
};

// One period's piecewise-linear cost, G or f + c u.
struct CostRow {
    Curve curve;
    bool is_complete = true;  // Whether no breakpoint was cut off at the top of the window.
};

// The result of a pass from the last period to the first. The vectors have an entry for each period.
struct BackwardPass {
    Curves cost;  // G, the cost of ordering up to each position.
    std::vector<double> level;
    std::vector<double> reorder;
    std::vector<double> least;      // G at the level, or at its last breakpoint if the level is infinite.
    std::vector<double> solved_to;  // The position up to which G is exact.
    CostRow first;                  // The first period's cost to go plus the value of the position, f(u) + c u.
};

// Runs the recursion once, up to the grid index `top[t]` in period t, or returns nothing if a top was too low to be
// sure of a level. `following` is f(u) + c u after the last period, and `next_unit_cost` is the c in it.
std::optional<BackwardPass> pass_backward(const Recursion& recursion, std::span<const Index> top, CostRow following,
                                          double next_unit_cost);

}  // namespace stocktree
