// Simulated annealing of a placement.
//
// Each stage has a cap on its outbound time, and quotes the lower of that and the time that it needs without stock.
// A change to a few caps therefore travels down the chain by itself, as far as the next stages that hold stock.
#pragma once

#include "placement/problem.hpp"

namespace stocktree::placement {

// Returns the outbound times after so many moves from `service_times`, while the temperature, which is a cost, falls
// geometrically from `hottest` to `coldest`.
std::vector<Index> anneal(const Problem& problem, std::span<const Index> service_times, double hottest, double coldest,
                          Index moves, std::uint64_t seed);

}  // namespace stocktree::placement
