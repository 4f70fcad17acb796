#include "placement/relaxation.hpp"

#include <algorithm>
#include <cmath>

namespace stocktree::placement {
namespace {

// Lowers all costs so that the least is 0, and returns by how much.
double lower_to_zero(Costs& costs) {
    const double least = std::ranges::min(costs);
    for (double& cost : costs) cost -= least;
    return least;
}

}  // namespace

Relaxation::Relaxation(std::shared_ptr<const Problem> problem) : problem_(std::move(problem)) {
    for (const Edge& edge : problem_->edges) {
        to_tail_.emplace_back(problem_->ranges[edge.tail].size());
        to_head_.emplace_back(problem_->ranges[edge.head].size());
    }
    for (const Range& range : problem_->ranges) penalties_.emplace_back(range.size());
}

Index Relaxation::paths_at(Index variable) const {
    return std::max(std::ssize(problem_->edges_in[variable]), std::ssize(problem_->edges_out[variable]));
}

Costs Relaxation::share_at(Index variable) const {
    Costs costs = penalties_[variable];
    for (const Index edge : problem_->edges_in[variable]) add_to(costs, to_head_[edge]);
    for (const Index edge : problem_->edges_out[variable]) add_to(costs, to_tail_[edge]);
    const double share = 1.0 / paths_at(variable);
    for (double& cost : costs) cost *= share;
    return costs;
}

// Sends a variable's messages in one direction, and returns what that adds to the bound.
double Relaxation::pass_on(Index variable, bool forwards) {
    const std::vector<Index>& edges = (forwards ? problem_->edges_out : problem_->edges_in)[variable];
    const Costs share = share_at(variable);
    double bound = (paths_at(variable) - std::ssize(edges)) * std::ranges::min(share);  // These paths end here.
    Costs own;
    for (const Index edge : edges) {
        add_to(own = share, (forwards ? to_tail_ : to_head_)[edge], -1);
        Costs& message = (forwards ? to_head_ : to_tail_)[edge];
        problem_->send(edge, problem_->edges[edge].other_than(variable), problem_->ranges, own, message);
        bound += lower_to_zero(message);
    }
    return bound;
}

double Relaxation::sweep() {
    const Index variables = std::ssize(problem_->ranges);
    double bound = 0;
    for (Index variable = variables - 1; variable >= 0; --variable) pass_on(variable, false);
    for (Index variable = 0; variable < variables; ++variable) bound += pass_on(variable, true);
    return bound;
}

void Relaxation::extrapolate(double share) {
    if (earlier_.empty()) earlier_ = to_head_;
    for (std::size_t edge = 0; edge < earlier_.size(); ++edge) {
        for (std::size_t i = 0; i < earlier_[edge].size(); ++i) {
            const double now = to_head_[edge][i];
            to_head_[edge][i] += share * (now - std::exchange(earlier_[edge][i], now));
        }
    }
}

void Relaxation::exclude(Index variable, Index limit, bool above, double penalty) {
    Index value = problem_->ranges.at(variable).lowest;
    for (double& cost : penalties_[variable]) cost += (value++ > limit) == above ? penalty : 0.0;
    earlier_.clear();
}

std::pair<Index, Index> Relaxation::most_disputed(double tolerance) const {
    std::pair<Index, Index> found{-1, 0};
    double most = 0;
    for (Index variable = 0; variable < std::ssize(penalties_); ++variable) {
        const Costs share = share_at(variable);
        const Index best = std::ranges::min_element(share) - share.begin();
        for (Index i = 0; i < std::ssize(share); ++i) {
            if ((share[i] - share[best]) * paths_at(variable) > tolerance) continue;
            const auto apart = [&](const Costs& message) { return std::abs(message[i] - message[best]); };
            double dispute = 0;
            for (const Index edge : problem_->edges_in[variable]) dispute += apart(to_head_[edge]);
            for (const Index edge : problem_->edges_out[variable]) dispute += apart(to_tail_[edge]);
            if (dispute <= most) continue;
            most = dispute;
            found = {variable, problem_->ranges[variable].lowest + (i + best - 1) / 2};
        }
    }
    return found;
}

std::vector<Index> Relaxation::rounded() const {
    std::vector<Index> values(problem_->ranges.size());
    for (Index variable = 0; variable < std::ssize(values); ++variable) {
        Costs costs = penalties_[variable];
        for (const Index edge : problem_->edges_out[variable]) add_to(costs, to_tail_[edge]);
        for (const Index edge : problem_->edges_in[variable]) {
            problem_->add_given(edge, variable, values[problem_->edges[edge].tail], problem_->ranges, costs);
        }
        values[variable] = problem_->ranges[variable].lowest + (std::ranges::min_element(costs) - costs.begin());
    }
    return outbound_times(values);
}

// The bound is a sum of the minima of paths. Forcing a stage's two times on every path through them raises those
// minima, and a choice is ruled out if the total rise exceeds the slack. For this purpose, the path that enters a
// variable by its first edge leaves by its first edge, and all other paths start or end there. The sweep has made the
// cost before a variable equal at all its values, so only the cost after it is computed.
Table<Index> Relaxation::choices(double slack, Index most) const {
    const std::vector<Range>& ranges = problem_->ranges;
    std::vector<Costs> ahead(problem_->edges.size());  // By edge, the least cost of its path after its tail.
    std::vector<Index> found;
    // Returns the least cost of the path that reaches a variable along an edge, from that edge's message on.
    const auto beyond = [&](Index edge) {
        const Index head = problem_->edges[edge].head;
        Costs costs = share_at(head);
        add_to(costs, to_head_[edge], -1);
        const std::vector<Index>& onward = problem_->edges_out[head];
        if (edge == problem_->edges_in[head].front() && !onward.empty()) add_to(costs, ahead[onward.front()]);
        return costs;
    };
    // Returns the rise in the minimum of a path from a variable on, if it continues along an edge or ends at -1.
    const auto rise = [&](Index variable, Index edge) {
        Costs costs = share_at(variable);
        if (edge >= 0) add_to(costs, ahead[edge]);
        lower_to_zero(costs);
        return costs;
    };
    for (Index j = problem_->size() - 1; j >= 0 && std::ssize(found) <= 3 * most; --j) {
        const auto [inbound, outbound] = problem_->edges[j];
        const auto look_ahead = [&](Index edge) {
            problem_->send(edge, problem_->edges[edge].tail, ranges, beyond(edge), ahead[edge]);
            add_to(ahead[edge], to_tail_[edge], -1);
        };
        std::ranges::for_each(problem_->edges_out[outbound], look_ahead);
        look_ahead(j);

        Costs at_inbound = share_at(inbound);
        Costs at_outbound = beyond(j);
        Costs on_path = at_inbound;
        add_to(on_path, ahead[j]);
        const double limit = std::ranges::min(on_path) + slack;
        add_to(at_inbound, to_tail_[j], -1);
        add_to(at_inbound, rise(inbound, -1), paths_at(inbound) - 1.0);
        for (Index i = 1; i < paths_at(outbound); ++i)
            add_to(at_outbound, rise(outbound, problem_->edges_out[outbound][i]));
        Costs cheapest;  // By inbound time. It spares the search through the outbound times if none can qualify.
        problem_->send(j, inbound, ranges, at_outbound, cheapest);
        for (Index a = 0; a < ranges[inbound].size(); ++a) {
            if (at_inbound[a] + cheapest[a] > limit) continue;
            for (Index b = 0; b < ranges[outbound].size() && std::ssize(found) <= 3 * most; ++b) {
                const Index in = ranges[inbound].lowest + a;
                const Index out = ranges[outbound].lowest + b;
                if (at_inbound[a] + problem_->cost(j, in, out) + at_outbound[b] <= limit)
                    found.insert(found.end(), {j, in, out});
            }
        }
    }
    Table<Index> table(std::ssize(found) / 3, 3);
    table.entries = std::move(found);
    return table;
}

}  // namespace stocktree::placement
