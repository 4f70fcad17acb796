// Value iteration for a single store with lost sales, over its stock and its whole pipeline.
#pragma once

#include "support/arrays.hpp"

namespace stocktree {

// The data of the dynamic program. A state's number is its stock times the number of pipelines, plus its pipeline's.
struct LostSalesStore {
    std::span<const double> chances;     // The probability of each demand.
    std::span<const double> beyond;      // The probability that demand is at least each value.
    std::span<const double> stock_cost;  // The expected cost of a period, by the stock on hand at its start.
    std::span<const double> order_cost;  // The cost of each order size, or inf where the ordering rule forbids it.
    std::span<const Index> on_order;     // The total units in transit, for each state of the pipeline.
};

// Does one step of value iteration, writing the new values to `better` and the best orders to `orders`. Returns the
// least and the greatest increase of any state's value, which bracket the optimal average cost.
std::pair<double, double> improve_values(const LostSalesStore& store, std::span<const double> values,
                                         std::span<double> better, std::span<Index> orders);

}  // namespace stocktree
