#include "forecasting/smoothing.hpp"

#include <algorithm>
#include <cmath>

#include "forecasting/elementary.hpp"
#include "support/interrupt.hpp"

namespace stocktree::forecasting {
namespace {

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

// Returns the largest value over forms.
inline double largest_of(const ByForm& values) {
    std::array<double, 4> parts{};
    for (int i = 0; i < 4; ++i) parts[i] = std::max(std::max(values[i], values[i + 4]), values[i + 8]);
    return std::max(std::max(parts[0], parts[2]), std::max(parts[1], parts[3]));
}

// Returns whether each column equals the one before it, from row `first` on.
std::vector<bool> repeated_columns(View<const double> values, Index first) {
    std::vector<bool> repeats(values.shape[1]);
    for (Index column = 1; column < values.shape[1]; ++column) {
        Index row = first;
        while (row < values.shape[0] && values(row, column) == values(row, column - 1)) ++row;
        repeats[column] = row == values.shape[0];
    }
    return repeats;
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

Smoothed Smoother::run(const History& history) {
    check(history);
    const Index origins = history.sales.shape[0] + 1 - origin_, stores = std::ssize(stores_);
    Smoothed result{Table<double, 3>(origins, periods_, stores), Table<double, 3>(origins, kinds_, forms_)};
    const std::vector<bool> repeats = repeated_columns(history.factors, origin_);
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
            if (!repeats[column]) look_ahead(history, column);
            if (kinds_ > store_kind) look_ahead_at_store(history, column);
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
