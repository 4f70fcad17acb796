// The stock of a whole network at the start of a period, and the decision that is made from it.
#pragma once

#include "engine/lots.hpp"
#include "engine/network.hpp"

namespace stocktree::engine {

// The stock at one node. `step` changes it only through `add` and `remove`, and keeps any lots in step with it.
class Stock {
public:
    // Returns the stock on hand, which is negative for backorders.
    [[nodiscard]] double on_hand() const { return on_hand_; }
    void add(double quantity) { on_hand_ += quantity; }
    void remove(double quantity) { on_hand_ -= quantity; }

    double position = 0;  // The echelon inventory position.

private:
    double on_hand_ = 0;
};

// What is on its way along one arc. The arc's slots form a ring.
struct Pipeline {
    double total = 0;
    Index newest = 0;  // The slot that takes today's shipment.

    // Returns the slot of the goods that arrive in `wait` periods, from 1 to the arc's lead time.
    [[nodiscard]] Index slot_due(const Arc& arc, Index wait) const {
        const Index slot = newest + wait;
        return slot >= arc.first_slot + arc.lead_time ? slot - arc.lead_time : slot;
    }
};

struct InventoryState {
    std::vector<Stock> nodes;
    std::vector<Pipeline> pipelines;  // By arc.
    std::vector<double> slots;
    // Opening goods on arcs with a random lead time, which still arrive on their stated dates. They stay in the slots
    // that they had in the first period.
    std::vector<double> dated;
    // With a shelf life, the lots of each node's stock on hand, and those in each slot of an arc between two nodes.
    std::vector<Lots> lots, travelling;
    Index periods_played = 0;
    Index made_for = 0;  // The network's identity.

    InventoryState() = default;

    // `due` lists, node after node, what arrives in 1, 2, ... periods. With `firm_dates`, none of it is subject to a
    // random lead time. All goods are as fresh as they can be where they are.
    InventoryState(const Network& network, std::span<const double> on_hand, std::span<const double> due,
                   bool firm_dates);

    // Gives some of node j's stock on hand, or of its goods due after `lot.wait` periods, the lot's life.
    void set_life(const Network& network, Index j, const DatedLot& lot);

    // Returns what reaches node j from either source in `wait` periods, from 1 to its lead time, unless it comes early.
    [[nodiscard]] double due(const Network& network, Index j, Index wait) const {
        const Arc& along = network.arcs[j];
        const bool has_dated = !dated.empty() && periods_played + wait <= along.lead_time;
        return slots[pipelines[j].slot_due(along, wait)] +
               (has_dated ? dated[along.first_slot + periods_played + wait - 1] : 0) + express_due(network, j, wait);
    }

    [[nodiscard]] double express_due(const Network& network, Index j, Index wait) const {
        const Index arc = network.nodes[j].express;
        if (arc == no_arc || wait > network.arcs[arc].lead_time) return 0;
        return slots[pipelines[arc].slot_due(network.arcs[arc], wait)];
    }

    // Calls `visit` with each lot that node j has on hand or on its way.
    void for_each_lot(const Network& network, Index j, const auto& visit) const {
        const Arc& arc = network.arcs[j];
        for (const Lot& lot : lots[j].list()) visit(DatedLot{0, lot.expiry - periods_played, lot.quantity});
        for (Index wait = 1; wait <= arc.lead_time; ++wait) {
            double bought = due(network, j, wait);
            for (const Lot& lot : travelling[pipelines[j].slot_due(arc, wait)].list()) {
                visit(DatedLot{wait, lot.expiry - periods_played, lot.quantity});
                bought -= lot.quantity;
            }
            if (bought > 1e-9) visit(DatedLot{wait, wait + network.nodes[j].shelf_life, bought});
        }
    }

    // Adds goods that reach node j on its regular arc in `wait` periods, from 0 to its lead time, as fresh as can be.
    // The positions are left as they are.
    void expect(const Network& network, Index j, Index wait, double quantity);

    // Returns all goods in transit, in the form that the constructor takes.
    [[nodiscard]] std::vector<double> all_due(const Network& network) const;

    // Sets each node's echelon position from the stock on hand and in transit.
    void add_up_echelons(const Network& network);
};

// Stock that a node sends to a sibling. It travels on the receiver's arc, as a part of the receiver's shipment.
struct Transfer {
    Index sender;
    Index receiver;
    double quantity;
};

// How one node's shipment came about.
struct Reasons {
    double shortfall = 0;   // At the root or in an assembly, the units that the node needs to reach its level.
    double requested = 0;   // The same, rounded by the node's ordering rule.
    double surplus = 0;     // The part of the node's position that its supplier leaves out when it orders.
    double stranded = 0;    // The surplus below the node, which the node leaves out when it orders.
    double lost = 0;        // The sales that the echelon expects to lose, as the policy weights them.
    double correction = 0;  // What the policy adds to the position before it compares that with the levels.
    double given = 0;       // What the node transfers to its siblings.
    double buildable = 0;   // The most of an assembly that its components allow.
    Index held_up_by = -1;  // The component whose shortage cut an assembly's order, if any.

    double expiring = 0;       // The echelon's stock that expires unsold, as the policy weights it.
    double expiring_soon = 0;  // The stock that does so before the last period that an express order covers.
    double express = 0;        // Today's express order.
    double expedited = 0;      // The echelon's express orders of today, and those expected, as the policy weights them.

    // Returns the stock in the position that will not serve the demand, less the stock outside it that will.
    [[nodiscard]] double left_out() const { return stranded + expiring - expedited; }
};

struct Decision {
    std::vector<double> shipped;  // By arc.
    std::vector<Transfer> transfers;
    std::vector<Reasons> nodes;
    bool from_table = false;  // Whether the plan's table of optimal shipments decided, and not its levels.

    explicit Decision(const Network& network) : shipped(network.arcs.size()), nodes(network.nodes.size()) {}
};

}  // namespace stocktree::engine
