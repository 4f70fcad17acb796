// The position by which a node orders: its echelon position, less the stock stranded below it, plus its adjustments.
#pragma once

#include "engine/policy.hpp"

namespace stocktree::engine {

// Finds the stock that cannot serve a sibling, so that suppliers leave it out of their positions. This resets all the
// reasons, and sets `surplus`, `stranded` and `correction`.
void leave_out_surpluses(const Today& today, std::span<Reasons> reasons);

// Sets `lost`, the express orders and `correction` by the policy's adjustments, from the stores up. `stranded` and
// `expiring` must already be set.
void adjust_positions(const Today& today, std::span<Reasons> reasons);

}  // namespace stocktree::engine
