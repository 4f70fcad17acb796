#include "policy/closing.hpp"

#include <numeric>

#include "lattice/convolution.hpp"

namespace stocktree {

std::vector<double> relative_value(const Curve& cost, Index step, double average, std::span<const double> visits,
                                   Index first, Index count) {
    std::vector<double> positions(count);
    for (Index i = 0; i < count; ++i) positions[i] = static_cast<double>((first + 1 + i) * step);
    std::vector<double> excess(count);
    values_along(cost, step, positions, excess);
    for (double& each : excess) each -= average;
    std::vector<double> values = convolve_row(visits, excess);
    values.resize(count);
    std::adjacent_difference(values.begin(), values.end(), values.begin());
    std::adjacent_difference(values.begin(), values.end(), values.begin());
    for (double& increase : values) increase /= static_cast<double>(step);
    return values;
}

}  // namespace stocktree
