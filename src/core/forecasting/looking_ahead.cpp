// The part of `Smoother` that turns the models' levels, trends and seasons into forecasts.

#include <algorithm>
#include <bit>
#include <tuple>

#include "forecasting/smoothing.hpp"

namespace stocktree::forecasting {

// Sets the outlook's multiples from its indices.
inline void Smoother::sum_up(Outlook& outlook) const {
    Multiples sums;
    const auto add_periods = [&](Index first, Index stop) {
        for (Index h = first; h < stop; ++h) {
            sums.levels += outlook.indices[h];
            sums.trends += outlook.indices[h] * damped_[h];
        }
    };
    add_periods(0, (scoring_.window + 1) / 2);
    outlook.half_window = sums;
    add_periods((scoring_.window + 1) / 2, scoring_.window);
    outlook.window = sums;
}

// Sets the outlooks of the kinds that all stores share, for the factors of one store.
void Smoother::look_ahead(const History& history, Index column) {
    const Index phases = history.by_phase.shape[2], weeks = history.by_week.shape[2], first = origin_ % phases;
    for (Index kind = 0; kind < kinds_; ++kind) {
        if (kind == store_kind) continue;
        std::vector<double>& indices = outlooks_[kind].indices;
        for (Index h = 0, phase = first; h < ahead_; ++h, phase = phase + 1 < phases ? phase + 1 : 0) {
            indices[h] = history.by_phase(origin_, kind, phase) * history.factors(origin_ + h, column);
        }
        for (Index h = 0; weeks > 1 && h < ahead_; ++h) {
            indices[h] *= history.by_week(origin_ / 7, kind, (origin_ + h) / 7 % weeks);
        }
        sum_up(outlooks_[kind]);
    }
}

// Sets the outlook of one store's own season.
void Smoother::look_ahead_at_store(const History& history, Index column) {
    const Index phases = history.by_store.shape[1];
    Outlook& outlook = outlooks_[store_kind];
    for (Index phase = 0, first = origin_ % phases; phase < phases; ++phase) {
        const double index = history.by_store(origin_, phase, column);
        for (Index h = phase - first + (phase < first ? phases : 0); h < ahead_; h += phases) {
            outlook.indices[h] = index * history.factors(origin_ + h, column);
        }
    }
    sum_up(outlook);
}

// Sets `means_` to the weighted sum of all models' forecasts for one store, and saves those for later scoring.
// A forecast is linear in the level and the trend, so the models of a kind are summed before looking ahead.
VECTORISED void Smoother::forecast(Store& store) {
    const Index window = scoring_.window, half = (window + 1) / 2;
    const auto wholes = store.window_sums.row(origin_ % window), halves = store.half_window_sums.row(origin_ % half);
    // A sum of these marks the forms whose forecast falls to zero, since a branch would prevent vectorisation.
    static constexpr ByForm bits{1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048};
    const double furthest = damped_[ahead_ - 1];
    std::ranges::fill(means_, 0.0);
    for (Index kind = 0; kind < kinds_; ++kind) {
        Family& family = store.families[kind];
        const Outlook& outlook = outlooks_[kind];
        const Multiples over_half = outlook.half_window, over_window = outlook.window;
        const double index = family.index = outlook.indices[0];
        ByForm weighted_level, weighted_trend, falling_bits;
        ByForm &half_sum = halves[kind], &whole_sum = wholes[kind];
        const ByForm& weight = weights_[kind];
        for (int k = 0; k < most_forms; ++k) {
            const bool falls = family.level[k] + furthest * family.trend[k] < 0;
            family.next_period[k] = std::max(family.level[k] + damping * family.trend[k], 0.0) * index;
            const double level = falls ? 0.0 : family.level[k], trend = falls ? 0.0 : family.trend[k];
            half_sum[k] = level * over_half.levels + trend * over_half.trends;
            whole_sum[k] = level * over_window.levels + trend * over_window.trends;
            weighted_level[k] = weight[k] * level;
            weighted_trend[k] = weight[k] * trend;
            const double bit = bits[k];
            falling_bits[k] = falls ? bit : 0.0;
        }
        const double level = total_of(weighted_level), trend = total_of(weighted_trend);
        for (Index h = 0; h < means_.size(); ++h) {
            means_[h] += (level + damped_[h] * trend) * outlook.indices[h];
        }
        for (auto falling = static_cast<unsigned>(total_of(falling_bits)); falling != 0; falling &= falling - 1) {
            const int k = std::countr_zero(falling);
            std::tie(half_sum[k], whole_sum[k]) = add_falling(family.level[k], family.trend[k], weight[k], outlook);
        }
    }
}

// Adds to `means_` the forecast of one model that falls to zero, and stops there.
// Returns its totals for half a window and a whole one.
inline std::pair<double, double> Smoother::add_falling(double level, double trend, double weight,
                                                       const Outlook& outlook) {
    const Index window = scoring_.window, half = (window + 1) / 2;
    double over_half = 0, over_window = 0;
    for (Index h = 0; h < ahead_ && level + damped_[h] * trend > 0; ++h) {
        const double mean = (level + damped_[h] * trend) * outlook.indices[h];
        means_[h] += weight * mean;
        if (h < half) over_half += mean;
        if (h < window) over_window += mean;
    }
    return {over_half, over_window};
}

}  // namespace stocktree::forecasting
