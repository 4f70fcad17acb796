#include "lattice/merge.hpp"

#include <algorithm>

#include "lattice/sorting.hpp"
#include "support/interrupt.hpp"

namespace stocktree {
namespace {

struct Segment {
    double slope;
    double width;
};

// The best split in one period, which collects the parts' linear segments.
class Merge {
public:
    Merge(std::span<const Part> parts, Index t) : t_(t) {
        double flattest = -infinity;
        for (const Part& part : parts) {
            steepest_ = std::min(steepest_, (*part.curves)[t].left);
            flattest = std::max(flattest, (*part.curves)[t].left);
        }
        result_.left = parts[0].lower_limit.empty() ? flattest : steepest_;
        result_.right = infinity;
        for (const Part& part : parts) {
            const Curve& curve = (*part.curves)[t];
            result_.right = std::min(result_.right, is_capped(curve) ? 0.0 : curve.right);
        }
        result_.right = std::max(result_.right, result_.left);
    }

    // Adds a part's segments: one to the left of its points, one between each two, and one to their right.
    void add(const Part& part, const std::function<double()>& cap) {
        const Curve& curve = (*part.curves)[t_];
        const auto step = static_cast<double>(part.curves->step);
        const double start = static_cast<double>(curve.breakpoints.start) * step;
        const std::vector<double>& limits = part.lower_limit;
        const double lowest = limits.empty() ? start : limits[std::min<Index>(t_, std::ssize(limits) - 1)];
        origin_ += lowest;
        result_.intercept += curve.intercept + (curve.left - result_.left) * start;
        add_segment(curve.left, start - lowest);
        double increase = 0;
        for (Index i = 0; i + 1 < curve.breakpoints.size(); ++i) {
            increase += curve.breakpoints.weights[i];
            add_segment(curve.left + increase, std::min(start + static_cast<double>(i + 1) * step - lowest, step));
        }
        if (is_capped(curve)) add_segment(curve.right, cap() - static_cast<double>(curve.breakpoints.last()) * step);
    }

    // Returns the function that runs through all segments in rising order of slope.
    Curve finish(Index step) {
        sort_by_slope(std::span(segments_));
        std::vector<double> knots(segments_.size() + 1, origin_);
        std::vector<double> jumps(segments_.size() + 1);
        double slope = result_.left;
        for (Index i = 0; i < segments_.size(); ++i) {
            jumps[i] = segments_[i].slope - slope;
            slope = segments_[i].slope;
            knots[i + 1] = knots[i] + segments_[i].width;
        }
        jumps.back() = result_.right - slope;
        result_.breakpoints = deposit(step, knots, jumps);
        return std::move(result_);
    }

private:
    // Returns whether the curve falls for ever, and faster than another part rises to the left.
    [[nodiscard]] bool is_capped(const Curve& curve) const { return curve.right < result_.left + 1e-12 * steepest_; }

    void add_segment(double slope, double width) {
        if (!(width > 0)) return;
        result_.intercept += std::min(slope - result_.left, 0.0) * width;
        slope = std::max(slope, result_.left);
        if (slope < result_.right) segments_.push_back({slope, width});  // The others only extend the last one.
    }

    Index t_;
    double steepest_ = infinity;
    double origin_ = 0;
    std::vector<Segment> segments_;
    Curve result_;
};

}  // namespace

Curves best_split(std::span<const Part> parts, Index step, const std::function<double()>& cap) {
    Index rows = 0;
    for (const Part& part : parts) rows = std::max<Index>({rows, part.curves->size(), std::ssize(part.lower_limit)});
    Curves best{step, {}};
    InterruptCheck interrupt;
    for (Index t = 0; t < rows; ++t) {
        Merge merge(parts, t);
        for (const Part& part : parts) merge.add(part, cap);
        best.rows.push_back(merge.finish(step));
        interrupt.check(100 * static_cast<double>(best.rows.back().breakpoints.size()));
    }
    return best;
}

}  // namespace stocktree
