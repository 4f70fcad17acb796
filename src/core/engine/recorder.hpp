// Adds up what happens in a simulation, and estimates the cost in two ways that share no arithmetic.
//
// The physical cost is what `step` charges on the stock. The regret adds up how much worse each decision is than the
// decomposition's own, by its cost curves. For any policy, the expected cost is the lower bound plus the expected
// regret.
#pragma once

#include "engine/policy.hpp"
#include "engine/step.hpp"

namespace stocktree::engine {

// The decomposition's optimal (s, S) rule at one node in one period.
struct BestOrder {
    double level = 0;
    double reorder = 0;
    double least = 0;  // The value of the node's cost curve at the level.
    double setup = 0;  // The setup cost with which the decomposition solved the node.
};

// The decomposition's curves and orders, against which regrets are counted.
struct Certificate {
    // Three blocks with an entry for each node: the cost curve G, the shortage cost R of a supplier's own customers,
    // and a supplier's induced penalty.
    std::shared_ptr<const CurveTable> curves;
    Table<BestOrder> best;  // By [period, node].
    bool is_stationary = false;
};

// How service is measured at the nodes that have a target.
struct Targets {
    // Entries 2j and 2j + 1 are node j's expected backorders after and before a period's demand, as curves of a store's
    // position or a supplier's stock. A node without them has its shortage observed.
    std::shared_ptr<const CurveTable> backorders;
    std::vector<Index> first, stop;  // By node, the periods in which its service counts.
};

// What a simulation measures. Each pointer may be null.
struct Measures {
    double discount = 1;
    std::shared_ptr<const Certificate> certificate;
    std::shared_ptr<const Targets> targets;
    // For each node in turn, the cost after the horizon of its echelon stock after 0, 1, ... more arrivals.
    std::shared_ptr<const CurveTable> closing;
};

// One path's discounted costs.
struct PathTotals {
    Costs costs;
    double closing = 0;
    double regret = 0;
    double discount = 1;  // The factor of the path's next period.
};

// One node's totals over all paths and periods after the warm-up. engine/simulation/sample.py explains the fields.
struct Tally {
    double demanded = 0, filled = 0, served = 0, stock = 0, backorders = 0, position = 0;
    double target_unmet = 0, target_short = 0, waste = 0, express = 0, order_regret = 0, supply_regret = 0;
};

// The fields of a trace, in the order of its first axis.
enum TraceField : std::uint8_t { shipped, stock, transit, available, replenished, trace_fields };

class Recorder {
public:
    struct Settings {
        Index paths = 0;
        Index warm_up = 0;  // The first period that counts.
        Index traced_periods = 0;
        bool counts_root_regret = true;  // In the long run, a plain root's regret is known without simulation.
    };

    Recorder(const Network& network, const Measures& measures, const Settings& settings);

    // Adds one period of a path. `levels` are the policy's in that period, and are needed only for a trace.
    void record(Index path, Index period, Index row, std::span<const Levels> levels, const Decision& decision,
                const Events& events, const Outcome& outcome);

    // Charges a path for the stock that it leaves at the end of the horizon.
    void close(Index path, const InventoryState& state);

    std::vector<PathTotals> totals;
    std::vector<Tally> tallies;
    Table<double, 4> trace;  // By [field, path, period, node].

private:
    double count_regrets(Index row, double weight, const Decision& decision, const Outcome& outcome);
    void measure_targets(Index period, Index row, const Events& events, const Outcome& outcome);

    const Network& network_;
    Measures measures_;
    Settings settings_;
};

}  // namespace stocktree::engine
