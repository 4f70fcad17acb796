#include "placement/forest.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace stocktree::placement {

Forest::Forest(const Problem& problem, std::span<const Index> service_times, std::span<const Index> order,
               std::span<const double> shares)
    : problem_(problem),
      ranges_(problem.ranges),
      edges_(ranges_.size()),
      parent_edge_(ranges_.size(), -1),
      below_(ranges_.size()),
      to_parent_(ranges_.size()) {
    choose_edges(service_times, order, shares);
    visit_all();
    for (const Index variable : visited_) below_[variable].assign(ranges_[variable].size(), 0.0);
    for (auto variable = visited_.rbegin(); variable != visited_.rend(); ++variable) {
        const Index edge = parent_edge_[*variable];
        if (edge < 0) continue;
        const Index parent = problem.edges[edge].other_than(*variable);
        problem.send(edge, parent, ranges_, below_[*variable], to_parent_[*variable]);
        add_to(below_[parent], to_parent_[*variable]);
    }
}

void Forest::choose_edges(std::span<const Index> service_times, std::span<const Index> order,
                          std::span<const double> shares) {
    const auto take = [&](Index edge) {
        edges_[problem_.edges[edge].tail].push_back(edge);
        edges_[problem_.edges[edge].head].push_back(edge);
    };
    std::vector<Index> leaders(problem_.size());
    std::iota(leaders.begin(), leaders.end(), 0);
    const auto leader_of = [&](Index j) {
        while (leaders[j] != j) j = leaders[j] = leaders[leaders[j]];
        return j;
    };
    const std::vector<Index> inbound = problem_.inbound_times(service_times);
    for (Index j = 0; j < problem_.size(); ++j) take(j);
    for (const Index arc : order) {
        const auto [tail, head] = problem_.edges[problem_.size() + arc];
        if (leader_of(tail / 2) != leader_of(head / 2)) {
            leaders[leader_of(tail / 2)] = leader_of(head / 2);
            take(problem_.size() + arc);
            continue;
        }
        const Index sent = service_times[tail / 2];
        const Index fixed = sent + std::llround(shares[arc] * (inbound[head / 2] - sent));
        ranges_[tail].highest = std::min(ranges_[tail].highest, fixed);
        ranges_[head].lowest = std::max(ranges_[head].lowest, fixed);
    }
}

void Forest::visit_all() {
    for (Index root = 0; root < std::ssize(ranges_); ++root) {
        if (parent_edge_[root] >= 0) continue;
        visited_.push_back(root);
        for (auto place = visited_.size() - 1; place < visited_.size(); ++place) {
            for (const Index variable = visited_[place]; const Index edge : edges_[variable]) {
                const Index child = problem_.edges[edge].other_than(variable);
                std::erase(edges_[child], edge);
                parent_edge_[child] = edge;
                visited_.push_back(child);
            }
        }
    }
}

std::vector<Index> Forest::best() const {
    std::vector<Index> values(ranges_.size());
    for (const Index variable : visited_) {
        Costs costs = below_[variable];
        if (const Index edge = parent_edge_[variable]; edge >= 0) {
            problem_.add_given(edge, variable, values[problem_.edges[edge].other_than(variable)], ranges_, costs);
        }
        values[variable] = ranges_[variable].lowest + (std::ranges::min_element(costs) - costs.begin());
    }
    return outbound_times(values);
}

std::vector<double> Forest::savings(std::span<const Index> periods) const {
    std::vector<double> saved(problem_.size());
    std::vector<Costs> above(ranges_.size());  // The least cost of everything that is not under the variable.
    for (const Index variable : visited_) {
        const std::vector<Index>& edges = edges_[variable];
        const auto child_at = [&](Index edge) { return problem_.edges[edge].other_than(variable); };
        // Costs may be infinite, so the sums without one child are added up from both sides, and not subtracted.
        std::vector<Costs> later(edges.size(), Costs(ranges_[variable].size()));
        for (Index i = std::ssize(edges) - 1; i > 0; --i)
            add_to(later[i - 1] = later[i], to_parent_[child_at(edges[i])]);
        Costs earlier = std::move(above[variable]);
        earlier.resize(ranges_[variable].size());
        for (Index i = 0; i < std::ssize(edges); ++i) {
            const Index edge = edges[i];
            const Index child = child_at(edge);
            add_to(later[i], earlier);
            add_to(earlier, to_parent_[child]);
            problem_.send(edge, child, ranges_, later[i], above[child]);
            if (edge >= problem_.size()) continue;
            Costs usual = above[child];
            Costs shorter;
            problem_.send(edge, child, ranges_, later[i], shorter, periods[edge]);
            add_to(usual, below_[child]);
            add_to(shorter, below_[child]);
            saved[edge] = std::ranges::min(usual) - std::ranges::min(shorter);
        }
    }
    return saved;
}

}  // namespace stocktree::placement
