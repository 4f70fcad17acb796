#include "policy/rule_levels.hpp"

#include <algorithm>

namespace stocktree {

Levels levels_of(const Window& window, std::span<const Index> orders, double least, bool may_wait) {
    // s is the highest position that orders, or else lies just below the first position that does not order.
    const auto waits = [](Index order) { return order <= 0; };
    const Index ordering = may_wait ? orders.rend() - std::find_if_not(orders.rbegin(), orders.rend(), waits)
                                    : std::ranges::find_if(orders, waits) - orders.begin();
    if (ordering == 0) return {-infinity, -infinity};

    // An order of just the minimum may overshoot S, so S is read from the larger orders if there are any.
    Index highest = 0;
    Index by_larger = 0;
    for (Index cell = 0; cell < ordering; ++cell) {
        highest = std::max(highest, cell + orders[cell]);
        if (static_cast<double>(orders[cell]) > least) by_larger = std::max(by_larger, cell + orders[cell]);
    }
    const Index top = by_larger > 0 ? by_larger : highest;
    const Index half = window.step / 2;
    const Index level = (window.first + std::max(top, ordering)) * window.step + (window.pack > 1 ? half : 0);
    const Index reorder = top == ordering ? level - 1 : (window.first + ordering - 1) * window.step + half;
    return {static_cast<double>(level), static_cast<double>(std::min(reorder, level - 1))};
}

Curve rationing_curve(const Window& window, std::span<const double> cost) {
    const auto pack = static_cast<double>(window.pack);
    const auto step = static_cast<double>(window.step);
    std::vector<double> smooth(cost.begin(), cost.end());
    for (Index place = 0; place < window.pack; ++place) {
        const double ripple =
            cost[place] - cost[0] - (cost[window.pack] - cost[0]) * (static_cast<double>(place) / pack);
        for (Index cell = place; cell < cost.size(); cell += window.pack) smooth[cell] -= ripple;
    }
    std::vector<double> rises(cost.size() - 1);
    for (Index cell = 0; cell < rises.size(); ++cell) rises[cell] = smooth[cell + 1] - smooth[cell];
    make_convex(rises);

    const double left = (smooth[window.pack] - smooth[0]) / pack;
    Curve curve{0, left / step, left / step, {window.first - 1, std::vector<double>(cost.size())}};
    double at_first = smooth[0];
    for (Index cell = 0; cell < rises.size(); ++cell) {
        at_first += std::min(rises[cell] - left, 0.0);
        const double slope = std::max(rises[cell], left) / step;
        curve.breakpoints.weights[cell + 1] = slope - std::exchange(curve.right, slope);
    }
    curve.intercept = at_first - left * static_cast<double>(window.first);
    return curve;
}

}  // namespace stocktree
