// The steps that pass over every period, outcome and store of a table of joint demand.
#pragma once

#include "support/arrays.hpp"

namespace stocktree::forecasting {

// Adjusts the deviations of `stores` in place, so that the variance of their total nears `wanted` in each period.
// `deviations` is by [period, store, outcome]. Only their common component is scaled, and each keeps its variance.
void match_total_variance(View<double, 3> deviations, std::span<const Index> stores, std::span<const double> wanted);

}  // namespace stocktree::forecasting
