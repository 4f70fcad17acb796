// Conversions between NumPy arrays and the C++ containers. Only files that bind functions include this.
//
//   std::span<const T>, View<const T, N>   an argument that is read in place, after conversion if necessary
//   std::span<T>, View<T, N>               an argument that is written in place, and so is never converted
//   std::vector<double>, <Index>, Table    an argument that is copied, or a result that becomes a NumPy array
//
// An optional argument must be one that is copied, since a converted array would not outlive its conversion.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <optional>
#include <string>
#include <type_traits>

#include "support/arrays.hpp"

namespace nb = nanobind;

namespace stocktree {

using namespace nb::literals;

// Pass this to `def` to release the GIL during a function that always takes long.
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

// Releases the GIL for a scope, if its `work` in arithmetic operations is large. Taking the GIL back can mean waiting
// for another thread's turn, which would cost a short call far more than the call itself.
class ReleaseGilIfLong {
public:
    explicit ReleaseGilIfLong(double work) {
        if (work > 1e5) release_.emplace();
    }

private:
    std::optional<nb::gil_scoped_release> release_;
};

template <class T, int Axes>
using Contiguous = nb::ndarray<T, nb::ndim<Axes>, nb::c_contig, nb::device::cpu>;

template <class T, int Axes>
View<T, Axes> view_of(const Contiguous<T, Axes>& array) {
    View<T, Axes> view{array.data(), {}};
    for (int axis = 0; axis < Axes; ++axis) view.shape[axis] = static_cast<Index>(array.shape(axis));
    return view;
}

// Returns a NumPy array of this shape that takes over the entries.
template <class T, std::size_t Axes>
nb::ndarray<nb::numpy, T> to_numpy(std::vector<T> entries, const std::array<Index, Axes>& shape) {
    entries.reserve(1);  // NumPy needs an address even for an empty array.
    auto* owned = new std::vector<T>(std::move(entries));
    const nb::capsule owner(owned, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
    std::array<std::size_t, Axes> lengths{};
    std::ranges::copy(shape, lengths.begin());
    return {owned->data(), Axes, lengths.data(), owner};
}

// Fills a table of structs from a Python dictionary with one entry for each field. An entry is a number, or an array
// that NumPy could broadcast to the table's shape.
template <class Row>
class Columns {
public:
    Columns(nb::dict columns, Index rows, Index width) : columns_(std::move(columns)), table_(rows, width) {}

    template <class Field>
    Columns& read(const char* name, Field Row::* field) {
        using Column = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;
        const nb::object given = columns_[name];
        Column column;
        if (!nb::try_cast(given, column)) {
            column = nb::cast<Column>(nb::module_::import_("numpy").attr("ascontiguousarray")(given, "float64"));
        }
        const auto [rows, width] = table_.shape;
        const auto given_width = static_cast<Index>(column.ndim() > 0 ? column.shape(column.ndim() - 1) : 1);
        const auto given_rows = static_cast<Index>(column.ndim() > 1 ? column.shape(0) : 1);
        if (column.ndim() > 2 || (given_width != 1 && given_width != width) ||
            (given_rows != 1 && given_rows != rows)) {
            throw std::invalid_argument(std::string("the column ") + name + " has the wrong shape");
        }
        for (Index row = 0; row < rows; ++row) {
            const double* values = column.data() + (given_rows == 1 ? 0 : row * given_width);
            for (Index i = 0; i < width; ++i)
                table_(row, i).*field = static_cast<Field>(values[given_width == 1 ? 0 : i]);
        }
        return *this;
    }

    Table<Row> table() { return std::move(table_); }
    std::vector<Row> rows() { return std::move(table_.entries); }

private:
    nb::dict columns_;
    Table<Row> table_;
};

// Returns one field of every struct, for use as a NumPy array.
template <class Row, class Field>
std::vector<double> column_of(const std::vector<Row>& rows, Field Row::* field) {
    std::vector<double> column(rows.size());
    std::ranges::transform(rows, column.begin(), [field](const Row& row) { return static_cast<double>(row.*field); });
    return column;
}

}  // namespace stocktree

// These are nanobind's documented way of teaching it new types.
namespace nanobind::detail {

template <class T, int Axes>
struct type_caster<stocktree::View<T, Axes>> {
    using Array = stocktree::Contiguous<T, Axes>;
    using Converted = stocktree::View<T, Axes>;
    NB_TYPE_CASTER(Converted, make_caster<Array>::Name)
    Array array;

    bool from_python(handle source, auto /*flags*/, cleanup_list* /*cleanup*/) noexcept {
        if (!try_cast(source, array, std::is_const_v<T>)) return false;
        value = stocktree::view_of<T, Axes>(array);
        return true;
    }
};

template <class T>
struct type_caster<std::span<T>> {
    using Inner = type_caster<stocktree::View<T, 1>>;
    NB_TYPE_CASTER(std::span<T>, Inner::Name)
    Inner inner;

    bool from_python(handle source, auto flags, cleanup_list* cleanup) noexcept {
        if (!inner.from_python(source, flags, cleanup)) return false;
        value = inner.value.flat();
        return true;
    }
};

template <class T, int Axes>
struct type_caster<stocktree::Table<T, Axes>> {
    using Inner = type_caster<stocktree::View<const T, Axes>>;
    using Converted = stocktree::Table<T, Axes>;
    NB_TYPE_CASTER(Converted, Inner::Name)

    bool from_python(handle source, auto flags, cleanup_list* cleanup) noexcept {
        Inner inner;
        if (!inner.from_python(source, flags, cleanup)) return false;
        value = Converted(inner.value);
        return true;
    }

    static handle from_cpp(Converted table, rv_policy /*policy*/, cleanup_list* /*cleanup*/) noexcept {
        return stocktree::to_numpy(std::move(table.entries), table.shape).cast().release();
    }
};

template <class T>
struct numpy_vector_caster {
    using Inner = type_caster<std::span<const T>>;
    NB_TYPE_CASTER(std::vector<T>, Inner::Name)

    bool from_python(handle source, auto flags, cleanup_list* cleanup) noexcept {
        Inner inner;
        if (!inner.from_python(source, flags, cleanup)) return false;
        value.assign(inner.value.begin(), inner.value.end());
        return true;
    }

    static handle from_cpp(std::vector<T> entries, rv_policy /*policy*/, cleanup_list* /*cleanup*/) noexcept {
        const std::array shape{static_cast<stocktree::Index>(entries.size())};
        return stocktree::to_numpy(std::move(entries), shape).cast().release();
    }
};

template <>
struct type_caster<std::vector<double>> : numpy_vector_caster<double> {};

template <>
struct type_caster<std::vector<stocktree::Index>> : numpy_vector_caster<stocktree::Index> {};

}  // namespace nanobind::detail
