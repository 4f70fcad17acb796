#include "engine/order_quantity.hpp"

namespace stocktree::engine {
namespace {

// Returns node j's expected cost at a position, on its shifted curve with the reservation price.
double cost_at(const Today& today, Index j, double position) {
    const Levels& levels = today.levels[j];
    return today.curves[j](position - levels.shift) + levels.reservation_price * position;
}

}  // namespace

double request_under_rule(const Today& today, Index j, double position, double most) {
    const Levels& levels = today.levels[j];
    const Arc& arc = today.network.arcs[j];
    const double lacking = shortfall(levels, position, today.network.nodes[j].per_product);
    if (lacking == 0 || !arc.has_rule) return lacking;
    if (most == 0 || lacking == infinity) return most;

    const double lower = std::min(arc.rounded_down(lacking), most);
    const bool is_component = j < today.network.product;
    if (today.policy.knows_rules && !arc.overridden && !is_component) return std::max(lower, arc.least);

    const double upper = std::min(std::max(rounded_up(lacking, arc.pack), arc.least), most);
    const bool in_lots = levels.reorder < levels.aim - 1;
    // A component that falls short holds up the whole assembly.
    if (is_component) return in_lots && lower != 0 ? lower : upper;
    // The reorder point has already decided that a lot is due.
    if (in_lots) return lower != 0 && lacking - lower <= upper - lacking ? lower : upper;

    double best = 0;
    double lowest = cost_at(today, j, position);
    for (const double quantity : {lower, upper}) {
        const double cost = cost_at(today, j, position + quantity) + arc.setup;
        if (cost < lowest) {
            best = quantity;
            lowest = cost;
        }
    }
    return best;
}

// Each price tier is tried at its ends, and at every knot of the cost curve between them.
double cheapest_order(const Today& today, double position) {
    const Arc& arc = today.network.arcs[root];
    const Curve& curve = today.curves[root];
    const CostTables& costs = *today.network.costs;
    const std::vector<PriceBreak>& breaks = costs.price_breaks;
    const double first_knot = curve.origin + today.levels[root].shift - position;
    const double last_knot = first_knot + curve.knots * curve.step;
    const double stride = arc.pack * std::max(std::floor(curve.step / arc.pack), 1.0);
    double best = 0;
    double lowest = cost_at(today, root, position);
    for (std::size_t tier = 0; tier <= breaks.size(); ++tier) {
        double quantity = std::max(tier > 0 ? rounded_up(breaks[tier - 1].quantity, arc.pack) : 0.0, arc.least);
        double top = today.limits[root].most;
        if (tier < breaks.size()) top = std::min(rounded_up(breaks[tier].quantity, arc.pack) - arc.pack, top);
        const double usual = costs.rates_in(today.row)[root].unit_cost;
        const double extra = unit_price(breaks, usual, quantity) - costs.lowest_price(today.row);
        while (quantity <= top) {
            const double cost = cost_at(today, root, position + quantity) + extra * quantity + arc.setup;
            if (cost < lowest - 1e-12 * std::abs(cost)) {
                best = quantity;
                lowest = cost;
            }
            if (quantity == top || quantity >= last_knot) break;
            quantity = std::min(std::max(quantity + stride, std::floor(first_knot / arc.pack) * arc.pack), top);
        }
    }
    return best;
}

}  // namespace stocktree::engine
