// The errors of past forecasts, for every origin, period ahead and store.
#pragma once

#include "forecasting/statistics.hpp"

namespace stocktree::forecasting {

struct Standardised {
    Table<double, 3> errors;  // Sales minus forecast over the scale at the time, by [origin, period ahead, store].
    Table<double> scale;      // The scale at the last origin, by [period ahead, store].
};

// Returns the standardised errors of the forecasts `means`, which include the multipliers `factors`. Both are by
// [origin, period ahead, store], and a factor of 0 means that the store is shut.
Standardised standardised_errors(View<const double> sales, View<const double, 3> means, View<const double, 3> factors);

// Returns by origin a factor for the scale of errors, above 1 if recent under-forecasts were larger than usual.
// `errors` holds the one-step errors by [origin, store].
std::vector<double> recent_size(View<const double> errors);

// Replaces standardised errors by their running totals over the periods ahead, in units of `scale` over `sizes`.
void accumulate_errors(View<double, 3> errors, View<const double> scale, std::span<const double> sizes);

// The variances of the cumulative errors of an echelon's stores.
struct EchelonMoments {
    Table<double> variances;  // By [period ahead, store of the echelon].
    Moments total;            // Of the sum over those stores, by period ahead.
};

// Returns the moments of the errors `cumulative` at `stores`. An unknown error counts as 0 if another store's is known.
EchelonMoments echelon_moments(View<const double, 3> cumulative, std::span<const double> weights,
                               std::span<const Index> stores);

}  // namespace stocktree::forecasting
