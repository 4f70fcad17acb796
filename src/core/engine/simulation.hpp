// Simulation: `decide` and `step` in a loop over paths of random events.
#pragma once

#include "engine/decide.hpp"
#include "engine/recorder.hpp"

namespace stocktree::engine {

// The random events of a batch of paths. The first three arrays are by [path, period, entry of `Events`].
struct Paths {
    View<const double, 3> demand, returns, delays;
    std::span<const Index> rows;   // Each period's row in the tables of levels and costs.
    std::span<const Index> start;  // The period in which each path starts from the opening stock.
};

// Follows the policy on every path, from the opening state.
void simulate(const Network& network, const Policy& policy, const InventoryState& opening, const Paths& paths,
              Recorder& recorder);

// Paths that advance together, a period at a time, so that the caller can make or change the decisions.
class Lockstep {
public:
    Lockstep(std::shared_ptr<const Network> network, const InventoryState& opening, const Measures& measures,
             const Recorder::Settings& settings)
        : network(std::move(network)),
          states(settings.paths, opening),
          decisions(settings.paths, Decision(*this->network)),
          recorder(*this->network, measures, settings) {}

    // Replaces every path's decision by the policy's. `rules` is the network, perhaps with other ordering rules.
    // `rises` is by [path, node], and raises the policy's levels by lowering the positions until the next step.
    void decide(const Network& rules, const Policy& policy, Index row, Index period, View<const double> rises);

    // Plays one period of every path. The arrays are by [path, entry of `Events`]. Returns the closing stock, the
    // shortage and the waste, by [figure, path, node].
    Table<double, 3> step(Index row, Index period, View<const double> demand, View<const double> returns,
                          View<const double> delays);

    std::shared_ptr<const Network> network;
    std::vector<InventoryState> states;
    std::vector<Decision> decisions;
    Recorder recorder;

private:
    Workspace workspace_;
    Outcome outcome_;
};

}  // namespace stocktree::engine
