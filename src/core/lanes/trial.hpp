// Simulating one lane with each line's echelon as a single stock point, to tune the lane's tables.
#pragma once

#include "lanes/tables.hpp"

namespace stocktree::lanes {

// The totals of one simulation of a lane.
struct Trial {
    double cost = 0;
    Index orders = 0;
    double excess = 0;  // The fixed costs less the truck credits.
};

// Simulates the lane from its lines' current positions, which change, under `demand` by [period, line].
//
// `one_period` holds one period's cost in a single row with the cells of `lane.values`, on grids that start at
// `origins`. Unless it is empty, `seen` is by [2, cell of demand since the lane's last order]. Each period adds 1 to
// row 0, and each order adds 1 to row 1.
Trial simulate(Lane& lane, View<const double> one_period, std::span<const double> origins, View<const double> demand,
               View<double> seen);

}  // namespace stocktree::lanes
