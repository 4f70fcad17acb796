// Sorting the segments of several convex functions by slope.
#pragma once

#include <algorithm>

#include "support/arrays.hpp"

namespace stocktree {

// Sorts segments stably by their field `slope`. Each function's segments are already in order, so it is fastest to
// merge those runs, two at a time.
template <class Segment>
void sort_by_slope(std::span<Segment> segments) {
    const auto is_less = [](const Segment& a, const Segment& b) { return a.slope < b.slope; };
    std::vector<Index> ends;
    for (Index i = 1; i <= segments.size(); ++i) {
        if (i == segments.size() || is_less(segments[i], segments[i - 1])) ends.push_back(i);
    }
    std::vector<Segment> spare(ends.size() > 1 ? segments.size() : 0);
    Segment* from = segments.data();
    Segment* to = spare.data();
    for (; ends.size() > 1; std::swap(from, to)) {
        Index begin = 0;
        for (Index run = 0; run < ends.size(); run += 2) {
            const Index middle = ends[run];
            const Index end = run + 1 < ends.size() ? ends[run + 1] : middle;
            std::merge(from + begin, from + middle, from + middle, from + end, to + begin, is_less);
            begin = ends[run / 2] = end;
        }
        ends.resize((ends.size() + 1) / 2);
    }
    if (from != segments.data()) std::ranges::copy(spare, segments.begin());
}

}  // namespace stocktree
