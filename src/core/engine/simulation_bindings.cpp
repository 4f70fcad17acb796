// Binds sampling and simulation. stocktree/_core/engine.pyi describes the arguments.

#include "engine/checks.hpp"
#include "engine/python.hpp"
#include "engine/sampling.hpp"
#include "engine/simulation.hpp"
#include "engine/store_levels.hpp"

namespace stocktree::engine {
namespace {

template <class T>
using Shared = std::shared_ptr<const T>;

// The costs and the regret by [kind, path], the tallies by [field, node], and the trace.
using Results = std::tuple<Table<double>, Table<double>, Table<double, 4>>;

Results results_of(Recorder& recorder) {
    Table<double> totals(11, recorder.totals.size());
    for (Index path = 0; path < totals.shape[1]; ++path) {
        const PathTotals& total = recorder.totals[path];
        Index kind = 0;
        for (const double cost : to_vector(total.costs, total.closing)) totals(kind++, path) = cost;
        totals(kind, path) = total.regret;
    }
    Table<double> tallies(12, recorder.tallies.size());
    Index row = 0;
    for (const auto field : {&Tally::demanded, &Tally::filled, &Tally::served, &Tally::stock, &Tally::backorders,
                             &Tally::position, &Tally::target_unmet, &Tally::target_short, &Tally::waste,
                             &Tally::express, &Tally::order_regret, &Tally::supply_regret}) {
        std::ranges::copy(column_of(recorder.tallies, field), tallies.row(row++).begin());
    }
    return {std::move(totals), std::move(tallies), std::move(recorder.trace)};
}

Results run(const Network& network, const Policy& policy, const InventoryState& opening, const Measures& measures,
            View<const double, 3> demand, View<const double, 3> returns, View<const double, 3> delays,
            std::span<const Index> rows, std::span<const Index> start, Index warm_up, bool counts_root_regret,
            bool is_traced) {
    const Index count = std::ssize(start);
    const Index periods = std::ssize(rows);
    require(count > 0 && periods > 0 && std::ranges::min(start) >= 0, "there is nothing to simulate");
    for (const View<const double, 3>& events : {demand, returns, delays}) {
        require(events.shape[0] == count && events.shape[1] == periods, "the paths differ in size");
    }
    const auto [first_row, last_row] = std::ranges::minmax(rows);
    check_period(network, policy, first_row, 0);
    check_period(network, policy, last_row, 0);
    check_state(network, opening);
    check_events(network, last_row, demand.shape[2], returns.shape[2], delays.shape[2]);
    check_measures(network, measures, last_row);
    Recorder recorder(network, measures, {count, warm_up, is_traced ? periods : 0, counts_root_regret});
    simulate(network, policy, opening, {demand, returns, delays, rows, start}, recorder);
    return results_of(recorder);
}

// Returns each path's stock on hand, position, uncounted stock and shipments, by [figure, path, node].
Table<double, 3> figures_of(const Lockstep& run) {
    Table<double, 3> figures(4, run.states.size(), run.network->size());
    for (Index path = 0; path < std::ssize(run.states); ++path) {
        for (Index j = 0; j < run.network->size(); ++j) {
            const Decision& decision = run.decisions[path];
            figures(0, path, j) = run.states[path].nodes[j].on_hand();
            figures(1, path, j) = run.states[path].nodes[j].position;
            figures(2, path, j) = decision.nodes[j].lost - decision.nodes[j].left_out();
            figures(3, path, j) = decision.shipped[j];
        }
    }
    return figures;
}

void bind_lockstep(nb::module_& module) {
    const auto make = [](Lockstep* place, const Shared<Network>& network, const InventoryState& opening,
                         const Measures& measures, Index paths, Index warm_up) {
        require(paths > 0 && measures.certificate == nullptr && measures.targets == nullptr, "wrong settings");
        check_state(*network, opening);
        check_measures(*network, measures, 0);
        new (place) Lockstep(network, opening, measures, {paths, warm_up});
    };
    const auto decide_all = [](Lockstep& run, const Network& rules, const Policy& policy, Index row, Index period,
                               View<const double> rises) {
        require(rises.shape[0] == run.states.size() && rises.shape[1] <= rules.size(), "the rises do not fit");
        check_period(rules, policy, row, period);
        check_state(rules, run.states.front());
        run.decide(rules, policy, row, period, rises);
        return figures_of(run);
    };
    const auto impose = [](Lockstep& run, const Decision& decision) {
        check_decision(*run.network, decision);
        std::ranges::fill(run.decisions, decision);
    };
    const auto expect = [](Lockstep& run, Index j, Index wait, double quantity) {
        require(0 <= j && j < run.network->size() && 0 <= wait && wait <= run.network->arcs[j].lead_time,
                "the goods are not due within a node's lead time");
        for (InventoryState& state : run.states) {
            state.expect(*run.network, j, wait, quantity);
            state.add_up_echelons(*run.network);
        }
    };
    const auto step_all = [](Lockstep& run, Index row, Index period, View<const double> shipped,
                             View<const double> demand, View<const double> returns, View<const double> delays) {
        for (const View<const double>& table : {shipped, demand, returns, delays}) {
            require(table.shape[0] == run.states.size(), "the paths differ in number");
        }
        require(shipped.shape[1] == run.network->size(), "the decision needs a quantity for each node");
        check_events(*run.network, row, demand.shape[1], returns.shape[1], delays.shape[1]);
        for (Index path = 0; path < shipped.shape[0]; ++path) {
            std::ranges::copy(shipped.row(path), run.decisions[path].shipped.begin());
        }
        return run.step(row, period, demand, returns, delays);
    };
    nb::class_<Lockstep>(module, "Lockstep")
        .def("__init__", make)
        .def("state", [](const Lockstep& run, std::size_t path) { return run.states.at(path); })
        .def("decide", decide_all)
        .def("impose", impose)
        .def("expect", expect)
        .def("step", step_all)
        .def("finish", [](Lockstep& run) {
            for (Index path = 0; path < std::ssize(run.states); ++path) run.recorder.close(path, run.states[path]);
            return results_of(run.recorder);
        });
}

void bind_stores(nb::module_& module) {
    const auto make = [](const nb::dict& columns, const Shared<CurveTable>& shortfall) {
        const Index count = shortfall->entries();
        for (Index i = 0; i < count; ++i) require(shortfall->has(i), "a store has no curve");
        return Stores{Columns<Store>(columns, 1, count)
                          .read("node", &Store::node)
                          .read("lead_time", &Store::lead_time)
                          .read("loses_sales", &Store::loses_sales)
                          .read("has_target", &Store::has_target)
                          .read("has_service_level", &Store::has_service_level)
                          .rows(),
                      Columns<StoreRates>(columns, shortfall->periods(), count)
                          .read("mean_demand", &StoreRates::mean_demand)
                          .read("holding", &StoreRates::holding)
                          .read("shortage", &StoreRates::shortage)
                          .table(),
                      shortfall};
    };
    nb::class_<Stores>(module, "Stores").def(nb::new_(make));

    const auto history_of = [](const Shared<Stores>& stores, std::span<const Index> rows, Index warm_up,
                               View<const double> demand, View<const double> available,
                               View<const double> replenished) {
        const auto is_row = [&](Index row) { return 0 <= row && row < stores->rates.shape[0]; };
        const auto fits = [&](const Store& store) {
            return 0 <= store.node && store.node < demand.shape[1] && store.lead_time >= 0;
        };
        require(demand.shape[0] == rows.size() && available.shape == demand.shape &&
                    replenished.shape == demand.shape && warm_up >= 0 && std::ranges::all_of(rows, is_row) &&
                    std::ranges::all_of(stores->stores, fits),
                "the path does not fit the stores");
        const ReleaseGilIfLong unlocked(static_cast<double>(demand.size()));
        return StoreHistory(stores, {rows, warm_up, demand, available, replenished});
    };
    nb::class_<StoreHistory>(module, "StoreHistory")
        .def(nb::new_(history_of))
        .def("at_levels", &StoreHistory::at_levels);
}

}  // namespace

void bind_simulation(nb::module_& module) {
    nb::class_<QuantileTable>(module, "QuantileTable")
        .def(nb::new_([](Index periods) {
            require(periods > 0, "a table of distributions needs a period");
            return QuantileTable(periods);
        }))
        .def("append", &QuantileTable::append)
        .def("add_draws", &QuantileTable::add_draws, WithoutGil())
        .def_prop_ro("is_certain", &QuantileTable::is_certain);

    const auto make_certificate = [](const Shared<CurveTable>& curves, const nb::dict& best, bool is_stationary) {
        return Certificate{curves,
                           Columns<BestOrder>(best, curves->periods(), curves->entries() / 3)
                               .read("level", &BestOrder::level)
                               .read("reorder", &BestOrder::reorder)
                               .read("least", &BestOrder::least)
                               .read("setup", &BestOrder::setup)
                               .table(),
                           is_stationary};
    };
    nb::class_<Certificate>(module, "Certificate").def(nb::new_(make_certificate));
    nb::class_<Targets>(module, "Targets").def(nb::init<Shared<CurveTable>, std::vector<Index>, std::vector<Index>>());
    nb::class_<Measures>(module, "Measures")
        .def(nb::init<double, Shared<Certificate>, Shared<Targets>, Shared<CurveTable>>(), "discount"_a = 1.0,
             "certificate"_a = nb::none(), "targets"_a = nb::none(), "closing"_a = nb::none());
    module.def("simulate", &run, WithoutGil());
    bind_lockstep(module);
    bind_stores(module);
}

}  // namespace stocktree::engine
