#include "lanes/trial.hpp"

#include "lanes/timing.hpp"

namespace stocktree::lanes {
namespace {

// A hash table of the orders that were decided, by the lines' positions. A lane with few lines revisits states, and
// loading is slow.
class KnownOrders {
public:
    explicit KnownOrders(Index lines) : entries_(lines <= most_lines ? slots : 1, lines) {}

    // Sets each line's quantity for its current position, from the table or else by `send_or_wait`.
    void decide(Lane& lane, InterruptCheck& interrupt) {
        std::uint64_t hash = 0;
        for (const OrderLine& line : lane.lines) hash = 61 * hash + std::llrint(line.position);
        const std::span<Entry> known = entries_.row(hash % entries_.shape[0]);
        if (std::ranges::equal(known, lane.lines, {}, &Entry::position, &OrderLine::position)) {
            for (Index i = 0; i < lane.size(); ++i) lane.lines[i].quantity = known[i].quantity;
        } else {
            send_or_wait(lane, interrupt);
            for (Index i = 0; i < lane.size(); ++i) known[i] = {lane.lines[i].position, lane.lines[i].quantity};
        }
    }

private:
    static constexpr Index slots = 4096, most_lines = 4;

    struct Entry {
        double position = std::numeric_limits<double>::quiet_NaN();
        double quantity = 0;
    };

    Table<Entry> entries_;  // By [slot, line].
};

// Returns the column, among all lines' cells, of this line's cell nearest to a cumulative `demand` in units.
Index cell_of(const OrderLine& line, double demand) {
    const double place = demand / line.step + 0.5;
    return line.offset + static_cast<Index>(place > 0 ? std::min(place, static_cast<double>(line.cells - 1)) : 0.0);
}

// Adds the lines' quantities to their positions, and the order's fixed costs to the trial.
void place_order(Lane& lane, const Totals& order, Trial& trial) {
    const double paid = charge(lane.terms, order);
    trial.cost += paid;
    trial.excess += paid;
    ++trial.orders;
    for (OrderLine& line : lane.lines) {
        if (line.quantity != 0) trial.cost += line.setup;
        trial.excess -= line.credit * line.quantity;
        line.position += line.quantity;
    }
}

}  // namespace

Trial simulate(Lane& lane, View<const double> one_period, std::span<const double> origins, View<const double> demand,
               View<double> seen) {
    Trial trial;
    KnownOrders known(lane.size());
    InterruptCheck interrupt;
    std::vector<double> since(lane.size());  // Each line's demand since the lane's last order.
    const auto count = [&](Index row) {
        if (seen.size() == 0) return;
        for (Index i = 0; i < lane.size(); ++i) seen(row, cell_of(lane.lines[i], since[i])) += 1;
    };
    for (Index period = 0; period < demand.shape[0]; ++period) {
        interrupt.check(30.0 * static_cast<double>(lane.size()));
        if (!surely_waits(lane)) {
            known.decide(lane, interrupt);
            if (const Totals order = lane.totals(); order.units != 0) {
                place_order(lane, order, trial);
                count(1);
                std::ranges::fill(since, 0.0);
            }
        }
        count(0);
        for (Index i = 0; i < lane.size(); ++i) {
            OrderLine& line = lane.lines[i];
            trial.cost += value_at(one_period, 0, line, line.position + line.origin - origins[i]);
            line.position -= demand(period, i);
            since[i] += demand(period, i);
        }
    }
    return trial;
}

}  // namespace stocktree::lanes
