// Expectations after demand in the priced bound. stocktree/policy/bound/transitions.py describes the representation.
#pragma once

#include "support/arrays.hpp"

namespace stocktree {

// The joint distribution of a demand and a demand state, by [member, period, state]. One period may stand for all.
struct DemandTransition {
    View<const double, 3> chance;
    View<const double, 3> moment;  // The mean demand in cells given the state, times the state's probability.
    View<const double, 4> near;  // The joint probability of the state and each demand that is smaller than the window.
};

// Returns y -> E f(y - demand, state) by [member, period, group, point], for f by [member, period, group, state,
// point].
Table<double, 4> expect(const DemandTransition& demand, View<const double, 5> values);

// Returns the joint distribution of state and position after demand. This is the adjoint of `expect`.
Table<double, 5> spread(const DemandTransition& demand, View<const double, 4> measure);

}  // namespace stocktree
