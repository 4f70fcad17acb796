#include "lattice/distributions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "lattice/convolution.hpp"

namespace stocktree {
namespace {

// The arithmetic operations above which repeated squaring is faster than the renewal equation.
constexpr double squaring_from = 1e7;

// Returns the power series of 1 / (1 - P(z)) by the renewal equation, one term at a time. P has no constant term.
VECTORISED std::vector<double> term_by_term(const std::vector<double>& power, Index first, Index last) {
    const Index count = std::ssize(power);
    std::vector<double> series(count);
    series[0] = 1;
    for (Index j = 0; j < count; ++j) {
        const double term = series[j];
        for (Index k = first; k <= std::min(last, count - 1 - j); ++k) series[j + k] += term * power[k];
    }
    return series;
}

// Returns the same series as the product (1 + P)(1 + P^2)(1 + P^4)..., where P has no terms below `first`.
std::vector<double> by_squaring(std::vector<double> power, Index first) {
    const Index count = std::ssize(power);
    std::vector<double> series = power;
    series[0] = 1;
    for (Index reach = 2 * first; reach < count && std::reduce(power.begin(), power.end()) > 1e-30; reach *= 2) {
        power = convolve_row(power, power);
        power.resize(count);
        const std::vector<double> product = convolve_row(series, power);
        for (Index j = 0; j < count; ++j) series[j] += product[j];
    }
    return series;
}

}  // namespace

std::pair<double, double> count_span(double mean, double sd, double log_tail) {
    const double ratio = sd * sd / std::max(mean, 1e-300);
    const double reach = std::sqrt(2 * log_tail) * sd;
    // A binomial has a long tail to the left as well.
    const double low = mean - reach - (ratio < 1 - 1e-9 ? log_tail / 3 : 0.0);
    const double high = mean + reach + log_tail * std::max(ratio - 2.0 / 3, 1.0 / 3);
    return {std::floor(std::max(low, 0.0)), std::ceil(high)};
}

void panjer(double first, double mean, double ratio, std::span<double> chances) {
    const double a = 1 - 1 / ratio;
    const double b = mean / ratio - a;
    const Index count = std::ssize(chances);
    for (Index i = 1; i < count; ++i) chances[i] = std::max(a + b / (first + static_cast<double>(i)), 0.0);
    // The ratios become probabilities from the mode outwards, so that no product overflows.
    Index mode = 0;
    while (mode + 1 < count && chances[mode + 1] > 1) ++mode;
    double chance = 1;
    for (Index i = mode; i > 0; --i) chance /= std::exchange(chances[i], chance);
    chances[0] = chance;
    for (Index i = mode + 1; i < count; ++i) chances[i] *= chances[i - 1];
    const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
    for (double& each : chances) each /= total;
}

std::vector<double> renewal_density(const Masses& demand, Index count) {
    // Periods without demand only lengthen each visit, so the series is that of the periods with some demand.
    const Index first = std::max<Index>(demand.start, 1);
    const Index last = std::min(demand.last(), count - 1);
    const double moving =
        demand.start > 0 ? 1.0 : std::accumulate(demand.weights.begin() + 1, demand.weights.end(), 0.0);
    std::vector<double> power(count);
    for (Index k = first; k <= last; ++k) power[k] = demand.weights[k - demand.start] / moving;
    const bool is_wide = static_cast<double>(count) * static_cast<double>(last - first) > squaring_from;
    std::vector<double> density = is_wide ? by_squaring(std::move(power), first) : term_by_term(power, first, last);
    for (double& visits : density) visits /= moving;
    return density;
}

std::array<double, 4> summarise(std::span<const double> values, std::span<const double> chances) {
    const double mean = std::transform_reduce(values.begin(), values.end(), chances.begin(), 0.0);
    double variance = 0;
    double low = infinity;
    double high = -infinity;
    for (Index i = 0; i < values.size(); ++i) {
        if (!(chances[i] > 0)) continue;
        variance += (values[i] - mean) * (values[i] - mean) * chances[i];
        low = std::min(low, values[i]);
        high = std::max(high, values[i]);
    }
    return {mean, std::sqrt(variance), low, high};
}

}  // namespace stocktree
