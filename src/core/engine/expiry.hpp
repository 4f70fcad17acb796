// How decisions allow for a shelf life: in the positions, in what a supplier can ship, and by transfers.
#pragma once

#include <array>

#include "engine/allocation.hpp"

namespace stocktree::engine {

// A figure on each of the few paths of demand on which waste is forecast.
using ByPath = std::array<double, 4>;

// The storage that the forecasts of waste reuse.
struct ExpiryWorkspace {
    std::vector<Lots> below;  // By supplier, the lots of all nodes below it, with their life in place of the expiry.
    std::vector<double> wasted_below;
    std::vector<DatedLot> lots;
    std::vector<ByPath> left;    // By lot.
    std::vector<ByPath> totals;  // By period.
};

// Sets `expiring` and `expiring_soon`, from the stores up. `stranded` must already be set.
void leave_out_expiring(const Today& today, std::span<Reasons> reasons, ExpiryWorkspace& workspace);

// Returns the further sales that supplier j's echelon is sure to lose before today's order reaches a shelf. Goods that
// were bought for those sales would expire. The result never lifts the position above the reorder point.
double lost_before_delivery(const Today& today, const Reasons& reasons, Index j);

// Returns the units at supplier j that would expire on the way to any of its children, unless it has customers itself.
double too_old_to_ship(const Today& today, Index j);

// Cuts the shipments to distant children to the stock that outlasts their journeys. `fresh` units arrive today.
void cut_to_lasting(const Allocation& allocation, double fresh);

// Adds to the shipments the stock that will be too old to ship tomorrow, as far as the children may still sell it.
void ship_last_chance(const Allocation& allocation);

// Appends transfers of stock that would expire at one child, and that a sibling will sell in time. They take the place
// of the supplier's stock, and only go beyond that if the receiver has no ordering rule.
void transfer_expiring(const Allocation& allocation, std::vector<Transfer>& transfers);

}  // namespace stocktree::engine
