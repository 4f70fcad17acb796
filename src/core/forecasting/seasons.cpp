#include "forecasting/seasons.hpp"

#include <algorithm>
#include <numeric>

#include "forecasting/statistics.hpp"

namespace stocktree::forecasting {
namespace {

constexpr double decay = 0.2;  // The share of its weight that a cycle loses with each later one.
constexpr double lowest_index = 0.15;

// Returns the quotient, or `otherwise` if the denominator is not positive or may be a rounding error.
inline double divided(double top, double bottom, double otherwise = 0) {
    const double quotient = top / bottom;
    return bottom > 1e-9 ? quotient : otherwise;
}

double mean_of(std::span<const double> values) {
    return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

// Returns by [period, store] the moving average of the cycle centred on the period, or 0 if too few of its sales are
// known. The last half cycle has no rows.
VECTORISED Table<double> cycle_means(View<const double> sales, Index season) {
    const auto [count, stores] = sales.shape;
    Table<double> sums(count + 1, stores), counts(count + 1, stores), sizes(count - season / 2, stores);
    for (Index i = 0; i < sales.size(); ++i) {
        sums.entries[i + stores] = sums.entries[i] + or_zero(sales.data[i]);
        counts.entries[i + stores] = counts.entries[i] + count_of(sales.data[i]);
    }
    for (Index t = 0; t < sizes.shape[0]; ++t) {
        const Index stop = std::max(t + season / 2 + 1, season);
        for (Index s = 0; s < stores; ++s) {
            const double known = counts(stop, s) - counts(stop - season, s);
            const double mean = (sums(stop, s) - sums(stop - season, s)) / known;
            sizes(t, s) = known > 0.75 * static_cast<double>(season) ? mean : 0.0;
        }
    }
    return sizes;
}

// The discounted mean of the sales' ratios to their cycle's mean, by [phase, column]. There is a column for each store,
// and a last one for all of them together.
class Ratios {
public:
    Ratios(Index season, Index stores)
        : sums_(season, stores + 1), cycles_(season, stores + 1), means_(season, stores + 1), latest_(stores + 1) {
        std::ranges::fill(means_.entries, 1.0);
    }

    // Takes in one period's sales and the means of the cycle around it, both by store.
    void add(Index phase, std::span<const double> sales, std::span<const double> sizes) {
        double total = 0, weight = 0;
        for (Index s = 0; s < sales.size(); ++s) {
            latest_[s] = divided(sales[s], sizes[s], unknown);
            if (std::isnan(latest_[s])) continue;
            const double root = std::sqrt(sizes[s]);  // Large stores are steadier, but must not drown the others.
            total += root * latest_[s];
            weight += root;
        }
        latest_.back() = divided(total, weight, unknown);
        const auto sums = sums_.row(phase), cycles = cycles_.row(phase), means = means_.row(phase);
        for (Index i = 0; i < latest_.size(); ++i) {
            sums[i] = (1 - decay) * sums[i] + or_zero(latest_[i]);
            cycles[i] = (1 - decay) * cycles[i] + count_of(latest_[i]);
            means[i] = divided(sums[i], cycles[i], 1.0);
        }
    }

    // The means are 1 where nothing is known. `cycles` holds their weights, as the effective number of cycles seen.
    [[nodiscard]] View<const double> means() const { return means_.view(); }
    [[nodiscard]] View<const double> cycles() const { return cycles_.view(); }

private:
    Table<double> sums_, cycles_, means_;
    std::vector<double> latest_;
};

// Writes each store's deviations from the indices `centre` by [phase, store], and their mean square by store.
VECTORISED void deviate(const Ratios& ratios, std::span<const double> centre, View<double> deviations,
                        std::span<double> scatter) {
    const auto [season, stores] = deviations.shape;
    const double share = 1 / static_cast<double>(season);
    std::ranges::fill(scatter, 0.0);
    for (Index phase = 0; phase < season; ++phase) {
        const auto means = ratios.means().row(phase), cycles = ratios.cycles().row(phase);
        const double middle = centre[phase];
        for (Index s = 0; s < stores; ++s) {
            const double difference = means[s] - middle, deviation = cycles[s] > 0 ? difference : 0.0;
            deviations(phase, s) = deviation;
            scatter[s] += share * deviation * deviation;
        }
    }
}

// Returns the share of the variance of the indices `common` that is not noise. The noise is at least Poisson noise, and
// at least what the `scatter` of the stores shows. `sizes` holds their mean sales, which were seen for `cycles` cycles.
double signal_share(std::span<const double> common, std::span<const double> sizes, std::span<const double> scatter,
                    double cycles) {
    double total = 0, roots = 0, scattered = 0, variance = 0;
    for (Index s = 0; s < sizes.size(); ++s) {
        total += sizes[s];
        roots += std::sqrt(sizes[s]);
        scattered += sizes[s] * scatter[s];
    }
    const double stores = static_cast<double>(sizes.size()), mean = mean_of(common);
    const double disagreement = divided(scattered, roots * roots) * stores / std::max(stores - 1, 1.0);
    for (const double index : common) variance += (index - mean) * (index - mean);
    const double noise = std::max(divided(1, total * cycles), disagreement);
    return std::max(1 - divided(noise, variance / static_cast<double>(common.size())), 0.0);
}

}  // namespace

// A sale counts as its ratio to the mean of the cycle around it, so it is known half a cycle later.
VECTORISED SeasonalIndices seasonal_indices(View<const double> sales, Index season,
                                            const std::optional<Table<double>>& peers) {
    const auto [count, stores] = sales.shape;
    require(season > 0, "the season must be positive");
    require(!peers || peers->shape == std::array{count + 1, season}, "the peers' indices have the wrong shape");
    SeasonalIndices found{Table<double>(count + 1, season), Table<double, 3>(count + 1, season, stores)};
    std::ranges::fill(found.pooled.entries, 1.0);
    std::ranges::fill(found.by_store.entries, 1.0);
    if (season == 1 || season > count) return found;

    const Table<double> all_sizes = cycle_means(sales, season);
    Ratios ratios(season, stores);
    Table<double> deviations(season, stores);
    std::vector<double> common(season), weights(season), centre(season), scatter(stores), signals(stores);
    for (Index newest = 0; newest < all_sizes.shape[0]; ++newest) {
        const auto sizes = all_sizes.row(newest);
        ratios.add(newest % season, sales.row(newest), sizes);
        const Index origin = newest + 1 + season / 2;
        if (origin < season) continue;
        for (Index phase = 0; phase < season; ++phase) {
            common[phase] = ratios.means()(phase, stores);
            weights[phase] = ratios.cycles()(phase, stores);
        }
        deviate(ratios, common, deviations.view(), scatter);
        const double seen = std::max(mean_of(weights), 1.0), signal = signal_share(common, sizes, scatter, seen);
        for (Index phase = 0; phase < season; ++phase) {
            const double pooled = 1 + signal * (common[phase] - 1);
            found.pooled(origin, phase) = std::max(pooled, lowest_index);
            centre[phase] = peers ? (*peers)(origin, phase) : pooled;
        }

        if (peers) deviate(ratios, centre, deviations.view(), scatter);
        for (Index s = 0; s < stores; ++s) {
            signals[s] = std::max(1 - divided(1, sizes[s] * seen * scatter[s], infinity), 0.0);
        }
        for (Index phase = 0; phase < season; ++phase) {
            const auto cycles = ratios.cycles().row(phase);
            const auto indices = found.by_store.row(origin, phase), deviation = deviations.row(phase);
            const double middle = centre[phase];
            for (Index s = 0; s < stores; ++s) {
                indices[s] = std::max(middle + signals[s] * deviation[s] * cycles[s] / (cycles[s] + 1), lowest_index);
            }
        }
    }
    return found;
}

}  // namespace stocktree::forecasting
