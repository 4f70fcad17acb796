#include "engine/simulation.hpp"

#include "support/interrupt.hpp"

namespace stocktree::engine {

void simulate(const Network& network, const Policy& policy, const InventoryState& opening, const Paths& paths,
              Recorder& recorder) {
    InventoryState state;
    Decision decision(network);
    Workspace workspace;
    Outcome outcome;
    InterruptCheck interrupt;
    for (Index path = 0; path < std::ssize(paths.start); ++path) {
        state = opening;
        for (Index period = paths.start[path]; period < std::ssize(paths.rows); ++period) {
            const Today today{network, policy, state, paths.rows[period], period};
            const Events events{paths.demand.row(path, period), paths.returns.row(path, period),
                                paths.delays.row(path, period)};
            decide(today, decision, workspace);
            step(network, state, decision, today.row, events, outcome);
            recorder.record(path, period, today.row, today.levels, decision, events, outcome);
            interrupt.check(100.0 * static_cast<double>(network.size()));
        }
        recorder.close(path, state);
    }
}

void Lockstep::decide(const Network& rules, const Policy& policy, Index row, Index period, View<const double> rises) {
    for (Index path = 0; path < std::ssize(states); ++path) {
        for (Index j = 0; j < rises.shape[1]; ++j) states[path].nodes[j].position -= rises(path, j);
        engine::decide({rules, policy, states[path], row, period}, decisions[path], workspace_);
    }
}

Table<double, 3> Lockstep::step(Index row, Index period, View<const double> demand, View<const double> returns,
                                View<const double> delays) {
    Table<double, 3> closing(3, states.size(), network->size());
    for (Index path = 0; path < std::ssize(states); ++path) {
        const Events events{demand.row(path), returns.row(path), delays.row(path)};
        engine::step(*network, states[path], decisions[path], row, events, outcome_);
        recorder.record(path, period, row, {}, decisions[path], events, outcome_);
        for (Index j = 0; j < network->size(); ++j) {
            closing(0, path, j) = outcome_.nodes[j].stock;
            closing(1, path, j) = outcome_.nodes[j].shortage;
            closing(2, path, j) = outcome_.nodes[j].waste;
        }
    }
    return closing;
}

}  // namespace stocktree::engine
