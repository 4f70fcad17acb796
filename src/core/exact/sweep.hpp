// The exact dynamic program's minimisation over the size of one shipment.
#pragma once

#include "support/arrays.hpp"

namespace stocktree {

// Fills `before` with each state's least cost over all sizes of one shipment, given the values `after` it. Units move
// from the supplier's axis 1, where the index `empty` means no stock, to the receiver's axis 3. If `empty` is -1, the
// source is an outside vendor. A shipment costs `setup` plus `cost` per unit.
void sweep(View<const double, 5> after, View<double, 5> before, Index empty, double cost, double setup);

}  // namespace stocktree
