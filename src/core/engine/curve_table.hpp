// Piecewise-linear curves, stored by their values so that any point is evaluated in constant time.
#pragma once

#include <algorithm>

#include "support/arrays.hpp"

namespace stocktree::engine {

// One curve. Segment 0 lies below the first knot, and segment `knots` above the last. Both go on without end.
struct Curve {
    const double* rise = nullptr;  // The height above the first knot, with an extra point at each end.
    double origin = 0;             // The position of the first knot.
    double height = 0;             // The value at the first knot.
    double step = 1;
    double knots = 0;

    // Returns the segment that holds the unit just above the position.
    [[nodiscard]] Index segment_above(double position) const { return segment_at(place_of(position)); }

    [[nodiscard]] double slope_of(Index segment) const { return per_unit(rise[segment + 1] - rise[segment]); }
    [[nodiscard]] double last_knot() const { return origin + (knots - 1) * step; }

    // Returns the value at the position, less the value at the first knot.
    [[nodiscard]] double rise_at(double position) const {
        const double place = place_of(position);
        const Index at = segment_at(place);
        return rise[at] + (rise[at + 1] - rise[at]) * (place - static_cast<double>(at));
    }

    [[nodiscard]] double operator()(double position) const { return height + rise_at(position); }

private:
    // Most grids have a knot at every unit, and a division takes far longer than this test.
    [[nodiscard]] double per_unit(double per_cell) const { return step == 1 ? per_cell : per_cell / step; }
    [[nodiscard]] double place_of(double position) const { return per_unit(position - origin) + 1; }
    [[nodiscard]] Index segment_at(double place) const {
        return static_cast<Index>(std::min(std::max(0.0, place), knots));
    }
};

// Several curves as the decomposition holds them: for each row, a line and the increase in slope at each knot.
struct CurveRows {
    std::span<const double> intercept;
    std::span<const double> left_slope;
    double step = 1;
    std::span<const Index> start;
    std::span<const Index> size;
    View<const double> increases;
};

// Curves by period and entry. An entry may be empty, or share the curves of another.
class CurveTable {
public:
    CurveTable(Index periods, Index entries) : curves_(periods, entries), steepest_(entries) {}
    CurveTable(const CurveTable&) = delete;  // The curves point into this table's storage.
    CurveTable& operator=(const CurveTable&) = delete;
    CurveTable(CurveTable&&) = default;
    CurveTable& operator=(CurveTable&&) = default;
    ~CurveTable() = default;

    // Stores an entry's curves, which have one row for each period or one row for all.
    void set(Index entry, const CurveRows& rows);
    void share(Index entry, Index with);

    [[nodiscard]] Index periods() const { return curves_.shape[0]; }
    [[nodiscard]] Index entries() const { return curves_.shape[1]; }
    [[nodiscard]] bool has(Index entry) const { return curves_(0, entry).rise != nullptr; }
    [[nodiscard]] const Curve& at(Index period, Index entry) const { return curves_(period, entry); }
    [[nodiscard]] std::span<const Curve> row(Index period) const { return curves_.row(period); }
    // Returns the largest size of the entry's slope far to the left, over all periods.
    [[nodiscard]] double steepest(Index entry) const { return steepest_[entry]; }

private:
    Table<Curve> curves_;
    std::vector<double> steepest_;
    std::vector<std::vector<double>> storage_;
};

}  // namespace stocktree::engine
