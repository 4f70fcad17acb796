#include "forecasting/statistics.hpp"

#include <algorithm>

namespace stocktree::forecasting {

VECTORISED Moments weighted_moments(View<const double> values, std::span<const double> weights) {
    const auto [rows, columns] = values.shape;
    require(weights.size() == rows, "each row needs a weight");
    std::vector<double> total(columns), mean(columns), variance(columns), count(columns);
    for (Index row = 0; row < rows; ++row) {
        const double weight = weights[row];
        for (Index i = 0; i < columns; ++i) {
            const double value = values(row, i), used = std::isnan(value) ? 0.0 : weight;
            total[i] += used;
            count[i] += used * used;
            mean[i] += weight * or_zero(value);
        }
    }
    for (Index i = 0; i < columns; ++i) {
        total[i] = std::max(total[i], tiny);
        mean[i] /= total[i];
        count[i] = total[i] * total[i] / std::max(count[i], tiny);
    }
    for (Index row = 0; row < rows; ++row) {
        const double weight = weights[row];
        for (Index i = 0; i < columns; ++i) {
            const double deviation = values(row, i) - mean[i];
            variance[i] += or_zero(weight * deviation * deviation);
        }
    }
    for (Index i = 0; i < columns; ++i) {
        variance[i] /= total[i];
        // Equal values have no variance, even if their mean has a rounding error. Callers divide by the variance.
        if (variance[i] < 1e-26 * mean[i] * mean[i]) variance[i] = 0;
    }
    return {std::move(mean), std::move(variance), std::move(count)};
}

Table<double> slice_means(View<const double> values, std::span<const double> weights, Index slices) {
    const auto [rows, columns] = values.shape;
    require(weights.size() == rows && slices > 0, "each row needs a weight, and there must be a slice");
    Table<double> means(slices, columns);
    std::vector<std::pair<double, double>> sorted;  // Values with their weights.
    for (Index column = 0; column < columns; ++column) {
        sorted.clear();
        double total = 0;
        for (Index row = 0; row < rows; ++row) {
            if (std::isnan(values(row, column))) continue;
            sorted.emplace_back(values(row, column), weights[row]);
            total += weights[row];
        }
        std::ranges::sort(sorted, {}, &std::pair<double, double>::first);
        Index slice = 0;
        double room = 1;  // The share of the slice that is not yet filled.
        for (const auto& [value, weight] : sorted) {
            double rest = weight / std::max(total, tiny) * static_cast<double>(slices);
            for (; rest > room && slice + 1 < slices; ++slice) {
                means(slice, column) += room * value;
                rest -= std::exchange(room, 1.0);
            }
            means(slice, column) += rest * value;
            room -= rest;
        }
    }
    return means;
}

VECTORISED Running running_means(View<const double> values) {
    const auto [rows, columns] = values.shape;
    Running running{Table<double>(rows + 1, columns), Table<double>(rows + 1, columns)};
    std::vector<double> counts(columns), totals(columns);
    for (Index row = 0; row < rows; ++row) {
        const auto count = running.count.row(row + 1), mean = running.mean.row(row + 1);
        for (Index i = 0; i < columns; ++i) {
            counts[i] += count_of(values(row, i));
            totals[i] += or_zero(values(row, i));
        }
        std::ranges::copy(counts, count.begin());
        for (Index i = 0; i < columns; ++i) mean[i] = totals[i] / std::max(counts[i], 1.0);
    }
    return running;
}

}  // namespace stocktree::forecasting
