// The levels and cost curves that are read from the solution of a `WindowProgram`.
#pragma once

#include "lattice/curves.hpp"
#include "policy/window_program.hpp"

namespace stocktree {

// Positions that are `step` units apart, from the grid index `first` on, with orders in packs of `pack` of them.
struct Window {
    Index first;
    Index step;
    Index pack;
};

struct Levels {
    double level;
    double reorder;
};

// Returns the order-up-to level S and reorder point s, in units, that describe one period's best `orders` by cell.
// Both are -inf if nothing is ordered. `least` is the minimum order in cells. With `may_wait`, the node may order at
// some positions above one at which it waits.
Levels levels_of(const Window& window, std::span<const Index> orders, double least, bool may_wait);

// Returns the convex envelope of one period's `cost` by cell, extended to the left at its slope over the first pack.
// The part of the cost that repeats with each pack is removed first, since a whole pack does not change it.
Curve rationing_curve(const Window& window, std::span<const double> cost);

// Returns the distribution of the position after ordering by period, given weights by cell for the position `before`
// the first order. In the `long_run`, it is an average over several later cycles.
MassFunctions usual_positions(const Window& window, const WindowProgram& program, View<const Index> orders,
                              std::vector<double> before, bool long_run);

// Returns each convex curve's excess over its minimum, made 0 to the right of it, and averaged over the offsets of the
// `usual` positions from that minimum. `scatter` scales the spread of those positions.
Curves usual_loss(const Curves& cost, const MassFunctions& usual, double scatter);

}  // namespace stocktree
