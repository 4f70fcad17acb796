#include "policy/transitions.hpp"

#include <algorithm>

#include "lattice/convolution.hpp"

namespace stocktree {
namespace {

// One demand state's part of a transition.
struct State {
    double chance;
    double moment;
    std::span<const double> near;
};

State state_of(const DemandTransition& demand, Index member, Index t, Index state) {
    t = std::min(t, demand.chance.shape[1] - 1);
    return {demand.chance(member, t, state), demand.moment(member, t, state), demand.near.row(member, t, state)};
}

// Adds to `expected` the state's part of the expectation of `values`. `bent` is working space.
void add_expectation(const State& state, std::span<const double> values, std::span<double> bent,
                     std::span<double> expected) {
    const double slope = values[1] - values[0];
    double cell = 0;
    for (Index point = 0; point < std::ssize(values); ++point, ++cell) {
        bent[point] = values[point] - values[0] - slope * cell;
        expected[point] += state.chance * (values[0] + slope * cell) - state.moment * slope;
    }
    // What is left after the line through the first two points is 0 at and below them.
    add_leading_convolution(state.near, bent.subspan(2), expected.subspan(2));
}

// Fills `after`, which must be 0, with the state's part of the distribution after demand. `reversed` holds the
// probabilities before it from the last point to the first, with their total `mass` and first `moment`.
void spread_state(const State& state, std::span<const double> reversed, double mass, double moment,
                  std::span<double> after) {
    add_leading_convolution(state.near, reversed, after.first(after.size() - 2));
    std::ranges::reverse(after);
    double mass_below = state.chance * mass;
    double moment_below = state.chance * moment - state.moment * mass;
    for (Index point = 2; point < std::ssize(after); ++point) {
        mass_below -= after[point];
        moment_below -= after[point] * static_cast<double>(point);
    }
    after[0] = mass_below - moment_below;
    after[1] = moment_below;
}

// Throws unless the transition fits arrays of these sizes.
void require_fit(const DemandTransition& demand, Index members, Index periods, Index states, Index points) {
    const Index rows = demand.chance.shape[1];
    require(points >= 2 && (rows == 1 || rows == periods) && demand.chance.shape == std::array{members, rows, states} &&
                demand.moment.shape == demand.chance.shape &&
                demand.near.shape == std::array{members, rows, states, points},
            "the array does not have the shape of the demand's transition");
}

}  // namespace

Table<double, 4> expect(const DemandTransition& demand, View<const double, 5> values) {
    const auto [members, periods, groups, states, points] = values.shape;
    require_fit(demand, members, periods, states, points);
    Table<double, 4> expected(members, periods, groups, points);
    std::vector<double> bent(points);
    for (Index member = 0; member < members; ++member) {
        for (Index t = 0; t < periods; ++t) {
            for (Index group = 0; group < groups; ++group) {
                for (Index state = 0; state < states; ++state) {
                    add_expectation(state_of(demand, member, t, state), values.row(member, t, group, state), bent,
                                    expected.row(member, t, group));
                }
            }
        }
    }
    return expected;
}

Table<double, 5> spread(const DemandTransition& demand, View<const double, 4> measure) {
    const auto [members, periods, groups, points] = measure.shape;
    const Index states = demand.chance.shape[2];
    require_fit(demand, members, periods, states, points);
    Table<double, 5> after(members, periods, groups, states, points);
    std::vector<double> reversed(points);
    for (Index member = 0; member < members; ++member) {
        for (Index t = 0; t < periods; ++t) {
            for (Index group = 0; group < groups; ++group) {
                const std::span<const double> before = measure.row(member, t, group);
                double mass = 0;
                double moment = 0;
                for (Index point = 0; point < points; ++point) {
                    reversed[points - 1 - point] = before[point];
                    mass += before[point];
                    moment += before[point] * static_cast<double>(point);
                }
                for (Index state = 0; state < states; ++state) {
                    spread_state(state_of(demand, member, t, state), reversed, mass, moment,
                                 after.row(member, t, group, state));
                }
            }
        }
    }
    return after;
}

}  // namespace stocktree
