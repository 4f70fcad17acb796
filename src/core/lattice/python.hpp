// Conversions of `MassFunctions` and `Curves` to and from the named tuples of the same names in Python.
#pragma once

#include "lattice/curves.hpp"
#include "support/python.hpp"

namespace stocktree {

// These throw if the tuple's arrays do not fit together.
MassFunctions mass_functions_from(nb::handle tuple);
Curves curves_from(nb::handle tuple);

nb::object to_python(const MassFunctions& masses);
nb::object to_python(const Curves& curves);

// Returns the number of points in all rows, as a measure of work.
double points_of(const MassFunctions& masses);
double points_of(const Curves& curves);

// Returns what `compute` returns, having released the GIL for it if its `work` in arithmetic operations is large.
auto released(double work, const auto& compute) {
    const ReleaseGilIfLong release(work);
    return compute();
}

}  // namespace stocktree
