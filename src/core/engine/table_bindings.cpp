// Builds the engine's networks and policies from Python's arrays. stocktree/_core/engine.pyi describes the arguments.

#include <atomic>
#include <unordered_map>

#include "engine/checks.hpp"
#include "support/python.hpp"

namespace stocktree::engine {
namespace {

std::atomic<Index> networks_made = 0;

template <class T>
using Shared = std::shared_ptr<const T>;

void make_curve_table(CurveTable* place, const nb::list& entries, Index periods) {
    require(periods > 0, "a table of curves needs a period");
    CurveTable table(periods, std::ssize(entries));
    std::unordered_map<PyObject*, Index> first_entries;
    for (Index entry = 0; entry < table.entries(); ++entry) {
        const nb::object curves = entries[entry];
        if (curves.is_none()) continue;
        if (const auto [first, is_new] = first_entries.emplace(curves.ptr(), entry); !is_new) {
            table.share(entry, first->second);
            continue;
        }
        const nb::object knots = curves.attr("breakpoints");
        const auto intercept = nb::cast<Contiguous<const double, 1>>(curves.attr("intercept"));
        const auto left = nb::cast<Contiguous<const double, 1>>(curves.attr("left"));
        const auto start = nb::cast<Contiguous<const Index, 1>>(knots.attr("start"));
        const auto size = nb::cast<Contiguous<const Index, 1>>(knots.attr("size"));
        const auto increases = nb::cast<Contiguous<const double, 2>>(knots.attr("weights"));
        table.set(entry, {{intercept.data(), intercept.size()},
                          {left.data(), left.size()},
                          nb::cast<double>(knots.attr("step")),
                          {start.data(), start.size()},
                          {size.data(), size.size()},
                          view_of<const double, 2>(increases)});
    }
    new (place) CurveTable(std::move(table));
}

// Sets the arcs' ordering rules and the daily limits, and marks the suppliers that they restrict.
void set_rules(Network& network, const nb::dict& rules, Index days) {
    const Index size = network.size();
    const std::vector<Arc> stated = Columns<Arc>(rules, 1, size)
                                        .read("setup", &Arc::setup)
                                        .read("pack", &Arc::pack)
                                        .read("least", &Arc::least)
                                        .read("binds", &Arc::has_rule)
                                        .read("overridden", &Arc::overridden)
                                        .rows();
    network.limits = Columns<DayLimits>(rules, days, size)
                         .read("most", &DayLimits::most)
                         .read("capacity", &DayLimits::capacity)
                         .read("express_most", &DayLimits::express_most)
                         .table();
    for (Index j = 0; j < size; ++j) {
        Arc& arc = network.arcs[j];
        std::tie(arc.setup, arc.pack, arc.least) = std::tie(stated[j].setup, stated[j].pack, stated[j].least);
        std::tie(arc.has_rule, arc.overridden) = std::tie(stated[j].has_rule, stated[j].overridden);
        network.nodes[j].under_rules = false;
        for (Index day = 0; day < days; ++day)
            network.nodes[j].under_rules |= network.limits(day, j).capacity < infinity;
    }
    check_network(network);
    for (Index j = root + 1; j < size; ++j) network.nodes[network.nodes[j].supplier].under_rules |= stated[j].has_rule;
}

// Appends an arc for each node whose "express_lead_time" is not negative.
void add_express_arcs(Network& network, const nb::dict& nodes) {
    std::vector<Arc> arcs = Columns<Arc>(nodes, 1, network.size())
                                .read("express_lead_time", &Arc::lead_time)
                                .read("express_unit_cost", &Arc::unit_cost)
                                .read("express_setup", &Arc::setup)
                                .read("express_pack", &Arc::pack)
                                .read("express_least", &Arc::least)
                                .rows();
    for (Index j = 0; j < network.size(); ++j) {
        if (arcs[j].lead_time < 0) continue;
        arcs[j].target = j;
        arcs[j].first_slot = network.slots() + network.express_slots;
        network.express_slots += arcs[j].lead_time;
        network.nodes[j].express = std::ssize(network.arcs);
        network.arcs.push_back(arcs[j]);
    }
}

Network make_network(const nb::dict& nodes, Index size, Index product, std::vector<double> hazards,
                     const nb::dict& rules, Index days, Shared<CostTables> costs) {
    Network network;
    network.nodes = Columns<Node>(nodes, 1, size)
                        .read("supplier", &Node::supplier)
                        .read("first_child", &Node::first_child)
                        .read("child_count", &Node::child_count)
                        .read("loses_sales", &Node::loses_sales)
                        .read("above_lost_sales", &Node::above_lost_sales)
                        .read("loses_all_sales", &Node::loses_all_sales)
                        .read("max_stock", &Node::max_stock)
                        .read("goes_into", &Node::goes_into)
                        .read("per_product", &Node::per_product)
                        .read("to_product", &Node::to_product)
                        .read("usual_lead_time", &Node::usual_lead_time)
                        .read("shelf_life", &Node::shelf_life)
                        .read("waste_cost", &Node::waste_cost)
                        .read("least_age", &Node::least_age)
                        .read("newest_first", &Node::newest_first)
                        .read("choice_column", &Node::choice_column)
                        .read("order_interval", &Node::order_interval)
                        .read("last_covered", &Node::last_covered)
                        .rows();
    network.arcs = Columns<Arc>(nodes, 1, size)
                       .read("lead_time", &Arc::lead_time)
                       .read("delay_column", &Arc::delay_column)
                       .read("journey", &Arc::journey)
                       .rows();
    network.product = product;
    network.identity = ++networks_made;
    network.hazards = std::move(hazards);
    network.costs = std::move(costs);
    Index slots = 0;
    for (Index j = 0; j < size; ++j) {
        Arc& arc = network.arcs[j];
        arc.source = j > product ? network.nodes[j].supplier : outside;
        arc.target = j;
        arc.first_slot = std::exchange(slots, slots + arc.lead_time);
        network.random_arcs += static_cast<Index>(arc.delay_column >= 0);
        network.random_numbers +=
            static_cast<Index>(arc.delay_column >= 0) + static_cast<Index>(network.nodes[j].choice_column >= 0);
        network.perishes |= network.nodes[j].shelf_life > 0;
        if (network.nodes[j].child_count > 0) network.suppliers.push_back(j);
    }
    require(slots == network.slots() && network.costs->rates.shape[1] == size, "the tables differ in size");
    add_express_arcs(network, nodes);
    set_rules(network, rules, days);
    for (Index j = root + 1; j < size; ++j) {
        network.nodes[network.nodes[j].supplier].has_limited_child |= network.nodes[j].max_stock < infinity;
    }
    return network;
}

CostTables make_costs(const nb::dict& rates, Index rows, Index size, View<const double> price_breaks,
                      Shared<CurveTable> echelon, std::optional<TransferCosts> transfers) {
    require(price_breaks.shape[1] == 2, "a price break is a quantity and a price");
    CostTables costs{Columns<Rates>(rates, rows, size)
                         .read("holding", &Rates::holding)
                         .read("transit_holding", &Rates::transit_holding)
                         .read("shortage", &Rates::shortage)
                         .read("unit_cost", &Rates::unit_cost)
                         .table(),
                     {},
                     std::move(echelon),
                     std::move(transfers).value_or(TransferCosts{})};
    for (Index tier = 0; tier < price_breaks.shape[0]; ++tier) {
        costs.price_breaks.push_back({price_breaks(tier, 0), price_breaks(tier, 1)});
    }
    return costs;
}

void set_parameters(Policy& policy, const nb::dict& levels, const std::optional<nb::dict>& adjustments) {
    const auto [periods, size] = policy.levels.shape;
    policy.levels = Columns<Levels>(levels, periods, size)
                        .read("level", &Levels::level)
                        .read("aim", &Levels::aim)
                        .read("reorder", &Levels::reorder)
                        .read("ceiling", &Levels::ceiling)
                        .read("allowance", &Levels::allowance)
                        .read("shift", &Levels::shift)
                        .read("reservation_price", &Levels::reservation_price)
                        .read("customers_aim", &Levels::customers_aim)
                        .read("share", &Levels::share)
                        .read("worth_keeping", &Levels::worth_keeping)
                        .read("express_level", &Levels::express_level)
                        .table();
    policy.adjustments.clear();
    if (!adjustments) return;
    policy.adjustments = Columns<Adjustment>(*adjustments, 1, size)
                             .read("loss_weight", &Adjustment::loss_weight)
                             .read("response", &Adjustment::response)
                             .read("offset", &Adjustment::offset)
                             .read("cap", &Adjustment::cap)
                             .read("request_weight", &Adjustment::request_weight)
                             .read("look_ahead", &Adjustment::look_ahead)
                             .read("waste_weight", &Adjustment::waste_weight)
                             .read("late_waste_weight", &Adjustment::late_waste_weight)
                             .read("express_weight", &Adjustment::express_weight)
                             .read("express_lot", &Adjustment::express_lot)
                             .rows();
}

// Returns, by supplier, the tolerance for equal marginal values: a tiny share of the steepest slope among its requests.
std::vector<double> ties_of(const Network& network, const CurveTable& curves) {
    std::vector<double> ties(network.nodes.size());
    for (const Index j : network.suppliers) {
        const Node& node = network.nodes[j];
        double steepest = curves.steepest(network.size() + j);
        for (Index k = node.first_child; k < node.first_child + node.child_count; ++k) {
            steepest = std::max(steepest, curves.steepest(k));
        }
        ties[j] = 1e-11 * steepest;
    }
    return ties;
}

ShipmentTable make_shipment_table(View<const Index> axes, Table<std::int32_t, 3> shipments) {
    require(axes.shape[1] == 4, "an axis is a node, a wait, a lowest value and a count");
    ShipmentTable table{{}, std::move(shipments)};
    for (Index i = 0; i < axes.shape[0]; ++i) table.axes.push_back({axes(i, 0), axes(i, 1), axes(i, 2), axes(i, 3)});
    return table;
}

TransferPrices make_transfer_prices(const nb::dict& senders, Index size, const Shared<CurveTable>& shortage) {
    return {Columns<Sender>(senders, shortage->periods(), size)
                .read("price", &Sender::price)
                .read("min_stock", &Sender::min_stock)
                .read("later_share", &Sender::later_share)
                .read("first_curve", &Sender::first_curve)
                .read("stride", &Sender::stride)
                .read("longest_outage", &Sender::longest_outage)
                .table(),
            shortage};
}

void bind_policy_class(nb::module_& module) {
    nb::enum_<Rationing>(module, "Rationing")
        .value("marginal", Rationing::marginal)
        .value("proportional", Rationing::proportional)
        .value("priority", Rationing::priority);
    nb::class_<DemandTables>(module, "DemandTables")
        .def(nb::init<Table<double>, Table<double>, Shared<CurveTable>, bool>());
    nb::class_<TransferPrices>(module, "TransferPrices").def(nb::new_(&make_transfer_prices));
    nb::class_<ShipmentTable>(module, "ShipmentTable").def(nb::new_(&make_shipment_table));

    const auto make_policy = [](const Network& network, Rationing rationing, const nb::dict& levels,
                                const std::optional<nb::dict>& adjustments, Shared<CurveTable> curves,
                                std::vector<Index> by_priority, bool knows_rules, bool root_reads_curve,
                                Shared<DemandTables> demand, Shared<TransferPrices> transfers,
                                Shared<ShipmentTable> table) {
        Policy policy{rationing,
                      {},
                      std::move(curves),
                      {},
                      std::move(by_priority),
                      {},
                      knows_rules,
                      root_reads_curve,
                      std::move(demand),
                      std::move(transfers),
                      std::move(table),
                      network.identity};
        policy.levels.shape = {policy.curves->periods(), network.size()};
        set_parameters(policy, levels, adjustments);
        check_policy(network, policy);
        policy.ties = ties_of(network, *policy.curves);
        return policy;
    };
    const auto with_parameters = [](Policy policy, const Network& network, const nb::dict& levels,
                                    const std::optional<nb::dict>& adjustments) {
        require(policy.made_for == network.identity, "the policy was made for another network");
        set_parameters(policy, levels, adjustments);
        check_policy(network, policy);
        return policy;
    };
    nb::class_<Policy>(module, "Policy")
        .def(nb::new_(make_policy), "network"_a, "rationing"_a, "levels"_a, "adjustments"_a.none(), "curves"_a,
             "by_priority"_a, "knows_rules"_a, "root_reads_curve"_a, "demand"_a.none(), "transfers"_a.none(),
             "table"_a.none())
        .def("with_parameters", with_parameters, "network"_a, "levels"_a, "adjustments"_a.none());
}

}  // namespace

void bind_tables(nb::module_& module) {
    nb::class_<CurveTable>(module, "CurveTable").def("__init__", &make_curve_table);
    nb::class_<TransferCosts>(module, "TransferCosts")
        .def(nb::init<std::vector<double>, Table<double, 3>, Table<double>>());
    nb::class_<CostTables>(module, "CostTables")
        .def(nb::new_(&make_costs), "rates"_a, "rows"_a, "size"_a, "price_breaks"_a, "echelon"_a.none(),
             "transfers"_a.none());
    nb::class_<Network>(module, "Network")
        .def(nb::new_(&make_network))
        .def("with_rules", [](Network network, const nb::dict& rules, Index days, bool are_planned) {
            set_rules(network, rules, days);
            network.has_planned_rules = are_planned;
            return network;
        });
    bind_policy_class(module);
}

}  // namespace stocktree::engine
