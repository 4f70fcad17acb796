#include "forecasting/errors.hpp"
#include "forecasting/outcomes.hpp"
#include "forecasting/seasons.hpp"
#include "forecasting/smoothing.hpp"
#include "support/python.hpp"

namespace stocktree {
namespace {

using namespace forecasting;
using Vector = std::span<const double>;
using Matrix = View<const double>;
using Cube = View<const double, 3>;

void bind_smoothing(nb::module_& module) {
    nb::class_<Smoother>(module, "Smoother")
        .def(nb::new_([](Vector gains, Vector trend_gains, Matrix priors, Index stores, Index periods, Index window,
                         double odds, double safety_factor, bool has_peers) {
                 return Smoother(gains, trend_gains, priors, stores, periods, {window, odds, safety_factor, has_peers});
             }),
             "gains"_a, "trend_gains"_a, "priors"_a, "stores"_a, "periods"_a, "window"_a, "odds"_a, "safety_factor"_a,
             "has_peers"_a)
        .def("size", &Smoother::size)
        .def(
            "run",
            [](Smoother& smoother, Matrix sales, Matrix factors, Cube by_phase, Cube by_week, Cube by_store,
               Cube rescaling, Cube shared_losses) {
                Smoothed result = smoother.run({sales, factors, by_phase, by_week, by_store, rescaling, shared_losses});
                return std::tuple(std::move(result.means), std::move(result.losses), result.seasonal_share);
            },
            "sales"_a, "factors"_a, "by_phase"_a, "by_week"_a, "by_store"_a, "rescaling"_a, "shared_losses"_a,
            WithoutGil());
}

void bind_errors(nb::module_& module) {
    module.def(
        "weighted_moments",
        [](Matrix values, Vector weights) {
            Moments moments = weighted_moments(values, weights);
            return std::tuple(std::move(moments.mean), std::move(moments.variance), std::move(moments.count));
        },
        "values"_a, "weights"_a);
    module.def(
        "running_means",
        [](Matrix sales) {
            Running running = running_means(sales);
            return std::pair(std::move(running.count), std::move(running.mean));
        },
        "sales"_a);
    module.def(
        "standardised_errors",
        [](Matrix sales, Cube means, Matrix factors) {
            const ReleaseGilIfLong release(static_cast<double>(means.size()));
            Standardised result = standardised_errors(sales, means, factors);
            return std::pair(std::move(result.errors), std::move(result.scale));
        },
        "sales"_a, "means"_a, "factors"_a);
    module.def("recent_size", &recent_size, "errors"_a);
    module.def("accumulate_errors", &accumulate_errors, "errors"_a, "scale"_a, "sizes"_a);
    module.def(
        "echelon_moments",
        [](Cube cumulative, Vector weights, std::span<const Index> stores) {
            const ReleaseGilIfLong release(static_cast<double>(cumulative.size()));
            auto [variances, total] = echelon_moments(cumulative, weights, stores);
            return std::tuple(std::move(variances), std::move(total.variance), std::move(total.count));
        },
        "cumulative"_a, "weights"_a, "stores"_a);
}

void bind_outcomes(nb::module_& module) {
    module.def("slice_means", &slice_means, "values"_a, "weights"_a, "slices"_a);
    module.def("match_total_variance", &match_total_variance, "deviations"_a, "stores"_a, "wanted"_a);
    module.def(
        "outcome_table",
        [](Matrix mean, Matrix least_variance, Cube deviations, Matrix history, Matrix is_open, Vector history_share,
           Vector widths, Vector weights, double unit) {
            const ReleaseGilIfLong release(static_cast<double>(deviations.size()));
            return outcome_table({mean, least_variance, deviations, history, is_open, history_share}, widths, weights,
                                 unit);
        },
        "mean"_a, "least_variance"_a, "deviations"_a, "history"_a, "is_open"_a, "history_share"_a, "widths"_a,
        "weights"_a, "unit"_a);
}

}  // namespace

void bind_forecasting(nb::module_ module) {
    bind_smoothing(module);
    bind_errors(module);
    bind_outcomes(module);
    module.def(
        "seasonal_indices",
        [](Matrix sales, Index season, const std::optional<Table<double>>& peers) {
            const ReleaseGilIfLong release(static_cast<double>(sales.size()) * static_cast<double>(season));
            SeasonalIndices found = seasonal_indices(sales, season, peers);
            return std::pair(std::move(found.pooled), std::move(found.by_store));
        },
        "sales"_a, "season"_a, "peers"_a = nb::none());
}

}  // namespace stocktree
