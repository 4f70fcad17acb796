#include "policy/window_program.hpp"

#include <algorithm>
#include <cmath>

#include "lattice/convolution.hpp"
#include "support/interrupt.hpp"

namespace stocktree {
namespace {

// Orders in packs can make the positions periodic, and undamped value iteration would then never converge.
constexpr double damping = 0.7;

// The orders from `least` to `most` cells, each of which costs `extra` beyond what the position's cost includes.
struct Tier {
    Index least;
    Index most;
    double extra;
};

// Improves `values` and `orders` wherever an order of this tier is cheaper. The method is a sliding-window minimum of
// the cost over cells that are whole packs apart.
void try_tier(const Tier& tier, Index pack, double setup, std::span<const double> cost, std::span<double> values,
              std::span<Index> orders) {
    const Index cells = std::ssize(cost);
    const auto cost_from = [&](Index cell, Index target) {
        return cost[target] + tier.extra * static_cast<double>(target - cell);
    };
    const auto offer = [&](Index cell, Index target) {
        const double total = cost_from(cell, target) + setup;
        if (total < values[cell] - 1e-12 * std::abs(total)) {
            values[cell] = total;
            orders[cell] = target - cell;
        }
    };
    const Index highest = cells - 1 - tier.least;
    std::vector<Index> queue(tier.most < cells ? cells : 0);
    for (Index first = highest; first > std::max<Index>(highest - pack, -1); --first) {
        if (queue.empty()) {  // No target is ever out of reach, so only the best one matters.
            for (Index cell = first, best = first + tier.least; cell >= 0; cell -= pack) {
                const Index target = cell + tier.least;
                if (cost_from(target, best) >= cost[target]) best = target;
                offer(cell, best);
            }
            continue;
        }
        for (Index cell = first, front = 0, back = 0; cell >= 0; cell -= pack) {
            const Index target = cell + tier.least;
            while (back > front && cost_from(target, queue[back - 1]) >= cost[target]) --back;
            queue[back++] = target;
            if (queue[front] > cell + tier.most) ++front;
            offer(cell, queue[front]);
        }
    }
}

// Fills `wide` with the cost to go of each cell from `first` on, continued beyond both ends of the window.
void extend(std::span<const double> values, Index pack, Index first, std::span<double> wide) {
    const Index cells = std::ssize(values);
    const Index count = std::ssize(wide);
    const double fall = values[0] - values[pack];
    Index packs = 0;
    Index inside = std::min(first + count, Index{0}) - 1;
    if (inside < -pack) {
        packs = (-1 - inside) / pack;
        inside += packs * pack;
    }
    for (Index place = std::min(-first, count) - 1; place >= 0; --place, --inside) {
        if (inside < 0) {
            inside += pack;
            ++packs;
        }
        wide[place] = values[inside] + static_cast<double>(packs) * fall;
    }
    for (Index place = std::max<Index>(-first, 0); place < std::min(cells - first, count); ++place) {
        wide[place] = values[first + place];
    }
    // Repaired items can raise a position above the window.
    for (Index place = std::max<Index>(cells - first, 0); place < count; ++place) {
        const auto beyond = static_cast<double>(first + place - cells + 1);
        wide[place] = values[cells - 1] + beyond * (values[cells - 1] - values[cells - 2]);
    }
}

// Sets `position_cost` to period t's cost plus the discounted expectation of the cost to go, `following`.
void set_position_cost(const WindowProgram& program, Index t, std::span<const double> following,
                       std::span<double> position_cost) {
    std::span<const double> demand = program.demand.row(t);
    while (demand.size() > 1 && demand.back() == 0) demand = demand.first(demand.size() - 1);
    const Index reach = std::ssize(demand) - 1;
    std::vector<double> wide(program.cells() + reach);
    extend(following, program.pack, -program.first_demand[t] - reach, wide);
    std::ranges::fill(position_cost, 0.0);
    add_convolution(demand, wide, reach, position_cost);
    const std::span<const double> cost = program.cost.row(t);
    for (Index cell = 0; cell < program.cells(); ++cell) {
        position_cost[cell] = cost[cell] + program.discount * position_cost[cell];
    }
}

}  // namespace

void best_orders(const WindowProgram& program, Index t, std::span<const double> position_cost, std::span<double> values,
                 std::span<Index> orders) {
    const auto cells = static_cast<double>(position_cost.size());
    std::ranges::copy(position_cost, values.begin());
    std::ranges::fill(orders, 0);
    for (Index number = 0; number < program.tiers.shape[1]; ++number) {
        const double least = program.tiers(t, number, 0);
        const double most = std::min(program.tiers(t, number, 1), cells);
        if (!(0 <= least && least <= most)) continue;
        const Tier tier{static_cast<Index>(least), static_cast<Index>(most), program.tiers(t, number, 2)};
        try_tier(tier, program.pack, program.setup, position_cost, values, orders);
    }
}

void run_backward(const WindowProgram& program, const ValueTables& tables, Index most_cycles, double tolerance) {
    const auto& [position_cost, values, orders, rise] = tables;
    const Index periods = program.periods();
    InterruptCheck interrupt;
    for (Index cycle = 0; cycle < most_cycles; ++cycle) {
        for (Index t = periods - 1; t >= 0; --t) {
            set_position_cost(program, t, values.row(t + 1), position_cost.row(t));
            best_orders(program, t, position_cost.row(t), values.row(t), orders.row(t));
            const bool is_unlimited = program.tiers(t, program.tiers.shape[1] - 1, 1) == infinity;
            if (program.is_for_bound && program.setup != 0 && is_unlimited) {
                values(t, 0) = std::min(values(t, 0), values(t, program.pack));
            }
            interrupt.check(static_cast<double>(program.cells() * (program.demand.shape[1] + 10)));
        }
        double change = 0;
        double low = infinity;
        double high = -infinity;
        for (Index cell = 0; cell < program.cells(); ++cell) {
            const double gain = values(0, cell) - values(periods, cell);
            change = std::max(change, std::abs(gain - rise[cell]));
            low = std::min(low, gain);
            high = std::max(high, gain);
            rise[cell] = gain;
        }
        if (cycle == most_cycles - 1 || std::min(high - low, 1e4 * change) <= tolerance * std::abs(high)) return;
        for (Index cell = 0; cell < program.cells(); ++cell) values(periods, cell) += damping * (rise[cell] - low);
    }
}

VECTORISED void run_forward(const WindowProgram& program, View<const Index> orders, std::span<double> before,
                            View<double> after, Index cycles) {
    const Index cells = program.cells();
    const Index width = program.demand.shape[1];
    for (Index period = 0; period < cycles * program.periods(); ++period) {
        const Index t = period % program.periods();
        const std::span<const double> demand = program.demand.row(t);
        std::ranges::fill(after.row(t), 0.0);
        for (Index cell = 0; cell < cells; ++cell) after(t, cell + orders(t, cell)) += before[cell];
        std::ranges::fill(before, 0.0);
        for (Index cell = 0; cell < cells; ++cell) {
            const double chance = after(t, cell);
            if (!(chance > 1e-9)) continue;
            // Outcomes that would leave the window end at its edge.
            const Index highest = cell - program.first_demand[t];
            const Index enters = std::clamp<Index>(highest - cells + 1, 0, width);
            const Index leaves = std::clamp<Index>(highest + 1, 0, width);
            for (Index outcome = 0; outcome < enters; ++outcome) before[cells - 1] += chance * demand[outcome];
            for (Index outcome = enters; outcome < leaves; ++outcome)
                before[highest - outcome] += chance * demand[outcome];
            double below = 0;
            for (Index outcome = leaves; outcome < width; ++outcome) below += demand[outcome];
            before[0] += chance * below;
        }
    }
}

Origins best_origins(const WindowProgram& program, View<const double, 3> prices, Index below) {
    const auto [periods, states, points] = prices.shape;
    Origins origins{Table<double, 3>(periods, states, points), Table<double, 3>(periods, states, points)};
    std::vector<double> mirrored(points + below);
    std::vector<double> values(points + below);
    std::vector<Index> orders(points + below);
    for (Index t = 0; t < periods; ++t) {
        for (Index state = 0; state < states; ++state) {
            // With the positions mirrored and the prices negated, this is the problem of choosing the best order.
            const std::span<const double> row = prices.row(t, state);
            for (Index place = 0; place < points + below; ++place) {
                const Index point = points - 1 - place;
                mirrored[place] = point >= 0 ? -row[point] : -row[0] - static_cast<double>(point) * (row[1] - row[0]);
            }
            best_orders(program, t, mirrored, values, orders);
            for (Index point = 0; point < points; ++point) {
                origins.best(t, state, point) = -values[points - 1 - point];
                origins.points(t, state, point) = static_cast<double>(point - orders[points - 1 - point]);
            }
        }
    }
    return origins;
}

}  // namespace stocktree
