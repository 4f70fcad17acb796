// Means and variances of tables in which NaN marks an unknown value.
#pragma once

#include <cmath>

#include "support/arrays.hpp"

namespace stocktree::forecasting {

inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();
// Added to a denominator that may be zero.
inline constexpr double tiny = 1e-300;

inline double or_zero(double value) {
    return std::isnan(value) ? 0.0 : value;
}

// Returns 1 for a known value and 0 for an unknown one.
inline double count_of(double value) {
    return std::isnan(value) ? 0.0 : 1.0;
}

// The weighted moments of each column of a table.
struct Moments {
    std::vector<double> mean, variance;
    std::vector<double> count;  // The effective sample size.
};

// Returns the moments of each column, with a weight for each row.
Moments weighted_moments(View<const double> values, std::span<const double> weights);

// The known values in the rows before each row of a table. An extra last row covers the whole table.
struct Running {
    Table<double> count, mean;
};

Running running_means(View<const double> values);

}  // namespace stocktree::forecasting
