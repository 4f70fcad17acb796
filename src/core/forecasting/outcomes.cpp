#include "forecasting/outcomes.hpp"

#include <algorithm>

#include "forecasting/statistics.hpp"

namespace stocktree::forecasting {
namespace {

// Returns the variance of equally likely values.
inline double variance_of(std::span<const double> values) {
    const auto count = static_cast<double>(values.size());
    double mean = 0, squares = 0;
    for (const double value : values) mean += value;
    mean /= count;
    for (const double value : values) squares += (value - mean) * (value - mean);
    return squares / count;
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

}  // namespace stocktree::forecasting
