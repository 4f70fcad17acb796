#include "policy/backward.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "lattice/convolution.hpp"
#include "support/interrupt.hpp"

namespace stocktree {
namespace {

// The optimal order-up-to level and reorder point of one period.
struct Choice {
    bool proved;  // Whether the top was high enough to be sure of the level.
    double level;
    double reorder;
    CostRow best;  // The cost to go plus the value of the position, f(u) + c u.
};

// Returns at most the first `count` entries.
std::span<const double> head(const std::vector<double>& values, Index count) {
    return std::span(values).first(std::clamp<Index>(count, 0, std::ssize(values)));
}

// Sets G's breakpoints up to the index `top`. They are the sum of `near`, the breakpoints of the arrival period's cost,
// and the discounted convolution of `later`, those of the next period's cost to go, with the demand.
void set_breakpoints(CostRow& cost, const Masses& near, const Masses& later, const Masses& demand, double discount,
                     Index top) {
    const Index later_start = later.start + demand.start;
    Index start = top + 1;
    Index end = std::numeric_limits<Index>::min() / 2;
    if (near.size() > 0) {
        start = std::min(start, near.start);
        end = near.last();
    }
    if (later.size() > 0) {
        start = std::min(start, later_start);
        end = std::max(end, later.last() + demand.last());
    }
    std::vector<double> sums(std::max<Index>(std::min(end, top) - start + 1, 0));
    if (later.size() > 0 && later_start <= top) {
        add_leading_convolution(later.weights, demand.weights, std::span(sums).subspan(later_start - start));
        for (double& sum : sums) sum *= discount;
    }
    for (Index i = 0; i < std::min(near.size(), top - near.start + 1); ++i)
        sums[near.start - start + i] += near.weights[i];
    cost.curve.breakpoints = {start, std::move(sums)};
    cost.is_complete = cost.is_complete && end <= top;
}

// Returns G_t, the cost of ordering up to each position up to the index `top`, from the next period's f + c u.
CostRow cost_of_positions(const Recursion& recursion, Index t, const CostRow& following, double next_unit_cost,
                          Index top) {
    const Curve nothing;
    const Curve& arrival = t < recursion.useful_periods ? recursion.arrival[t] : nothing;
    const Masses& demand = recursion.demand[t];
    const double discount = recursion.discount;
    const double mean = demand.mean() * static_cast<double>(recursion.demand.step);
    const double left = following.curve.left - next_unit_cost;
    const double right = following.curve.right - next_unit_cost;
    CostRow cost{{}, following.is_complete};
    cost.curve.intercept = discount * (following.curve.intercept - left * mean) + arrival.intercept;
    cost.curve.left = recursion.unit_cost[t] + discount * left + arrival.left;
    cost.curve.right = recursion.unit_cost[t] + discount * right + arrival.right;
    set_breakpoints(cost, arrival.breakpoints, following.curve.breakpoints, demand, discount, top);
    if (cost.is_complete && recursion.setup == 0) {
        cost.curve.breakpoints = without_tails(std::move(cost.curve.breakpoints));
    }
    return cost;
}

// Returns the curve's value at its breakpoint number `cell`.
double value_at_breakpoint(const Curve& curve, double step, Index cell) {
    double increase = 0;
    double rise = 0;
    for (const double weight : head(curve.breakpoints.weights, cell)) {
        increase += weight;
        rise += increase;
    }
    return curve.intercept + curve.left * (static_cast<double>(curve.breakpoints.start + cell) * step) + step * rise;
}

// Returns the base-stock level that minimises a convex cost curve G, and the resulting cost to go.
Choice order_up_to(const CostRow& cost, double step, double flat) {
    const Curve& curve = cost.curve;
    const auto& [start, weights] = curve.breakpoints;
    Index best = 0;
    double increase = weights[0];
    while (curve.left + increase < -flat && best + 1 < weights.size()) increase += weights[++best];
    const double slope = curve.left + increase;
    const double level = static_cast<double>(start + best) * step;
    Masses above{start + best, {weights.begin() + best, weights.end()}};
    above.weights[0] = std::max(slope, 0.0);
    Curve to_go{value_at_breakpoint(curve, step, best), 0, curve.right, std::move(above)};
    return {cost.is_complete || slope >= -flat, level, level - 1, {std::move(to_go), cost.is_complete}};
}

// Returns the optimal (s, S) rule for a K-convex cost curve G with a setup cost, and the resulting cost to go.
Choice order_lots(const Recursion& recursion, const CostRow& cost) {
    const auto& [intercept, left, right, breakpoints] = cost.curve;
    const auto& [start, weights] = breakpoints;
    const auto step = static_cast<double>(recursion.demand.step);
    std::vector<double> slopes(weights.size());
    std::vector<double> values(weights.size());  // These are measured from the value at the first breakpoint.
    std::partial_sum(weights.begin(), weights.end(), slopes.begin());
    for (double& slope : slopes) slope += left;
    std::partial_sum(slopes.begin(), slopes.end() - 1, values.begin() + 1);
    for (double& value : values) value *= step;

    const double noise = recursion.flat * step * static_cast<double>(weights.size());
    const double least = std::ranges::min(values);
    Index best = 0;
    while (values[best] > least + noise) ++best;
    const double ordering = values[best] + recursion.setup;
    const double worth = ordering + noise;
    const double level = static_cast<double>(start + best) * step;
    // Once G has risen by K above its minimum, K-convexity rules out a lower value further right.
    const bool proved = cost.is_complete || *std::max_element(values.begin() + best, values.end()) > worth;

    // s is where G falls through G(S) + K: among the breakpoints, or else on the line to their left.
    Index last = best - 1;
    while (last >= 0 && !(values[last] > worth)) --last;
    double crossing = 0;
    std::vector<double> kept;
    if (last >= 0) {
        crossing = static_cast<double>(start + last) * step + (worth - values[last]) / slopes[last];
        kept.assign(weights.begin() + last, weights.end());
    } else {
        crossing = static_cast<double>(start) * step + worth / left;
        const double cells = std::max(crossing / step - static_cast<double>(start), -1e15);
        last = std::min<Index>(grid_index(std::ceil(cells)) - 1, -1);
        // The position never falls this low.
        if (start + last < recursion.lowest - 65536) return {proved, level, std::ceil(crossing) - 1, cost};
        kept.resize(-last);
        kept.insert(kept.end(), weights.begin(), weights.end());
    }
    const double after = last >= -1 ? values[last + 1] : left * static_cast<double>(last + 1) * step;
    kept[0] = (after - values[best] - recursion.setup) / step;
    kept[1] = (last >= -1 ? slopes[last + 1] : left) - kept[0];
    const double base = intercept + left * static_cast<double>(start) * step;
    Curve to_go{base + ordering, 0, right, {start + last, std::move(kept)}};
    return {proved, level, std::ceil(crossing) - 1, {std::move(to_go), cost.is_complete}};
}

// Returns the level and reorder point that minimise one period's cost curve G, and the resulting cost to go.
Choice choose_level(const Recursion& recursion, const CostRow& cost) {
    const Curve& curve = cost.curve;
    const double flat = recursion.flat;
    const auto step = static_cast<double>(recursion.demand.step);
    if (curve.left >= -flat) return {true, -infinity, -infinity, cost};
    if (curve.right < -flat || (curve.right <= flat && !recursion.is_root)) {
        const double at_end = value_at_breakpoint(curve, step, curve.breakpoints.last() - curve.breakpoints.start);
        return {cost.is_complete, infinity, infinity, {{at_end, 0, 0, {curve.breakpoints.start, {}}}, true}};
    }
    if (curve.breakpoints.weights.empty()) return {false, infinity, infinity, cost};
    return recursion.setup > 0 ? order_lots(recursion, cost) : order_up_to(cost, step, flat);
}

// Returns the cells to add to each top: two economic lots, and more than twice as many after each failure.
Index margin_of(const Recursion& recursion, Index failures) {
    double holding = -infinity;
    double mean = -infinity;
    Index most_demand = std::numeric_limits<Index>::min();
    Index arrival_width = 1;
    Index demand_width = 1;
    for (const Curve& arrival : recursion.arrival.rows) {
        holding = std::max(holding, arrival.right);
        arrival_width = std::max(arrival_width, arrival.breakpoints.size());
    }
    const auto step = static_cast<double>(recursion.demand.step);
    for (const Masses& demand : recursion.demand.rows) {
        mean = std::max(mean, demand.mean() * step);
        most_demand = std::max(most_demand, demand.last());
        demand_width = std::max(demand_width, demand.size());
    }
    const double lot = recursion.setup > 0 && holding > 0 ? std::sqrt(2 * recursion.setup * mean / holding) : 0.0;
    const auto periods = static_cast<double>(recursion.unit_cost.size());
    double margin = std::trunc(std::min(2 * lot / step, periods * static_cast<double>(most_demand)));
    for (Index i = 0; i < failures; ++i) margin = 2 * margin + static_cast<double>(arrival_width + demand_width);
    return grid_index(margin);
}

}  // namespace

std::vector<Index> window_tops(const Recursion& recursion, double opening, std::span<const double> reach,
                               Index failures) {
    const auto step = static_cast<double>(recursion.demand.step);
    const Index margin = margin_of(recursion, failures);
    std::vector<Index> tops(recursion.unit_cost.size());
    for (Index t = 0; t < tops.size(); ++t) {
        // Start where the cost of the arrival period has all but reached its last slope.
        const Masses& bends = recursion.arrival[t].breakpoints;
        Index guess = t < recursion.useful_periods && bends.size() > 0 ? bends.quantile(1 - 1e-4) + 1 : 0;
        if (t == 0) guess = std::max(guess, grid_index(std::ceil(opening / step)));
        if (!reach.empty() && reach[t] / step > static_cast<double>(guess))
            guess = grid_index(std::ceil(reach[t] / step));
        tops[t] = guess + margin;
        // Each period's top must cover the highest position that the period before can leave.
        if (t > 0) tops[t] = std::max(tops[t], tops[t - 1] - recursion.demand[t - 1].start);
    }
    return tops;
}

std::optional<BackwardPass> pass_backward(const Recursion& recursion, std::span<const Index> top, CostRow following,
                                          double next_unit_cost) {
    const Index periods = std::ssize(top);
    const Index step = recursion.demand.step;
    const std::vector<double> blank(periods);
    BackwardPass pass{{step, std::vector<Curve>(periods)}, blank, blank, blank, blank, std::move(following)};
    InterruptCheck interrupt;
    for (Index t = periods - 1; t >= 0; --t) {
        CostRow cost = cost_of_positions(recursion, t, pass.first, next_unit_cost, top[t]);
        Choice choice = choose_level(recursion, cost);
        if (!choice.proved) return std::nullopt;
        interrupt.check(static_cast<double>(cost.curve.breakpoints.size() * recursion.demand[t].size()));
        pass.level[t] = choice.level;
        pass.reorder[t] = choice.reorder;
        const auto end = static_cast<double>(cost.curve.breakpoints.last() * step);
        pass.least[t] = value_of(cost.curve, step, std::isfinite(choice.level) ? choice.level : end);
        pass.solved_to[t] = cost.is_complete ? infinity : static_cast<double>(top[t]) * static_cast<double>(step);
        pass.cost.rows[t] = std::move(cost.curve);
        pass.first = std::move(choice.best);
        next_unit_cost = recursion.unit_cost[t];
    }
    return pass;
}

}  // namespace stocktree
