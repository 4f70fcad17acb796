// Allocation with packs, minimums and setup costs, which is a multiple-choice knapsack problem.
//
// Lagrangian relaxation finds a shadow price of stock at which the requests' individually best shipments roughly fit.
// Few requests have another shipment that is nearly as good at that price, and a dynamic program over those closes the
// duality gap. No step's running time depends on the quantities.

#include <numeric>

#include "engine/request.hpp"

namespace stocktree::engine {
namespace {

constexpr double most_reach = 400;  // The most cells by which the dynamic program lets the total shipment move.

// Returns the cheapest nonzero shipment from `low` to `high` if each unit is charged `price`, by bisection.
double best_nonzero(const Request& request, double low, double high, double price) {
    const double pack = request.pack;
    low = std::max(low, request.least);
    while (low < high) {
        const double middle = low + std::floor((high - low) / pack / 2) * pack;
        // A difference of two heights would lose its digits far from the curve's origin.
        const Index segment = request.curve.segment_above(request.position + middle);
        const bool is_straight = segment >= request.curve.segment_above(request.position + middle + pack - 1);
        const double slope =
            is_straight ? request.slope_of(segment) : (request.cost_of(middle + pack) - request.cost_of(middle)) / pack;
        if (slope + price < 0) {
            low = middle + pack;
        } else {
            high = middle;
        }
    }
    return low;
}

// Returns the cheapest shipment from `under` to `over` if each unit is charged `price`.
double best_at_price(const Request& request, double price) {
    const auto& packing = request.packing;
    if (packing.over <= packing.under) return packing.under;
    const double best = best_nonzero(request, packing.under, packing.over, price);
    return packing.under == 0 && request.cost_of(0) <= request.cost_of(best) + price * best ? 0.0 : best;
}

// Returns the shadow price at which the individually best shipments use up the stock. `under` and `over` are left as
// shipments that are both best at that price. Each round tries the price at which the two sets cost the same.
double price_of_stock(std::span<Request> requests, double available) {
    for (Request& request : requests) request.packing = {0, request.wanted, 0, 0, 0};
    double price = 0;
    for (int round = 0; round < 200; ++round) {
        double gain = 0;
        double width = 0;
        for (const Request& request : requests) {
            if (request.packing.over <= request.packing.under) continue;
            gain += request.cost_of(request.packing.under) - request.cost_of(request.packing.over);
            width += request.packing.over - request.packing.under;
        }
        price = std::max(0.0, gain / width);
        double total = 0;
        bool above = false;
        bool below = false;
        for (Request& request : requests) {
            const double best = request.packing.trial = best_at_price(request, price);
            total += best;
            above |= best > request.packing.under;
            below |= best < request.packing.over;
        }
        if (!above || !below) break;
        for (Request& request : requests) {
            (total <= available ? request.packing.under : request.packing.over) = request.packing.trial;
        }
    }
    return price;
}

// Ships `under` to each request, and shares the rest of the stock in proportion among those that are tied at the shadow
// price. Each passes its rounding on to the next. Returns the units that are left.
double share_among_tied(std::span<Request> requests, double spare) {
    double tied = 0;
    for (const Request& request : requests) {
        spare -= request.packing.under;
        tied += request.packing.over - request.packing.under;
    }
    for (Request& request : requests) {
        const double under = request.shipped = request.packing.under;
        const double width = request.packing.over - under;
        if (width == 0) continue;
        const double share = std::min({std::floor(spare * width / tied + 1e-9), spare, width});
        const double fair = request.rounded_down(under + share);
        if (share > 0 && request.cost_of(fair) < request.cost_of(under)) request.shipped = fair;
        spare -= request.shipped - under;
        tied -= width;
    }
    return spare;
}

// Gives `spare` units greedily to the requests that gain most, and returns the units that are still left.
double top_up(std::span<Request> requests, double spare) {
    for (std::size_t turn = 0; turn < requests.size() && spare > 0; ++turn) {
        Request* taker = nullptr;
        double best = 0;
        double most_gain = 0;
        for (Request& request : requests) {
            if (request.shipped >= request.wanted) continue;
            const double more = std::min(request.rounded_down(request.shipped + spare), request.wanted);
            if (more <= request.shipped) continue;
            if (const double gain = request.cost_of(request.shipped) - request.cost_of(more); gain >= most_gain) {
                taker = &request;
                best = more;
                most_gain = gain;
            }
        }
        if (taker == nullptr) break;
        spare -= best - taker->shipped;
        taker->shipped = best;
    }
    return spare;
}

// Returns how much more a shipment costs than the request's best one, with each unit charged `price`.
double excess_of(const Request& request, double quantity, double price) {
    return std::max(request.cost_of(quantity) + price * quantity - request.packing.best_cost, 0.0);
}

// Sets `trial` to the best nonzero shipment at the shadow price, and `excess` to that of the next best shipment.
void find_alternative(Request& request, double price) {
    auto& packing = request.packing;
    packing.excess = infinity;
    if (request.wanted == 0) return;
    const double best = packing.under != 0 ? packing.under : best_nonzero(request, 0, request.wanted, price);
    packing.trial = best;
    for (const double other : {0.0, best - request.pack, best, best + request.pack}) {
        if (other != request.shipped && (other == 0 || (request.least <= other && other <= request.wanted))) {
            packing.excess = std::min(packing.excess, excess_of(request, other, price));
        }
    }
}

// The dynamic program that closes the duality gap. A state is the change in the total shipment, in steps of `cell`
// units, and the state `reach` means no change. Each stage adds one request, in the order of their `excess`.
class Exchange {
public:
    struct Setting {
        double price;  // The shadow price of stock.
        double gap;    // The duality gap of the current shipments.
        double noise;  // The tolerance on costs.
        double spare;  // The stock that is not yet shipped.
        double cell;
        Index reach;
    };

