// Binds the lanes' functions as stocktree._core.lanes, and checks their arguments.

#include "lanes/loading.hpp"
#include "lanes/records.hpp"
#include "lanes/renewal.hpp"
#include "lanes/timing.hpp"
#include "lanes/trial.hpp"

namespace stocktree {
namespace lanes {
namespace {

// The fields of a Python `LaneTables`, in their order.
using Tables = std::tuple<nb::object, nb::object, Contiguous<const double, 3>, Contiguous<const double, 2>,
                          Contiguous<const double, 1>, Contiguous<const double, 1>>;

// Returns a view of the tables, after checking that they fit each other.
Lane lane_of(const Tables& tables) {
    const auto& [term_records, line_records, tiers, values, savings, waits] = tables;
    const std::span<Terms> terms = records_of<Terms, 1>(term_records).flat();
    const std::span<OrderLine> lines = records_of<OrderLine, 1>(line_records).flat();
    require(terms.size() == 1 && !lines.empty(), "a lane needs one record of terms and at least one line");
    require(terms[0].max_trucks >= 1, "a lane must allow at least one truck");
    require(tiers.shape(0) == lines.size() && tiers.shape(2) == 2, "the price breaks must be by [line, tier, 2]");
    require(values.shape(0) == savings.size() && values.shape(0) == waits.size(), "each row of values needs a wait");
    require(values.shape(0) > at_order, "a lane needs the values after an order and at an order");
    const View<const PriceBreak> breaks{reinterpret_cast<const PriceBreak*>(tiers.data()),
                                        {std::ssize(lines), static_cast<Index>(tiers.shape(1))}};
    const Lane lane{terms[0],
                    lines,
                    breaks,
                    view_of<const double, 2>(values),
                    {savings.data(), savings.size()},
                    {waits.data(), waits.size()}};
    for (const OrderLine& line : lines) {
        require(line.offset >= 0 && line.cells >= 2 && line.offset <= lane.values.shape[1] - line.cells,
                "a line's cells lie outside the lane's values");
        require(line.pack > 0 && line.step > 0 && line.step < infinity, "a line's pack and step must be positive");
    }
    return lane;
}

void decide_in_states(const Tables& tables, nb::handle state_records, nb::handle day_records) {
    Lane lane = lane_of(tables);
    const View<LineState> states = records_of<LineState, 2>(state_records);
    const std::span<Day> days = records_of<Day, 1>(day_records).flat();
    require(states.shape == std::array<Index, 2>{std::ssize(days), lane.size()}, "the states must be by [day, line]");
    const ReleaseGilIfLong release(1e3 * static_cast<double>(states.size()));
    decide_in_each(lane, states, days);
}

std::tuple<double, Index, double> simulate_lane(const Tables& tables, View<const double> one_period,
                                                std::span<const double> origins, View<const double> demand,
                                                View<double> seen) {
    Lane lane = lane_of(tables);
    const Index cells = lane.values.shape[1];
    require(lane.values.shape[0] > first_wait, "a simulated lane needs the values of a wait");
    require(one_period.shape[0] >= 1 && one_period.shape[1] == cells, "one period's cost must have the lane's cells");
    require(std::ssize(origins) == lane.size() && demand.shape[1] == lane.size(),
            "each line needs an origin and demand");
    require(seen.size() == 0 || seen.shape == std::array<Index, 2>{2, cells}, "the counts must be by [2, cell]");
    const nb::gil_scoped_release release;
    const Trial trial = simulate(lane, one_period, origins, demand, seen);
    return {trial.cost, trial.orders, trial.excess};
}

std::pair<std::vector<double>, std::vector<double>> costs_of_sizes(const Tables& tables, Index i,
                                                                   std::span<const double> sizes) {
    const Lane given = lane_of(tables);
    require(0 <= i && i < given.size(), "the lane has no such line");
    Terms terms = given.terms;
    terms.trucks = 1;  // This makes `line_cost` subtract the truck credit.
    const Lane lane{terms, given.lines, given.breaks, given.values, given.savings, given.waits};
    std::vector<double> costs, values;
    for (const double size : sizes) {
        costs.push_back(line_cost(lane, i, size));
        values.push_back(lane.worth(i, size));
    }
    return {std::move(costs), std::move(values)};
}

std::tuple<double, double, double, double> totals_of(const Tables& tables) {
    const Totals order = lane_of(tables).totals();
    return {order.units, order.weight, order.volume, order.value};
}

double load_on(const Tables& tables, double units, double weight, double volume) {
    return load_of(lane_of(tables).terms, {units, weight, volume});
}

void carry_values_up(std::span<const double> excess, std::span<const double> ending, Index first,
                     std::span<double> values) {
    require(first >= 0 && values.size() == 2 * excess.size(), "the values must be twice as long as the grid");
    require(!ending.empty() && ending.size() <= excess.size(), "the demand must lie on the grid");
    const ReleaseGilIfLong release(static_cast<double>(excess.size() * ending.size()));
    carry_up(excess, ending, first, values);
}

void bind_records(nb::module_& module) {
    RecordType<Terms>()
        .field("order_cost", &Terms::order_cost)
        .field("min_value", &Terms::min_value)
        .field("min_units", &Terms::min_units)
        .field("truck_units", &Terms::truck_units)
        .field("truck_weight", &Terms::truck_weight)
        .field("truck_volume", &Terms::truck_volume)
        .field("truck_cost", &Terms::truck_cost)
        .field("max_trucks", &Terms::max_trucks)
        .field("min_fill", &Terms::min_fill)
        .field("shortest_cycle", &Terms::shortest_cycle)
        .field("cycle", &Terms::cycle)
        .field("patience", &Terms::patience)
        .field("keeps_own", &Terms::keeps_own)
        .field("is_rationed", &Terms::is_rationed)
        .field("is_stuck", &Terms::is_stuck)
        .field("budget", &Terms::budget)
        .field("price_of_money", &Terms::price_of_money)
        .field("trucks", &Terms::trucks)
        .field("waiting", &Terms::waiting)
        .publish(module, "TERMS");
    RecordType<OrderLine>()
        .field("offset", &OrderLine::offset)
        .field("cells", &OrderLine::cells)
        .field("origin", &OrderLine::origin)
        .field("step", &OrderLine::step)
        .field("target", &OrderLine::target)
        .field("setup", &OrderLine::setup)
        .field("credit", &OrderLine::credit)
        .field("bulk", &OrderLine::bulk)
        .field("units", &OrderLine::units)
        .field("weight", &OrderLine::weight)
        .field("volume", &OrderLine::volume)
        .field("price", &OrderLine::price)
        .field("pack", &OrderLine::pack)
        .field("smallest", &OrderLine::smallest)
        .field("discount_size", &OrderLine::discount_size)
        .field("demand_holding", &OrderLine::demand_holding)
        .field("must_order_at", &OrderLine::must_order_at)
        .field("urgency", &OrderLine::urgency)
        .field("least", &OrderLine::least)
        .field("most", &OrderLine::most)
        .field("position", &OrderLine::position)
        .field("own", &OrderLine::own)
        .field("wanted", &OrderLine::wanted)
        .field("quantity", &OrderLine::quantity)
        .publish(module, "ORDER_LINE");
    RecordType<LineState>()
        .field("position", &LineState::position)
        .field("most", &LineState::most)
        .field("own", &LineState::own)
        .field("quantity", &LineState::quantity)
        .publish(module, "LINE_STATE");
    RecordType<Day>()
        .field("budget", &Day::budget)
        .field("price_of_money", &Day::price_of_money)
        .field("is_rationed", &Day::is_rationed)
        .field("is_stuck", &Day::is_stuck)
        .field("cost", &Day::cost)
        .field("value", &Day::value)
        .field("charge", &Day::charge)
        .publish(module, "DAY");
}

}  // namespace
}  // namespace lanes

void bind_lanes(nb::module_ module) {
    using namespace lanes;
    bind_records(module);
    module.attr("AFTER_ORDER") = after_order;
    module.attr("FIRST_WAIT") = first_wait;
    module.attr("MOST_KICKED") = most_kicked;
    module.def("decide_in_each", decide_in_states, "tables"_a, "states"_a, "days"_a);
    module.def("simulate_lane", simulate_lane, "tables"_a, "one_period"_a, "origins"_a, "demand"_a, "seen"_a);
    module.def("costs_of_sizes", costs_of_sizes, "tables"_a, "line"_a, "sizes"_a);
    module.def("totals_of", totals_of, "tables"_a);
    module.def("load_of", load_on, "tables"_a, "units"_a, "weight"_a, "volume"_a);
    module.def("trucks_for", trucks_for, "load"_a);
    module.def("carry_up", carry_values_up, "excess"_a, "ending"_a, "first"_a, "values"_a);
}

}  // namespace stocktree
