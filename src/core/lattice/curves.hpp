// Piecewise-linear functions, stored as a line and the increase in slope at each breakpoint.
#pragma once

#include "lattice/mass_functions.hpp"

namespace stocktree {

// The function x -> intercept + left * x + the sum over breakpoints of increase * max(x - position, 0).
struct Curve {
    double intercept = 0;
    double left = 0;
    double right = 0;  // The slope far to the right.
    Masses breakpoints;
};

using Curves = OnGrid<Curve>;

// Returns the curve's value at x.
double value_of(const Curve& curve, Index step, double x);

// Fills `values` with the curve's value at each of the positions.
void values_along(const Curve& curve, Index step, std::span<const double> positions, std::span<double> values);

// Returns the first position of a convex curve to the right of which the slope is at least `least`. This is -inf if the
// slope is that high everywhere, and inf if it never is.
double first_with_slope(const Curve& curve, Index step, double least);

// Returns the functions x -> E f(x - D), row by row, for convex f and a demand D on the same grid.
Curves expected_after(const Curves& curves, const MassFunctions& demand);

// Returns the function x -> f(min(x, point)) - value, which is zero if the point is -inf. A finite point must be one
// of the curve's breakpoints.
Curve flat_beyond(const Curve& curve, Index step, double point, double value);

// Turns a function's slopes into those of its lower convex envelope, by replacing neighbours that are out of order
// with their mean.
void make_convex(std::span<double> slopes);

}  // namespace stocktree
