#include "lanes/loading.hpp"

#include <functional>

namespace stocktree::lanes {
namespace {

constexpr double tiny = 1e-9;
constexpr Index no_line = -1;

// A change of one line to a new `quantity`. Lower scores are better, and inf means that no change helps.
struct Step {
    double score, quantity;
};

// Returns the line's quantity changed by `by` units and kept from `least` to `most`. A step down from `least` gives 0.
double stepped(const OrderLine& line, double by) {
    const double quantity = line.quantity + by;
    if (by < 0 && quantity < line.least) return line.quantity > line.least ? line.least : 0.0;
    return std::min(std::max(quantity, line.least), line.most);
}

// Returns the order's totals as they would be if line `i` had `quantity` in place of its current quantity.
Totals changed(const Lane& lane, const Totals& order, Index i, double quantity) {
    const OrderLine& line = lane.lines[i];
    const double more = quantity - line.quantity;
    return {order.units + more * line.units, order.weight + more * line.weight, order.volume + more * line.volume,
            order.value + (lane.worth(i, quantity) - lane.worth(i, line.quantity))};
}

// Returns line `i`'s best step of about `scale` cells, in an order that violates the terms by `missed`.
//
// While the order violates the terms, the score is the added cost per unit of violation removed. Otherwise only steps
// that save money and keep to the terms count, and the score is the change in cost per unit of room taken.
Step best_step(const Lane& lane, Index i, const Totals& order, double missed, double scale) {
    const OrderLine& line = lane.lines[i];
    const double stride = std::max(std::floor(scale * line.step / line.pack), 1.0) * line.pack;
    const double cost = line_cost(lane, i, line.quantity);
    const double switched = line.quantity != 0 ? 0.0 : best_size(lane, line);
    Step best{infinity, line.quantity};
    for (const double quantity : {stepped(line, stride), stepped(line, -stride), switched}) {
        if (quantity == line.quantity) continue;
        const double then_missed = breach(lane.terms, changed(lane, order, i, quantity));
        const double rise = line_cost(lane, i, quantity) - cost;
        double score = infinity;
        if (then_missed < missed - 1e-13) {
            score = rise / (missed - then_missed);
        } else if (then_missed == 0 && rise < -tiny) {
            score = rise / std::max((quantity - line.quantity) * line.bulk, tiny);
        }
        if (score < best.score) best = {score, quantity};
    }
    return best;
}

// Copies each line's quantity into `quantities`.
void save(const Lane& lane, std::vector<double>& quantities) {
    std::ranges::transform(lane.lines, quantities.begin(), &OrderLine::quantity);
}

// Sets each line's quantity from `quantities`.
void restore(Lane& lane, const std::vector<double>& quantities) {
    for (Index i = 0; i < lane.size(); ++i) lane.lines[i].quantity = quantities[i];
}

// Iterated local search over the lines' quantities, for the number of trucks in `terms.trucks`.
class Search {
public:
    Search(Lane& lane, InterruptCheck& interrupt) : lane_(lane), interrupt_(interrupt) {
        for (const OrderLine& line : lane.lines) coarsest_ = std::max(coarsest_, line.step / line.pack);
    }

    // Improves the lines' quantities, and returns the sum of their costs, or inf if they still violate the terms.
    //
    // Each kick forces one line to 0, or a pack down or up, and lets the other lines adjust.
    double run() {
        const Terms& terms = lane_.terms;
        if (terms.trucks == 0 && terms.price_of_money == 0 && breach(terms, lane_.totals()) == 0) {
            return total_cost(lane_);
        }
        std::vector<double> best(lane_.size());
        double missed = infinity, cost = infinity;
        const Index kicks = 3 * std::min(lane_.size(), most_kicked);
        Index kick = 0, in_vain = 0, kicked = no_line;
        for (bool is_first = true; in_vain < kicks && (missed != 0 || lane_.size() <= most_kicked); is_first = false) {
            if (!is_first) {
                kick = (kick + 1) % kicks;
                ++in_vain;
                kicked = kick / 3 * std::max<Index>(lane_.size() / most_kicked, 1);
                if (!force(lane_.lines[kicked], kick % 3)) continue;
            }
            const double then_missed = descend(kicked), then_cost = total_cost(lane_);
            if (then_missed < missed - tiny || (then_missed == 0 && (missed != 0 || then_cost < cost - tiny))) {
                missed = then_missed;
                cost = then_cost;
                in_vain = 0;
                save(lane_, best);
            }
            restore(lane_, best);
        }
        return missed != 0 ? infinity : cost;
    }

private:
    // Forces the line to 0, a pack down or a pack up, for a `kind` of 0, 1 or 2. Returns whether that is a new move.
    static bool force(OrderLine& line, Index kind) {
        const double forced = kind == 0 ? 0.0 : stepped(line, kind == 2 ? line.pack : -line.pack);
        if (forced == line.quantity || (kind != 0 && forced == 0)) return false;
        line.quantity = forced;
        return true;
    }

    // Changes the quantities of all lines but `frozen` until no step helps, and returns the remaining violation.
    //
    // Steps start at one cell of a line's grid, and shrink to one pack.
    double descend(Index frozen) {
        double scale = 1;
        while (true) {
            if (take_steps(frozen, scale)) continue;
            if (scale * coarsest_ < 2) return breach(lane_.terms, lane_.totals());
            scale /= 8;
        }
    }

