// A plan's policy as the engine reads it.
#pragma once

#include "engine/state.hpp"

namespace stocktree::engine {

// How a supplier shares its stock when it is short.
enum class Rationing : std::uint8_t { marginal, proportional, priority };

// A node's parameters in one period. Positions count units, or finished products at a component.
struct Levels {
    double level = 0;    // The order-up-to level S. It is +inf for "take all", and -inf if the node orders nothing.
    double aim = 0;      // The level that the node orders up to. Rules of thumb replace "all" by a finite level.
    double reorder = 0;  // The reorder point s, which is the highest position at which the node orders.
    double ceiling = 0;  // The supplier counts the position up to `ceiling` + `allowance`. The rest is a surplus.
    double allowance = 0;
    double shift = 0;                  // The units by which tuning has moved the node's cost curve to the right.
    double reservation_price = 0;      // The cost that a unit must save at the node before the supplier ships it.
    double customers_aim = 0;          // The stock that a supplier asks to keep for its own customers.
    double share = 0;                  // The node's share of its supplier's echelon demand.
    double worth_keeping = 0;          // The surplus that will sell before holding it costs more than transferring it.
    double express_level = -infinity;  // An express order raises the stock that is due within its lead time to this.
};

// How a node departs from ordering up to its level. `Adjustments` in policy/plan/adjustments.py explains the fields.
struct Adjustment {
    double loss_weight = 1;
    double response = 1;
    double offset = 0;
    double cap = 0;
    double request_weight = 0;
    double look_ahead = 0;
    double waste_weight = 1;
    double late_waste_weight = 0;
    double express_weight = 1;
    double express_lot = 0;
};

// The tables from which lost sales, waste and express orders are forecast.
struct DemandTables {
    Table<double> mean, variance;  // Of each echelon's demand, by [period, node].
    // Curves of the stock on hand. Entry 2j is node j's expected lost sales in one period, and entry 2j + 1 is the
    // variance of the stock that is left.
    std::shared_ptr<const CurveTable> outcomes;
    bool cyclic = false;  // Whether the periods repeat. Otherwise the last row holds for all later periods.

    [[nodiscard]] Index row_of(Index period) const {
        return cyclic ? period % mean.shape[0] : std::min(period, mean.shape[0] - 1);
    }
};

// What it costs one node to transfer stock in one period.
struct Sender {
    double price = infinity;  // The cost of moving one unit to an average sibling. It is infinite if it never sends.
    double min_stock = 0;     // The units on hand that the node never transfers.
    double later_share = 0;   // The share of the shortage cost after the lead time that a sibling would not save.
    // The node's first entry in `TransferPrices::shortage`. It has a curve for each period of its lead time, and then
    // one for every `stride` periods of an outage, which is the time until its supplier can meet all requests again.
    Index first_curve = 0;
    Index stride = 1;
    Index longest_outage = 1;
};

struct TransferPrices {
    Table<Sender> senders;                       // By [period, node].
    std::shared_ptr<const CurveTable> shortage;  // A sender's expected shortage cost, by its echelon stock.
};

// The optimal shipments of a small network in each of its states.
struct ShipmentTable {
    static constexpr Index by_position = -1;

    // One dimension of the state: a node's stock (a wait of 0), its goods due after `wait` periods, or its position.
    struct Axis {
        Index node;
        Index wait;
        Index lowest;
        Index count;
    };

    std::vector<Axis> axes;
    Table<std::int32_t, 3> shipments;  // By [period, state, node]. A state without an answer holds -1.
};

struct Policy {
    Rationing rationing = Rationing::marginal;
    Table<Levels> levels;  // By [period, node].
    // Entry j is node j's expected cost G by position after ordering. Entry n + j is the shortage cost R of supplier
    // j's own customers by the stock that it keeps.
    std::shared_ptr<const CurveTable> curves;
    std::vector<double> ties;             // By supplier, the tolerance within which marginal values count as equal.
    std::vector<Index> by_priority;       // Each supplier's children, in the order of the priority rule.
    std::vector<Adjustment> adjustments;  // By node, or empty.
    bool knows_rules = false;             // Whether the reorder points allow for the ordering rules.
    bool root_reads_curve = false;        // Whether the root searches its curve for the cheapest order.
    std::shared_ptr<const DemandTables> demand;  // These three may be null.
    std::shared_ptr<const TransferPrices> transfers;
    std::shared_ptr<const ShipmentTable> table;
    Index made_for = 0;  // The network's identity.
};

// Everything that a decision reads, with the rows for one period picked out.
struct Today {
    const Network& network;
    const Policy& policy;
    const InventoryState& state;
    Index row;  // The period's row in the tables of levels and costs.
    Index day;  // The period's number, which selects the ordering limits.
    std::span<const Levels> levels = policy.levels.row(row);
    std::span<const Curve> curves = policy.curves->row(row);
    std::span<const DayLimits> limits = network.limits_on(day);

    // Returns the curve of supplier j's own customers, or null if it has none.
    [[nodiscard]] const Curve* customers_curve(Index j) const {
        const Curve& curve = curves[network.size() + j];
        return curve.rise != nullptr ? &curve : nullptr;
    }
};

}  // namespace stocktree::engine
