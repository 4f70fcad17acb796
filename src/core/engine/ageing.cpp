#include "engine/ageing.hpp"

namespace stocktree::engine {
namespace {

// Above this many customers, the binomial distribution is approximated.
constexpr double most_exact = 400;

// Returns how many of `count` customers take the newest unit, as a quantile of the binomial distribution. A fractional
// count, or a `uniform` of 1, gives the mean.
double taking_newest(double count, double share, double uniform) {
    if (uniform >= 1 || count != std::floor(count)) return share * count;
    if (share > 0.5) return count - taking_newest(count, 1 - share, uniform);
    if (count > most_exact) {
        const double score = 4.91 * (std::pow(uniform, 0.14) - std::pow(1 - uniform, 0.14));  // Tukey's normal quantile
        return std::clamp(std::round(count * share + score * std::sqrt(count * share * (1 - share))), 0.0, count);
    }
    double taking = 0;
    double chance = std::pow(1 - share, count);
    double below = chance;
    while (below <= uniform && taking < count) {
        chance *= (count - taking) / (taking + 1) * share / (1 - share);
        below += chance;
        taking += 1;
    }
    return taking;
}

// Serves the customers who are waiting at node j from the oldest of its lots.
void serve_backorders(InventoryState& state, Index j, Index period) {
    if (state.nodes[j].on_hand() < 0) state.lots[j].take_oldest(-state.nodes[j].on_hand(), period, nullptr);
}

}  // namespace

void ship_lots(const Network& network, InventoryState& state, const Decision& decision) {
    const Index now = state.periods_played;
    const auto destination = [&](Index j) -> Lots& {
        return network.arcs[j].lead_time == 0 ? state.lots[j] : state.travelling[state.pipelines[j].newest];
    };
    for (Index j = network.product; j < network.size(); ++j) {
        const Node& node = network.nodes[j];
        const Arc& arc = network.arcs[j];
        double rest = decision.shipped[j];
        for (const Transfer& transfer : decision.transfers) {
            if (transfer.receiver != j) continue;
            state.lots[transfer.sender].take_oldest(transfer.quantity, now + arc.journey, &destination(j));
            rest -= transfer.quantity;
        }
        if (arc.source != outside) {
            if (rest > 0) state.lots[arc.source].take_oldest(rest, now + arc.journey, &destination(j));
        } else if (arc.lead_time == 0) {
            state.lots[j].add(now + node.shelf_life, rest);
        }
        if (node.express != no_arc && network.arcs[node.express].lead_time == 0) {
            state.lots[j].add(now + node.shelf_life, decision.shipped[node.express]);
        }
        serve_backorders(state, j, now);
    }
}

double sell_lots(const Network& network, InventoryState& state, Index j, const Events& events) {
    const Node& node = network.nodes[j];
    const Index now = state.periods_played;
    Lots& lots = state.lots[j];
    const double left = std::max(state.nodes[j].on_hand(), 0.0);
    double sold = lots.lasting(now) - left;
    lots.add(now + node.shelf_life, -sold);  // Repaired units come back as new.
    if (sold > 0 && left > 0 && node.newest_first > 0) {
        const bool is_random = node.choice_column >= 0;
        const double newest =
            is_random ? taking_newest(sold, node.newest_first, events.delays[node.choice_column]) : sold;
        lots.take_newest(newest, nullptr);
        sold -= newest;
    }
    if (sold > 0) lots.take_oldest(sold, now, nullptr);
    return lots.take_expired(now + 1);
}

double receive_lots(const Network& network, InventoryState& state, const Arc& arc, double arriving) {
    const Index next = state.periods_played + 1;
    Lots& lots = state.lots[arc.target];
    if (arc.source == outside) lots.add(next + network.nodes[arc.target].shelf_life, arriving);
    const double expired = lots.take_expired(next);
    serve_backorders(state, arc.target, next);
    return expired;
}

}  // namespace stocktree::engine
