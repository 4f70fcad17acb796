// The steps that pass over every period, outcome and store of a table of joint demand.
#pragma once

#include "support/arrays.hpp"

namespace stocktree::forecasting {

// Adjusts the deviations of `stores` in place, so that the variance of their total nears `wanted` in each period.
// `deviations` is by [period, store, outcome]. Only their common component is scaled, and each keeps its variance.
void match_total_variance(View<double, 3> deviations, std::span<const Index> stores, std::span<const double> wanted);

// What is known of the demand to come. Arrays are by [period, store] unless stated otherwise.
struct Prospect {
    View<const double> mean;
    View<const double> least_variance;      // The variance that must be left after outcomes are cut off at zero.
    View<const double, 3> deviations;       // By [period, store, draw].
    View<const double> history;             // The past sales behind each draw, by [store, draw].
    View<const double> is_open;             // The share of the period for which the store is open.
    std::span<const double> history_share;  // By store, how far the outcomes move towards those past sales.
};

// Returns outcomes in multiples of `unit`, by [period, outcome, store]. There is an outcome for each of the `widths`,
// which multiply the deviations, and each draw. `weights` holds their probabilities.
Table<double, 3> outcome_table(const Prospect& prospect, std::span<const double> widths,
                               std::span<const double> weights, double unit);

}  // namespace stocktree::forecasting
