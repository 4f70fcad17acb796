// The renewal equation of one line that can order only together with its lane.
#pragma once

#include "support/arrays.hpp"

namespace stocktree::lanes {

// Fills in the relative `values` for the cells from `first` up, where no order is placed.
//
// The value at a cell is `excess[cell]`, a cycle's cost above the average, plus the expected value after the cycle's
// demand, which is d cells with the probability `ending[d]`. Cell c is at index `excess.size()` + c of `values`, and
// the entries below `first` must already be set.
inline void carry_up(std::span<const double> excess, std::span<const double> ending, Index first,
                     std::span<double> values) {
    for (Index cell = first; cell < std::ssize(excess); ++cell) {
        const Index place = std::ssize(excess) + cell;
        double total = excess[cell];
        for (Index demand = 1; demand < std::ssize(ending); ++demand) total += ending[demand] * values[place - demand];
        values[place] = total / (1 - ending[0]);
    }
}

}  // namespace stocktree::lanes
