#include "engine/state.hpp"

#include <ranges>

namespace stocktree::engine {

InventoryState::InventoryState(const Network& network, std::span<const double> on_hand, std::span<const double> due,
                               bool firm_dates)
    : nodes(network.nodes.size()),
      pipelines(network.arcs.size()),
      slots(network.slots() + network.express_slots),
      lots(network.perishes ? nodes.size() : 0),
      travelling(network.perishes ? network.slots() : 0),
      made_for(network.identity) {
    require(on_hand.size() == nodes.size() && due.size() == network.slots(), "the stock does not fit the network");
    dated.resize(firm_dates && network.random_arcs > 0 ? due.size() : 0);
    for (Index a = 0; a < std::ssize(pipelines); ++a) {
        pipelines[a].newest = network.arcs[a].first_slot + network.arcs[a].lead_time - 1;
    }
    for (Index j = 0; j < network.size(); ++j) {
        const Arc& arc = network.arcs[j];
        expect(network, j, 0, on_hand[j]);
        for (Index wait = 1, slot = arc.first_slot; wait <= arc.lead_time; ++wait, ++slot) {
            expect(network, j, wait, due[slot]);
            if (firm_dates && arc.delay_column >= 0) std::swap(slots[slot], dated[slot]);
        }
    }
    add_up_echelons(network);
}

void InventoryState::expect(const Network& network, Index j, Index wait, double quantity) {
    const Node& node = network.nodes[j];
    const Arc& arc = network.arcs[j];
    const Index expiry = periods_played + wait + std::max<Index>(node.shelf_life - node.least_age, 1);
    if (wait == 0) {
        if (node.shelf_life > 0) lots[j].add(expiry, quantity + std::min(nodes[j].on_hand(), 0.0));
        nodes[j].add(quantity);
        return;
    }
    const Index slot = pipelines[j].slot_due(arc, wait);
    slots[slot] += quantity;
    pipelines[j].total += quantity;
    if (node.shelf_life > 0 && arc.source != outside) travelling[slot].add(expiry, quantity);
}

void InventoryState::set_life(const Network& network, Index j, const DatedLot& lot) {
    const Arc& arc = network.arcs[j];
    if (network.nodes[j].shelf_life == 0 || (lot.wait > 0 && arc.source == outside)) return;
    Lots& place = lot.wait == 0 ? lots[j] : travelling[pipelines[j].slot_due(arc, lot.wait)];
    const Index usual =
        periods_played + lot.wait + std::max<Index>(network.nodes[j].shelf_life - network.nodes[j].least_age, 1);
    // The units whose life has not been set yet are those with the usual expiry.
    const double quantity = std::min(lot.quantity, place.lasting(usual - 1) - place.lasting(usual));
    place.take_oldest(quantity, usual - 1, nullptr);
    place.add(periods_played + std::max<Index>(lot.life, 1), quantity);
}

std::vector<double> InventoryState::all_due(const Network& network) const {
    std::vector<double> listed;
    for (Index j = 0; j < network.size(); ++j) {
        for (Index wait = 1; wait <= network.arcs[j].lead_time; ++wait) listed.push_back(due(network, j, wait));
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
