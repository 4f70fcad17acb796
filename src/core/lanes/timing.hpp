// Deciding whether a lane orders today. It does if its best load costs less than every length of wait.
#pragma once

#include "lanes/tables.hpp"
#include "support/interrupt.hpp"

namespace stocktree::lanes {

// Decides whether the lane orders today and how much, and returns the cost to go of that decision.
//
// Each line must have its `position`, `most` and `own` set. Its `least`, `wanted` and `quantity` are set, and a `most`
// below `least` becomes 0. All quantities are 0 if the lane waits. In `terms`, this sets `waiting`, `is_stuck` and
// `trucks`.
double send_or_wait(Lane& lane, InterruptCheck& interrupt);

// Decides the lane's order in each of many inventory states, by `send_or_wait`.
//
// `states` is by [state, line], and its quantities are set. `days` is by state, and its `cost`, `value`, `charge` and
// `is_stuck` are set. The lane is left with the last state's decision.
void decide_in_each(Lane& lane, View<LineState> states, std::span<Day> days);

// Returns whether even an order without limits would cost more than the shortest wait.
//
// This quick test lets a simulation skip the search for a load. It is false if the lane is behind with its orders.
bool surely_waits(const Lane& lane);

// Returns the order cost plus the truck costs of an order, or 0 if it is empty.
double charge(const Terms& terms, const Totals& order);

}  // namespace stocktree::lanes
