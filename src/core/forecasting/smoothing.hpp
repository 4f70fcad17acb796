// Many exponential-smoothing models that run through a sales history side by side, and their weighted forecast.
// A model pairs a "form", which is its smoothing constants, with a kind of season.
#pragma once

#include "support/arrays.hpp"

namespace stocktree::forecasting {

// The forms of one kind of season are computed together, in vector instructions. Unused places get no weight.
inline constexpr int most_forms = 12;
using ByForm = std::array<double, most_forms>;

// Returns the sum over forms, in an order that suits vector instructions.
inline double total_of(const ByForm& values) {
    std::array<double, 4> parts{};
    for (int i = 0; i < 4; ++i) parts[i] = values[i] + values[i + 4] + values[i + 8];
    return (parts[0] + parts[2]) + (parts[1] + parts[3]);
}

inline constexpr double damping = 0.9;  // The factor by which a trend shrinks in each period.

// The settings for scoring models.
struct Scoring {
    Index window;          // Models are scored on their forecasts of the total over this many periods.
    double odds;           // The ratio of shortage cost to holding cost.
    double safety_factor;  // The normal quantile of the matching service level.
    bool has_peers;
};

// A sales history, and what was known at each of its origins.
struct History {
    View<const double> sales;         // By [period, store], with NaN where unknown.
    View<const double> factors;       // Known multipliers of sales by [period, store], as far as the models look ahead.
    View<const double, 3> by_phase;   // Seasonal indices by [origin, kind, phase].
    View<const double, 3> by_week;    // Yearly indices by [origin's week, kind, week of the year], which multiply them.
    View<const double, 3> by_store;   // By [origin, phase, store]. They replace the indices of `store_kind`.
    View<const double, 3> rescaling;  // The divisor of the level by [origin, kind, form].
    View<const double, 3> shared_losses;  // The penalty from the peers' errors by [origin, kind, form].
};

// The kind of season in which each store has its own indices.
inline constexpr Index store_kind = 2;

// What the models give at a run of consecutive origins.
struct Smoothed {
    Table<double, 3> means;     // The combined forecast by [origin, period ahead, store].
    Table<double, 3> losses;    // The loss over all stores by [origin, kind, form].
    double seasonal_share = 0;  // The weight that models with a season have at the last origin.
};

// A total forecast over some periods is `levels` times the level plus `trends` times the trend, unless it falls to
// zero.
struct Multiples {
    double levels = 0, trends = 0;
};

// What one kind of season expects of the periods after an origin.
struct Outlook {
    std::vector<double> indices;  // By period ahead, the seasonal index times the factor.
    Multiples half_window, window;
};

// The running state of the models of one kind of season at one store.
struct Family {
    ByForm level{}, trend{};
    ByForm index_sum{};  // The discounted sum of the seasonal indices seen. An error over this is the level's update.
    ByForm error_loss{}, pinball_loss{}, variance{};
    ByForm log_loss{};     // The weighted mean of the logarithms of the two losses.
    ByForm next_period{};  // The latest forecast for one period ahead.
    double index = 1;      // The seasonal index of that period, times its factor.
};

// The running state of one store.
struct Store {
    std::vector<Family> families;
    // The total forecasts for half a window and a whole one, by [origin modulo their length, kind].
    Table<ByForm> half_window_sums, window_sums;
    Index seen = 0;          // The number of periods from which the models have learned.
    double scored = 0;       // The discounted number of forecasts that have been scored.
    double expected = 0;     // The latest combined forecast for one period ahead.
    double usual_error = 0;  // The smoothed absolute error of that forecast.
};

// The models of all stores. They can be run on as the history grows.
class Smoother {
public:
    // `gains` and `trend_gains` are by form, and the log weights `priors` by [kind, form].
    Smoother(std::span<const double> gains, std::span<const double> trend_gains, View<const double> priors,
             Index stores, Index periods, Scoring scoring);

    // Runs the models from the first origin that they have not reached to the one after the last sales.
    Smoothed run(const History& history);

    // Returns roughly the bytes of memory in use.
    [[nodiscard]] Index size() const;

private:
    void check(const History& history) const;
    void judge(Store& store, View<const double> sales, Index t, Index column) const;
    void learn(Store& store, double sold) const;
    void pool_losses(const History& history, Index row, View<double, 3> losses);
    double weigh(const Store& store);
    void look_ahead(const History& history, Index column);
    void look_ahead_at_store(const History& history, Index column);
    void sum_up(Outlook& outlook) const;
    void forecast(Store& store);
    std::pair<double, double> add_falling(double level, double trend, double weight, const Outlook& outlook);

    Index forms_, kinds_, periods_;
    Scoring scoring_;
    Index ahead_;  // The periods or the window, whichever is longer.
    double sharpness_, peers_share_;
    ByForm gain_{}, trend_gain_{};
    std::vector<ByForm> priors_;
    std::vector<double> damped_;  // By period ahead, the multiple of the trend that has been added to the level.
    std::vector<Store> stores_;
    Index origin_ = 0;

    // By kind at the current origin: the part of the loss that all stores share, and the prior after the peers' losses.
    std::vector<ByForm> common_loss_, log_prior_;
    // For the current store: the weights and outlooks by kind, and the weighted forecast by period ahead.
    std::vector<ByForm> weights_;
    std::vector<Outlook> outlooks_;
    std::vector<double> means_;
};

}  // namespace stocktree::forecasting
