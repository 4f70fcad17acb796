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
        .def(
            "run",
            [](Smoother& smoother, Matrix sales, Matrix factors, Cube indices, Cube store_indices, Cube rescaling,
               Cube shared_losses) {
                Smoothed result = smoother.run({sales, factors, indices, store_indices, rescaling, shared_losses});
                return std::tuple(std::move(result.means), std::move(result.losses), result.seasonal_share);
            },
            "sales"_a, "factors"_a, "indices"_a, "store_indices"_a, "rescaling"_a, "shared_losses"_a, WithoutGil());
}

}  // namespace

void bind_forecasting(nb::module_ module) {
    bind_smoothing(module);
}

}  // namespace stocktree
