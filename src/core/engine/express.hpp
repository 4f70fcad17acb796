// The order from a node's second, faster source.
#pragma once

#include "engine/policy.hpp"

namespace stocktree::engine {

// Sets node j's `express` order, and adds it to `expedited` together with the express orders that are expected before a
// regular order of today is of use. The reasons' other figures must already be set.
//
// The express order raises the stock that will have arrived within the express lead time to a level, as in a dual-index
// policy (Veeraraghavan and Scheller-Wolf, 2008). Later express orders are to the regular order what lost sales are to
// a single source, so they are projected in the same way (compare Drent and Arts, 2022).
void order_express(const Today& today, Reasons& reasons, Index j);

}  // namespace stocktree::engine
