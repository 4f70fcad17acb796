// A lower bound for any network, by sequential tree-reweighted message passing (Kolmogorov, 2006).
//
// The edges are divided into paths, and each variable's costs are shared equally by the paths through it. The sum of
// the paths' minima is a lower bound whatever the messages are, and no sweep lowers it.
#pragma once

#include <memory>

#include "placement/problem.hpp"

namespace stocktree::placement {

class Relaxation {
public:
    explicit Relaxation(std::shared_ptr<const Problem> problem);

    // Updates all messages backwards and then forwards, and returns the lower bound.
    double sweep();

    // Moves each message further by `share` of its change since the last call, which speeds up a slow, steady rise.
    void extrapolate(double share);

    // Adds a `penalty` to a variable's values above `limit`, or else to all others. The bound then holds for the
    // placements that pay no penalty.
    void exclude(Index variable, Index limit, bool above, double penalty);

    // Returns a variable and a limit that separate two values between which the messages are undecided, to within
    // `tolerance`. They are those over which the variable's edges disagree most. The variable is -1 if there is none.
    [[nodiscard]] std::pair<Index, Index> most_disputed(double tolerance) const;

    // Returns outbound times that are chosen one after another, each as the messages suggest. They are feasible.
    [[nodiscard]] std::vector<Index> rounded() const;

    // Returns the stage, the inbound time and the outbound time of each choice that could be part of a placement that
    // costs at most `slack` more than the last sweep's bound. It stops after `most` choices.
    [[nodiscard]] Table<Index> choices(double slack, Index most) const;

private:
    [[nodiscard]] Index paths_at(Index variable) const;
    // Returns the part of a variable's messages that belongs to each path through it.
    [[nodiscard]] Costs share_at(Index variable) const;
    double pass_on(Index variable, bool forwards);

    std::shared_ptr<const Problem> problem_;
    std::vector<Costs> to_tail_, to_head_;  // By edge.
    std::vector<Costs> earlier_;            // `to_head_` at the last extrapolation. A sweep derives `to_tail_` from it.
    std::vector<Costs> penalties_;          // By variable.
};

}  // namespace stocktree::placement
