// The quantity that a node asks for under its ordering rule.
#pragma once

#include "engine/policy.hpp"

namespace stocktree::engine {

// Returns the units that raise the position to the node's level, or 0 if it is above the reorder point. A component's
// levels are stated in finished products, so they are scaled by the units in each product.
inline double shortfall(const Levels& levels, double position, double per_product = 1) {
    const bool orders = position <= (levels.reorder + 1) * per_product - 1;
    return orders ? std::max(levels.aim * per_product - position, 0.0) : 0.0;
}

// Returns the units that node j asks for at this position, rounded to its packs, its minimum and the limit `most`.
double request_under_rule(const Today& today, Index j, double position, double most);

// Returns the root's order of least expected cost, given its price breaks, packs and setup cost.
double cheapest_order(const Today& today, double position);

}  // namespace stocktree::engine
