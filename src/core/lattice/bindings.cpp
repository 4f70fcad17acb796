// The submodule stocktree._core.lattice, which is documented in its stub.

#include "lattice/convolution.hpp"
#include "lattice/python.hpp"

namespace stocktree {
namespace {

using Vector = std::span<const double>;

// Returns the convolution that Python computes with NumPy's FFT.
std::vector<double> convolve_in_python(Vector a, Vector b) {
    const nb::gil_scoped_acquire lock;
    const nb::object by_fft = nb::module_::import_("stocktree._support.lattice.convolution").attr("convolve_by_fft");
    return nb::cast<std::vector<double>>(by_fft(std::vector(a.begin(), a.end()), std::vector(b.begin(), b.end())));
}

void bind_mass_functions(nb::module_& module) {
    module.def("without_tails", [](Index step, Vector start, View<const double> weights) {
        require(start.size() == weights.shape[0], "each row needs a start");
        MassFunctions masses{step, {}};
        for (Index row = 0; row < weights.shape[0]; ++row) {
            const Vector dense = weights.row(row);
            masses.rows.push_back(without_tails({grid_index(start[row]), {dense.begin(), dense.end()}}));
        }
        return to_python(masses);
    });
    module.def("deposit", [](Index step, View<const double> positions, View<const double> weights) {
        require(step > 0 && positions.shape == weights.shape,
                "the step must be positive, and each mass needs a position");
        MassFunctions masses{step, {}};
        for (Index row = 0; row < weights.shape[0]; ++row) {
            masses.rows.push_back(deposit(step, positions.row(row), weights.row(row)));
        }
        return to_python(masses);
    });
}

void bind_convolution(nb::module_& module) {
    module.def("convolve_row", [](Vector a, Vector b) {
        const ReleaseGilIfLong release(static_cast<double>(a.size() * b.size()) / 100);
        return convolve_row(a, b);
    });
    module.def("convolve", [](nb::handle first, nb::handle second) {
        const MassFunctions a = mass_functions_from(first);
        const MassFunctions b = mass_functions_from(second);
        return to_python(released(points_of(a) + points_of(b), [&] { return convolve(a, b); }));
    });
    module.def("window_sums", [](nb::handle given, Index length, Index count) {
        const MassFunctions masses = mass_functions_from(given);
        require(length >= 0 && count > 0, "the length must not be negative, and the count must be positive");
        return to_python(released(points_of(masses), [&] { return window_sums(masses, length, count); }));
    });
}

void bind_curves(nb::module_& module) {
    module.def("flat_beyond", [](nb::handle given, Vector points, Vector values) {
        const Curves curves = curves_from(given);
        require(!points.empty() && points.size() == values.size(), "each point needs a value");
        Curves flat{curves.step, {}};
        for (Index row = 0; row < points.size(); ++row) {
            flat.rows.push_back(flat_beyond(curves[row], curves.step, points[row], values[row]));
        }
        return to_python(flat);
    });
    module.def("convex_slopes", [](Table<double> slopes) {
        for (Index row = 0; row < slopes.shape[0]; ++row) make_convex(slopes.row(row));
        return slopes;
    });
}

}  // namespace

void bind_lattice(nb::module_ module) {
    convolve_by_fft = convolve_in_python;
    bind_mass_functions(module);
    bind_convolution(module);
    bind_curves(module);
}

}  // namespace stocktree
