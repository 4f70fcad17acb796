// What the engine's files of bindings share.
#pragma once

#include "engine/policy.hpp"
#include "engine/step.hpp"
#include "support/python.hpp"

namespace stocktree::engine {

void bind_tables(nb::module_& module);
void bind_simulation(nb::module_& module);

// Transfers as Python sees them: a sender, a receiver and a quantity each.
using TransferList = std::vector<std::tuple<Index, Index, double>>;

inline TransferList listed(const std::vector<Transfer>& transfers) {
    TransferList list;
    for (const auto& [sender, receiver, quantity] : transfers) list.emplace_back(sender, receiver, quantity);
    return list;
}

inline std::vector<Transfer> transfers_of(const TransferList& list) {
    std::vector<Transfer> transfers;
    for (const auto& [sender, receiver, quantity] : list) transfers.push_back({sender, receiver, quantity});
    return transfers;
}

// Returns a row of node, wait, life and quantity for each lot, or no rows if nothing expires.
inline Table<double> lots_of(const Network& network, const InventoryState& state) {
    Table<double> table(0, 4);
    for (Index j = network.product; j < network.size() && network.perishes; ++j) {
        state.for_each_lot(network, j, [&](const DatedLot& lot) {
            for (const Index number : {j, lot.wait, lot.life}) table.entries.push_back(static_cast<double>(number));
            table.entries.push_back(lot.quantity);
            ++table.shape[0];
        });
    }
    return table;
}

inline std::vector<double> on_hand_of(const InventoryState& state) {
    std::vector<double> on_hand(state.nodes.size());
    std::ranges::transform(state.nodes, on_hand.begin(), &Stock::on_hand);
    return on_hand;
}

// Returns the costs in the order of `Costs` in engine/simulation/sample.py.
inline std::vector<double> to_vector(const Costs& costs, double closing) {
    return {costs.ordering,   costs.setup,   costs.holding, costs.in_transit, costs.backorder,
            costs.lost_sales, costs.echelon, closing,       costs.transfers,  costs.waste};
}

inline void check_state(const Network& network, const InventoryState& state) {
    require(state.made_for == network.identity, "the state was made for another network");
}

inline void check_period(const Network& network, const Policy& policy, Index row, Index day) {
    require(policy.made_for == network.identity, "the policy was made for another network");
    require(0 <= row && row < policy.levels.shape[0] && day >= 0, "the period is out of range");
}

}  // namespace stocktree::engine
