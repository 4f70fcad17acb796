// The price tiers in which a child offers its stock to its siblings. The price is the cost of moving the stock, plus
// the shortage that the sender risks until its supplier can send it more.

#include "engine/order_quantity.hpp"
#include "engine/transfers.hpp"

namespace stocktree::engine {
namespace {

// One child's situation today as a possible sender.
struct Offer {
    const Today& today;
    Index node;
    Index outage;         // The periods until the node's supplier can meet all requests again.
    double relieves_for;  // The periods for which a moved unit saves shortage cost.
    double surplus;       // The units that the node will not need before its supplier's next order arrives.
    double free;          // The units of that surplus that would cost more to hold until they are sold than to move.

    // Returns the total price of transferring this quantity, up to a constant. The price comes on top of the sender's
    // cost curve, which counts one period, so a cost that buys several periods of relief is divided among them.
    [[nodiscard]] double price_of(double quantity) const {
        const TransferPrices& prices = *today.policy.transfers;
        const Sender& sender = prices.senders(today.row, node);
        const Node& facts = today.network.nodes[node];
        const Stock& stock = today.state.nodes[node];
        const Index lead_time = today.network.arcs[node].lead_time;
        const double of_surplus = std::min(std::max(quantity, free), surplus) - free;
        double price = sender.price * (of_surplus / relieves_for + std::max(quantity - surplus, 0.0));

        double left = (facts.child_count == 0 ? stock.on_hand() : stock.position) - quantity;
        for (Index wait = 1; wait <= lead_time && facts.child_count > 0; ++wait) {
            left -= today.state.due(today.network, node, wait);
        }
        const Curve* shortage = prices.shortage->row(today.row).data() + sender.first_curve;
        for (Index wait = 1; wait <= lead_time; ++wait) {
            price += (*shortage++)(left);
            left += today.state.due(today.network, node, wait);
        }
        // The cost curve covers the period in which the lead time ends, so only later periods are added here. A sale is
        // lost once, but a backorder costs in every period.
        for (Index periods = std::min(outage, sender.longest_outage) - 1; periods > 0; periods -= sender.stride) {
            const bool is_last = periods <= sender.stride;
            const Index weight = facts.above_lost_sales ? Index{is_last} : std::min(periods, sender.stride);
            price += static_cast<double>(weight) * sender.later_share / relieves_for * (*shortage++)(left);
        }
        return price;
    }

    // Returns the mean price per unit of raising the transfer from `fewer` to `more` units.
    [[nodiscard]] double price_between(double fewer, double more) const {
        return (price_of(more) - price_of(fewer)) / (more - fewer);
    }

