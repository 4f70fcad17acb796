#include "forecasting/smoothing.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <tuple>

#include "forecasting/elementary.hpp"
#include "support/interrupt.hpp"

namespace stocktree::forecasting {
namespace {

constexpr double damping = 0.9;      // The factor by which a trend shrinks in each period.
constexpr double sharpness = 2.0;    // How strongly the models' weights respond to differences in their losses.
constexpr double own_share = 0.4;    // The weight of a model's loss at the store itself, against that at all stores.
constexpr double peers_worth = 100;  // In the mean loss over all stores, the peers count as this many stores.
constexpr double forgetting = 0.98;  // The factor by which a past loss is discounted in each period.
constexpr double spike = 4.0;        // An upward error is capped at this multiple of the mean absolute error.

// Returns 0.7 times the logarithm of the absolute loss, plus 0.3 times that of the pinball loss.
inline double mixed_log(double error_loss, double pinball_loss) {
    const double error = error_loss + 1e-9, both = error * error * (pinball_loss + 1e-9);
    return 0.1 * inline_log(both * both * (both * error));
}

// Returns the sum over forms, in an order that suits vector instructions.
inline double total_of(const ByForm& values) {
    std::array<double, 4> parts{};
    for (int i = 0; i < 4; ++i) parts[i] = values[i] + values[i + 4] + values[i + 8];
    return (parts[0] + parts[2]) + (parts[1] + parts[3]);
}

// Returns the largest value over forms.
inline double largest_of(const ByForm& values) {
    std::array<double, 4> parts{};
    for (int i = 0; i < 4; ++i) parts[i] = std::max(std::max(values[i], values[i + 4]), values[i + 8]);
    return std::max(std::max(parts[0], parts[2]), std::max(parts[1], parts[3]));
}

// Divides the levels that were learned before a season became known, and drops their trends.
void rescale(std::vector<Store>& stores, Index kind, std::span<const double> divisors) {
    for (Index k = 0; k < divisors.size(); ++k) {
        if (divisors[k] == 1) continue;
        for (Store& store : stores) {
            store.families[kind].level[k] /= divisors[k];
            store.families[kind].trend[k] = 0;
        }
    }
}

}  // namespace

Smoother::Smoother(std::span<const double> gains, std::span<const double> trend_gains, View<const double> priors,
                   Index stores, Index periods, Scoring scoring)
    : forms_(priors.shape[1]),
      kinds_(priors.shape[0]),
      periods_(periods),
      scoring_(scoring),
      ahead_(std::max(periods, scoring.window)) {
    require(gains.size() == forms_ && trend_gains.size() == forms_, "the gains and priors differ in their forms");
    require(forms_ >= 3 && forms_ <= most_forms && kinds_ > 0, "there are too few or too many models");
    require(stores >= 0 && periods > 0 && scoring.window > 0, "the stores, periods and window must be positive");
    sharpness_ = sharpness / static_cast<double>(std::max<Index>(scoring.window, 4));
    peers_share_ = scoring.has_peers ? (1 - own_share) * peers_worth / (peers_worth + static_cast<double>(stores)) : 0;
    std::ranges::copy(gains, gain_.begin());
    std::ranges::copy(trend_gains, trend_gain_.begin());
    priors_.resize(kinds_);
    for (Index kind = 0; kind < kinds_; ++kind) {
        priors_[kind].fill(-infinity);
        std::ranges::copy(priors.row(kind), priors_[kind].begin());
    }
    common_loss_ = log_prior_ = weights_ = priors_;

    const Index padded = (ahead_ + 3) / 4 * 4;  // Loops are fastest over whole vectors. The extra indices stay zero.
    for (Index h = 0; h < padded; ++h) damped_.push_back(damping * (1 + (h > 0 ? damped_.back() : 0)));
    outlooks_.assign(kinds_, {std::vector<double>(padded), {}, {}});
    factors_.resize(ahead_);
    means_.resize(padded);
    Family family;
    family.log_loss.fill(mixed_log(0, 0));
    stores_.assign(stores, {std::vector(kinds_, family), Table<ByForm>((scoring.window + 1) / 2, kinds_),
                            Table<ByForm>(scoring.window, kinds_)});
}

Index Smoother::size() const {
    const Index per_family = Index{sizeof(Family)} + (scoring_.window * 3 + 1) / 2 * Index{sizeof(ByForm)};
    return std::ssize(stores_) * kinds_ * per_family;
}

// Throws unless the arrays have the sizes that `run` needs.
void Smoother::check(const History& history) const {
    const Index count = history.sales.shape[0], origins = count + 1, stores = std::ssize(stores_);
    const Index phases = history.by_phase.shape[2], weeks = history.by_week.shape[2];
    require(origins > origin_ && history.sales.shape[1] == stores, "the sales must extend those already seen");
    require(history.factors.shape == std::array{count + ahead_, stores}, "the factors have the wrong shape");
    require(phases > 0 && history.by_phase.shape == std::array{origins, kinds_, phases} &&
                history.by_store.shape == std::array{origins, phases, stores} && weeks > 0 &&
                history.by_week.shape == std::array{count / 7 + 1, kinds_, weeks},
            "the seasonal indices have the wrong shape");
    const std::array by_model{origins, kinds_, forms_};
    require(history.rescaling.shape == by_model && history.shared_losses.shape == by_model,
            "the rescaling and the shared losses need a figure for each origin and model");
}

// Updates each model's losses at one store, by scoring the forecasts whose window ends with period t.
// The absolute loss covers the last period and the whole window. The pinball loss is the newsvendor cost of a stock
// level for half the window. Nothing is scored if a sale in the window is unknown.
VECTORISED void Smoother::judge(Store& store, View<const double> sales, Index t, Index column) const {
    const Index window = scoring_.window, half = (window + 1) / 2, count = store.seen - window;
    if (count <= 0) return;
    double over_half = 0;
    for (Index back = 0; back < half; ++back) over_half += sales(t - back, column);
    double over_window = over_half;
    for (Index back = half; back < window; ++back) over_window += sales(t - back, column);
    if (std::isnan(over_window)) return;

    store.scored = forgetting * store.scored + 1;
    const double per_unit = 1 / std::sqrt(store.families[0].level[0] + store.families[0].level[2] + 1);
    const double per_period = 1 / std::sqrt(static_cast<double>(window)), sold = sales(t, column);
    const double gain = std::max(0.01, 1 / static_cast<double>(count));
    const double odds = scoring_.odds, safety_factor = scoring_.safety_factor, counts = count > 5 ? 1 : 0;
    const auto wholes = store.window_sums.row((t + 1) % window), halves = store.half_window_sums.row((t + 1) % half);
    for (Index kind = 0; kind < kinds_; ++kind) {
        Family& family = store.families[kind];
        const ByForm &whole_sum = wholes[kind], &half_sum = halves[kind];
        for (int k = 0; k < most_forms; ++k) {
            const double absolute =
                std::abs(over_window - whole_sum[k]) * per_period + std::abs(sold - family.next_period[k]);
            family.error_loss[k] = forgetting * family.error_loss[k] + absolute * per_unit;
            const double error = over_half - half_sum[k];
            const double spare = safety_factor * std::sqrt(family.variance[k]) - error;
            family.pinball_loss[k] = forgetting * family.pinball_loss[k] + counts * std::max(spare, -odds * spare);
            family.variance[k] += gain * (error * error - family.variance[k]);
        }
    }
    for (Family& family : store.families) {
        for (int k = 0; k < most_forms; ++k)
            family.log_loss[k] = mixed_log(family.error_loss[k], family.pinball_loss[k]);
    }
}

// Updates each model's level and trend at one store with the quantity sold in a period, and the store's usual error.
VECTORISED void Smoother::learn(Store& store, double sold) const {
    const Index seen = ++store.seen;
    const double usual_level = store.families[0].level[0], follows_trend = seen > 3 ? 1 : 0;
    const ByForm gain = gain_, trend_gain = trend_gain_;
    for (Family& family : store.families) {
        const double index = family.index;
        const double largest = seen > 6 ? spike * store.usual_error * std::max(index, 1.0) : infinity;
        for (int k = 0; k < most_forms; ++k) {
            const double trend = damping * family.trend[k], level = family.level[k] + trend;
            family.index_sum[k] = (1 - gain[k]) * family.index_sum[k] + index;
            // Spikes are capped, but not a return to the long-run mean.
            const double error = sold - level * index, cap = std::max(largest, (usual_level - level) * index);
            const double capped = std::min(error, cap), step = (gain[k] > 0 ? capped : error) / family.index_sum[k];
            family.level[k] = std::max(level + step, 0.0);
            family.trend[k] = trend + follows_trend * trend_gain[k] * step;
        }
    }
    if (seen > 1) {
        const double weight = std::max(0.05, 1 / static_cast<double>(seen - 1));
        store.usual_error += weight * (std::abs(sold - store.expected) - store.usual_error);
    }
}

// Sets the parts of the log weights that all stores share, and writes each model's loss over all stores to `losses`.
VECTORISED void Smoother::pool_losses(const History& history, Index row, View<double, 3> losses) {
    double scored = 0, evidence = 0;
    for (const Store& store : stores_) {
        scored += store.scored > 0 ? 1 : 0;
        evidence += store.scored;
    }
    scored = std::max(scored, 1.0);
    const double common_share = (1 - own_share - peers_share_) / scored,
                 worth = sharpness_ * evidence / scored / scored;
    for (Index kind = 0; kind < kinds_; ++kind) {
        ByForm pooled{};
        for (const Store& store : stores_) {
            for (int k = 0; k < most_forms; ++k) pooled[k] += store.families[kind].log_loss[k];
        }
        for (int k = 0; k < most_forms; ++k) common_loss_[kind][k] = common_share * pooled[k];
        for (Index k = 0; k < forms_; ++k) {
            log_prior_[kind][k] = priors_[kind][k] - peers_share_ * history.shared_losses(origin_, kind, k);
            losses(row, kind, k) = worth * pooled[k];
        }
    }
}

// Sets `weights_` to a store's model weights, and returns the factor that would make them sum to 1.
// They are a softmax of the prior less the losses at the store, at all stores and at the peers.
VECTORISED double Smoother::weigh(const Store& store) {
    const double evidence = sharpness_ * store.scored;
    ByForm best, total{};
    best.fill(-infinity);
    for (Index kind = 0; kind < kinds_; ++kind) {
#pragma GCC unroll 1  // GCC would unroll this loop in full, and then fail to vectorise it.
        for (int k = 0; k < most_forms; ++k) {
            const double loss = own_share * store.families[kind].log_loss[k] + common_loss_[kind][k];
            const double log_weight = log_prior_[kind][k] - evidence * loss;
            weights_[kind][k] = log_weight;
            best[k] = std::max(best[k], log_weight);
        }
    }
    const double largest = largest_of(best);
    for (ByForm& weight : weights_) {
        for (int k = 0; k < most_forms; ++k) {
            weight[k] = inline_exp(weight[k] - largest);
            total[k] += weight[k];
        }
    }
    return 1 / total_of(total);
}

// Sets the outlook's multiples from its indices.
inline void Smoother::sum_up(Outlook& outlook) const {
    Multiples sums;
    for (Index h = 0; h < scoring_.window; ++h) {
        sums.levels += outlook.indices[h];
        sums.trends += outlook.indices[h] * damped_[h];
        if (h == (scoring_.window - 1) / 2) outlook.half_window = sums;
    }
    outlook.window = sums;
}

// Sets `outlooks_` for one store. Most of them stay as they are if the store has the same factors as the previous one.
void Smoother::look_ahead(const History& history, Index column) {
    bool is_new = column == 0;
    for (Index h = 0; h < ahead_; ++h) {
        is_new |= factors_[h] != history.factors(origin_ + h, column);
        factors_[h] = history.factors(origin_ + h, column);
    }
    const Index phases = history.by_phase.shape[2], weeks = history.by_week.shape[2], first = origin_ % phases;
    for (Index kind = 0; kind < kinds_; ++kind) {
        if (kind != store_kind && !is_new) continue;
        std::vector<double>& indices = outlooks_[kind].indices;
        for (Index h = 0, phase = first; h < ahead_; ++h, phase = phase + 1 < phases ? phase + 1 : 0) {
            indices[h] = factors_[h] * (kind == store_kind ? history.by_store(origin_, phase, column)
                                                           : history.by_phase(origin_, kind, phase));
        }
        for (Index h = 0; weeks > 1 && kind != store_kind && h < ahead_; ++h) {
            indices[h] *= history.by_week(origin_ / 7, kind, (origin_ + h) / 7 % weeks);
        }
        sum_up(outlooks_[kind]);
    }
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

Smoothed Smoother::run(const History& history) {
    check(history);
    const Index origins = history.sales.shape[0] + 1 - origin_, stores = std::ssize(stores_);
    Smoothed result{Table<double, 3>(origins, periods_, stores), Table<double, 3>(origins, kinds_, forms_)};
    InterruptCheck interrupt;
    for (Index row = 0; row < origins; ++row, ++origin_) {
        interrupt.check(100.0 * static_cast<double>(stores * kinds_ * forms_));
        for (Index column = 0; origin_ > 0 && column < stores; ++column) {
            Store& store = stores_[column];
            const double sold = history.sales(origin_ - 1, column);
            if (std::isnan(sold)) continue;
            judge(store, history.sales, origin_ - 1, column);
            if (store.families[0].index > 0) learn(store, sold);
        }
        pool_losses(history, row, result.losses.view());
        for (Index kind = 0; kind < kinds_; ++kind) rescale(stores_, kind, history.rescaling.row(origin_, kind));
        for (Index column = 0; column < stores; ++column) {
            Store& store = stores_[column];
            look_ahead(history, column);
            const double share = weigh(store);
            forecast(store);
            store.expected = share * means_[0];
            for (Index h = 0; h < periods_; ++h) result.means(row, h, column) = std::max(share * means_[h], 0.0);
            for (Index kind = 1; row == origins - 1 && kind < kinds_; ++kind) {
                result.seasonal_share += share * total_of(weights_[kind]) / static_cast<double>(stores);
            }
        }
    }
    return result;
}

}  // namespace stocktree::forecasting
