// The levels and cost curves that are read from the solution of a `WindowProgram`.
#pragma once

#include "lattice/curves.hpp"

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

}  // namespace stocktree
