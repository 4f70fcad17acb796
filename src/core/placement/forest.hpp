// The dynamic program on a spanning forest of the network (Graves and Willems, 2000). It is exact if there are no
// other arcs. Each other arc is replaced by a fixed time between its supplier's and its customer's present times.
#pragma once

#include "placement/problem.hpp"

namespace stocktree::placement {

class Forest {
public:
    // The forest takes the arcs in `order`, as far as they close no cycle. For each other arc, `shares` says where its
    // fixed time lies, from 0 at the supplier's outbound time to 1 at the customer's inbound time.
    Forest(const Problem& problem, std::span<const Index> service_times, std::span<const Index> order,
           std::span<const double> shares);

    // Returns the best outbound time of each stage.
    [[nodiscard]] std::vector<Index> best() const;

    // Returns by stage how much the least cost falls if that stage alone has its time shortened by `periods`.
    [[nodiscard]] std::vector<double> savings(std::span<const Index> periods) const;

private:
    void choose_edges(std::span<const Index> service_times, std::span<const Index> order,
                      std::span<const double> shares);
    void visit_all();

    const Problem& problem_;
    std::vector<Range> ranges_;
    // The rest is by variable.
    std::vector<std::vector<Index>> edges_;  // At first all its edges in the forest, and then those to its children.
    std::vector<Index> parent_edge_;         // It is -1 at the root of a tree.
    std::vector<Costs> below_;               // The least cost of everything under the variable.
    std::vector<Costs> to_parent_;           // The same with the edge to its parent, by the parent's value.
    std::vector<Index> visited_;             // All variables, with each before its children.
};

}  // namespace stocktree::placement
