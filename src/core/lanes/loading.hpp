// A greedy search for a good order on one lane. engine/lanes/model.py states the same problem for HiGHS.
//
// Each line starts at the quantity that it wants. The order is brought within the lane's terms by the steps that cost
// least per unit of violation removed, and is then improved by steps that keep it within the terms.
#pragma once

#include "lanes/tables.hpp"
#include "support/interrupt.hpp"

namespace stocktree::lanes {

// With up to this many lines, the search also forces each line off the best order and lets the others adjust.
inline constexpr Index most_kicked = 30;

// Searches for the cheapest order that meets the lane's terms, and returns its cost, or inf if none is found.
//
// The search starts from each line's `wanted`, and sets its `quantity`. The cost includes the order cost and the
// trucks. `terms.trucks` is overwritten.
double best_load(Lane& lane, InterruptCheck& interrupt);

// Returns the sum of the relative amounts by which an order violates the lane's terms, or 0 if it meets them.
//
// The terms are the budget and the minimums, and also the capacity and least fill of `terms.trucks` trucks unless that
// is 0.
double breach(const Terms& terms, const Totals& order);

// Returns the cost to go of ordering `quantity` units on line `i`, with its setup and the price of money.
//
// While trucks are being counted, the units' share of a full truck's cost is credited.
double line_cost(const Lane& lane, Index i, double quantity);

// Returns the sum of `line_cost` over the lines at their current quantities, without order and truck costs.
double total_cost(const Lane& lane);

// Returns the line's allowed nonzero order with the least cost to go, which is one of the two nearest its target.
//
// The result is 0 only if the line's `most` is 0.
double best_size(const Lane& lane, const OrderLine& line);

}  // namespace stocktree::lanes
