#include "engine/curve_table.hpp"

#include <cmath>

namespace stocktree::engine {

void CurveTable::set(Index entry, const CurveRows& rows) {
    const auto [count, width] = rows.increases.shape;
    require(count == 1 || count >= periods(), "curves need one row, or a row for each period");
    require(rows.intercept.size() == count && rows.left_slope.size() == count && rows.start.size() == count &&
                rows.size.size() == count && width > 0 && rows.step > 0,
            "the parts of the curves differ in size");
    Index total = 0;
    for (const Index size : rows.size) {
        require(0 <= size && size <= width, "a curve has more knots than its table has columns");
        total += std::max<Index>(size, 1) + 2;
    }
    double* rise = storage_.emplace_back(total).data();
    for (Index row = 0; row < std::min(count, periods()); ++row) {
        const Index knots = std::max<Index>(rows.size[row], 1);
        const double left = rows.left_slope[row];
        const auto start = static_cast<double>(rows.start[row]);
        rise[0] = -left * rows.step;
        double increase = 0;
        for (Index knot = 0; knot < knots; ++knot) {
            increase += rows.increases(row, knot);
            rise[knot + 2] = rise[knot + 1] + (left + increase) * rows.step;
        }
        const double height = rows.intercept[row] + left * start * rows.step;
        curves_(row, entry) = {rise, start * rows.step, height, rows.step, static_cast<double>(knots)};
        steepest_[entry] = std::max(steepest_[entry], std::abs(left));
        rise += knots + 2;
    }
    for (Index period = count; period < periods(); ++period) curves_(period, entry) = curves_(0, entry);
}

void CurveTable::share(Index entry, Index with) {
    for (Index period = 0; period < periods(); ++period) curves_(period, entry) = curves_(period, with);
    steepest_[entry] = steepest_[with];
}

}  // namespace stocktree::engine
