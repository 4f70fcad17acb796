#include "placement/problem.hpp"

#include <algorithm>
#include <cmath>

namespace stocktree::placement {
namespace {

// Sets `out[y]` to the least of `in` from `y + shift` on.
void least_from(const Costs& in, Index shift, Costs& out) {
    double least = infinity;
    Index x = std::ssize(in);
    for (Index y = std::ssize(out) - 1; y >= 0; --y) {
        while (x > std::max<Index>(y + shift, 0)) least = std::min(least, in[--x]);
        out[y] = least;
    }
}

// Lowers each `out[y]` to the least `in[x] + cost[y + shift - x]` over x <= y + shift, where `cost` is concave.
//
// A higher x can beat a lower one only up to some y, so the useful ones form a stack (Galil and Giancarlo, 1989).
void lower_by_concave(const Costs& in, Index shift, std::span<const double> cost, Costs& out) {
    struct Candidate {
        Index x;
        Index end;  // The candidate is the best before this y.
    };
    const auto value = [&](Index x, Index y) { return in[x] + cost[y + shift - x]; };
    std::vector<Candidate> stack;
    Index x = 0;
    for (Index y = 0; y < std::ssize(out); ++y) {
        while (!stack.empty() && stack.back().end <= y) stack.pop_back();
        for (; x < std::ssize(in) && x <= y + shift; ++x) {
            const auto beats_top = [&](Index at) { return value(x, at) < value(stack.back().x, at); };
            if (in[x] == infinity || (!stack.empty() && !beats_top(y))) continue;
            Index low = y + 1;
            for (; !stack.empty() && beats_top(stack.back().end - 1); stack.pop_back()) low = stack.back().end;
            Index high = stack.empty() ? std::ssize(out) : std::max(stack.back().end - 1, low);
            while (!stack.empty() && low < high) {
                const Index middle = (low + high) / 2;
                if (beats_top(middle)) {
                    low = middle + 1;
                } else {
                    high = middle;
                }
            }
            stack.push_back({x, high});
        }
        if (!stack.empty()) out[y] = std::min(out[y], value(stack.back().x, y));
    }
}

}  // namespace

double Stage::safety_stock(Index net) const {
    if (net <= -margin) return 0;
    if (net < 0) return std::max(delay_stock + mean_demand * net, 0.0);  // Each spare period absorbs one of delay.
    return std::sqrt(variance * net + delay_stock * delay_stock);
}

Problem::Problem(std::vector<Stage> given, std::span<const Edge> arcs, std::vector<Range> allowed)
    : stages(std::move(given)), ranges(std::move(allowed)), edges_in(ranges.size()), edges_out(ranges.size()) {
    for (Index j = 0; j < size(); ++j) {
        const Stage& stage = stages[j];
        edges.push_back({2 * j, 2 * j + 1});
        Costs& table = tables_.emplace_back(ranges[2 * j].highest + stage.time + stage.margin + 1, infinity);
        table[0] = 0;
        for (Index i = 1; i < std::ssize(table) && stage.holds_stock; ++i) {
            table[i] = stage.holding_cost * stage.safety_stock(i - stage.margin);
        }
    }
    for (const Edge& arc : arcs) edges.push_back({2 * arc.tail + 1, 2 * arc.head});
    for (Index edge = 0; edge < std::ssize(edges); ++edge) {
        edges_out[edges[edge].tail].push_back(edge);
        edges_in[edges[edge].head].push_back(edge);
    }
}

double Problem::cost_at(Index j, Index net) const {
    return tables_[j][std::max<Index>(net + stages[j].margin, 0)];
}

double Problem::cost(Index edge, Index tail, Index head) const {
    if (edge >= size()) return tail <= head ? 0 : infinity;
    return cost_at(edge, tail + stages[edge].time - head);
}

// The net time is y + shift - x, for `in[x]` and `out[y]`.
void Problem::send_through_stage(Index j, Index shift, const Costs& in, Costs& out) const {
    const Stage& stage = stages[j];
    least_from(in, shift + stage.margin, out);
    if (!stage.holds_stock) return;
    for (Index net = 1 - stage.margin; net < 0; ++net) {
        const Index end = std::min(std::ssize(out), std::ssize(in) + net - shift);
        for (Index y = std::max<Index>(net - shift, 0); y < end; ++y) {
            out[y] = std::min(out[y], in[y + shift - net] + cost_at(j, net));
        }
    }
    lower_by_concave(in, shift, std::span(tables_[j]).subspan(stage.margin), out);
}

void Problem::send(Index edge, Index to, std::span<const Range> within, const Costs& in, Costs& out,
                   Index shortened) const {
    const Range tail = within[edges[edge].tail];
    const Range head = within[edges[edge].head];
    out.resize(within[to].size());
    const bool is_backward = to == edges[edge].tail;
    const Index shift = is_backward ? tail.lowest - head.lowest : tail.highest - head.highest;
    // Sending forwards is the same as sending backwards with both variables counted from the top.
    Costs reversed;
    if (!is_backward) reversed.assign(in.rbegin(), in.rend());
    if (edge < size()) {
        send_through_stage(edge, shift + stages[edge].time - shortened, is_backward ? in : reversed, out);
    } else {
        least_from(is_backward ? in : reversed, shift, out);
    }
    if (!is_backward) std::ranges::reverse(out);
}

void Problem::add_given(Index edge, Index variable, Index other, std::span<const Range> within, Costs& costs) const {
    const bool is_tail = variable == edges[edge].tail;
    for (Index i = 0, value = within[variable].lowest; i < std::ssize(costs); ++i, ++value) {
        costs[i] += is_tail ? cost(edge, value, other) : cost(edge, other, value);
    }
}

std::vector<Index> Problem::inbound_times(std::span<const Index> service_times) const {
    std::vector<Index> inbound(size());
    for (const Edge& arc : std::span(edges).subspan(size())) {
        inbound[arc.head / 2] = std::max(inbound[arc.head / 2], service_times[arc.tail / 2]);
    }
    return inbound;
}

}  // namespace stocktree::placement