    // Applies improving steps of `scale` cells to all lines but `frozen`, best first. Returns whether it took any.
    //
    // The loop stops as soon as a violated order meets the terms, because steps are then ranked in another way.
    bool take_steps(Index frozen, double scale) {
        Totals order = lane_.totals();
        double missed = breach(lane_.terms, order);
        const bool was_breached = missed > 0;
        bool has_moved = false;
        queue_.clear();
        for (Index i = 0; i < lane_.size(); ++i) {
            if (i != frozen) queue_.emplace_back(-infinity, i);  // A sorted list is a heap.
        }
        while (!queue_.empty() && was_breached == (missed > 0)) {
            interrupt_.check(100);
            std::ranges::pop_heap(queue_, std::greater{});
            const Index i = queue_.back().second;
            queue_.pop_back();
            const Step step = best_step(lane_, i, order, missed, scale);
            if (step.score == infinity) continue;
            if (queue_.empty() || step.score <= queue_.front().first) {
                order = changed(lane_, order, i, step.quantity);
                missed = breach(lane_.terms, order);
                lane_.lines[i].quantity = step.quantity;
                has_moved = true;
            }
            queue_.emplace_back(step.score, i);
            std::ranges::push_heap(queue_, std::greater{});
        }
        return has_moved;
    }

    Lane& lane_;
    InterruptCheck& interrupt_;
    double coarsest_ = 1;                          // The most packs in one cell of any line's grid.
    std::vector<std::pair<double, Index>> queue_;  // A heap of each line's last score and its number, lowest first.
};

// Returns the cost of the best order on a whole number of trucks, or inf, and sets the lines' quantities to it.
//
// The first search has `needed` trucks, and later ones have fewer for as long as that pays. If no order fits that many
// trucks, or up to two fewer, one truck more is tried. Each search starts from the lines' current quantities.
double best_on_trucks(Lane& lane, Search& search, double needed) {
    Terms& terms = lane.terms;
    std::vector<double> start(lane.size()), best(lane.size());
    save(lane, start);
    double lowest = infinity;
    terms.trucks = needed;
    while (terms.trucks <= terms.max_trucks) {
        const double cost = search.run() + terms.truck_cost * terms.trucks + terms.order_cost;
        if (cost < lowest) {
            lowest = cost;
            save(lane, best);
        }
        if (cost > lowest || terms.trucks > needed || (terms.trucks == 1 && lowest < infinity)) break;
        const bool is_last = terms.trucks == 1 || terms.trucks == needed - 2;
        terms.trucks = is_last && lowest == infinity ? needed + 1 : terms.trucks - 1;
        restore(lane, start);
    }
    restore(lane, best);
    return lowest;
}

}  // namespace

double best_load(Lane& lane, InterruptCheck& interrupt) {
    Terms& terms = lane.terms;
    for (OrderLine& line : lane.lines) {
        const double by_trucks = terms.max_trucks / load_of(terms, {line.units, line.weight, line.volume});
        line.quantity = std::min(line.wanted, std::max(rounded_up(by_trucks, line.pack), line.least));
    }
    Search search(lane, interrupt);
    terms.trucks = 0;  // The first search ignores trucks.
    const double cost = search.run() + terms.order_cost;
    const double needed = std::max(trucks_for(load_of(terms, lane.totals())), 1.0);
    if (terms.truck_cost == 0 && terms.min_fill == 0 && needed <= terms.max_trucks) return cost;
    return best_on_trucks(lane, search, std::min(needed, terms.max_trucks));
}

double breach(const Terms& terms, const Totals& order) {
    double missed = 0;
    if (order.value > terms.budget) missed += (order.value - terms.budget) / std::max(terms.budget, tiny);
    if (order.value < terms.min_value) missed += (terms.min_value - order.value) / std::max(terms.min_value, tiny);
    if (order.units < terms.min_units) missed += (terms.min_units - order.units) / std::max(terms.min_units, tiny);
    if (terms.trucks != 0) {
        const std::array shares{order.units / terms.truck_units, order.weight / terms.truck_weight,
                                order.volume / terms.truck_volume};
        missed += std::max(terms.min_fill - std::ranges::max(shares) / terms.trucks, 0.0);
        for (const double share : shares) {
            if (share > terms.trucks) missed += share / terms.trucks - 1;
        }
    }
    return missed > 1e-12 ? missed : 0.0;
}

double line_cost(const Lane& lane, Index i, double quantity) {
    const OrderLine& line = lane.lines[i];
    const double setup = quantity != 0 ? line.setup : 0.0;
    const double credit = lane.terms.trucks != 0 ? line.credit * quantity : 0.0;
    const double cost = value_at(lane.values, after_order, line, line.position + quantity) + setup;
    return cost + lane.terms.price_of_money * lane.worth(i, quantity) - credit;
}

double total_cost(const Lane& lane) {
    double total = 0;
    for (Index i = 0; i < lane.size(); ++i) total += line_cost(lane, i, lane.lines[i].quantity);
    return total;
}

double best_size(const Lane& lane, const OrderLine& line) {
    const double below = std::max(std::floor((line.target - line.position) / line.pack) * line.pack, line.least);
    const double low = std::min(below, line.most), high = std::min(below + line.pack, line.most);
    const double low_cost = value_at(lane.values, after_order, line, line.position + low);
    return value_at(lane.values, after_order, line, line.position + high) < low_cost ? high : low;
}

}  // namespace stocktree::lanes
