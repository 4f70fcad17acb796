// The network as the engine reads it: nodes that hold stock, arcs on which stock travels, and their costs.
//
// Throughout the engine, quantities count the network's units and are held in doubles. Nodes are numbered from the
// root down, and siblings are consecutive. `j` and `k` are node numbers.
#pragma once

#include <memory>

#include "engine/curve_table.hpp"
#include "support/orders.hpp"

namespace stocktree::engine {

inline constexpr Index root = 0;
inline constexpr Index outside = -1;
inline constexpr Index no_arc = -1;

// A way in which stock reaches a node. A shipment is 0, or a multiple of `pack` that is at least `least`.
struct Arc {
    Index source = outside;  // The node that the goods are taken from. An assembly takes its components instead.
    Index target = root;
    Index lead_time = 0;      // The longest possible, if it is random.
    Index first_slot = 0;     // The arc owns `lead_time` slots of the pipeline from here on.
    Index delay_column = -1;  // The arc's entry in `Events::delays`, or -1 if its lead time is fixed.
    Index journey = 0;        // The fewest periods that goods on the arc take to reach customers, there or below.
    double unit_cost = 0;     // The price of an express unit. That of a regular arc is in `Rates`.
    double setup = 0;
    double pack = 1;
    double least = 1;
    bool has_rule = false;    // Whether the arc has an ordering rule that the Clark-Scarf model lacks.
    bool overridden = false;  // Whether a caller has changed that rule since the plan was made.

    [[nodiscard]] double rounded_down(double quantity) const { return stocktree::rounded_down(quantity, pack, least); }
};

struct Node {
    Index supplier = outside;  // For a component, the next slower component, as in the equivalent chain.
    Index first_child = 0;
    Index child_count = 0;  // This is 0 at a component, which rations nothing.
    bool loses_sales = false;
    bool above_lost_sales = false;   // Whether sales are lost at a store in the node's echelon.
    bool under_rules = false;        // Whether the node has a capacity, or a child with an ordering rule.
    bool has_limited_child = false;  // Whether a child has a `max_stock`.
    double max_stock = infinity;     // The highest position to which a shipment may raise a store.
    Index goes_into = outside;       // For a component, the node that it is assembled into.
    double per_product = 1;          // For a component, the units of it in one finished product.
    Index to_product = 0;            // For a component, the periods from its order until the product is assembled.
    Index express = no_arc;          // The arc from the node's second, faster source.
    Index usual_lead_time = 0;       // The mean lead time of its regular arc, rounded up.

    Index shelf_life = 0;  // The periods in which a new unit can be sold. It is 0 where nothing expires.
    double waste_cost = 0;
    Index least_age = 0;           // The age of the freshest goods that can reach the node on its regular arc.
    double newest_first = 0;       // The share of its customers who take the newest unit.
    Index choice_column = -1;      // The entry in `Events::delays` that says how many do, or -1 if none or all do.
    Index order_interval = 1;      // The most periods from one order day to the next.
    bool loses_all_sales = false;  // Whether no customer in the node's echelon waits for goods.
    Index last_covered = 0;        // The last period, with today as 0, whose sales depend on today's order.
};

// A node's limits on one day.
struct DayLimits {
    double most = infinity;      // The largest shipment on the node's arc. It is 0 if this is not an order day.
    double capacity = infinity;  // The most that the node may ship to all its children together.
    double express_most = 0;     // The largest express order.
};

// A node's costs per unit in one period.
struct Rates {
    double holding = 0;
    double transit_holding = 0;
    double shortage = 0;  // The cost of a backorder, or of a lost sale.
    double unit_cost = 0;
};

// What it costs to send stock to a sibling. The tables are empty if no node may.
struct TransferCosts {
    std::vector<double> per_unit;  // By sender. It is infinite at a node that never sends.
    Table<double, 3> holding;      // The extra cost of a unit in transit, by [period, sender, periods since it left].
    Table<double> on_the_way;      // The chance that it is still in transit, by [receiver, periods since it left].
};

struct CostTables {
    Table<Rates> rates;  // By [period, node]. The last row holds for all later periods.
    std::vector<PriceBreak> price_breaks;
    std::shared_ptr<const CurveTable> echelon;  // The user's cost of each node's echelon stock, or null.
    TransferCosts transfers;

    [[nodiscard]] std::span<const Rates> rates_in(Index row) const {
        return rates.row(std::min(row, rates.shape[0] - 1));
    }

    // Returns the root's lowest unit price, which is the one that its cost curve includes.
    [[nodiscard]] double lowest_price(Index row) const {
        double price = rates_in(row)[root].unit_cost;
        for (const PriceBreak& tier : price_breaks) price = std::min(price, tier.price);
        return price;
    }
};

struct Network {
    std::vector<Node> nodes;
    std::vector<Arc> arcs;         // Arc j is the one on which node j places its regular orders. Express arcs follow.
    std::vector<Index> suppliers;  // The nodes that ration stock, from the top down.
    Index product = root;          // The finished product of an assembly. All lower numbers are its components.
    // By slot, the chance that a shipment arrives one period after it reaches that age, if it has not yet arrived.
    std::vector<double> hazards;
    Index express_slots = 0;  // The slots of the express arcs, which follow those of the regular ones.
    Index random_arcs = 0;
    Index random_numbers = 0;       // The length of `Events::delays`.
    bool perishes = false;          // Whether the goods have a shelf life.
    Table<DayLimits> limits;        // By [day, node]. The rows repeat after the last one.
    bool has_planned_rules = true;  // Whether the rules are those for which the plan's table of shipments was made.
    std::shared_ptr<const CostTables> costs;
    // Copies with other ordering rules keep this number. It shows cheaply that a policy or a state fits the network.
    Index identity = 0;

    [[nodiscard]] Index size() const { return std::ssize(nodes); }
    // Returns the number of slots of the regular arcs.
    [[nodiscard]] Index slots() const { return std::ssize(hazards); }
    [[nodiscard]] std::span<const DayLimits> limits_on(Index day) const {
        return limits.row(limits.shape[0] == 1 ? 0 : day % limits.shape[0]);
    }

    // Returns the units of component j that go into one unit of the node that it is assembled into.
    [[nodiscard]] double units_used(Index j) const {
        return nodes[j].per_product / nodes[nodes[j].goes_into].per_product;
    }
};

}  // namespace stocktree::engine
