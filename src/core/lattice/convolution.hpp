// Sums of independent random quantities, as convolutions of point masses.
#pragma once

#include "lattice/mass_functions.hpp"

namespace stocktree {

// Returns the full convolution of two long vectors. The module sets this to a function that uses NumPy's FFT.
inline std::vector<double> (*convolve_by_fft)(std::span<const double>, std::span<const double>) = nullptr;

// Adds to each `sums[i]` the entry `first + i` of the full convolution of a and b, computed as a direct sum.
void add_convolution(std::span<const double> a, std::span<const double> b, Index first, std::span<double> sums);

// Adds to `sums` as many of the first entries of the convolution of a and b as it holds, using the FFT if that pays.
void add_leading_convolution(std::span<const double> a, std::span<const double> b, std::span<double> sums);

// Returns the full convolution of two vectors, using the FFT if both are long. It is empty if either vector is.
std::vector<double> convolve_row(std::span<const double> a, std::span<const double> b);

// Returns the distribution of the sum of two independent quantities on one grid, without negligible tails.
Masses convolve(const Masses& a, const Masses& b);

// Returns the convolution row by row.
MassFunctions convolve(const MassFunctions& a, const MassFunctions& b);

// Returns `count` distributions, of which row t is that of the sum of the rows t to t + length - 1. If `masses` has
// one row for all periods, or `length` is 0, so has the result.
MassFunctions window_sums(MassFunctions masses, Index length, Index count);

}  // namespace stocktree
