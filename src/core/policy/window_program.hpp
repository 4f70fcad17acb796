// One node's dynamic program over a window of positions, for any ordering rule. stocktree/policy/rules/values.py gives
// the equations, and describes each field at the Python class of the same name.
#pragma once

#include "support/arrays.hpp"

namespace stocktree {

// The data of the program. Quantities are in grid cells, and tables have a row per period.
struct WindowProgram {
    Table<double> cost;
    Table<double> demand;
    std::vector<Index> first_demand;
    Index pack;
    Table<double, 3> tiers;
    double setup;
    double discount;
    bool is_for_bound;

    [[nodiscard]] Index periods() const { return cost.shape[0]; }
    [[nodiscard]] Index cells() const { return cost.shape[1]; }
};

// The arrays that a program is solved into.
struct ValueTables {
    View<double> position_cost;
    View<double> values;
    View<Index> orders;
    std::span<double> rise;
};

// Fills `values` and `orders` with the least cost and the best order from each cell in period t, given the cost G of
// each position after ordering.
void best_orders(const WindowProgram& program, Index t, std::span<const double> position_cost, std::span<double> values,
                 std::span<Index> orders);

// Solves the program backwards over its periods. With `most_cycles` of 1 this is a single pass. Otherwise it is
// relative value iteration from cycle to cycle, until the increase of v converges to within the relative `tolerance`.
void run_backward(const WindowProgram& program, const ValueTables& tables, Index most_cycles, double tolerance);

// Advances the probabilities `before` of the position before ordering through `cycles` passes over the periods. Fills
// `after` with the probabilities just after each period's order in the last pass.
void run_forward(const WindowProgram& program, View<const Index> orders, std::span<double> before, View<double> after,
                 Index cycles);

// The highest price of a point from which an order reaches each position, less any setup cost, and that point.
struct Origins {
    Table<double, 3> best;
    Table<double, 3> points;
};

// Returns the best origins for `prices` by [period, demand state, point], searching `below` points under the window.
Origins best_origins(const WindowProgram& program, View<const double, 3> prices, Index below);

}  // namespace stocktree
