#include "policy/lead_time.hpp"

#include <numeric>

#include "lattice/convolution.hpp"
#include "support/interrupt.hpp"

namespace stocktree {

Curves expected_cost(const Curves& cost, const MassFunctions& demand, std::span<const Index> rows, Index wait) {
    Curves later = cost.take(rows.subspan(wait));
    if (wait == 0) return later;
    return expected_after(later, window_sums(demand.take(rows), wait, std::ssize(rows) - wait));
}

std::vector<double> costs_without_orders(const Curves& cost, const MassFunctions& demand, std::span<const Index> rows,
                                         std::span<const double> stock) {
    std::vector<double> costs(rows.size());
    Masses sold{0, {1.0}};
    InterruptCheck interrupt;
    for (Index t = 0; t < rows.size(); ++t) {
        if (t > 0) sold = convolve(sold, demand[rows[t - 1]]);
        std::vector<double> left(sold.size());
        for (Index i = 0; i < sold.size(); ++i)
            left[i] = stock[t] - static_cast<double>((sold.start + i) * demand.step);
        std::vector<double> values(sold.size());
        values_along(cost[rows[t]], cost.step, left, values);
        costs[t] = std::inner_product(values.begin(), values.end(), sold.weights.begin(), 0.0);
        interrupt.check(100 * static_cast<double>(sold.size()));
    }
    return costs;
}

}  // namespace stocktree
