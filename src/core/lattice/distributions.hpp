// The recursions behind distributions of whole numbers.
#pragma once

#include "lattice/mass_functions.hpp"

namespace stocktree {

// Fills `chances` with the probabilities of the whole numbers from `first` on, under Panjer's recursion
// P(k) / P(k - 1) = a + b / k, for the given mean and `ratio` of variance to mean.
void panjer(double first, double mean, double ratio, std::span<double> chances);

// Returns, for each j below `count`, the expected number of periods in which the total demand so far is j grid steps.
std::vector<double> renewal_density(const Masses& demand, Index count);

}  // namespace stocktree
