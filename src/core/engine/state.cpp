#include "engine/state.hpp"

#include <ranges>

namespace stocktree::engine {

InventoryState::InventoryState(const Network& network, std::span<const double> on_hand, std::span<const double> due,
                               bool firm_dates)
    : nodes(network.nodes.size()),
      pipelines(network.arcs.size()),
      slots(due.begin(), due.end()),
      made_for(network.identity) {
    require(on_hand.size() == nodes.size() && due.size() == network.slots(), "the stock does not fit the network");
    dated.resize(firm_dates && network.random_arcs > 0 ? slots.size() : 0);
    for (Index j = 0; j < network.size(); ++j) nodes[j].add(on_hand[j]);
    for (Index a = 0; a < std::ssize(pipelines); ++a) {
        const Arc& arc = network.arcs[a];
        pipelines[a].newest = arc.first_slot + arc.lead_time - 1;
        for (Index slot = arc.first_slot; slot <= pipelines[a].newest; ++slot) {
            pipelines[a].total += slots[slot];
            if (firm_dates && arc.delay_column >= 0) std::swap(slots[slot], dated[slot]);
        }
    }
    add_up_echelons(network);
}

std::vector<double> InventoryState::all_due(const Network& network) const {
    std::vector<double> listed;
    for (Index a = 0; a < std::ssize(pipelines); ++a) {
        for (Index wait = 1; wait <= network.arcs[a].lead_time; ++wait) listed.push_back(due(network, a, wait));
    }
    return listed;
}

void InventoryState::add_up_echelons(const Network& network) {
    for (Stock& node : nodes) node.position = node.on_hand();
    for (Index a = 0; a < std::ssize(pipelines); ++a) nodes[network.arcs[a].target].position += pipelines[a].total;
    for (const Index j : network.suppliers | std::views::reverse) {
        const Node& node = network.nodes[j];
        double below = 0;
        for (const Stock& child : std::span(nodes).subspan(node.first_child, node.child_count)) below += child.position;
        nodes[j].position += below;
    }
    // A component's echelon includes the units inside the assemblies that it has gone into.
    for (Index j = network.product - 1; j >= root; --j) {
        nodes[j].position += nodes[network.nodes[j].goes_into].position * network.units_used(j);
    }
}

}  // namespace stocktree::engine
