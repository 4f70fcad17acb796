#include "lattice/curves.hpp"

#include <algorithm>
#include <numeric>

#include "lattice/convolution.hpp"
#include "support/interrupt.hpp"

namespace stocktree {

double value_of(const Curve& curve, Index step, double x) {
    const auto& [start, weights] = curve.breakpoints;
    double rise = 0;
    for (Index i = 0; i < weights.size() && static_cast<double>((start + i) * step) < x; ++i) {
        rise += weights[i] * (x - static_cast<double>((start + i) * step));
    }
    return curve.intercept + curve.left * x + rise;
}

void values_along(const Curve& curve, Index step, std::span<const double> positions, std::span<double> values) {
    struct Knot {
        double rise;  // This is measured from the first knot.
        double slope;
    };
    const auto pitch = static_cast<double>(step);
    std::vector<Knot> knots(std::max<Index>(curve.breakpoints.size(), 1), {0, curve.left});
    double increase = 0;
    for (Index i = 0; i < curve.breakpoints.size(); ++i) {
        increase += curve.breakpoints.weights[i];
        knots[i] = {i > 0 ? knots[i - 1].rise + knots[i - 1].slope * pitch : 0.0, curve.left + increase};
    }
    const double first = static_cast<double>(curve.breakpoints.start) * pitch;
    const auto last_cell = static_cast<double>(knots.size() - 1);
    for (Index i = 0; i < positions.size(); ++i) {
        const double beyond = positions[i] - first;
        values[i] = curve.intercept + curve.left * std::min(positions[i], first);
        if (!(beyond > 0)) continue;
        const auto cell = static_cast<Index>(std::min(beyond / pitch, last_cell));
        values[i] += knots[cell].rise + knots[cell].slope * (beyond - static_cast<double>(cell) * pitch);
    }
}

double first_with_slope(const Curve& curve, Index step, double least) {
    if (curve.left >= least) return -infinity;
    Index below = 0;
    double increase = 0;
    for (const double weight : curve.breakpoints.weights) {
        increase += weight;
        below += curve.left + increase < least ? 1 : 0;
    }
    return below < curve.breakpoints.size() ? static_cast<double>((curve.breakpoints.start + below) * step) : infinity;
}

Curves expected_after(const Curves& curves, const MassFunctions& demand) {
    Curves expected{curves.step, std::vector<Curve>(std::max(curves.size(), demand.size()))};
    InterruptCheck interrupt;
    for (Index t = 0; t < expected.size(); ++t) {
        const auto& [intercept, left, right, breakpoints] = curves[t];
        const bool repeats = t > 0 && breakpoints == curves[t - 1].breakpoints && demand[t] == demand[t - 1];
        expected.rows[t] = {intercept - left * (demand[t].mean() * static_cast<double>(demand.step)), left, right,
                            repeats ? expected[t - 1].breakpoints : convolve(breakpoints, demand[t])};
        interrupt.check(static_cast<double>(breakpoints.size() * demand[t].size()));
    }
    return expected;
}

Curve flat_beyond(const Curve& curve, Index step, double point, double value) {
    const auto& [start, weights] = curve.breakpoints;
    if (point == -infinity) return {0, 0, 0, {start, {}}};
    if (point == infinity) return {curve.intercept - value, curve.left, std::min(curve.right, 0.0), curve.breakpoints};
    const Index count = std::min(grid_index(point / static_cast<double>(step)) - start + 1, curve.breakpoints.size());
    require(count > 0, "the point lies to the left of the curve's breakpoints");
    std::vector<double> kept(weights.begin(), weights.begin() + count);
    kept.back() = -(curve.left + std::accumulate(kept.begin(), kept.end() - 1, 0.0));
    return {curve.intercept - value, curve.left, 0, {start, std::move(kept)}};
}

void make_convex(std::span<double> slopes) {
    struct Pool {
        double sum;
        double size;
    };
    std::vector<Pool> pools;
    pools.reserve(slopes.size());
    for (const double slope : slopes) {
        Pool pool{slope, 1};
        while (!pools.empty() && pools.back().sum * pool.size > pool.sum * pools.back().size) {
            pool = {pools.back().sum + pool.sum, pools.back().size + pool.size};
            pools.pop_back();
        }
        pools.push_back(pool);
    }
    auto next = slopes.begin();
    for (const Pool& pool : pools) next = std::fill_n(next, static_cast<Index>(pool.size), pool.sum / pool.size);
}

}  // namespace stocktree
