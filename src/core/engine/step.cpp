#include "engine/step.hpp"

#include "engine/ageing.hpp"

namespace stocktree::engine {
namespace {

// Returns the extra cost of a unit that is transferred, over that of a unit from the supplier.
double transfer_price(const TransferCosts& costs, const Transfer& transfer, Index row) {
    double price = costs.per_unit[transfer.sender];
    row = std::min(row, costs.holding.shape[0] - 1);
    for (Index wait = 0; wait < costs.holding.shape[2]; ++wait) {
        price += costs.holding(row, transfer.sender, wait) * costs.on_the_way(transfer.receiver, wait);
    }
    return price;
}

// Hands each transfer to the source of the receiver's arc, from where it leaves as a part of the receiver's shipment.
void collect_transfers(const Network& network, InventoryState& state, const Decision& decision, Index row,
                       Outcome& outcome) {
    for (const Transfer& transfer : decision.transfers) {
        state.nodes[transfer.sender].remove(transfer.quantity);
        state.nodes[transfer.sender].position -= transfer.quantity;
        state.nodes[network.arcs[transfer.receiver].source].add(transfer.quantity);
        const double cost = transfer.quantity * transfer_price(network.costs->transfers, transfer, row);
        outcome.costs.transfers += cost;
        outcome.nodes[transfer.sender].cost += cost;
    }
}

// Takes each shipment from its source, and puts it on its arc. An assembly takes its components.
void ship(const Network& network, InventoryState& state, const Decision& decision, Index row, Outcome& outcome) {
    const std::span<const Rates> rates = network.costs->rates_in(row);
    double ordering = 0;
    double setups = 0;
    for (Index a = 0; a < std::ssize(network.arcs); ++a) {
        const Arc& arc = network.arcs[a];
        const double quantity = decision.shipped[a];
        Stock& target = state.nodes[arc.target];
        if (arc.source != outside) state.nodes[arc.source].remove(quantity);
        target.position += quantity;
        if (arc.lead_time == 0) {
            target.add(quantity);
        } else {
            state.slots[state.pipelines[a].newest] += quantity;
            state.pipelines[a].total += quantity;
        }
        const bool is_express = a >= network.size();
        const double usual = is_express ? arc.unit_cost : rates[arc.target].unit_cost;
        if (is_express) outcome.nodes[arc.target].express = quantity;
        ordering += quantity * (a == root ? unit_price(network.costs->price_breaks, usual, quantity) : usual);
        const double setup = arc.setup * static_cast<double>(quantity > 0);
        setups += setup;
        outcome.nodes[arc.target].cost += setup;
        outcome.nodes[arc.target].transit += state.pipelines[a].total;
    }
    for (Index j = root; j < network.product; ++j) {
        state.nodes[j].remove(decision.shipped[network.nodes[j].goes_into] * network.units_used(j));
    }
    outcome.costs.ordering = ordering;
    outcome.costs.setup = setups;
}

// Meets demand from the stock on hand, and charges holding and shortage costs.
void sell(const Network& network, InventoryState& state, Index row, const Events& events, Outcome& outcome) {
    const std::span<const Rates> rates = network.costs->rates_in(row);
    Costs costs = outcome.costs;
    for (Index j = 0; j < network.size(); ++j) {
        Stock& stock = state.nodes[j];
        NodeOutcome& node = outcome.nodes[j];
        node.position = stock.position;
        node.available = stock.on_hand();
        if (!events.returns.empty()) stock.add(events.returns[j]);
        const double demand = events.demand[j];
        const bool loses_sales = network.nodes[j].loses_sales;
        node.shortage = std::max(demand - stock.on_hand(), 0.0);
        stock.remove(loses_sales ? std::min(demand, stock.on_hand()) : demand);
        if (network.nodes[j].shelf_life > 0) {
            node.waste = sell_lots(network, state, j, events);
            stock.remove(node.waste);
        }
        node.stock = stock.on_hand();

        const double holding = rates[j].holding * std::max(node.stock, 0.0);
        const double in_transit = rates[j].transit_holding * state.pipelines[j].total;
        const double shortage = rates[j].shortage * node.shortage;
        costs.holding += holding;
        costs.in_transit += in_transit;
        costs.lost_sales += loses_sales ? shortage : 0.0;
        costs.backorder += loses_sales ? 0.0 : shortage;
        node.cost += holding + shortage + in_transit;
    }
    outcome.costs = costs;
}

// Charges the costs that the user states on echelon stock.
void charge_echelon_stock(const CurveTable& curves, Index row, Outcome& outcome) {
    for (Index j = 0; j < curves.entries(); ++j) {
        const NodeOutcome& node = outcome.nodes[j];
        if (curves.has(j)) outcome.costs.echelon += curves.at(row, j)(node.position - node.transit);
    }
}

// Empties a slot and returns its quantity. Any lots in it join those of node j.
double take_slot(InventoryState& state, Index slot, Index j) {
    if (slot < std::ssize(state.travelling)) state.travelling[slot].move_to(state.lots[j]);
    return std::exchange(state.slots[slot], 0.0);
}

// Takes out and returns the goods that arrive ahead of the longest value of a random lead time. A shipment arrives if
// the hazard rate of its age exceeds the random number. Opening goods arrive on their stated dates.
double take_early_arrivals(const Network& network, InventoryState& state, Index a, double uniform) {
    const Arc& arc = network.arcs[a];
    const bool has_dated = !state.dated.empty() && state.periods_played < arc.lead_time;
    double arriving = has_dated ? state.dated[arc.first_slot + state.periods_played] : 0.0;
    for (Index age = 1; age < arc.lead_time; ++age) {
        const Index slot = state.pipelines[a].slot_due(arc, arc.lead_time + 1 - age);
        if (network.hazards[arc.first_slot + age - 1] > uniform && state.slots[slot] != 0) {
            arriving += take_slot(state, slot, a);
        }
    }
    return arriving;
}

// Moves every pipeline on by one period, and adds what arrives to the stock on hand.
void receive(const Network& network, InventoryState& state, const Events& events, Outcome& outcome) {
    for (Index a = 0; a < std::ssize(network.arcs); ++a) {
        const Arc& arc = network.arcs[a];
        if (arc.lead_time == 0) continue;
        Pipeline& pipeline = state.pipelines[a];
        double arriving = 0;
        if (arc.delay_column >= 0) arriving = take_early_arrivals(network, state, a, events.delays[arc.delay_column]);
        pipeline.newest = pipeline.slot_due(arc, 1);
        arriving += take_slot(state, pipeline.newest, arc.target);
        pipeline.total -= arriving;
        if (network.nodes[arc.target].shelf_life > 0) {
            const double expired = receive_lots(network, state, arc, arriving);
            outcome.nodes[arc.target].waste += expired;
            arriving -= expired;
        }
        state.nodes[arc.target].add(arriving);
    }
}

void charge_waste(const Network& network, Outcome& outcome) {
    for (Index j = network.product; j < network.size(); ++j) {
        const double cost = network.nodes[j].waste_cost * outcome.nodes[j].waste;
        outcome.nodes[j].cost += cost;
        outcome.costs.waste += cost;
    }
}

}  // namespace

void step(const Network& network, InventoryState& state, const Decision& decision, Index row, const Events& events,
          Outcome& outcome) {
    outcome.nodes.resize(network.nodes.size());
    for (NodeOutcome& node : outcome.nodes) node.transit = node.cost = node.waste = node.express = 0;
    outcome.costs = {};
    if (network.perishes) ship_lots(network, state, decision);
    collect_transfers(network, state, decision, row, outcome);
    ship(network, state, decision, row, outcome);
    sell(network, state, row, events, outcome);
    if (network.costs->echelon != nullptr) charge_echelon_stock(*network.costs->echelon, row, outcome);
    receive(network, state, events, outcome);
    if (network.perishes) charge_waste(network, outcome);
    state.add_up_echelons(network);
    ++state.periods_played;
}

}  // namespace stocktree::engine
