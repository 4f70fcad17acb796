// A lane and its order lines. Python holds the four kinds of record in NumPy record arrays with the same fields.
//
// A lane is a route whose terms apply to all its items together, and a line is one item on one lane. A cycle is the
// time from one of the lane's orders to the next.
#pragma once

#include <algorithm>
#include <cmath>

#include "support/arrays.hpp"
#include "support/orders.hpp"

namespace stocktree::lanes {

// The rows of `Lane::values`. `after_order` is the cost to go by the position just after the lane's order, and
// `at_order` by the position just before it. Each row from `first_wait` on is the cost to go by today's position if the
// lane waits for some periods.
inline constexpr Index after_order = 0, at_order = 1, first_wait = 2;

// A lane's terms, as in `stocktree.Lane`, with its timing and today's working values. An unstated upper limit is inf.
struct Terms {
    double order_cost, min_value, min_units;
    double truck_units, truck_weight, truck_volume, truck_cost, max_trucks, min_fill;
    double shortest_cycle;  // The number of periods, at least 1, whose mean demand meets the lane's minimums.
    double cycle;           // The mean number of periods between orders.
    double patience;        // The amount by which ordering must cost less than waiting before the lane orders.
    bool keeps_own;         // Whether the items' independent orders are sent unchanged if they meet the terms.

    // The remaining fields change with each decision.
    bool is_rationed;       // Whether other lanes have taken a part of the budget.
    bool is_stuck;          // Whether no order was found that meets the terms.
    double budget;          // The most that today's order may be worth.
    double price_of_money;  // The shadow price of the budget, which is charged on each unit of money that is spent.
    double trucks;          // The number of trucks that the search is filling, or 0 while it ignores trucks.
    double waiting;         // The cost of sending nothing today, on the same scale as the cost of a load.
};

// One item on a lane: its grid of positions, its sizes and rules, and today's order, in the item's units.
struct OrderLine {
    Index offset, cells;  // The line owns `cells` columns of `Lane::values`, from column `offset` on.
    double origin, step;  // The line's cell c stands for the position `origin` + c * `step`.
    double target;        // The position after ordering that has the least cost to go.
    double setup;
    // One unit's share of a full truck's cost. It is paid sooner or later, so only a truck's empty part is a loss.
    double credit;
    // The room that one unit takes: its share of a truck, or else of the tightest limit, or else its `units`.
    double bulk;
    double units, weight, volume;  // The user's quantity, the weight and the volume of one unit.
    double price;                  // The price of one unit before any price break.
    double pack;
    double smallest;        // The smallest nonzero order that the item's ordering rules allow.
    double discount_size;   // The order size at which the item gets the price break that its plan uses, or 0.
    double demand_holding;  // The holding cost of one period's mean demand, which is the line's weight in the timing.
    // At or below the position `must_order_at`, a line with a service target calls for an order with the weight
    // `urgency`. The urgency of any other line is 0.
    double must_order_at, urgency;

    // The remaining fields change with each decision.
    double least, most;  // Today's order is 0, or a multiple of `pack` from `least` to `most`.
    double position;     // The echelon inventory position before today's order.
    double own;          // The quantity that the item's own plan would order without the lane, or -1 if unknown.
    double wanted;       // The quantity that the line would get if the lane ordered without any minimum or limit.
    double quantity;     // The quantity that is ordered.
};

// One line's input and result in one inventory state. The fields mean the same as in `OrderLine`.
struct LineState {
    double position, most, own, quantity;
};

// One lane's input and result in one inventory state. The fields that it shares with `Terms` mean the same.
struct Day {
    double budget, price_of_money;
    bool is_rationed, is_stuck;
    double cost;    // The cost to go of the decision, by the lane's tables.
    double value;   // The purchase value of the order.
    double charge;  // The order cost plus the cost of the trucks, or 0 if nothing is sent.
};

// An order's total quantity, weight, volume and purchase value.
struct Totals {
    double units = 0, weight = 0, volume = 0, value = 0;
};

// Returns the line's entry in one row of `values` at `position`, interpolated or extrapolated linearly.
inline double value_at(const View<const double>& values, Index row, const OrderLine& line, double position) {
    const double place = (position - line.origin) / line.step;
    const auto cell = static_cast<Index>(place > 0 ? std::min(place, static_cast<double>(line.cells - 2)) : 0.0);
    const double low = values(row, line.offset + cell);
    return low + (place - static_cast<double>(cell)) * (values(row, line.offset + cell + 1) - low);
}

// Returns the fractional number of trucks that an order fills, by the tightest of its units, weight and volume.
inline double load_of(const Terms& terms, const Totals& order) {
    return std::max(
        {order.units / terms.truck_units, order.weight / terms.truck_weight, order.volume / terms.truck_volume});
}

// Returns the whole number of trucks that carry a fractional `load`, allowing for rounding error.
inline double trucks_for(double load) {
    return std::ceil(load - 1e-9) + 0.0;  // Adding 0 turns -0 into 0.
}

// All the tables from which one lane's orders are decided. It views the arrays of a Python `LaneTables`.
struct Lane {
    Terms& terms;
    std::span<OrderLine> lines;
    View<const PriceBreak> breaks;    // By [line, tier]. Unused tiers hold inf.
    View<const double> values;        // The cost to go, relative to the long-run average, by [row, cell].
    std::span<const double> savings;  // For each row of `values`, the fixed costs saved by that row's wait.
    std::span<const double> waits;    // For each row of `values`, the periods until the lane's next order.

    [[nodiscard]] Index size() const { return std::ssize(lines); }

    // Returns the purchase value of `quantity` units of line `i`, at the price break that this quantity reaches.
    [[nodiscard]] double worth(Index i, double quantity) const {
        return unit_price(breaks.row(i), lines[i].price, quantity) * quantity;
    }

    // Returns the totals of the lines' current quantities.
    [[nodiscard]] Totals totals() const {
        Totals order;
        for (Index i = 0; i < size(); ++i) {
            const OrderLine& line = lines[i];
            order.units += line.quantity * line.units;
            order.weight += line.quantity * line.weight;
            order.volume += line.quantity * line.volume;
            order.value += worth(i, line.quantity);
        }
        return order;
    }
};

}  // namespace stocktree::lanes
