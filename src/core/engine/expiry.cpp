#include "engine/expiry.hpp"

#include <numeric>

namespace stocktree::engine {
namespace {

// On each path of demand, the total so far stays at one quantile. These are the means of the quarters of a normal
// distribution.
constexpr ByPath scores{-1.271, -0.325, 0.325, 1.271};
constexpr std::size_t paths = scores.size();

// Stock is transferred only if it expires within this many periods. Until then its sales may still pick up.
constexpr Index longest_rescued = 60;

// Stock that is about to expire at a supplier is shipped up to this many standard deviations above the mean demand.
constexpr int most_hopeful_score = 2;

// Returns each path's quantile of a gamma distribution (Wilson and Hilferty, 1931), scaled so that the mean is kept.
ByPath quantiles_of(double mean, double variance) {
    ByPath values{};
    if (mean <= 0) return values;
    const double ninth = std::min(variance / (9 * mean * mean), 1.0);
    const double spread = std::sqrt(ninth);
    double total = 0;
    for (std::size_t path = 0; path < paths; ++path) {
        const double root = std::max(1 - ninth + scores[path] * spread, 0.0);
        total += values[path] = root * root * root;
    }
    for (double& value : values) value *= mean * paths / total;
    return values;
}

// Sets `totals[t]` to each path's demand of node j's echelon from today through period t. A loop of its own lets the
// processor overlap the divisions and roots of several periods.
void fill_demand_paths(const Today& today, Index j, Index periods, std::vector<ByPath>& totals) {
    const DemandTables& demand = *today.policy.demand;
    totals.resize(std::max<Index>(periods, 1));
    double mean = 0;
    double variance = 0;
    for (Index t = 0; t < std::ssize(totals); ++t) {
        const Index row = demand.row_of(today.row + t);
        totals[t] = quantiles_of(mean += demand.mean(row, j), variance += demand.variance(row, j));
    }
}

double mean_of(const ByPath& values) {
    return std::accumulate(values.begin(), values.end(), 0.0) / paths;
}

// Meets as much as possible of what is `wanted` from what is `left`, and lowers both.
void sell(ByPath& left, ByPath& wanted) {
    for (std::size_t path = 0; path < paths; ++path) {
        const double sold = std::min(left[path], wanted[path]);
        left[path] -= sold;
        wanted[path] -= sold;
    }
}

// Returns whether `share` of the lowest path of node j's demand clears each lot whose life ends by `end`. This spares
// the full forecast for most stock. The lots are sorted by life.
bool sell_in_time(const Today& today, Index j, std::span<const DatedLot> lots, double share, Index end) {
    const DemandTables& demand = *today.policy.demand;
    double stock = 0;
    double mean = 0;
    double variance = 0;
    Index arrived = 0;
    Index t = 0;
    for (const DatedLot& lot : lots) {
        if (lot.life > end) break;
        if (lot.wait > arrived) {  // Only the demand after its arrival counts.
            t = arrived = lot.wait;
            mean = variance = 0;
        }
        for (; t < lot.life; ++t) {
            const Index row = demand.row_of(today.row + t);
            mean += demand.mean(row, j);
            variance += demand.variance(row, j);
        }
        stock += lot.quantity;
        if (stock > share * (mean + scores[0] * std::sqrt(variance))) return false;
    }
    return true;
}

// The expected waste of a node's lots, by when it happens.
struct Waste {
    double soon = 0;      // Before the last period that an express order covers.
    double covered = 0;   // Before the last period that a regular order covers, less the sales that this loses sooner.
    double later = 0;     // From then until the end of the next order's periods.
    double for_root = 0;  // Before the last period that the root's order covers.
};

// Forecasts the waste of the workspace's lots, which are sorted by life, under the demand of node j's echelon. Once
// today's order has arrived, the customers who take the newest unit are assumed to take from that.
Waste waste_of(const Today& today, Index j, double newest_first, ExpiryWorkspace& workspace) {
    const Node& node = today.network.nodes[j];
    const std::vector<DatedLot>& lots = workspace.lots;
    const Index lead_time = today.network.arcs[j].lead_time;
    const Index sooner = node.express == no_arc ? 0 : lead_time - today.network.arcs[node.express].lead_time;
    const Index for_root = today.network.nodes[today.network.product].last_covered;
    const Index end = std::max(node.last_covered + node.order_interval + 1, for_root);
    Waste waste;
    if (sell_in_time(today, j, lots, 1 - newest_first, end)) return waste;

    std::vector<ByPath>& left = workspace.left;
    left.resize(lots.size());
    for (std::size_t lot = 0; lot < lots.size(); ++lot) left[lot].fill(lots[lot].quantity);
    ByPath so_far{}, unmet{}, without_expiry{};
    unmet.fill(std::max(-today.state.nodes[j].on_hand(), 0.0));
    const auto last = std::prev(std::ranges::upper_bound(lots, end, {}, &DatedLot::life));
    fill_demand_paths(today, j, last->life, workspace.totals);
    std::size_t oldest = 0;  // The lots before this one have expired, or are sold out on every path.
    for (Index t = 0; oldest < lots.size() && lots[oldest].life <= end; ++t) {
        ByPath wanted{}, newest{};
        for (std::size_t path = 0; path < paths; ++path) {
            wanted[path] = std::max(workspace.totals[t][path] - so_far[path], 0.0);
            so_far[path] += wanted[path];
            unmet[path] += (1 - newest_first) * wanted[path];
            newest[path] = t < lead_time ? newest_first * wanted[path] : 0.0;
        }
        for (std::size_t lot = oldest; lot < lots.size() && unmet != ByPath{}; ++lot) {
            if (lots[lot].wait <= t) sell(left[lot], unmet);
        }
        for (std::size_t lot = lots.size(); lot > oldest && newest != ByPath{}; --lot) {
            if (lots[lot - 1].wait <= t) sell(left[lot - 1], newest);
        }
        for (std::size_t path = 0; path < paths; ++path) unmet[path] += newest[path];
        if (node.above_lost_sales && t < lead_time) {  // Sales that only expiry loses need not be replaced.
            double arriving = 0;
            for (const DatedLot& lot : lots) arriving += lot.wait == t ? lot.quantity : 0.0;
            for (std::size_t path = 0; path < paths; ++path) {
                const double stock = without_expiry[path] + arriving - wanted[path];
                waste.covered -= (unmet[path] + std::min(stock, 0.0)) / paths;
                without_expiry[path] = std::max(stock, 0.0);
            }
        }
        if (node.above_lost_sales) unmet = {};

        double wasted = 0;
        while (oldest < lots.size() && lots[oldest].life <= t + 1) wasted += mean_of(left[oldest++]);
        if (t < node.last_covered - sooner) waste.soon += wasted;
        if (t < node.last_covered) waste.covered += wasted;
        if (t >= node.last_covered && t <= node.last_covered + node.order_interval) waste.later += wasted;
        if (t < for_root) waste.for_root += wasted;
        while (oldest < lots.size() && left[oldest] == ByPath{} && (wasted == 0 || t >= lead_time)) ++oldest;
    }
    return waste;
}

// Returns the shortest journey of any of supplier j's children, or 0 if it has customers of its own.
Index shortest_journey(const Network& network, Index j) {
    return network.arcs[j].journey - network.nodes[j].usual_lead_time;
}

// Returns the mean demand of node j's echelon in the periods from `first` until `end`, plus `score` standard
// deviations.
double demand_between(const Today& today, Index j, Index first, Index end, double score) {
    const DemandTables& demand = *today.policy.demand;
    double mean = 0;
    double variance = 0;
    for (Index t = first; t < end; ++t) {
        mean += demand.mean(demand.row_of(today.row + t), j);
        variance += demand.variance(demand.row_of(today.row + t), j);
    }
    return mean + score * std::sqrt(variance);
}

// Returns the part of that demand that the oldest units can count on.
double demand_for_oldest(const Today& today, Index j, Index first, Index end, double score) {
    return (1 - today.network.nodes[j].newest_first) * demand_between(today, j, first, end, score);
}

// Returns the units at store j, on hand or on their way, that can be sold for at most `life` more periods.
double lasting_at_most(const Today& today, Index j, Index life) {
    double total = 0;
    today.state.for_each_lot(today.network, j,
                             [&](const DatedLot& lot) { total += lot.life <= life ? lot.quantity : 0.0; });
    return total;
}

}  // namespace

void leave_out_expiring(const Today& today, std::span<Reasons> reasons, ExpiryWorkspace& workspace) {
    const Network& network = today.network;
    workspace.below.resize(network.nodes.size());
    workspace.wasted_below.assign(network.nodes.size(), 0.0);
    for (Index j = network.size() - 1; j >= network.product; --j) {
        const Node& node = network.nodes[j];
        const Index too_old = shortest_journey(network, j);
        std::vector<DatedLot>& lots = workspace.lots;
        double unsaleable = 0;
        lots.clear();
        for (const Lot& lot : workspace.below[j].list()) lots.push_back({0, lot.expiry, lot.quantity});
        workspace.below[j].clear();
        today.state.for_each_lot(network, j, [&](const DatedLot& lot) {
            if (lot.life > lot.wait + too_old) return lots.push_back(lot);
            unsaleable += lot.quantity;
        });
        if (!std::ranges::is_sorted(lots, {}, &DatedLot::life)) std::ranges::stable_sort(lots, {}, &DatedLot::life);

        // An echelon wastes at least what its stores do by themselves, and what it would if they shared all its stock.
        const Waste waste = waste_of(today, j, node.child_count > 0 ? 0.0 : node.newest_first, workspace);
        const double below = workspace.wasted_below[j];
        const Adjustment& adjustment = today.policy.adjustments[j];
        const double covered = std::max(std::max(waste.covered, below) - reasons[j].stranded, 0.0);
        reasons[j].expiring =
            unsaleable + adjustment.waste_weight * covered + adjustment.late_waste_weight * waste.later;
        reasons[j].expiring_soon = unsaleable + waste.soon;
        if (j == network.product) continue;
        workspace.wasted_below[node.supplier] += unsaleable + std::max(waste.for_root, below);
        for (const DatedLot& lot : lots) workspace.below[node.supplier].add(lot.life, lot.quantity);
    }
}

double lost_before_delivery(const Today& today, const Reasons& reasons, Index j) {
    const double position = today.state.nodes[j].position + reasons.lost - reasons.left_out();
    const double demand = demand_between(today, j, 0, today.network.arcs[j].journey, 0);
    return std::max(std::min(demand - reasons.expiring, today.levels[j].reorder) - position, 0.0);
}

double too_old_to_ship(const Today& today, Index j) {
    const Lots& lots = today.state.lots[j];
    const Index now = today.state.periods_played;
    return lots.lasting(now) - lots.lasting(now + shortest_journey(today.network, j));
}

void cut_to_lasting(const Allocation& allocation, double fresh) {
    const Today& today = allocation.today;
    const std::span<Request> children = allocation.children();
    const std::span<const Arc> arcs =
        std::span(today.network.arcs).subspan(allocation.node.first_child, children.size());
    const Lots& lots = today.state.lots[allocation.supplier];
    const Index now = today.state.periods_played;
    const Index shortest = shortest_journey(today.network, allocation.supplier);
    Index journey = std::ranges::max(arcs, {}, &Arc::journey).journey;
    for (; journey > shortest && lots.lasting(now + journey) < lots.lasting(now + shortest); --journey) {
        const double there = std::floor(lots.lasting(now + journey) + fresh + 1e-9);
        double wanted = 0;
        double left = there;
        for (std::size_t i = 0; i < children.size(); ++i) {
            left += children[i].given;
            wanted += arcs[i].journey >= journey ? children[i].shipped : 0.0;
        }
        for (std::size_t i = 0; i < children.size() && wanted > left; ++i) {
            if (arcs[i].journey < journey) continue;
            const double share = arcs[i].rounded_down(children[i].shipped * left / wanted + 1e-9);
            wanted -= std::exchange(children[i].shipped, share);
            left -= share;
        }
    }
}

void ship_last_chance(const Allocation& allocation) {
    const Today& today = allocation.today;
    const Network& network = today.network;
    const Lots& lots = today.state.lots[allocation.supplier];
    const Index shortest = shortest_journey(network, allocation.supplier);
    const Index last_day = today.state.periods_played + shortest;
    double left = std::min(lots.lasting(last_day) - lots.lasting(last_day + 1), allocation.available());
    for (const Request& request : allocation.claimants()) left -= request.shipped;
    // The units that are likeliest to sell are placed first.
    for (int score = 0; score <= most_hopeful_score && left >= 1; ++score) {
        for (Index i = 0, k = allocation.node.first_child; i < allocation.node.child_count; ++i, ++k) {
            const Arc& arc = network.arcs[k];
            double& shipped = allocation.requests[i].shipped;
            if (arc.journey > shortest || (shipped == 0 && arc.has_rule) || allocation.requests[i].given > 0) continue;
            const double lacking = demand_between(today, k, 0, shortest + 1, score) - today.state.nodes[k].position;
            const double sells = std::min(lacking, demand_between(today, k, shortest, shortest + 1, score));
            const double raised = arc.rounded_down(std::min({sells, shipped + left, today.limits[k].most}));
            if (raised > shipped) left -= raised - std::exchange(shipped, raised);
        }
    }
}

void transfer_expiring(const Allocation& allocation, std::vector<Transfer>& transfers) {
    const Today& today = allocation.today;
    const Network& network = today.network;
    const Index first = allocation.node.first_child;
    const Index last = first + allocation.node.child_count;
    const Index now = today.state.periods_played;
    const double wasted = network.nodes[first].waste_cost + network.costs->lowest_price(today.row);
    for (Index j = first; j < last; ++j) {
        const Sender& sender = today.policy.transfers->senders(today.row, j);
        Request& giver = allocation.requests[j - first];
        // A store that receives goods today does not also give any.
        if (giver.shipped > 0 || sender.price >= wasted || network.nodes[j].child_count > 0) continue;
        for (Index k = first; k < last; ++k) {
            const Arc& arc = network.arcs[k];
            const auto& lots = today.state.lots[j].list();
            const auto lot =
                std::ranges::find_if(lots, [&](const Lot& each) { return each.expiry > now + arc.journey; });
            if (k == j || network.nodes[k].child_count > 0 || lot == lots.end()) continue;
            const Index life = lot->expiry - now;
            if (life > longest_rescued) continue;
            const double unsold = lasting_at_most(today, j, life) - demand_for_oldest(today, j, 0, life, 0.5);
            const double spare = today.state.nodes[j].on_hand() - sender.min_stock;
            const double offered = std::min({unsold, lot->quantity, spare}) - giver.given;
            if (offered < 1) continue;

            Request& taker = allocation.requests[k - first];
            double received = 0;
            for (const Transfer& transfer : transfers) received += transfer.receiver == k ? transfer.quantity : 0.0;
            const double unserved = demand_for_oldest(today, k, 0, life, -0.5) - lasting_at_most(today, k, life);
            const double sells = std::min(unserved, demand_for_oldest(today, k, arc.journey, life, -0.5));
            const double room = network.nodes[k].max_stock - today.state.nodes[k].position;
            const double most = arc.has_rule ? taker.shipped : std::min(room, today.limits[k].most);
            const double quantity = std::floor(std::min(offered, std::min(sells, most) - received));
            if (quantity < 1 || taker.given > 0) continue;
            const auto same = [&](const Transfer& each) { return each.sender == j && each.receiver == k; };
            const auto listed = std::ranges::find_if(transfers, same);
            (listed == transfers.end() ? transfers.emplace_back(j, k, 0.0) : *listed).quantity += quantity;
            giver.given += quantity;
            taker.shipped = std::max(taker.shipped, received + quantity);
        }
    }
}

}  // namespace stocktree::engine
