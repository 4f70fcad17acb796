#include "policy/lost_sales.hpp"

#include <algorithm>

namespace stocktree {
namespace {

// Adds to the cost `ahead` of each order size the expected value of the next state, which is `first + size` if nothing
// is left of the stock.
VECTORISED void add_expected_values(const LostSalesStore& store, Index stock, std::span<const double> values,
                                    Index first, std::span<double> ahead) {
    for (Index left = 0; left <= stock; ++left) {
        const double chance = left > 0 ? store.chances[stock - left] : store.beyond[stock];
        const double* following = &values[first + left * std::ssize(store.on_order)];
        for (Index size = 0; size < std::ssize(ahead); ++size) ahead[size] += chance * following[size];
    }
}

}  // namespace

std::pair<double, double> improve_values(const LostSalesStore& store, std::span<const double> values,
                                         std::span<double> better, std::span<Index> orders) {
    const Index top = std::ssize(store.chances);
    const Index most = std::ssize(store.order_cost);
    const Index pipelines = std::ssize(store.on_order);
    require(most > 0 && store.beyond.size() == top && store.stock_cost.size() == top, "the store's sizes differ");
    require(values.size() == top * pipelines && better.size() == values.size() && orders.size() == values.size(),
            "each state needs a value and an order");
    const Index later = std::max<Index>(pipelines / most, 1);
    std::vector<double> ahead;
    double low = infinity;
    double high = -infinity;
    for (Index pipeline = 0; pipeline < pipelines; ++pipeline) {
        const Index first = pipeline / later * pipelines + pipeline % later * most;
        const Index room = top - store.on_order[pipeline];
        for (Index stock = 0; stock < room; ++stock) {
            ahead.assign(store.order_cost.begin(), store.order_cost.begin() + std::min(most, room - stock));
            require(stock < top && first + stock * pipelines + ahead.size() <= values.size(),
                    "a pipeline's total is wrong");
            add_expected_values(store, stock, values, first, ahead);
            Index best = 0;
            for (Index size = 1; size < std::ssize(ahead); ++size) {
                if (ahead[size] < ahead[best] - 1e-11) best = size;
            }
            const Index state = stock * pipelines + pipeline;
            better[state] = store.stock_cost[stock] + ahead[best];
            orders[state] = best;
            low = std::min(low, better[state] - values[state]);
            high = std::max(high, better[state] - values[state]);
        }
    }
    return {low, high};
}

}  // namespace stocktree
