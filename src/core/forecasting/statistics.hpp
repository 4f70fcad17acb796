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

// Returns the sum of term(i) for i from 0 to before `count`. Four partial sums let the compiler vectorise it.
template <class Term>
inline double sum_of(Index count, Term term) {
    std::array<double, 4> parts{};
    Index first = 0;
    for (; first + 4 <= count; first += 4) {
#pragma GCC unroll 1
        for (int i = 0; i < 4; ++i) parts[i] += term(first + i);
    }
    double rest = 0;
    for (; first < count; ++first) rest += term(first);
    return (parts[0] + parts[2]) + (parts[1] + parts[3]) + rest;
}

// The weighted moments of each column of a table.
struct Moments {
    std::vector<double> mean, variance;
    std::vector<double> count;  // The effective sample size.
};

// Returns the moments of each column, with a weight for each row.
Moments weighted_moments(View<const double> values, std::span<const double> weights);

// Returns by [rank, column] the means of `slices` equally likely slices of each column, with a weight for each row.
Table<double> slice_means(View<const double> values, std::span<const double> weights, Index slices);

// The known values in the rows before each row of a table. An extra last row covers the whole table.
struct Running {
    Table<double> count, mean;
};

Running running_means(View<const double> values);

}  // namespace stocktree::forecasting
