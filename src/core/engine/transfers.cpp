#include "engine/transfers.hpp"

namespace stocktree::engine {
namespace {

// Allocates the supplier's stock plus all offered units among the claimants and the tiers.
void share_pool(const Allocation& allocation, bool in_packs) {
    const std::span<Request> requests = allocation.requests.first(allocation.count + allocation.tier_count);
    double pool = allocation.available();
    for (const Request& tier : allocation.tiers()) pool += tier.wanted;
    double wanted = 0;
    for (Request& request : requests) {
        if (request.wanted > pool) request.wanted = in_packs ? request.rounded_down(pool) : pool;
        request.shipped = request.wanted;
        wanted += request.wanted;
    }
    if (wanted <= pool) return;
    if (in_packs) {
        allocate_packs(requests, pool, allocation.tie);
    } else {
        allocate_marginally(requests, pool, wanted, allocation.tie);
    }
}

// Returns the number of units in a tier that cost the sender more to keep than to transfer.
double units_worth_shedding(const Request& tier, double tie) {
    double low = 0;
    double high = tier.wanted;
    while (low < high) {
        const double unit = std::ceil((low + high) / 2);
        if (unit == low || unit - 1 == high) break;  // Above 2^53, the range may not shrink any further.
        if (tier.slope_above(tier.position + tier.wanted - unit) > 100 * tie) {
            low = unit;
        } else {
            high = unit - 1;
        }
    }
    return low;
}

// Chooses the cheapest tiers to cover what the supplier's stock does not, and sets each child's `given`. Units that a
// sender gains by shedding also replace the supplier's stock.
void take_cheapest_tiers(const Allocation& allocation) {
    double sent = 0;
    for (Request& request : allocation.children()) {
        sent += request.shipped;
        request.given = 0;
    }
    double offered = 0;
    double worth_shedding = 0;
    for (Request& tier : allocation.tiers()) {
        tier.shipped = tier.wanted;
        offered += tier.wanted;
        worth_shedding += units_worth_shedding(tier, allocation.tie);
    }
    const double for_customers = allocation.customers_curve != nullptr ? allocation.customers().shipped : 0.0;
    const double taken = std::max(sent + for_customers - allocation.available(), std::min(worth_shedding, sent));
    if (taken > 0) allocate_marginally(allocation.tiers(), offered - taken, offered, allocation.tie);
    for (const Request& tier : allocation.tiers()) allocation.requests[tier.owner].given += tier.wanted - tier.shipped;
}

// Bars the smaller flow of each child that both sends and receives stock. Returns whether there was such a child.
bool bar_two_way_flows(const Allocation& allocation) {
    bool has_barred = false;
    for (Request& tier : allocation.tiers()) {
        Request& child = allocation.requests[tier.owner];
        if (child.given == 0 || child.shipped == 0) continue;
        (child.given > child.shipped ? child : tier).wanted = 0;
        has_barred = true;
    }
    return has_barred;
}

}  // namespace

void transfer_stock(Allocation& allocation) {
    const bool in_packs = offer_tiers(allocation, false);
    if (allocation.tier_count == 0) return;
    allocation.is_proved = !in_packs && std::ranges::none_of(allocation.tiers(), &Request::is_averaged);
    do {
        share_pool(allocation, in_packs);
        take_cheapest_tiers(allocation);
    } while (bar_two_way_flows(allocation));
    for (const Request& tier : allocation.tiers()) {
        if (tier.shipped >= tier.wanted) continue;
        allocation.transfer_price += tier.price * (tier.wanted - tier.shipped);
        allocation.dearest_unit = std::max(allocation.dearest_unit, -tier.slope_above(tier.position + tier.shipped));
    }
}

}  // namespace stocktree::engine
