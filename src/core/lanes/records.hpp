// NumPy record arrays whose rows are the structs of tables.hpp, so that Python and C++ work on the same memory.
#pragma once

#include "lanes/tables.hpp"
#include "support/python.hpp"

namespace stocktree::lanes {

// The dtype of each struct. The module sets these when it loads.
template <class Row>
inline nb::handle record_type;

// Builds the NumPy dtype that has the layout of the struct `Row`.
template <class Row>
class RecordType {
public:
    template <class Field>
    RecordType& field(const char* name, Field Row::* member) {
        const Row row{};
        const auto offset = reinterpret_cast<const char*>(&(row.*member)) - reinterpret_cast<const char*>(&row);
        const char* format = std::is_same_v<Field, bool> ? "bool" : std::is_same_v<Field, Index> ? "int64" : "float64";
        names_.append(name);
        formats_.append(format);
        offsets_.append(offset);
        return *this;
    }

    // Adds the dtype to the module. Its rows are `numpy.record`s, which have their fields as attributes.
    void publish(nb::module_& module, const char* name) const {
        const nb::module_ numpy = nb::module_::import_("numpy");
        nb::dict layout;
        layout["names"] = names_;
        layout["formats"] = formats_;
        layout["offsets"] = offsets_;
        layout["itemsize"] = sizeof(Row);
        layout["aligned"] = true;
        record_type<Row> = numpy.attr("dtype")(nb::make_tuple(numpy.attr("record"), layout)).release();
        module.attr(name) = record_type<Row>;
    }

private:
    nb::list names_, formats_, offsets_;
};

// Returns a view of a writable, contiguous record array of `Row`s. The caller must keep the array alive.
template <class Row, int Axes>
View<Row, Axes> records_of(nb::handle array) {
    require(nb::getattr(array, "dtype", nb::none()).equal(record_type<Row>), "a table has the wrong kind of record");
    Contiguous<std::uint8_t, Axes> bytes;
    require(nb::try_cast(array.attr("view")("uint8"), bytes, false) &&
                reinterpret_cast<std::uintptr_t>(bytes.data()) % alignof(Row) == 0,
            "a table of records has the wrong axes, or is not writable, contiguous and aligned");
    View<Row, Axes> view{reinterpret_cast<Row*>(bytes.data()), view_of<std::uint8_t, Axes>(bytes).shape};
    view.shape.back() /= static_cast<Index>(sizeof(Row));
    return view;
}

}  // namespace stocktree::lanes
