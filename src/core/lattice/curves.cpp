#include "lattice/curves.hpp"

#include <algorithm>
#include <numeric>

namespace stocktree {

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
