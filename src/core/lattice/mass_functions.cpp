#include "lattice/mass_functions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace stocktree {
namespace {

// The share of a row's mass, at each end, that is folded into its outermost point.
constexpr double tail = 1e-13;

// Returns a position in grid cells. One that misses a grid point only by rounding is put on that point.
double in_cells(double position, Index step) {
    const double cells = position / static_cast<double>(step);
    const double nearest = std::nearbyint(cells);
    return std::abs(cells - nearest) < 1e-9 + 1e-15 * std::abs(cells) ? nearest : cells;
}

}  // namespace

double Masses::mean() const {
    double moment = 0;
    for (Index i = 0; i < size(); ++i) moment += weights[i] * static_cast<double>(i);
    return static_cast<double>(start) + moment;
}

double Masses::variance() const {
    const double centre = mean();
    double sum = 0;
    for (Index i = 0; i < size(); ++i) {
        const double distance = static_cast<double>(start + i) - centre;
        sum += weights[i] * distance * distance;
    }
    return sum;
}

Index Masses::quantile(double share) const {
    const double wanted = share * std::accumulate(weights.begin(), weights.end(), 0.0);
    Index below = 0;
    double running = 0;
    for (const double weight : weights) {
        running += weight;
        below += running < wanted ? 1 : 0;
    }
    return start + below;
}

Index grid_index(double whole) {
    require(std::abs(whole) < 4e18, "a position is too large for the grid, or is not a number");
    return static_cast<Index>(whole);
}

Masses without_tails(Masses masses) {
    std::vector<double>& weights = masses.weights;
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    if (total <= 0 || weights.empty()) return {masses.start, {}};
    Index first = 0;
    Index last = masses.size() - 1;
    double below = weights[first];
    double above = 0;
    while (first < last && below < total * tail) below += weights[++first];
    while (first < last && above + weights[last] <= total * tail) above += weights[last--];
    weights[first] = below;
    weights[last] += above;
    weights.resize(last + 1);
    weights.erase(weights.begin(), weights.begin() + first);
    masses.start += first;
    return masses;
}

Masses deposit(Index step, std::span<const double> positions, std::span<const double> weights) {
    double lowest = infinity;
    double highest = -infinity;
    for (Index i = 0; i < positions.size(); ++i) {
        if (!(weights[i] > 0)) continue;
        require(std::isfinite(positions[i]), "a position with mass is not finite");
        lowest = std::min(lowest, positions[i]);
        highest = std::max(highest, positions[i]);
    }
    if (lowest > highest) return {};
    const double first = std::floor(in_cells(lowest, step));
    Masses masses{grid_index(first), std::vector<double>(grid_index(in_cells(highest, step) - first) + 2)};
    for (Index i = 0; i < positions.size(); ++i) {
        if (!(weights[i] > 0)) continue;
        const double cells = in_cells(positions[i], step) - first;
        const Index below = std::clamp<Index>(static_cast<Index>(cells), 0, masses.size() - 2);
        const double upper_share = weights[i] * (cells - static_cast<double>(below));
        masses.weights[below] += weights[i] - upper_share;
        masses.weights[below + 1] += upper_share;
    }
    return without_tails(std::move(masses));
}

}  // namespace stocktree