    explicit Exchange(const Setting& setting)
        : setting_(setting),
          states_(2 * setting.reach + 1),
          costs_(states_, infinity),
          low_(setting.reach),
          high_(setting.reach),
          budget_(setting.gap - setting.price * setting.spare) {
        costs_[setting.reach] = 0;
    }

    // Improves the requests' `shipped`, and returns whether the states sufficed.
    bool improve(std::span<Request> requests) {
        for (Request& request : requests) find_alternative(request, setting_.price);
        Index best_stages = 0;
        Index state = setting_.reach;
        while (stages_.size() < requests.size()) {
            Request& next = *std::ranges::min_element(requests, {}, [](const Request& r) { return r.packing.excess; });
            if (!could_improve(next.packing.excess)) break;
            add_stage(next);
            const double fitting = static_cast<double>(setting_.reach) + std::floor(setting_.spare / setting_.cell);
            for (Index at = low_; at <= high_ && static_cast<double>(at) <= fitting; ++at) {
                if (costs_[at] >= best_ - setting_.noise) continue;
                best_ = costs_[at];
                best_stages = std::ssize(stages_);
                state = at;
            }
        }
        for (Index stage = best_stages - 1; stage >= 0; --stage) {
            Request& request = *stages_[stage];
            const double quantity = choices_[stage * states_ + state];
            state -= cells_moved(request, quantity);
            request.shipped = quantity;
        }
        return is_complete_;
    }

private:
    [[nodiscard]] bool could_improve(double excess) const { return excess < setting_.gap + best_ - setting_.noise; }

    [[nodiscard]] Index cells_moved(const Request& request, double quantity) const {
        return static_cast<Index>(std::ceil((quantity - request.shipped) / setting_.cell));
    }

