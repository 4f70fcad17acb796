// Each store's cost and service at other levels, derived from the trace of one simulated path.
//
// If a store's level and the levels above it all rise by one, every shipment stays the same and the store holds one
// more unit. Under lost sales that unit is gone once it is sold, until a full shipment replaces it.
#pragma once

#include "engine/network.hpp"

namespace stocktree::engine {

struct Store {
    Index node = 0;
    Index lead_time = 0;
    bool loses_sales = false;
    bool has_target = false;
    bool has_service_level = false;
};

// One store's figures in one period.
struct StoreRates {
    double mean_demand = 0;
    double holding = 0;
    double shortage = 0;
};

struct Stores {
    std::vector<Store> stores;
    Table<StoreRates> rates;                      // By [period's row, store].
    std::shared_ptr<const CurveTable> shortfall;  // Each store's expected shortage, by its stock before demand.
};

// One simulated path. The arrays are by [period, node].
struct TracedPath {
    std::span<const Index> rows;
    Index warm_up;
    View<const double> demand, available, replenished;
};

// What each store held along one path, arranged so that other levels are quick to evaluate.
class StoreHistory {
public:
    StoreHistory(std::shared_ptr<const Stores> stores, const TracedPath& path);

    // Returns the means per period by [figure, store], if each store that is `asked` had held `shifts` more units. The
    // figures are those of `AtLevels` in engine/simulation/steady.py.
    [[nodiscard]] Table<double> at_levels(std::span<const double> shifts, std::span<const bool> asked) const;

private:
    // One period of a store. With backorders their order does not matter, so equal periods are counted together.
    struct Period {
        Index row;
        double stock;
        double count;
        double demand;
        bool is_replenished;  // Whether the shipment that arrives in this period was as large as the store asked for.
    };

    static std::vector<Period> periods_of(const Store& store, const TracedPath& path);
    [[nodiscard]] std::array<double, 5> totals_of(Index i, double shift) const;

    std::shared_ptr<const Stores> stores_;
    std::vector<std::vector<Period>> periods_;  // By store.
    double length_;
};

}  // namespace stocktree::engine
