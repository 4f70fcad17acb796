// The part of a period's step that keeps track of the age of the stock. It runs only if the network has a shelf life.
#pragma once

#include "engine/step.hpp"

namespace stocktree::engine {

// Moves the lots of the decision's transfers and shipments. It must run before their quantities are moved.
void ship_lots(const Network& network, InventoryState& state, const Decision& decision);

// Takes what node j has just sold out of its lots, and returns the units that then expire.
double sell_lots(const Network& network, InventoryState& state, Index j, const Events& events);

// Adds the lots of goods that are about to be added to the stock of an arc's target. Those from another node are
// already among the target's lots. Returns the units that have expired on the way.
double receive_lots(const Network& network, InventoryState& state, const Arc& arc, double arriving);

}  // namespace stocktree::engine
