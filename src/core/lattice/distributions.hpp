// The loops behind probability distributions.
#pragma once

#include "lattice/mass_functions.hpp"

namespace stocktree {

// Returns the lowest and highest values beyond which whole numbers of this mean and sd have a probability
// below exp(-log_tail).
std::pair<double, double> count_span(double mean, double sd, double log_tail);

// Fills `chances` with the probabilities of the whole numbers from `first` on, under Panjer's recursion
// P(k) / P(k - 1) = a + b / k, for the given mean and `ratio` of variance to mean.
void panjer(double first, double mean, double ratio, std::span<double> chances);

// Returns, for each j below `count`, the expected number of periods in which the total demand so far is j grid steps.
std::vector<double> renewal_density(const Masses& demand, Index count);

// Returns the mean, the standard deviation, and the lowest and highest possible value of outcomes with these chances.
std::array<double, 4> summarise(std::span<const double> values, std::span<const double> chances);

}  // namespace stocktree
