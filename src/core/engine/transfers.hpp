// Transfers between siblings. A supplier's stock and the stock that its children offer are allocated as one pool. This
// is Equation 32 of Clark and Scarf with the rule that a child's position cannot fall relaxed into a price.
#pragma once

#include "engine/allocation.hpp"

namespace stocktree::engine {

// Lets the children, once `ration_stock` has run, want their siblings' stock too, and appends the tiers in which they
// offer their own. A child offers stock only if it was shipped nothing, and only units that are worth more elsewhere.
// `at_any_price` drops both conditions. Returns whether packs must be allocated.
bool offer_tiers(Allocation& allocation, bool at_any_price);

// Reallocates the stock with transfers, once `ration_stock` has run. Each child's `shipped` then includes what its
// siblings send, and `given` is what it sends them.
void transfer_stock(Allocation& allocation);

}  // namespace stocktree::engine
