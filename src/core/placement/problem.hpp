// The guaranteed-service model as a graph of integer variables with costs on its edges.
//
// Stage j has the variables 2j, its inbound service time, and 2j + 1, its outbound one. Edge j joins the two, and
// carries the stage's cost. Each further edge is an arc, which requires that the customer's inbound time is at least
// the supplier's outbound time. Suppliers come before their customers, so every edge leads to a higher variable.
#pragma once

#include "support/arrays.hpp"

namespace stocktree::placement {

using Costs = std::vector<double>;  // By the value of a variable, from the lowest of its range.

inline void add_to(Costs& costs, const Costs& more, double times = 1) {
    for (std::size_t i = 0; i < costs.size(); ++i) costs[i] += times * more[i];
}

// Returns the stages' outbound times, from the values of all variables.
inline std::vector<Index> outbound_times(std::span<const Index> values) {
    std::vector<Index> times(values.size() / 2);
    for (std::size_t j = 0; j < times.size(); ++j) times[j] = values[2 * j + 1];
    return times;
}

struct Range {
    Index lowest = 0;
    Index highest = 0;

    [[nodiscard]] Index size() const { return highest - lowest + 1; }
};

struct Edge {
    Index tail;
    Index head;

    [[nodiscard]] Index other_than(Index variable) const { return tail + head - variable; }
};

// What determines a stage's safety stock. Its net time is its inbound time plus `time`, less its outbound time.
struct Stage {
    Index time = 0;
    Index margin = 0;  // The periods by which the net time must be negative to do without stock.
    bool holds_stock = true;
    double variance = 0;     // The square of the safety stock for one period of demand.
    double delay_stock = 0;  // The safety stock for the uncertainty of the lead time alone.
    double mean_demand = 0;
    double holding_cost = 0;

    // Returns the safety stock, which is concave in the net time from 0 on.
    [[nodiscard]] double safety_stock(Index net) const;
};

class Problem {
public:
    // `arcs` holds pairs of stages, and `ranges` the values that each variable can take in some feasible placement.
    Problem(std::vector<Stage> stages, std::span<const Edge> arcs, std::vector<Range> ranges);

    std::vector<Stage> stages;
    std::vector<Edge> edges;
    std::vector<Range> ranges;
    std::vector<std::vector<Index>> edges_in, edges_out;  // By variable.

    [[nodiscard]] Index size() const { return std::ssize(stages); }

    // Returns an edge's cost at these values of its tail and its head. It is infinite if they are not allowed.
    [[nodiscard]] double cost(Index edge, Index tail, Index head) const;

    // Sets `out` to the least sum of `in` and the edge's cost, for each value of the variable `to`. `in` is for the
    // edge's other variable, and both are over the ranges `within`. A stage's time may be `shortened`.
    void send(Index edge, Index to, std::span<const Range> within, const Costs& in, Costs& out,
              Index shortened = 0) const;

    // Adds an edge's cost to the `costs` of one of its variables, given the value of the other.
    void add_given(Index edge, Index variable, Index other, std::span<const Range> within, Costs& costs) const;

    // Returns each stage's inbound time, which is the largest outbound time of its suppliers.
    [[nodiscard]] std::vector<Index> inbound_times(std::span<const Index> service_times) const;

private:
    [[nodiscard]] double cost_at(Index j, Index net) const;
    void send_through_stage(Index j, Index shift, const Costs& in, Costs& out) const;

    std::vector<Costs> tables_;  // Each stage's costs by net time, from `-margin` on.
};

}  // namespace stocktree::placement
