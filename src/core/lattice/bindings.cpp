// The submodule stocktree._core.lattice, which is documented in its stub.

#include <map>

#include "lattice/convolution.hpp"
#include "lattice/distributions.hpp"
#include "lattice/merge.hpp"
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

// Returns `measure` of each curve with its entry of `numbers`. One curve, or one number, serves all of the others.
std::vector<double> for_each_curve(nb::handle given, Vector numbers, double (*measure)(const Curve&, Index, double)) {
    const Curves curves = curves_from(given);
    const Index count = std::ssize(numbers);
    require(count == 1 || count == curves.size() || curves.size() == 1, "each curve needs a number");
    std::vector<double> results(count == 1 ? curves.size() : count);
    for (Index row = 0; row < results.size(); ++row) {
        results[row] = measure(curves[row], curves.step, numbers[count == 1 ? 0 : row]);
    }
    return results;
}

// Converts the arguments of `best_split`. Identical siblings share one Python object, which is converted only once.
nb::object split_of(const nb::list& given, Index step, const nb::callable& cap,
                    std::vector<std::vector<double>> limits) {
    require(step > 0 && given.size() > 0, "a split needs a positive step and a part");
    require(limits.empty() || limits.size() == given.size(), "each part needs a lower limit");
    std::map<PyObject*, Curves> distinct;
    std::vector<Part> parts;
    double points = 0;
    for (const nb::handle part : given) {
        const auto [entry, is_new] = distinct.try_emplace(part.ptr());
        if (is_new) entry->second = curves_from(part);
        parts.push_back({&entry->second, limits.empty() ? std::vector<double>() : std::move(limits[parts.size()])});
        points += points_of(entry->second);
    }
    std::optional<double> most;
    const auto cap_once = [&] {
        if (!most) {
            const nb::gil_scoped_acquire lock;
            most = nb::cast<double>(cap());
        }
        return *most;
    };
    return to_python(released(points, [&] { return best_split(parts, step, cap_once); }));
}

void bind_measures(nb::module_& module) {
    module.def("means", [](nb::handle given) {
        const MassFunctions masses = mass_functions_from(given);
        std::vector<double> means;
        for (const Masses& row : masses.rows) means.push_back(row.mean() * static_cast<double>(masses.step));
        return means;
    });
    module.def("variances", [](nb::handle given) {
        const MassFunctions masses = mass_functions_from(given);
        const auto step = static_cast<double>(masses.step);
        std::vector<double> variances;
        for (const Masses& row : masses.rows) variances.push_back(row.variance() * step * step);
        return variances;
    });
    module.def("quantile_cells", [](nb::handle given, double share) {
        const MassFunctions masses = mass_functions_from(given);
        std::vector<Index> cells;
        for (const Masses& row : masses.rows) cells.push_back(row.quantile(share));
        return cells;
    });
    module.def("values_at", [](nb::handle given, Vector points) { return for_each_curve(given, points, value_of); });
    module.def("first_with_slope",
               [](nb::handle given, Vector least) { return for_each_curve(given, least, first_with_slope); });
    module.def("table_of", [](nb::handle given, Vector positions) {
        const Curves curves = curves_from(given);
        Table<double> values(curves.size(), positions.size());
        for (Index row = 0; row < curves.size(); ++row)
            values_along(curves[row], curves.step, positions, values.row(row));
        return values;
    });
}

void bind_distributions(nb::module_& module) {
    module.def("summarise_outcomes", [](View<const double> values, Vector weights) {
        require(weights.size() == values.shape[1], "each outcome needs a probability");
        Table<double> figures(4, values.shape[0]);
        for (Index row = 0; row < values.shape[0]; ++row) {
            const auto summary = summarise(values.row(row), weights);
            for (Index figure = 0; figure < 4; ++figure) figures(figure, row) = summary[figure];
        }
        return figures;
    });
    module.def("count_span", [](Vector mean, Vector sd, double log_tail) {
        require(mean.size() == sd.size(), "each mean needs a standard deviation");
        std::vector<double> low(mean.size());
        std::vector<double> high(mean.size());
        for (Index row = 0; row < mean.size(); ++row)
            std::tie(low[row], high[row]) = count_span(mean[row], sd[row], log_tail);
        return std::pair(std::move(low), std::move(high));
    });
    module.def("panjer", [](View<const double> values, Vector mean, Vector ratio) {
        const auto [rows, width] = values.shape;
        require(width > 0 && mean.size() == rows && ratio.size() == rows, "each row needs values, a mean and a ratio");
        Table<double> chances(rows, width);
        for (Index row = 0; row < rows; ++row) panjer(values(row, 0), mean[row], ratio[row], chances.row(row));
        return chances;
    });
    module.def("renewal_density", [](nb::handle given, Index count) {
        const Masses demand = mass_functions_from(given)[0];
        require(count > 0 && demand.start >= 0 && demand.size() > 0,
                "the count must be positive, and demand not negative");
        return released(static_cast<double>(count), [&] { return renewal_density(demand, count); });
    });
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
        const auto [rows, width] = positions.shape;
        require(step > 0 && weights.shape[1] == width && (weights.shape[0] == rows || weights.shape[0] == 1),
                "the step must be positive, and each position needs a mass");
        MassFunctions masses{step, {}};
        for (Index row = 0; row < rows; ++row) {
            masses.rows.push_back(deposit(step, positions.row(row), weights.row(weights.shape[0] == 1 ? 0 : row)));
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
    module.def("best_split", split_of);
    module.def("expected_after", [](nb::handle given, nb::handle distribution) {
        const Curves curves = curves_from(given);
        const MassFunctions demand = mass_functions_from(distribution);
        return to_python(
            released(points_of(curves) + points_of(demand), [&] { return expected_after(curves, demand); }));
    });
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
    bind_measures(module);
    bind_distributions(module);
}

}  // namespace stocktree
