#include "forecasting/errors.hpp"

#include <algorithm>

namespace stocktree::forecasting {
namespace {

constexpr double least_seen = 3;      // The errors of a forecast that was made from fewer sales are left out.
constexpr double recent_gain = 0.05;  // The smoothing constant for the size of recent errors.

// Returns the scale of a forecast's error. It grows with the fourth root of the forecast, since higher powers blow up
// where the forecast falls near zero, and with the square root of the factor of events and growth.
inline double scale_of(double forecast, double usual, double factor) {
    return std::sqrt(std::sqrt(forecast + usual + 0.3) * (factor > 0 ? factor : 1.0));
}

// Returns by store the factor on the errors of open days that makes up for shut days, which add no error to a sum.
std::vector<double> compensation_for_closures(View<const double, 3> factors) {
    const auto [origins, periods, stores] = factors.shape;
    std::vector<double> open(stores);
    for (Index t = 0; t < origins; ++t) {
        for (Index s = 0; s < stores; ++s) open[s] += factors(t, 0, s) > 0 ? 1 : 0;
    }
    for (double& each : open) each = 1 / std::sqrt(std::max(each / static_cast<double>(origins), 0.1));
    return open;
}

}  // namespace

VECTORISED Standardised standardised_errors(View<const double> sales, View<const double, 3> means,
                                            View<const double, 3> factors) {
    const auto [origins, periods, stores] = means.shape;
    require(sales.shape == std::array{origins - 1, stores} && factors.shape == means.shape && periods > 0,
            "the sales, forecasts and factors do not match");
    const Running running = running_means(sales);
    const std::vector<double> compensation = compensation_for_closures(factors);
    Standardised result{Table<double, 3>(origins, periods, stores), Table<double>(periods, stores)};
    for (Index t = 0; t < origins; ++t) {
        const auto seen = running.count.row(t), usual = running.mean.row(t);
        for (Index h = 0; h < periods; ++h) {
            const auto errors = result.errors.row(t, h);
            if (t + h >= sales.shape[0]) {
                std::ranges::fill(errors, unknown);
                continue;
            }
            const auto sold = sales.row(t + h), mean = means.row(t, h), factor = factors.row(t, h);
            const double when_shut = h == 0 ? unknown : 0.0;
            for (Index s = 0; s < stores; ++s) {
                const double error = (sold[s] - mean[s]) / scale_of(mean[s], usual[s], factor[s]);
                const double compensated = compensation[s], when_open = h == 0 ? 1.0 : compensated;
                const double counted = error * (factor[s] > 0 ? when_open : when_shut);
                errors[s] = seen[s] >= least_seen ? counted : unknown;
            }
        }
    }
    const Index today = origins - 1;
    for (Index h = 0; h < periods; ++h) {
        for (Index s = 0; s < stores; ++s) {
            result.scale(h, s) = scale_of(means(today, h, s), running.mean(today, s), factors(today, h, s));
        }
    }
    return result;
}

// The factor is pooled over stores, and errors are capped so that one spike moves it little.
std::vector<double> recent_size(View<const double> errors) {
    const auto [origins, stores] = errors.shape;
    std::vector<double> sizes(origins + 1, 1.0), seen(stores), absolute(stores);
    double recent = 0, overall = 0, count = 0;
    for (Index t = 0; t < origins; ++t) {
        double total = 0, known = 0;
        for (Index s = 0; s < stores; ++s) {
            const double error = errors(t, s);
            if (std::isnan(error)) continue;
            absolute[s] += std::abs(error);
            seen[s] += 1;
            total += std::min(0.5 * (error + std::abs(error)) / (absolute[s] / seen[s] + 1e-9), 3.0);
            known += 1;
        }
        if (known > 0) {
            count += 1;
            recent += std::max(recent_gain, 1 / count) * (total / known - recent);
            overall += (total / known - overall) / count;
        }
        const double doubt = overall * (0.1 + 1.5 / std::max(known, 1.0)) + 1e-9;  // Few stores give little evidence.
        sizes[t + 1] = std::sqrt((recent + doubt) / (overall + doubt));
    }
    return sizes;
}

VECTORISED void accumulate_errors(View<double, 3> errors, View<const double> scale, std::span<const double> sizes) {
    const auto [origins, periods, stores] = errors.shape;
    require(scale.shape == std::array{periods, stores} && sizes.size() == origins,
            "the scales do not match the errors");
    for (Index t = 0; t < origins; ++t) {
        const auto block = std::span(errors.data + t * scale.size(), scale.size());
        const double shrinkage = 1 / sizes[t];
        for (Index i = 0; i < block.size(); ++i) block[i] *= shrinkage * scale.data[i];
        for (Index i = stores; i < block.size(); ++i) block[i] += block[i - stores];
    }
}

VECTORISED EchelonMoments echelon_moments(View<const double, 3> cumulative, std::span<const double> weights,
                                          std::span<const Index> stores) {
    const auto [origins, periods, all_stores] = cumulative.shape;
    for (const Index store : stores) require(0 <= store && store < all_stores, "there is no such store");
    const Index members = std::ssize(stores);
    Table<double> totals(origins, periods), filled(origins, members);
    EchelonMoments moments{Table<double>(periods, members), {}};
    for (Index h = 0; h < periods; ++h) {
        for (Index t = 0; t < origins; ++t) {
            const auto errors = cumulative.row(t, h);
            const auto row = filled.row(t);
            for (Index i = 0; i < members; ++i) row[i] = errors[stores[i]];
            totals(t, h) = sum_of(members, [&](Index i) { return row[i]; });
            if (!std::isnan(totals(t, h)) || std::ranges::none_of(row, count_of)) continue;
            std::ranges::transform(row, row.begin(), or_zero);
            totals(t, h) = sum_of(members, [&](Index i) { return row[i]; });
        }
        std::ranges::copy(weighted_moments(std::as_const(filled).view(), weights).variance,
                          moments.variances.row(h).begin());
    }
    moments.total = weighted_moments(std::as_const(totals).view(), weights);
    return moments;
}

}  // namespace stocktree::forecasting