    // Returns how many units, up to `most`, each cost the sender less than they are `worth` to a sibling.
    [[nodiscard]] double units_offered(const Request& request, double most, double worth) const {
        double low = 0;
        while (low < most) {
            const double unit = low > 0 ? std::ceil((low + most) / 2) : 1.0;  // Usually not even one unit is offered.
            if (unit == low || unit - 1 == most) break;  // Above 2^53, the range may not shrink any further.
            const double loss = -request.slope_above(request.position - unit) - request.pull;
            if (loss < worth && loss + price_between(unit - 1, unit) < worth) {
                low = unit;
            } else {
                most = unit - 1;
            }
        }
        return low;
    }
};

// Splits the units that a child offers into tiers. Each is a request to keep its units, on the child's cost curve less
// the tier's mean price.
void append_tiers(Allocation& allocation, const Offer& offer, Index owner, double offered) {
    const Request& child = allocation.requests[owner];
    double so_far = 0;
    for (Index number = 0; number < tiers_per_sender; ++number) {
        const double width = number < 2
                                 ? std::min(number == 0 ? offer.free : offer.surplus, offered) - so_far
                                 : std::ceil((offered - so_far) / static_cast<double>(tiers_per_sender - number));
        if (width == 0) continue;
        Request& tier = allocation.requests[allocation.count + allocation.tier_count++] = Request{};
        tier.price = offer.price_between(so_far, so_far + width);
        const double first_price = width > 1 ? offer.price_between(so_far, so_far + 1) : tier.price;
        tier.is_averaged = tier.price > first_price + 1e-9 * (1 + std::abs(first_price));
        tier.curve = child.curve;
        tier.tilt = child.tilt + child.pull - tier.price;
        tier.position = child.position - so_far - width;
        tier.wanted = width;
        tier.owner = owner;
        so_far += width;
    }
}

// Returns the periods, at least 1, until supplier j receives `unmet` more units, from its pipeline or else from an
// order on its next order day.
Index periods_until(const Today& today, Index j, double unmet) {
    const Network& network = today.network;
    Index wait = 0;
    while (unmet > 0 && wait < network.arcs[j].lead_time) unmet -= today.state.due(network, j, ++wait);
    Index closed = 0;
    while (unmet > 0 && closed < network.limits.shape[0] - 1 && network.limits_on(today.day + closed)[j].most == 0) {
        ++closed;
    }
    return std::max<Index>(wait + closed, 1);
}

// Sets what each child could spare, and lets it want the whole pool. Returns whether packs must be allocated.
bool request_from_pool(const Allocation& allocation) {
    const Today& today = allocation.today;
    double pool = allocation.available();
    Index k = allocation.node.first_child;
    const auto arcs = std::span(today.network.arcs).subspan(k, allocation.node.child_count);
    const Index farthest = today.network.perishes ? std::ranges::max(arcs, {}, &Arc::journey).journey : 0;
    for (Request& request : allocation.children()) {
        const Sender& sender = today.policy.transfers->senders(today.row, k);
        double above_minimum = today.state.nodes[k].on_hand() - sender.min_stock;
        if (!today.state.lots.empty()) {
            const double lasting = today.state.lots[k].lasting(today.state.periods_played + farthest);
            above_minimum = std::min(above_minimum, std::floor(lasting + 1e-9));
        }
        ++k;
        request.spare = sender.price < infinity ? std::max(above_minimum, 0.0) : 0.0;
        pool += request.spare;
    }
    if (allocation.under_rules) return request_under_rules(allocation, pool);
    load_curves(allocation);
    k = allocation.node.first_child;
    for (Request& request : allocation.children()) {
        request.wanted = std::min(shortfall(today.levels[k++], request.position), pool);
    }
    return false;
}

}  // namespace

bool offer_tiers(Allocation& allocation, bool at_any_price) {
    const Today& today = allocation.today;
    const bool in_packs = request_from_pool(allocation);
    double wanted = 0;
    for (const Request& request : allocation.children()) wanted += request.wanted;
    double unmet = 0;
    double worth = 0;
    for (const Request& request : allocation.claimants()) {
        if (request.wanted <= request.shipped) continue;
        unmet += request.wanted - request.shipped;
        worth = std::max(worth, -request.slope_above(request.position + request.shipped));
    }
    worth = at_any_price ? infinity : worth - 100 * allocation.tie;
    const Index outage = periods_until(today, allocation.supplier, unmet);
    const double relieves_for = allocation.node.above_lost_sales ? 1.0 : static_cast<double>(outage);
    for (Index i = 0; i < allocation.node.child_count; ++i) {
        const Request& request = allocation.requests[i];
        if (request.spare == 0 || wanted <= request.wanted || (request.shipped != 0 && !at_any_price)) continue;
        const Index k = allocation.node.first_child + i;
        const Levels& levels = today.levels[k];
        const double surplus = std::max(std::floor(request.position - levels.ceiling - levels.allowance), 0.0);
        const double free = std::max(std::floor(surplus - levels.worth_keeping), 0.0);
        const Offer offer{today, k, outage, relieves_for, surplus, free};
        const double offered = offer.units_offered(request, std::min(request.spare, wanted - request.wanted), worth);
        if (offered > 0) append_tiers(allocation, offer, i, offered);
    }
    return in_packs;
}

}  // namespace stocktree::engine
