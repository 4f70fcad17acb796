#include "policy/rule_levels.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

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

MassFunctions usual_positions(const Window& window, const WindowProgram& program, View<const Index> orders,
                              std::vector<double> before, bool long_run) {
    const Index periods = program.periods();
    const Index samples = long_run ? 8 : 1;
    Table<double> after(periods, program.cells());
    Table<double> total(periods, program.cells());
    for (Index sample = 0; sample < samples; ++sample) {
        // Uneven intervals avoid falling in step with the order cycle. The first half of the samples is a warm-up.
        run_forward(program, orders, before, after.view(), long_run ? (2 + sample + periods) / periods : 1);
        if (sample >= samples / 2)
            std::ranges::transform(total.entries, after.entries, total.entries.begin(), std::plus());
    }
    MassFunctions usual{window.step, {}};
    for (Index t = 0; t < periods; ++t) {
        Masses chances{window.first, {total.row(t).begin(), total.row(t).end()}};
        const double sum = std::accumulate(chances.weights.begin(), chances.weights.end(), 0.0);
        for (double& chance : chances.weights) chance /= sum;
        usual.rows.push_back(without_tails(std::move(chances)));
    }
    return usual;
}

Curves usual_loss(const Curves& cost, const MassFunctions& usual, double scatter) {
    double steepest = 0;
    for (const Curve& curve : cost.rows) steepest = std::max(steepest, std::abs(curve.left));
    const auto step = static_cast<double>(cost.step);
    Curves loss{cost.step, {}};
    MassFunctions above_bottom{cost.step, {}};
    for (Index t = 0; t < cost.size(); ++t) {
        const Masses& bends = cost[t].breakpoints;
        const double flat_from = first_with_slope(cost[t], cost.step, -1e-9 * steepest);
        const double bottom = std::min(flat_from, static_cast<double>(bends.last()) * step);
        const double least = value_of(cost[t], cost.step, std::max(bottom, static_cast<double>(bends.start) * step));
        loss.rows.push_back(flat_beyond(cost[t], cost.step, bottom, least));

        const double mean = usual[t].mean() * step;
        const double centre = mean - (std::isfinite(bottom) ? bottom : 0.0);
        std::vector<double> offsets(usual[t].size());
        for (Index i = 0; i < offsets.size(); ++i) {
            offsets[i] = scatter * (static_cast<double>(usual[t].start + i) * step - mean) + centre;
        }
        above_bottom.rows.push_back(deposit(cost.step, offsets, usual[t].weights));
    }
    return expected_after(loss, above_bottom);
}

}  // namespace stocktree
