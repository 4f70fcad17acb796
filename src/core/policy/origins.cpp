#include "policy/origins.hpp"

#include <algorithm>
#include <cmath>

#include "lattice/mass_functions.hpp"

namespace stocktree {
namespace {

// Returns how many points under the window to search: whole packs that reach beyond every finite limit of an order.
Index depth_of(const WindowProgram& program) {
    double largest = 0;
    for (Index t = 0; t < program.periods(); ++t) {
        for (Index tier = 0; tier < program.tiers.shape[1]; ++tier) {
            for (const double limit : program.tiers.row(t, tier).first(2)) {
                if (limit < infinity) largest = std::max(largest, limit);
            }
        }
    }
    return program.pack * grid_index(std::ceil(largest / static_cast<double>(program.pack) + 1));
}

}  // namespace

void Origins::search(const WindowProgram& program, Index member, View<const double, 4> prices, Table<double, 4>& best) {
    const Index points = prices.shape[3];
    const Index places = points + depth_of(program);
    std::vector<double> mirrored(places);
    std::vector<double> values(places);
    std::vector<Index> orders(places);
    for (Index t = 0; t < prices.shape[1]; ++t) {
        for (Index state = 0; state < prices.shape[2]; ++state) {
            // With the positions mirrored and the prices negated, this is the problem of choosing the best order.
            const std::span<const double> row = prices.row(member, t, state);
            std::transform(row.rbegin(), row.rend(), mirrored.begin(), std::negate());
            for (Index place = points; place < places; ++place) {
                mirrored[place] = -row[0] - static_cast<double>(points - 1 - place) * (row[1] - row[0]);
            }
            best_orders(program, t, mirrored, values, orders);
            const std::span<double> highest = best.row(member, t, state);
            std::transform(values.begin(), values.begin() + points, highest.rbegin(), std::negate());
            std::copy_n(orders.begin(), points, orders_.row(member, t, state).rbegin());
            // The last point stands for all above it, so it gets the worst that any of them could.
            if (program.tiers(t, 0, 1) > 0)
                highest.back() = std::max(highest.back(), std::ranges::max(row) - program.setup);
        }
    }
}

Table<double, 4> Origins::best_prices(View<const double, 4> prices) {
    const auto [members, periods, states, points] = prices.shape;
    require(members == programs_.size(), "each member needs prices");
    Table<double, 4> best(prices);
    if (orders_.shape != prices.shape) orders_ = Table<Index, 4>(members, periods, states, points);
    for (Index member = 0; member < members; ++member) {
        const std::optional<WindowProgram>& program = programs_[member];
        if (!program) continue;
        require(program->cost.shape == std::array{periods, points}, "the prices do not have the program's shape");
        search(*program, member, prices, best);
    }
    return best;
}

Table<double, 4> Origins::moved(View<const double, 4> chances) const {
    require(chances.shape == orders_.shape, "the probabilities do not have the shape of the last prices");
    const auto [members, periods, states, points] = chances.shape;
    Table<double, 4> moved(members, periods, states, points);
    for (Index first = 0; first < chances.size(); first += points) {
        for (Index point = 0; point < points; ++point) {
            const double chance = chances.data[first + point];
            const Index origin = point - orders_.entries[first + point];
            if (origin >= 0) {
                moved.entries[first + origin] += chance;
            } else {
                moved.entries[first] += chance * static_cast<double>(1 - origin);
                moved.entries[first + 1] += chance * static_cast<double>(origin);
            }
        }
    }
    return moved;
}

}  // namespace stocktree
