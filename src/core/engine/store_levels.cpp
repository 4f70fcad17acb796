#include "engine/store_levels.hpp"

namespace stocktree::engine {

StoreHistory::StoreHistory(std::shared_ptr<const Stores> stores, const TracedPath& path)
    : stores_(std::move(stores)), length_(static_cast<double>(std::ssize(path.rows) - path.warm_up)) {
    for (const Store& store : stores_->stores) periods_.push_back(periods_of(store, path));
}

std::vector<StoreHistory::Period> StoreHistory::periods_of(const Store& store, const TracedPath& path) {
    std::vector<Period> periods;
    // By a hash of row and stock, the latest entry of `periods` with that hash. A collision only costs an extra entry.
    std::array<std::uint32_t, 1024> latest{};
    for (Index period = path.warm_up; period < std::ssize(path.rows); ++period) {
        const Index row = path.rows[period];
        const double stock = path.available(period, store.node);
        const auto units = static_cast<Index>(std::min(std::max(-1e15, stock), 1e15));
        std::uint32_t& entry = latest[static_cast<std::size_t>(147 * row + units) % latest.size()];
        if (!store.loses_sales && !periods.empty() && periods[entry].row == row && periods[entry].stock == stock) {
            periods[entry].count += 1;
            continue;
        }
        const Index sent = period - store.lead_time;
        entry = periods.size();
        periods.push_back(
            {row, stock, 1, path.demand(period, store.node), sent >= 0 && path.replenished(sent, store.node) != 0});
    }
    return periods;
}

// Each period contributes the expectation over its demand, given the stock on hand.
std::array<double, 5> StoreHistory::totals_of(Index i, double shift) const {
    const Store& store = stores_->stores[i];
    double holding = 0, shortage = 0, short_units = 0, owed_before = 0, chance = 0;
    double extra = shift;
    Index since_change = 0;
    // A store that allows for its lost sales does not make up for a lower level. Assuming that it does would understate
    // its shortages, which a target cannot afford.
    const bool stays_lower = store.has_target && shift < 0;
    for (const Period& period : periods_[i]) {
        if (stays_lower || (++since_change > store.lead_time && period.is_replenished)) extra = shift;
        double stock = period.stock + extra;
        if (store.loses_sales) {
            stock = std::max(stock, 0.0);
            const double left_over = std::max(stock - period.demand, 0.0) - std::max(period.stock - period.demand, 0.0);
            if (left_over != extra) since_change = 0;
            extra = left_over;
        }
        const StoreRates& rates = stores_->rates(period.row, i);
        const Curve& shortfall = stores_->shortfall->at(period.row, i);
        const double expected = shortfall(stock);
        holding += period.count * rates.holding * (stock - rates.mean_demand + expected);
        shortage += period.count * rates.shortage * expected;
        short_units += period.count * expected;
        owed_before += period.count * std::max(-stock, 0.0);
        if (store.has_service_level) chance += period.count * (expected - shortfall(stock + 1));
    }
    return {holding, shortage, short_units, short_units - owed_before, chance};
}

Table<double> StoreHistory::at_levels(std::span<const double> shifts, std::span<const bool> asked) const {
    require(shifts.size() == periods_.size() && asked.size() == shifts.size(), "the shifts do not fit the stores");
    Table<double> means(5, shifts.size());
    for (Index i = 0; i < std::ssize(shifts); ++i) {
        if (!asked[i]) continue;
        Index figure = 0;
        for (const double total : totals_of(i, shifts[i])) means(figure++, i) = total / length_;
    }
    return means;
}

}  // namespace stocktree::engine
