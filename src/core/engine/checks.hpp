// Checks that the objects which Python passes together belong together, so that the engine can index without checks.
#pragma once

#include "engine/recorder.hpp"

namespace stocktree::engine {

// Each of these throws std::invalid_argument unless its arguments fit the network.
void check_network(const Network& network);
void check_policy(const Network& network, const Policy& policy);
void check_measures(const Network& network, const Measures& measures, Index last_row);
void check_decision(const Network& network, const Decision& decision);
// The counts are the lengths of the three lists in `Events`.
void check_events(const Network& network, Index last_row, Index demands, Index returns, Index delays);

}  // namespace stocktree::engine
