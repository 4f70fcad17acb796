// Marginal allocation. Each cost curve is a sequence of segments with rising slopes, and the search looks for the slope
// at which the stock runs out. Its running time therefore does not depend on the quantities.

#include <cmath>

#include "engine/request.hpp"

namespace stocktree::engine {
namespace {

constexpr double golden = 0.6180339887498949;
constexpr Index guesses = 10;  // The rounds in which the pivot is interpolated. That alone could converge slowly.
// Going unit by unit is quicker than searching if there are at most this many requests and missing units. It must be a
// power of two, since a key's lowest bits hold the request's number.
constexpr Index few = 64;

// Returns a key for the last unit that request i would have after `taken` units were taken back. The highest key goes
// first. Keys are ordered by the unit's slope in multiples of the tolerance, then by fewest units taken back, and then
// by i, which is the key's remainder.
inline Index rank_of_unit(const Request& request, Index i, Index taken, double per_tie) {
    const double left = request.wanted - static_cast<double>(taken);
    const double slope = request.slope_above(request.position + left - 1);
    const Index rank = (static_cast<Index>(std::min(std::max(-1e17, slope * per_tie), 1e17)) - 2 * taken) * few + i;
    return left > 0 ? rank : std::numeric_limits<Index>::min();
}

// Takes back the least useful unit `count` times. Requests with equal slopes take turns.
void take_back(std::span<Request> requests, Index count, double tie) {
    const double per_tie = 1 / tie;
    const Index size = std::ssize(requests);
    // Each request's next key is worked out a turn early, so that the processor need not wait for it.
    std::array<Index, few + 1> ranks;
    std::array<Index, few> next_ranks;
    std::array<Index, few> taken;
    for (Index i = 0; i < size; ++i) {
        ranks[i] = rank_of_unit(requests[i], i, 0, per_tie);
        next_ranks[i] = rank_of_unit(requests[i], i, 1, per_tie);
        taken[i] = 0;
    }
    ranks[size] = std::numeric_limits<Index>::min();
    for (; count > 0; --count) {
        Index top = ranks[size];
        for (Index i = 0; i < size; i += 2) top = std::max(top, std::max(ranks[i], ranks[i + 1]));
        const Index i = top & (few - 1);
        ranks[i] = next_ranks[i];
        next_ranks[i] = rank_of_unit(requests[i], i, ++taken[i] + 1, per_tie);
    }
    for (Index i = 0; i < size; ++i) requests[i].shipped -= static_cast<double>(taken[i]);
}

// Returns the position once the first `segments` segments are filled, kept within the request's known range.
double position_after(const Request& request, Index segments) {
    const auto filled = static_cast<double>(segments);
    if (segments == 0) return request.search.low;
    if (filled > request.curve.knots) return request.search.high;
    const double knot = request.curve.origin + (filled - 1) * request.curve.step;
    return std::min(std::max(knot, request.search.low), request.search.high);
}

// Returns the first segment in [first, last) with at least this slope, or else `last`.
Index first_reaching(const Request& request, Index first, Index last, double slope) {
    const double* rise = request.curve.rise;
    const double least_rise = (slope - request.tilt) * request.curve.step;
    while (first < last) {  // The range is cut in quarters, since three reads at once take little longer than one.
        const Index count = last - first;
        Index flatter = 0;
        for (Index quarter = 1; quarter < 4; ++quarter) {
            const Index at = first + (quarter * count >> 2);
            flatter += static_cast<Index>(rise[at + 1] - rise[at] < least_rise);
        }
        last = first + ((flatter + 1) * count >> 2);
        first += (flatter * count >> 2) + static_cast<Index>(flatter > 0);
    }
    return first;
}

// Marks the open segments whose slope is within `tie` of the pivot.
void find_ties(Request& request, double pivot, double tie) {
    auto& search = request.search;
    search.first_tied = first_reaching(request, search.first_open, search.past_open, pivot - tie);
    Index past = search.first_tied;
    const auto is_tied = [&] { return past < search.past_open && request.slope_of(past) <= pivot + tie; };
    if (is_tied()) ++past;
    if (is_tied()) past = first_reaching(request, past + 1, search.past_open, pivot + tie);
    search.past_tied = past;
}

// Shares the last units among the tied segments, and leaves final positions that add up to `goal` in `search.low`.
// Tied requests end equally far from the top of their tied segments, and odd units go to the earliest requests.
void spread_ties(std::span<Request> requests, double goal) {
    double fits = infinity;
    double overflows = -infinity;
    for (Request& request : requests) {
        auto& search = request.search;
        const double low = position_after(request, search.first_tied);
        search.high = position_after(request, search.past_tied);
        search.low = low;
        const double last = std::min(static_cast<double>(search.past_tied), request.curve.knots);
        search.top_of_tie = request.curve.origin + (last - 1) * request.curve.step;
        if (search.high > search.low) {
            fits = std::min(fits, search.low - search.top_of_tie);
            overflows = std::max(overflows, search.high - search.top_of_tie);
        }
    }
    const auto position_at = [](const Request& request, double above_top) {
        return std::min(std::max(request.search.top_of_tie + above_top, request.search.low), request.search.high);
    };
    while (overflows - fits > 1) {
        const double middle = std::floor((fits + overflows) / 2);
        if (middle <= fits || middle >= overflows) break;  // Above 2^53, no double may lie between the two.
        double total = 0;
        for (const Request& request : requests) total += position_at(request, middle);
        (total <= goal ? fits : overflows) = middle;
    }
    for (Request& request : requests) {
        request.search.low = position_at(request, fits);
        goal -= request.search.low;
    }
    for (Request& request : requests) {
        auto& search = request.search;
        if (goal >= 1 && search.low < std::min(search.top_of_tie + fits + 1, search.high)) {
            search.low += 1;
            goal -= 1;
        }
    }
}

Index open_segments(const Request& request) {
    return request.search.past_open - request.search.first_open;
}

// As in quickselect, each round takes one segment's slope as the pivot. It totals the positions that filling all
// cheaper segments would reach, and discards the segments on the wrong side.
void search_for_slope(std::span<Request> requests, double available, double wanted, double tie) {
    double goal = available;
    double floor = 0;
    Index undecided = 0;
    for (Request& request : requests) {
        auto& search = request.search;
        search.high = request.position + request.wanted;
        search.low = std::max(request.position, search.high - (wanted - available));
        search.first_open = search.past_open = request.curve.segment_above(search.low);
        if (search.high > search.low) search.past_open = request.curve.segment_above(search.high - 1) + 1;
        goal += request.position;
        floor += search.low;
        undecided += open_segments(request);
    }
    double ceiling = goal + wanted - available;
    double draw = 0.5;
    for (Index round = 1; floor < goal && undecided > 0; ++round) {
        // Pivots step through the open segments by the golden ratio, so no order of the children is a bad case.
        Index pick = std::min(static_cast<Index>(draw * static_cast<double>(undecided)), undecided - 1);
        draw += draw < 1 - golden ? golden : golden - 1;
        auto owner = requests.begin();
        for (; pick >= open_segments(*owner); ++owner) pick -= open_segments(*owner);
        if (round <= guesses) {  // This request probably ends as far through its open range as the total does.
            const double share = std::min(1.0, (goal - floor) / (ceiling - floor));
            const Index count = open_segments(*owner);
            pick = std::min(static_cast<Index>(share * static_cast<double>(count)), count - 1);
        }
        pick += owner->search.first_open;
        const double pivot = owner->slope_of(pick);
        for (Request& request : requests) find_ties(request, pivot, tie);
        // The pivot's own segment is always decided, whatever the rounding, so that the search ends.
        owner->search.first_tied = std::min(owner->search.first_tied, pick);
        owner->search.past_tied = std::max(owner->search.past_tied, pick + 1);

        double without_ties = 0;
        double with_ties = 0;
        for (const Request& request : requests) {
            without_ties += position_after(request, request.search.first_tied);
            with_ties += position_after(request, request.search.past_tied);
        }
        if (without_ties <= goal && goal <= with_ties) {
            spread_ties(requests, goal);
            break;
        }
        const bool too_much = without_ties > goal;
        (too_much ? ceiling : floor) = too_much ? without_ties : with_ties;
        undecided = 0;
        for (Request& request : requests) {
            if (too_much) {
                request.search.past_open = request.search.first_tied;
            } else {
                request.search.first_open = request.search.past_tied;
            }
            undecided += open_segments(request);
        }
    }
    for (Request& request : requests) request.shipped = request.search.low - request.position;
}

}  // namespace

void allocate_marginally(std::span<Request> requests, double available, double wanted, double tie) {
    if (available == 0) {
        for (Request& request : requests) request.shipped = 0;
    } else if (wanted - available <= few && std::ssize(requests) <= few && tie > 0) {
        take_back(requests, static_cast<Index>(wanted - available), tie);
    } else {
        search_for_slope(requests, available, wanted, tie);
    }
}

}  // namespace stocktree::engine
