// Binds the state, `decide` and `step`. stocktree/_core/engine.pyi describes the arguments.

#include <nanobind/stl/function.h>

#include "engine/checks.hpp"
#include "engine/decide.hpp"
#include "engine/python.hpp"
#include "support/interrupt.hpp"

namespace stocktree::engine {
namespace {

InventoryState make_state(const Network& network, std::span<const double> on_hand, std::span<const double> due,
                          std::optional<std::span<const double>> positions, bool firm_dates) {
    InventoryState state(network, on_hand, due, firm_dates);
    if (positions) {
        require(positions->size() == on_hand.size(), "the positions do not fit the network");
        for (Index j = 0; j < network.size(); ++j) state.nodes[j].position = (*positions)[j];
    }
    return state;
}

// Returns the inputs of a decision, after checking that they belong together.
Today today_of(const Network& network, const Policy& policy, const InventoryState& state, Index row, Index day) {
    check_period(network, policy, row, day);
    check_state(network, state);
    return {network, policy, state, row, day};
}

// Returns the inputs of one supplier's rationing. It needs a state only for lost sales and transfers.
Today today_at(const Network& network, const Policy& policy, const InventoryState* state, Index row, Index supplier,
               std::size_t positions) {
    static const InventoryState no_state;
    require(
        0 <= supplier && supplier < network.size() && positions > 0 && network.nodes[supplier].child_count == positions,
        "the positions do not fit the supplier");
    if (state != nullptr) return today_of(network, policy, *state, row, row);
    require(policy.demand == nullptr && policy.transfers == nullptr, "this policy needs the inventory state");
    check_period(network, policy, row, row);
    return {network, policy, no_state, row, row};
}

std::pair<Decision, std::vector<Report>> decide_once(const Network& network, const Policy& policy,
                                                     const InventoryState& state, Index row,
                                                     const Reporting* reporting) {
    const Today today = today_of(network, policy, state, row, row);
    const ReleaseGilIfLong unlocked(100.0 * static_cast<double>(network.size()));
    Decision decision(network);
    Workspace workspace;
    workspace.reporting = reporting;
    decide(today, decision, workspace);
    return {std::move(decision), std::move(workspace.reports)};
}

// Returns the shipments by [state, node], and a row of state, sender, receiver and quantity for each transfer.
std::pair<Table<double>, Table<double>> decide_each(const Network& network, const Policy& policy, Index row,
                                                    View<const double> on_hand, View<const double> due,
                                                    View<const double> positions) {
    const Index count = on_hand.shape[0];
    require(due.shape[0] == count && positions.shape[0] == count, "the states differ in number");
    Table<double> shipped(count, network.size());
    Table<double> transfers(0, 4);
    Decision decision(network);
    Workspace workspace;
    InterruptCheck interrupt;
    for (Index i = 0; i < count; ++i) {
        const InventoryState state = make_state(network, on_hand.row(i), due.row(i), positions.row(i), false);
        decide(today_of(network, policy, state, row, row), decision, workspace);
        std::copy_n(decision.shipped.begin(), network.size(), shipped.row(i).begin());
        for (const auto& [sender, receiver, quantity] : decision.transfers) {
            for (const Index number : {i, sender, receiver}) transfers.entries.push_back(static_cast<double>(number));
            transfers.entries.push_back(quantity);
            ++transfers.shape[0];
        }
        interrupt.check(100.0 * static_cast<double>(network.size()));
    }
    return {std::move(shipped), std::move(transfers)};
}

Outcome step_once(const Network& network, InventoryState& state, const Decision& decision, Index row,
                  std::span<const double> demand, std::span<const double> returns, std::span<const double> delays) {
    check_state(network, state);
    check_decision(network, decision);
    check_events(network, row, std::ssize(demand), std::ssize(returns), std::ssize(delays));
    Outcome outcome;
    step(network, state, decision, row, {demand, returns, delays}, outcome);
    return outcome;
}

void bind_state(nb::module_& module) {
    nb::class_<InventoryState>(module, "InventoryState")
        .def(nb::new_([](const Network& network, std::span<const double> on_hand, std::span<const double> due,
                         const std::optional<std::vector<double>>& positions,
                         bool firm_dates) { return make_state(network, on_hand, due, positions, firm_dates); }),
             "network"_a, "on_hand"_a, "due"_a, "positions"_a = nb::none(), "firm_dates"_a = false)
        .def_prop_ro("on_hand", [](const InventoryState& state) { return on_hand_of(state); })
        .def_prop_ro("position", [](const InventoryState& state) { return column_of(state.nodes, &Stock::position); })
        .def("set_lives",
             [](InventoryState& state, const Network& network, View<const double> lots) {
                 check_state(network, state);
                 require(lots.shape[1] == 4, "a lot is a node, a wait, a life and a quantity");
                 for (Index i = 0; i < lots.shape[0]; ++i) {
                     const auto whole = [&](Index column) {
                         return static_cast<Index>(std::clamp(lots(i, column), -1.0, 1e9));
                     };
                     require(0 <= whole(0) && whole(0) < network.size() && 0 <= whole(1) &&
                                 whole(1) <= network.arcs[whole(0)].lead_time,
                             "a lot does not fit the network");
                     state.set_life(network, whole(0), {whole(1), whole(2), lots(i, 3)});
                 }
             })
        .def("lots",
             [](const InventoryState& state, const Network& network) {
                 check_state(network, state);
                 return lots_of(network, state);
             })
        .def("due", [](const InventoryState& state, const Network& network) {
            check_state(network, state);
            return state.all_due(network);
        });

    const auto make_decision = [](const Network& network, std::span<const double> shipped,
                                  const TransferList& transfers, const std::optional<std::vector<double>>& express) {
        require(shipped.size() == network.size() && (!express || express->size() == network.size()),
                "the decision needs a quantity for each node");
        Decision decision(network);
        std::ranges::copy(shipped, decision.shipped.begin());
        for (Index a = network.size(); express && a < std::ssize(network.arcs); ++a) {
            const Index j = network.arcs[a].target;
            decision.shipped[a] = decision.nodes[j].express = (*express)[j];
        }
        decision.transfers = transfers_of(transfers);
        return decision;
    };
    nb::class_<Decision> decision(module, "Decision");
    decision.def(nb::new_(make_decision), "network"_a, "shipped"_a, "transfers"_a, "express"_a = nb::none())
        .def_prop_ro("shipped",
                     [](const Decision& made) {
                         return std::vector(made.shipped.begin(), made.shipped.begin() + std::ssize(made.nodes));
                     })
        .def_prop_ro("uncounted",
                     [](const Decision& made) {
                         std::vector<double> uncounted;
                         for (const Reasons& node : made.nodes) uncounted.push_back(node.lost - node.left_out());
                         return uncounted;
                     })
        .def_prop_ro("transfers", [](const Decision& made) { return listed(made.transfers); })
        .def_prop_ro("held_up_by", [](const Decision& made) { return column_of(made.nodes, &Reasons::held_up_by); })
        .def_ro("from_table", &Decision::from_table);
    for (const auto& [name, field] : {std::pair{"shortfall", &Reasons::shortfall},
                                      {"requested", &Reasons::requested},
                                      {"surplus", &Reasons::surplus},
                                      {"stranded", &Reasons::stranded},
                                      {"lost", &Reasons::lost},
                                      {"express", &Reasons::express},
                                      {"expiring", &Reasons::expiring},
                                      {"correction", &Reasons::correction}}) {
        decision.def_prop_ro(name, [field = field](const Decision& made) { return column_of(made.nodes, field); });
    }

    nb::class_<Outcome> outcome(module, "Outcome");
    outcome.def_prop_ro("costs", [](const Outcome& played) { return to_vector(played.costs, 0); });
    for (const auto& [name, field] : {std::pair{"available", &NodeOutcome::available},
                                      {"stock", &NodeOutcome::stock},
                                      {"shortage", &NodeOutcome::shortage},
                                      {"waste", &NodeOutcome::waste},
                                      {"cost", &NodeOutcome::cost}}) {
        outcome.def_prop_ro(name, [field = field](const Outcome& played) { return column_of(played.nodes, field); });
    }
}

void bind_reports(nb::module_& module) {
    nb::class_<Reporting>(module, "Reporting")
        .def(nb::new_([](bool against_rules, const std::optional<Solver>& solver) {
                 return Reporting{against_rules, solver.value_or(nullptr)};
             }),
             "against_rules"_a, "solver"_a.none());
    nb::class_<Report>(module, "Report")
        .def_ro("supplier", &Report::supplier)
        .def_prop_ro("kept", &Report::kept)
        .def_ro("shipped", &Report::shipped)
        .def_ro("requested", &Report::requested)
        .def_prop_ro("transfers", [](const Report& report) { return listed(report.transfers); })
        .def_ro("cost", &Report::cost)
        .def_ro("marginal_value", &Report::marginal_value)
        .def_ro("out_of_balance", &Report::out_of_balance)
        .def_ro("is_optimal", &Report::is_optimal);
    nb::class_<RationingProblem>(module, "RationingProblem")
        .def_ro("supplier", &RationingProblem::supplier)
        .def_ro("stock", &RationingProblem::stock)
        .def_ro("under_rules", &RationingProblem::under_rules)
        .def_ro("positions", &RationingProblem::positions)
        .def_ro("wanted", &RationingProblem::wanted)
        .def_ro("pull", &RationingProblem::pull)
        .def_ro("start", &RationingProblem::start)
        .def_ro("tier_owner", &RationingProblem::tier_owner)
        .def_ro("tier_size", &RationingProblem::tier_size)
        .def_ro("tier_price", &RationingProblem::tier_price);
}

}  // namespace
}  // namespace stocktree::engine

