#include "lanes/timing.hpp"

#include "lanes/loading.hpp"

namespace stocktree::lanes {
namespace {

// Returns the lines' total cost to go if they get nothing today and the lane's next order is a full cycle away.
double idle_cost(const Lane& lane) {
    double total = 0;
    for (const OrderLine& line : lane.lines) total += value_at(lane.values, after_order, line, line.position);
    return total;
}

// Returns the lines' total cost to go if the lane waits for the length that belongs to `row` of its values.
//
// A shortfall that today's order could not fill either is no reason to order or to wait, so that part is valued as it
// would be after an order.
double after_waiting(const Lane& lane, Index row) {
    double cost = 0;
    for (const OrderLine& line : lane.lines) {
        const double top = std::min(line.position + line.most, line.target);
        cost += value_at(lane.values, row, line, line.position);
        cost -= value_at(lane.values, row, line, top) - value_at(lane.values, row, line, line.target);
        cost += value_at(lane.values, after_order, line, top) - value_at(lane.values, after_order, line, line.target);
    }
    return cost;
}

// Returns whether the lines need more to reach their targets than one order's trucks or budget allow.
//
// The lane should then not wait, because the cost of a wait assumes that the next order makes up the whole shortfall.
bool is_behind(const Lane& lane) {
    const Terms& terms = lane.terms;
    if (terms.max_trucks == infinity && terms.budget == infinity) return false;
    Totals needed;
    for (const OrderLine& line : lane.lines) {
        const double lacking = std::min(std::max(line.target - line.position, 0.0), line.most);
        needed.units += lacking * line.units;
        needed.weight += lacking * line.weight;
        needed.volume += lacking * line.volume;
        needed.value += lacking * line.price;
    }
    return load_of(terms, needed) > terms.max_trucks || (needed.value > terms.budget && !terms.is_rationed);
}

// Returns whether service targets call for an order: the urgency of the lines at their must-order points reaches the
// `demand_holding` of all lines that want something. A line with a surplus wants nothing, so it cannot keep the others
// waiting.
bool is_urgent(const Lane& lane) {
    double urgency = 0, demand_holding = 0;
    for (const OrderLine& line : lane.lines) {
        if (line.wanted == 0) continue;
        demand_holding += line.demand_holding;
        if (line.position <= line.must_order_at) urgency += line.urgency;
    }
    return urgency > 0 && urgency >= demand_holding;
}

// Returns the cost of the best length of wait, less the lane's `patience`, on the same scale as a load's cost.
//
// `padding` is the cost of topping today's order up to a minimum. A later order needs a smaller top-up, and none after
// `until_met` periods of demand. If the lane is behind or an order is urgent, the result is high enough that any
// useful order is sent.
double waiting_cost(const Lane& lane, double padding, double until_met) {
    const Terms& terms = lane.terms;
    if (is_urgent(lane)) return idle_cost(lane) + terms.order_cost + terms.truck_cost + padding;
    if (is_behind(lane)) return idle_cost(lane) + (terms.is_rationed ? 0.0 : terms.order_cost + terms.truck_cost);
    double lowest = infinity;
    for (Index row = 0; row < lane.values.shape[0]; ++row) {
        if (row == at_order) continue;
        const double unmet = std::max(1 - lane.waits[row] / std::max(until_met, 1.0), 0.0);
        const double later = padding * (unmet * unmet);
        lowest = std::min(lowest, after_waiting(lane, row) + lane.savings[after_order] - lane.savings[row] + later);
    }
    return lowest - terms.patience;
}

// Returns the largest share, from 0 to 1, by which an order falls short of a minimum of the lane.
double share_missing(const Terms& terms, const Totals& order) {
    const auto share = [](double reached, double least) { return least != 0 ? 1 - reached / least : 0.0; };
    return std::max({0.0, share(order.units, terms.min_units), share(order.value, terms.min_value),
                     share(load_of(terms, order), terms.min_fill)});
}

// Returns whether an order is empty or meets the terms, and sets `terms.trucks` to carry it.
bool meets_terms(Terms& terms, const Totals& order) {
    terms.trucks = trucks_for(load_of(terms, order));
    return order.units == 0 || (terms.trucks <= terms.max_trucks && breach(terms, order) == 0);
}

// Sets the line's limits for today, and sets its `wanted` and `quantity` to its best order without the lane's terms.
void start_line(const Lane& lane, OrderLine& line) {
    const bool takes_discount = line.smallest < line.discount_size && line.discount_size <= line.most;
    line.least = takes_discount ? rounded_up(line.discount_size, line.pack) : line.smallest;
    if (line.most < line.least) line.most = 0;
    if (lane.terms.keeps_own && line.own >= 0) {
        line.wanted = line.own;
    } else {
        const double size = best_size(lane, line);
        const double gain = value_at(lane.values, after_order, line, line.position) -
                            value_at(lane.values, after_order, line, line.position + size);
        line.wanted = gain > line.setup ? size : 0.0;
    }
    line.quantity = line.wanted;
}

}  // namespace

double send_or_wait(Lane& lane, InterruptCheck& interrupt) {
    Terms& terms = lane.terms;
    for (OrderLine& line : lane.lines) start_line(lane, line);
    terms.trucks = 0;
    terms.is_stuck = false;
    const Totals wanted = lane.totals();
    const double as_wanted = total_cost(lane), missing = share_missing(terms, wanted);
    if (terms.keeps_own && terms.price_of_money == 0 && meets_terms(terms, wanted)) {
        terms.waiting = idle_cost(lane);
        return as_wanted;
    }
    const double sending = best_load(lane, interrupt);
    terms.is_stuck = sending == infinity;
    const bool is_padded = missing != 0 && !terms.is_stuck;
    const double padding = is_padded ? std::max(sending - as_wanted - terms.order_cost, 0.0) : 0.0;
    terms.waiting = waiting_cost(lane, padding, missing * terms.shortest_cycle);
    if (sending < terms.waiting) return sending;
    for (OrderLine& line : lane.lines) line.quantity = 0;
    return std::min(terms.waiting, idle_cost(lane));
}

void decide_in_each(Lane& lane, View<LineState> states, std::span<Day> days) {
    InterruptCheck interrupt;
    for (Index state = 0; state < std::ssize(days); ++state) {
        interrupt.check(100.0 * static_cast<double>(lane.size()));
        Day& day = days[state];
        lane.terms.budget = day.budget;
        lane.terms.price_of_money = day.price_of_money;
        lane.terms.is_rationed = day.is_rationed;
        for (Index i = 0; i < lane.size(); ++i) {
            lane.lines[i].position = states(state, i).position;
            lane.lines[i].most = states(state, i).most;
            lane.lines[i].own = states(state, i).own;
        }
        day.cost = send_or_wait(lane, interrupt);
        const Totals order = lane.totals();
        day.value = order.value;
        day.charge = charge(lane.terms, order);
        day.is_stuck = lane.terms.is_stuck;
        for (Index i = 0; i < lane.size(); ++i) states(state, i).quantity = lane.lines[i].quantity;
    }
}

bool surely_waits(const Lane& lane) {
    double margin = lane.terms.order_cost + lane.terms.patience - lane.savings[after_order] + lane.savings[first_wait];
    for (const OrderLine& line : lane.lines) {
        margin += value_at(lane.values, at_order, line, line.position) -
                  value_at(lane.values, first_wait, line, line.position);
    }
    return margin > 0 && !is_behind(lane);
}

double charge(const Terms& terms, const Totals& order) {
    return order.units != 0 ? terms.order_cost + terms.truck_cost * trucks_for(load_of(terms, order)) : 0.0;
}

}  // namespace stocktree::lanes
