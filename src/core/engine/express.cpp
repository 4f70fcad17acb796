#include "engine/express.hpp"

#include <numbers>

namespace stocktree::engine {
namespace {

constexpr double lot_margin = 0.75;

// Returns the rise in the stock above the express level from `wait` - 1 to `wait` periods ahead, at the mean demand.
double mean_rise(const Today& today, Index j, Index wait) {
    const DemandTables& demand = *today.policy.demand;
    const Index before = demand.row_of(today.row + wait - 1);
    const Index lead_time = today.network.arcs[today.network.nodes[j].express].lead_time;
    const Table<Levels>& levels = today.policy.levels;
    const double level_rise =
        levels(demand.row_of(today.row + wait), j).express_level - levels(before, j).express_level;
    return today.state.due(today.network, j, lead_time + wait) - demand.mean(before, j) - level_rise;
}

// Returns the further units that the node may lack in the next `periods` periods: those at the mean demand, and a
// margin of `lot_margin` standard deviations of one period's demand.
double lacking_later(const Today& today, Index j, Index periods) {
    double stock = 0;
    double lowest = 0;
    for (Index wait = 1; wait < periods; ++wait) lowest = std::min(lowest, stock += mean_rise(today, j, wait));
    return lot_margin * std::sqrt(today.policy.demand->variance(today.row, j)) - lowest;
}

// Returns the express orders that are expected in the next `periods` - 1 periods, from this stock above the express
// level. The stock is taken to be normal, and is cut off at the level in each period.
double expected_later(const Today& today, Index j, double stock, Index periods) {
    const DemandTables& demand = *today.policy.demand;
    double variance = 0;
    double total = 0;
    for (Index wait = 1; wait < periods; ++wait) {
        stock += mean_rise(today, j, wait);
        variance += demand.variance(demand.row_of(today.row + wait - 1), j);
        const double most = today.network.limits_on(today.day + wait)[j].express_most;
        if (most == 0 || (stock >= 0 && stock * stock >= 12 * variance)) continue;
        const double sd = std::sqrt(variance) + 1e-9;
        const double above = 0.5 * std::erfc(-stock / sd / std::numbers::sqrt2);
        const double density =
            sd * std::exp(-0.5 * stock * stock / (sd * sd)) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
        const double raised = stock * above + density;
        const double ordered = std::min(raised - stock, most);
        variance = std::max((stock * stock + variance) * above + stock * density - raised * raised, 0.0);
        total += ordered;
        stock += ordered;
    }
    return total;
}

}  // namespace

void order_express(const Today& today, Reasons& reasons, Index j) {
    const Node& node = today.network.nodes[j];
    const Arc& arc = today.network.arcs[node.express];
    const Adjustment& adjustment = today.policy.adjustments[j];
    const Index lead_time = today.network.arcs[j].lead_time;
    const Index later = node.usual_lead_time - arc.lead_time;
    double position = today.state.nodes[j].position;
    for (Index wait = arc.lead_time + 1; wait <= lead_time; ++wait) position -= today.state.due(today.network, j, wait);
    position += reasons.lost + reasons.expedited - reasons.stranded - reasons.expiring_soon;

    const double level = today.levels[j].express_level;
    if (std::isinf(level)) return;
    if (const double lacking = std::floor(level - position + 0.5); lacking > 0) {
        // A lot saves setups only as far as the regular deliveries leave a gap.
        const double lot =
            adjustment.express_lot > 0 ? std::min(adjustment.express_lot, lacking_later(today, j, later)) : 0.0;
        const double wanted = std::max(rounded_up(lacking + std::round(lot), arc.pack), arc.least);
        const double room = node.max_stock - today.state.nodes[j].position;
        reasons.express = arc.rounded_down(std::min({wanted, today.limits[j].express_most, room}));
    }
    const double expected = expected_later(today, j, position + reasons.express - level, later);
    reasons.expedited += reasons.express + adjustment.express_weight * expected;
}

}  // namespace stocktree::engine