namespace stocktree {

void bind_engine(nb::module_ module) {
    using namespace engine;
    bind_tables(module);
    bind_state(module);
    bind_reports(module);
    bind_simulation(module);
    module.attr("TIERS_PER_SENDER") = tiers_per_sender;
    module.def("decide", &decide_once, "network"_a, "policy"_a, "state"_a, "row"_a, "reporting"_a = nb::none());
    module.def("decide_each", &decide_each, WithoutGil());
    module.def("step", &step_once);
    module.def(
        "ration",
        [](const Network& network, const Policy& policy, const InventoryState* state, Index row, Index supplier,
           double stock, std::span<const double> positions, const Reporting& reporting) {
            const Today today = today_at(network, policy, state, row, supplier, positions.size());
            const ReleaseGilIfLong unlocked(100.0 * static_cast<double>(positions.size()));
            return ration_supplier(today, supplier, stock, positions, reporting);
        },
        "network"_a, "policy"_a, "state"_a.none(), "row"_a, "supplier"_a, "stock"_a, "positions"_a, "reporting"_a);
    module.def(
        "rationing_problem",
        [](const Network& network, const Policy& policy, const InventoryState* state, Index row, Index supplier,
           double stock, std::span<const double> positions) {
            const Today today = today_at(network, policy, state, row, supplier, positions.size());
            return rationing_problem(today, supplier, stock, positions);
        },
        "network"_a, "policy"_a, "state"_a.none(), "row"_a, "supplier"_a, "stock"_a, "positions"_a);
}

}  // namespace stocktree
