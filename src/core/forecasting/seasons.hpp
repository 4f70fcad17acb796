// Seasonal indices as they could have been known at each origin, shrunk towards 1 according to their noise.
#pragma once

#include <optional>

#include "support/arrays.hpp"

namespace stocktree::forecasting {

struct SeasonalIndices {
    Table<double> pooled;       // By [origin, phase].
    Table<double, 3> by_store;  // By [origin, phase, store].
};

// Returns the indices of a cycle of `season` periods, from sales by [period, store]. A store's indices are shrunk
// towards the indices `peers` by [origin, phase] if those are given, and otherwise towards the pooled ones.
SeasonalIndices seasonal_indices(View<const double> sales, Index season, const std::optional<Table<double>>& peers);

}  // namespace stocktree::forecasting
