#include "placement/annealing.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <random>

#include "support/interrupt.hpp"

namespace stocktree::placement {
namespace {

struct Times {
    Index cap = 0;
    Index inbound = 0;
    Index outbound = 0;
    double cost = 0;
};

class Annealer {
public:
    Annealer(const Problem& problem, std::span<const Index> service_times, std::uint64_t seed)
        : problem_(problem),
          times_(problem.size()),
          is_queued_(problem.size()),
          suppliers_(problem.size()),
          customers_(problem.size()),
          random_(seed) {
        for (const auto [tail, head] : std::span(problem.edges).subspan(problem.size())) {
            suppliers_[head / 2].push_back(tail / 2);
            customers_[tail / 2].push_back(head / 2);
        }
        const std::vector<Index> inbound = problem.inbound_times(service_times);
        for (Index j = 0; j < problem.size(); ++j) {
            const bool has_stock = service_times[j] < inbound[j] + problem.stages[j].time + problem.stages[j].margin;
            set_cap(j, has_stock ? service_times[j] : problem.ranges[2 * j + 1].highest);
        }
        settle();
    }

    // Makes a random move, and takes it back unless it is accepted at this temperature.
    void move(double temperature) {
        before_.clear();
        propose();
        const double rise = settle();
        const double uniform = static_cast<double>((random_() >> 11) + 1) * 0x1p-53;
        if (rise <= 0 || rise < -temperature * std::log(uniform)) return;
        for (auto old = before_.rbegin(); old != before_.rend(); ++old) times_[old->first] = old->second;
    }

    [[nodiscard]] std::vector<Index> service_times() const {
        std::vector<Index> times(times_.size());
        std::ranges::transform(times_, times.begin(), &Times::outbound);
        return times;
    }

private:
    // The standard library's distributions differ between compilers, and so would the results.
    Index below(Index count) { return static_cast<Index>(((random_() >> 32) * count) >> 32); }
    Index any_of(const std::vector<Index>& stages) { return stages[below(std::ssize(stages))]; }

    // Returns a time that may suit all of stage j's suppliers.
    Index time_for_suppliers(Index j) {
        const Index supplier = any_of(suppliers_[j]);
        switch (below(5)) {
            case 0:
                return 0;
            case 1:
                return times_[supplier].outbound;
            case 2:
                return times_[supplier].inbound + problem_.stages[supplier].time + problem_.stages[supplier].margin;
            case 3:
                return times_[j].cap - problem_.stages[j].time - problem_.stages[j].margin;
            default:
                return below(problem_.ranges[2 * j].highest + 1);
        }
    }

    // Changes the cap of one stage, or those of all its suppliers, whose slowest sets its inbound time.
    void propose() {
        const Index j = below(problem_.size());
        const Index kind = below(6);
        if (kind < 3 && !suppliers_[j].empty()) {
            const Index time = time_for_suppliers(j);
            for (const Index i : suppliers_[j]) set_cap(i, kind == 0 ? std::min(times_[i].cap, time) : time);
            if (kind == 2) set_cap(j, below(2) * problem_.ranges[2 * j + 1].highest);
        } else if (kind == 3 && !customers_[j].empty()) {
            set_cap(j, times_[any_of(customers_[j])].inbound);
        } else {
            set_cap(j, below(2) * problem_.ranges[2 * j + 1].highest);
        }
    }

    void set_cap(Index j, Index cap) {
        const Range range = problem_.ranges[2 * j + 1];
        before_.emplace_back(j, times_[j]);
        times_[j].cap = problem_.stages[j].holds_stock ? std::clamp(cap, range.lowest, range.highest) : range.highest;
        queue(j);
    }

    void queue(Index j) {
        if (std::exchange(is_queued_[j], 1) == 0) queue_.push(j);
    }

    // Brings the queued stages and all below them up to date, and returns the rise in the cost.
    double settle() {
        double rise = 0;
        while (!queue_.empty()) {
            const Index j = queue_.top();
            queue_.pop();
            is_queued_[j] = 0;
            const Stage& stage = problem_.stages[j];
            const Times old = before_.emplace_back(j, times_[j]).second;
            Times& now = times_[j];
            now.inbound = 0;
            for (const Index i : suppliers_[j]) now.inbound = std::max(now.inbound, times_[i].outbound);
            now.outbound =
                std::clamp(now.inbound + stage.time + stage.margin, problem_.ranges[2 * j + 1].lowest, now.cap);
            now.cost = problem_.cost(j, now.inbound, now.outbound);
            rise += now.cost - old.cost;
            if (now.outbound == old.outbound) continue;
            for (const Index k : customers_[j]) {
                if (std::max(now.outbound, old.outbound) >= times_[k].inbound) queue(k);
            }
        }
        return rise;
    }

    const Problem& problem_;
    std::vector<Times> times_;
    std::vector<std::pair<Index, Times>> before_;  // What the present move has overwritten.
    std::priority_queue<Index, std::vector<Index>, std::greater<>> queue_;
    std::vector<int> is_queued_;
    std::vector<std::vector<Index>> suppliers_, customers_;
    std::mt19937_64 random_;
};

}  // namespace

std::vector<Index> anneal(const Problem& problem, std::span<const Index> service_times, double hottest, double coldest,
                          Index moves, std::uint64_t seed) {
    Annealer annealer(problem, service_times, seed);
    InterruptCheck interrupt;
    const double cooling = std::pow(coldest / hottest, 1.0 / moves);
    double temperature = hottest;
    for (Index move = 0; move < moves; ++move) {
        annealer.move(temperature *= cooling);
        interrupt.check(100);
    }
    return annealer.service_times();
}

}  // namespace stocktree::placement
