#include "engine/store_levels.hpp"

namespace stocktree::engine {
namespace {

// Each period contributes the expectation over its demand, given the stock on hand.
std::array<double, 5> totals_of(const Stores& stores, const TracedPath& path, Index i, double shift) {
    const Store& store = stores.stores[i];
    double holding = 0, shortage = 0, short_units = 0, owed_before = 0, chance = 0;
    double extra = shift;
    Index last_change = 0;
    for (Index period = path.warm_up; period < std::ssize(path.rows); ++period) {
        const Index sent = period - store.lead_time;
        if (extra != shift && sent > last_change && path.replenished(sent, store.node) != 0) extra = shift;
        const double real = path.available(period, store.node);
        double stock = real + extra;
        if (store.loses_sales) {
            stock = std::max(stock, 0.0);
            const double demand = path.demand(period, store.node);
            const double left_over = std::max(stock - demand, 0.0) - std::max(real - demand, 0.0);
            if (left_over != extra) last_change = period;
            extra = left_over;
        }
        const StoreRates& rates = stores.rates(path.rows[period], i);
        const Curve& shortfall = stores.shortfall->at(path.rows[period], i);
        const double expected = shortfall(stock);
        holding += rates.holding * (stock - rates.mean_demand + expected);
        shortage += rates.shortage * expected;
        short_units += expected;
        owed_before += std::max(-stock, 0.0);
        if (store.has_service_level) chance += expected - shortfall(stock + 1);
    }
    return {holding, shortage, short_units, short_units - owed_before, chance};
}

}  // namespace

Table<double> at_levels(const Stores& stores, const TracedPath& path, std::span<const double> shifts,
                        std::span<const bool> asked) {
    Table<double> means(5, shifts.size());
    const auto periods = static_cast<double>(std::ssize(path.rows) - path.warm_up);
    for (Index i = 0; i < std::ssize(shifts); ++i) {
        if (!asked[i]) continue;
        Index figure = 0;
        for (const double total : totals_of(stores, path, i, shifts[i])) means(figure++, i) = total / periods;
    }
    return means;
}

}  // namespace stocktree::engine
