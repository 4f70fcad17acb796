#include "forecasting/outcomes.hpp"

#include <algorithm>
#include <tuple>

#include "forecasting/statistics.hpp"

namespace stocktree::forecasting {
namespace {

constexpr double tolerance = 0.03;  // The relative error that a variance may keep.

// Returns the variance of equally likely values.
inline double variance_of(std::span<const double> values) {
    const Index count = std::ssize(values);
    const double mean = sum_of(count, [&](Index i) { return values[i]; }) / static_cast<double>(count);
    return sum_of(count, [&](Index i) { return (values[i] - mean) * (values[i] - mean); }) / static_cast<double>(count);
}

// Writes outcomes that have this mean, and that spread around a centre by each of the widths. They are cut off at zero.
// Returns their variance.
inline double spread_around(double centre, double mean, std::span<const double> deviations,
                            std::span<const double> widths, std::span<const double> weights, std::span<double> values) {
    const Index draws = std::ssize(deviations), count = std::ssize(values);
    for (Index k = 0; k < widths.size(); ++k) {
        const double width = widths[k];
        for (Index i = 0; i < draws; ++i) values[k * draws + i] = std::max(centre + width * deviations[i], 0.0);
    }
    const double raised = sum_of(count, [&](Index i) { return weights[i] * values[i]; });
    if (raised == 0) return infinity;  // The centre is too low, unless the mean is 0.
    for (double& value : values) value *= mean / raised;
    return sum_of(count, [&](Index i) { return weights[i] * (values[i] - mean) * (values[i] - mean); });
}

// Writes outcomes that spread around the mean. If cutting them off at zero leaves less than `least_variance`, their
// centre is lowered by bisection, so that fewer outcomes are above zero and those are larger.
inline void spread(double mean, double least_variance, std::span<const double> deviations,
                   std::span<const double> widths, std::span<const double> weights, std::span<double> values) {
    const auto variance_around = [&](double at) {
        return spread_around(at, mean, deviations, widths, weights, values);
    };
    if (variance_around(mean) >= (1 - tolerance) * least_variance) return;
    double high = mean, low = -std::ranges::max(deviations);
    for (int round = 0; round < 10; ++round) {
        const double centre = (low + high) / 2, variance = variance_around(centre);
        if (std::abs(variance - least_variance) <= tolerance * least_variance) return;
        (variance < least_variance ? high : low) = centre;
    }
    variance_around(high);
}

// Returns thresholds between 0 and 1, which the golden ratio spreads evenly.
std::vector<double> even_thresholds(Index count) {
    std::vector<double> thresholds(count);
    for (Index i = 0; i < count; ++i) {
        const double turns = static_cast<double>(i) * 0.6180339887 + 0.5;
        thresholds[i] = std::clamp(turns - std::floor(turns), 1e-6, 1 - 1e-6);
    }
    return thresholds;
}

// Rounds outcomes to whole numbers. Where that would move their mean noticeably, the point from which they are rounded
// up is chosen so as to keep the mean, and the `thresholds` decide between equal outcomes.
inline void round_outcomes(std::span<double> values, std::span<const double> weights,
                           std::span<const double> thresholds) {
    const Index count = std::ssize(values);
    const double mean = sum_of(count, [&](Index i) { return weights[i] * values[i]; });
    const auto rounded = [&](Index i, double offset) { return std::floor(values[i] + offset + 0.05 * thresholds[i]); };
    double low = 0, high = 0.95, best = 0, least_error = infinity;
    for (int round = 0; round < 12 && least_error > 0.001 * std::max(mean, 1.0); ++round) {
        const double offset = (low + high) / 2;
        const double error = sum_of(count, [&](Index i) { return weights[i] * rounded(i, offset); }) - mean;
        (error < 0 ? low : high) = offset;
        if (std::abs(error) < least_error) std::tie(best, least_error) = std::pair(offset, std::abs(error));
    }
    for (Index i = 0; i < count; ++i) values[i] = rounded(i, best);
}

}  // namespace

VECTORISED void match_total_variance(View<double, 3> deviations, std::span<const Index> stores,
                                     std::span<const double> wanted) {
    const auto [periods, all_stores, outcomes] = deviations.shape;
    require(wanted.size() == periods && outcomes > 0, "each period needs outcomes and a variance");
    for (const Index store : stores) require(0 <= store && store < all_stores, "there is no such store");
    std::vector<double> sds(all_stores), total(outcomes);
    for (Index t = 0; t < periods; ++t) {
        double all_sds = tiny;
        for (const Index store : stores) {
            sds[store] = std::sqrt(variance_of(deviations.row(t, store)));
            all_sds += sds[store];
        }
        for (int round = 0; round < 2; ++round) {
            std::ranges::fill(total, 0.0);
            for (const Index store : stores) {
                for (Index i = 0; i < outcomes; ++i) total[i] += deviations(t, store, i);
            }
            const double change = std::sqrt(std::clamp(wanted[t] / (variance_of(total) + tiny), 0.5, 3.0)) - 1;
            for (const Index store : stores) {
                const auto row = deviations.row(t, store);
                const double share = change * sds[store] / all_sds;
                for (Index i = 0; i < outcomes; ++i) row[i] += share * total[i];
                const double restored = sds[store] / (std::sqrt(variance_of(row)) + tiny);
                for (double& deviation : row) deviation *= restored;
            }
        }
    }
}

VECTORISED Table<double, 3> outcome_table(const Prospect& prospect, std::span<const double> widths,
                                          std::span<const double> weights, double unit) {
    const auto [periods, stores, draws] = prospect.deviations.shape;
    const Index outcomes = std::ssize(weights);
    require(prospect.mean.shape == std::array{periods, stores} && prospect.is_open.shape == prospect.mean.shape &&
                prospect.least_variance.shape == prospect.mean.shape && prospect.history_share.size() == stores &&
                prospect.history.shape == std::array{stores, draws} && outcomes == std::ssize(widths) * draws,
            "the parts of the outcomes do not match");
    const std::vector<double> thresholds = even_thresholds(outcomes);
    std::vector<double> values(outcomes);
    Table<double, 3> table(periods, outcomes, stores);
    for (Index t = 0; t < periods; ++t) {
        for (Index s = 0; s < stores; ++s) {
            const double open = prospect.is_open(t, s), share = prospect.history_share[s];
            if (open <= 0) continue;
            spread(prospect.mean(t, s), prospect.least_variance(t, s), prospect.deviations.row(t, s), widths, weights,
                   values);
            const auto history = prospect.history.row(s);
            for (Index first = 0; first < outcomes; first += draws) {
                for (Index i = 0; i < draws; ++i) {
                    double& value = values[first + i];
                    value = (value + share * or_zero(open * history[i] - value)) / unit;
                }
            }
            round_outcomes(values, weights, thresholds);
            for (Index i = 0; i < outcomes; ++i) table(t, i, s) = values[i] * unit;
        }
    }
    return table;
}

}  // namespace stocktree::forecasting
