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

// Returns the means per period by [figure, store], if each store that is `asked` had held `shifts` more units. The
// figures are those of `AtLevels` in engine/simulation/steady.py.
Table<double> at_levels(const Stores& stores, const TracedPath& path, std::span<const double> shifts,
                        std::span<const bool> asked);

}  // namespace stocktree::engine
