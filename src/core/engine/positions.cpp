#include "engine/positions.hpp"

#include "engine/expiry.hpp"
#include "engine/express.hpp"
#include "engine/order_quantity.hpp"

namespace stocktree::engine {
namespace {

// The most by which weighted lost sales may exceed the expected ones, as a share of one period's demand. A weight above
// 1 is tuned on small losses, and without this limit an empty store would order nothing.
constexpr double most_overrated = 0.25;

// Returns how many more units supplier j's children could hold in total before any has a surplus.
double room_below(const Today& today, std::span<const Reasons> reasons, Index j) {
    const Node& node = today.network.nodes[j];
    double room = 0;
    for (Index k = node.first_child; k < node.first_child + node.child_count; ++k) {
        const Levels& levels = today.levels[k];
        room += std::max(levels.ceiling + levels.allowance - today.state.nodes[k].position + reasons[k].stranded, 0.0);
    }
    return room;
}

// Returns the sales that store j expects to lose until its next order can arrive. They will use no stock, so they are
// added to the position (compare van Jaarsveld and Arts, 2024). The stock is projected period by period, as two points
// that match its mean and variance.
double expected_loss(const Today& today, Index j) {
    const DemandTables& tables = *today.policy.demand;
    double low = today.state.nodes[j].on_hand();
    double high = low;
    double chance = 1;  // The probability that the stock is `high`.
    double total = 0;
    const Index express = today.network.nodes[j].express;
    for (Index wait = 1; wait <= today.network.arcs[express == no_arc ? j : express].lead_time; ++wait) {
        const Index row = tables.row_of(today.row + wait - 1);
        const Curve& loss_at = tables.outcomes->at(row, 2 * j);
        const Curve& variance_at = tables.outcomes->at(row, 2 * j + 1);
        double lost = loss_at(high);
        double variance = variance_at(high);
        if (low < high) {
            const double lost_low = loss_at(low);
            const double apart = high + lost - low - lost_low;
            lost = chance * lost + (1 - chance) * lost_low;
            variance = chance * variance + (1 - chance) * variance_at(low) + chance * (1 - chance) * (apart * apart);
        }
        total += lost;
        const double left = std::max(chance * high + (1 - chance) * low + lost - tables.mean(row, j), 0.0);
        const double sd = std::sqrt(std::max(variance, 0.0));
        low = std::max(left - sd, 0.0);
        high = left >= sd ? left + sd : left;
        chance = 0.5;
        if (1e-9 <= left && left < sd) {  // The low point cannot fall below zero, so the high one becomes rarer.
            high = left + sd * sd / left;
            chance = left * left / (left * left + sd * sd);
        }
        const double arriving = today.state.due(today.network, j, wait);
        low += arriving;
        high += arriving;
    }
    return total;
}

// Returns what to add to the position of node j, which has an express source or is at or above lost sales, so that it
// orders `demand` plus `response` times the rest of its shortfall, plus `offset`, and at most `demand` + `cap`. Orders
// in lots are not smoothed.
//
// Goods that are a whole lead time away were ordered today, so they count as a part of today's order.
double correction_for_smoothing(const Today& today, const Reasons& reasons, Index j, double demand) {
    const Levels& levels = today.levels[j];
    const Adjustment& adjustment = today.policy.adjustments[j];
    if (std::isinf(levels.level) || levels.reorder < levels.level - 1) return reasons.lost - adjustment.offset;
    const Index lead_time = today.network.arcs[j].lead_time;
    const double ordered = lead_time > 0 ? today.state.due(today.network, j, lead_time) : 0.0;
    const double below_level = levels.level - today.state.nodes[j].position + ordered + reasons.left_out();
    const double lacking = below_level - reasons.lost;
    const double request =
        demand + std::min(adjustment.response * (lacking - demand) + adjustment.offset, adjustment.cap);
    return below_level - (lacking > 0 ? request : std::min(request, lacking + demand));
}

// Returns the correction that makes supplier j order for its children's requests, and not for their shortfalls. It is
// their total shortfall, less what their ordering rules will draw. A surplus counts as a negative shortfall.
double correction_for_requests(const Today& today, std::span<const Reasons> reasons, Index j) {
    const Node& node = today.network.nodes[j];
    const auto on_arrival = today.network.limits_on(today.day + today.network.arcs[j].lead_time);
    double lacking = 0;
    double drawn = 0;
    for (Index k = node.first_child; k < node.first_child + node.child_count; ++k) {
        const double level = today.levels[k].level;
        if (level == infinity) continue;
        const double position = today.state.nodes[k].position;
        const double ahead = on_arrival[k].most > 0 ? today.policy.adjustments[k].look_ahead : 0.0;
        const double most = ahead != 0 ? on_arrival[k].most : today.limits[k].most;
        drawn += request_under_rule(today, k, position + reasons[k].correction - ahead, most) - ahead;
        lacking += (level > -infinity ? level : 0.0) - position - reasons[k].lost;
    }
    return lacking - std::min(drawn, today.limits[j].capacity);
}

}  // namespace

void leave_out_surpluses(const Today& today, std::span<Reasons> reasons) {
    const std::vector<Node>& nodes = today.network.nodes;
    std::ranges::fill(reasons, Reasons{});
    Index family = outside;
    double room = 0;
    for (Index j = today.network.size() - 1; j >= root; --j) {
        const Levels& levels = today.levels[j];
        const Stock& stock = today.state.nodes[j];
        reasons[j].correction = -reasons[j].stranded;
        double excess = stock.position - reasons[j].stranded - levels.ceiling;
        if (excess <= 0 || j == root) continue;
        const double free = std::min(excess - levels.allowance - levels.worth_keeping, stock.on_hand());
        if (free > 0) {  // This stock will be transferred, so it counts as far as the siblings have room for it.
            if (family != nodes[j].supplier) {
                family = nodes[j].supplier;
                room = room_below(today, reasons, family);
            }
            excess -= std::min(free, room);
            room -= std::min(free, room);
        }
        // A supplier further up orders for a later time, by which more of the surplus will have been sold.
        double share = 1;
        for (Index k = j; excess >= 1 && k != root; k = nodes[k].supplier) {
            excess -= share * today.levels[k].allowance;
            // Siblings' allowances add up to a whole number, so rounding error must not decide the last unit.
            const double left = std::floor(std::max(excess, 0.0) + 1e-9);
            reasons[j].surplus = std::max(reasons[j].surplus, left);
            reasons[nodes[k].supplier].stranded += left;
            share *= today.levels[k].share;
        }
    }
}

void adjust_positions(const Today& today, std::span<Reasons> reasons) {
    for (Index j = today.network.size() - 1; j >= root; --j) {
        const Node& node = today.network.nodes[j];
        const Adjustment& adjustment = today.policy.adjustments[j];
        Reasons& own = reasons[j];
        const double weight = adjustment.request_weight;
        const bool is_smoothed = weight == 0 && (node.above_lost_sales || node.express != no_arc);
        const DemandTables* tables = today.policy.demand.get();
        const double demand =
            is_smoothed ? tables->mean(tables->row_of(today.row + today.network.arcs[j].lead_time), j) : 0.0;
        if (weight == 0 && node.above_lost_sales && node.child_count > 0) {
            own.lost *= adjustment.loss_weight;
        } else if (weight == 0 && node.above_lost_sales) {
            const double expected = expected_loss(today, j);
            own.lost = std::min(adjustment.loss_weight * expected, expected + most_overrated * demand);
        }
        if (node.express != no_arc) order_express(today, own, j);
        if (node.loses_all_sales && node.child_count > 0) own.lost += lost_before_delivery(today, own, j);

        double correction = own.lost - own.left_out();
        if (weight != 0) {
            correction += weight * correction_for_requests(today, reasons, j) + std::min(weight, 1.0) * own.stranded;
        } else if (is_smoothed) {
            correction = correction_for_smoothing(today, own, j, demand) - own.left_out();
        }
        own.correction = std::floor(correction + 0.5);
        if (j == root) continue;
        reasons[node.supplier].lost += own.lost;
        reasons[node.supplier].expedited += own.expedited;
        if (j <= today.network.product) reasons[node.supplier].expiring = own.expiring;  // The parts must replace it.
    }
}

}  // namespace stocktree::engine
