// One period's movement of stock. Simulations, backtests, projections and the Gymnasium environment all call this.
#pragma once

#include "engine/state.hpp"

namespace stocktree::engine {

// What chance brings in one period.
struct Events {
    std::span<const double> demand;   // By node, including spoilage.
    std::span<const double> returns;  // The repaired units that come back, by node. It may be empty.
    std::span<const double> delays;   // A uniform random number for each random lead time and each choice of lots.
};

struct Costs {
    double ordering = 0;
    double setup = 0;
    double holding = 0;
    double in_transit = 0;
    double backorder = 0;
    double lost_sales = 0;
    double echelon = 0;
    double transfers = 0;
    double waste = 0;
};

// What happened at one node in one period.
struct NodeOutcome {
    double position = 0;   // The echelon position after shipping.
    double transit = 0;    // The goods on their way to the node after shipping.
    double available = 0;  // The stock on hand after shipping, and before demand.
    double stock = 0;      // The stock on hand after demand, without what has expired.
    double shortage = 0;   // The backorders after demand, or the sales that were lost.
    double waste = 0;      // The units that expired there, or on their way there.
    double express = 0;    // The express order.
    double cost = 0;       // The costs of setups, transfers, holding, shortage and waste, without the goods' price.
};

struct Outcome {
    std::vector<NodeOutcome> nodes;
    Costs costs;
};

// Sends the decision's shipments, meets demand, charges the costs of the period with this `row`, and receives the next
// period's arrivals. The state is then ready for the next decision.
void step(const Network& network, InventoryState& state, const Decision& decision, Index row, const Events& events,
          Outcome& outcome);

}  // namespace stocktree::engine