    // Tries no shipment for the request, and then goes outwards from its best one.
    void add_stage(Request& request) {
        stages_.push_back(&request);
        request.packing.excess = infinity;
        before_ = costs_;
        choices_.insert(choices_.end(), states_, request.shipped);
        budget_ -= excess_of(request, request.shipped, setting_.price);
        const std::pair reached{low_, high_};
        try_shipment(request, 0, reached);
        const double stride = request.pack * std::max(std::floor(setting_.cell / request.pack), 1.0);
        for (const double direction : {-stride, stride}) {
            double quantity = request.packing.trial + std::min(direction, 0.0);
            while (request.least <= quantity && quantity <= request.wanted &&
                   try_shipment(request, quantity, reached)) {
                quantity += direction;
            }
        }
    }

    // Extends each state that was `reached` by this shipment. Returns whether a shipment further out could still help.
    bool try_shipment(const Request& request, double quantity, std::pair<Index, Index> reached) {
        const auto [price, gap, noise, spare, cell, reach] = setting_;
        if (!could_improve(excess_of(request, quantity, price))) return false;
        const Index moved = cells_moved(request, quantity);
        const double change = request.cost_of(quantity) - request.cost_of(request.shipped);
        for (Index state = reached.first; state <= reached.second; ++state) {
            const Index target = state + moved;
            const double cost = before_[state] + change;
            // No later request can save more than its excess plus the price of the stock that it frees.
            if (cost + price * (static_cast<double>(target - reach) * cell - spare) - budget_ >= best_ - noise)
                continue;
            if (target < 0 || target >= states_) {
                is_complete_ = false;
            } else if (cost < costs_[target]) {
                costs_[target] = cost;
                choices_[choices_.size() - states_ + target] = quantity;
                low_ = std::min(low_, target);
                high_ = std::max(high_, target);
            }
        }
        return std::abs(moved) <= 2 * reach;
    }

    Setting setting_;
    Index states_;
    std::vector<double> costs_;    // The least change in cost that reaches each state.
    std::vector<double> before_;   // The same before the latest stage.
    std::vector<double> choices_;  // The chosen shipment, by [stage, state].
    std::vector<Request*> stages_;
    Index low_;  // The states from `low_` to `high_` have been reached.
    Index high_;
    double budget_;  // The total excess of the requests that have no stage yet.
    double best_ = 0;
    bool is_complete_ = true;
};

}  // namespace

bool allocate_packs(std::span<Request> requests, double available, double tie) {
    Index common_pack = 0;
    double widest = 1;  // The largest step between two neighbouring shipments.
    for (const Request& request : requests) {
        if (request.wanted == 0) continue;
        const auto pack = static_cast<Index>(request.pack);
        common_pack = pack == common_pack ? pack : std::gcd(common_pack, pack);
        widest = std::max(widest, request.setup != 0 ? request.wanted : request.least);
    }
    const auto cell = static_cast<double>(std::max<Index>(common_pack, 1));
    available = std::floor(available / cell) * cell;
    const double price = price_of_stock(requests, available);
    const double spare = top_up(requests, share_among_tied(requests, available));

    double gap = price * spare;
    for (Request& request : requests) {
        if (request.wanted == 0) continue;
        request.packing.best_cost = request.cost_of(request.packing.under) + price * request.packing.under;
        if (request.shipped != request.packing.under) gap += excess_of(request, request.shipped, price);
    }
    const double noise = 100 * tie * widest;
    if (gap <= noise) return true;

    // An optimum lies within 2w steps of at most w cells each, where w is the widest step.
    const double coarse = cell * std::max(std::ceil(2 * widest / cell / most_reach), 1.0);
    const double reach = std::floor(std::min(2 * (widest / coarse) * (widest / coarse) + 2, most_reach));
    const bool is_complete = Exchange({price, gap, noise, spare, coarse, static_cast<Index>(reach)}).improve(requests);
    for (const Request& request : requests) available -= request.shipped;
    top_up(requests, available);
    return coarse == cell && (is_complete || reach < most_reach);
}

}  // namespace stocktree::engine
