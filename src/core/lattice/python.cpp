#include "lattice/python.hpp"

namespace stocktree {
namespace {

// Returns a Python class, which is imported on the first call and then kept in `kept`. The GIL guards `kept`.
nb::handle python_class(nb::handle& kept, const char* module, const char* name) {
    if (!kept.is_valid()) kept = nb::object(nb::module_::import_(module).attr(name)).release();
    return kept;
}

const Masses& masses_of(const Masses& masses) {
    return masses;
}

const Masses& masses_of(const Curve& curve) {
    return curve.breakpoints;
}

// Returns the masses of the rows as a Python `MassFunctions`, padded with zeros to one width.
template <class Row>
nb::object padded(const OnGrid<Row>& given) {
    static nb::handle kept;
    std::vector<Index> start(given.size());
    std::vector<Index> size(given.size());
    Index width = 1;
    for (Index row = 0; row < given.size(); ++row) {
        start[row] = masses_of(given[row]).start;
        size[row] = masses_of(given[row]).size();
        width = std::max(width, size[row]);
    }
    Table<double> weights(given.size(), width);
    for (Index row = 0; row < given.size(); ++row) std::ranges::copy(masses_of(given[row]).weights, &weights(row, 0));
    const nb::handle make = python_class(kept, "stocktree._support.lattice.mass_functions", "MassFunctions");
    return make(given.step, std::move(start), std::move(size), std::move(weights));
}

}  // namespace

MassFunctions mass_functions_from(nb::handle tuple) {
    const auto start = nb::cast<Contiguous<const Index, 1>>(tuple[1]);
    const auto size = nb::cast<Contiguous<const Index, 1>>(tuple[2]);
    const auto array = nb::cast<Contiguous<const double, 2>>(tuple[3]);
    const auto weights = view_of<const double, 2>(array);
    MassFunctions masses{nb::cast<Index>(tuple[0]), std::vector<Masses>(weights.shape[0])};
    require(masses.step > 0 && masses.size() > 0, "mass functions need a positive step and at least one row");
    require(start.size() == masses.size() && size.size() == masses.size(), "each row needs a start and a size");
    for (Index row = 0; row < masses.size(); ++row) {
        require(0 <= size(row) && size(row) <= weights.shape[1], "a row's size exceeds its weights");
        masses.rows[row] = {start(row), {weights.row(row).begin(), weights.row(row).begin() + size(row)}};
    }
    return masses;
}

Curves curves_from(nb::handle tuple) {
    const auto intercept = nb::cast<Contiguous<const double, 1>>(tuple[0]);
    const auto left = nb::cast<Contiguous<const double, 1>>(tuple[1]);
    const auto right = nb::cast<Contiguous<const double, 1>>(tuple[2]);
    MassFunctions masses = mass_functions_from(tuple[3]);
    require(intercept.size() == masses.size() && left.size() == masses.size() && right.size() == masses.size(),
            "each curve needs an intercept and two slopes");
    Curves curves{masses.step, std::vector<Curve>(masses.size())};
    for (Index row = 0; row < curves.size(); ++row) {
        curves.rows[row] = {intercept(row), left(row), right(row), std::move(masses.rows[row])};
    }
    return curves;
}

nb::object to_python(const MassFunctions& masses) {
    return padded(masses);
}

nb::object to_python(const Curves& curves) {
    static nb::handle kept;
    const nb::handle make = python_class(kept, "stocktree._support.lattice.curves", "Curves");
    return make(column_of(curves.rows, &Curve::intercept), column_of(curves.rows, &Curve::left),
                column_of(curves.rows, &Curve::right), padded(curves));
}

double points_of(const MassFunctions& masses) {
    double points = 0;
    for (const Masses& row : masses.rows) points += static_cast<double>(row.size());
    return points;
}

double points_of(const Curves& curves) {
    double points = 0;
    for (const Curve& row : curves.rows) points += static_cast<double>(row.breakpoints.size());
    return points;
}

}  // namespace stocktree
