#include "engine/checks.hpp"

namespace stocktree::engine {
namespace {

bool is_within(Index index, Index first, Index end) {
    return first <= index && index < end;
}

// Returns whether the table has at least this many periods, and curves for `count` entries from `first` on.
bool has_curves(const std::shared_ptr<const CurveTable>& table, Index periods, Index first, Index count) {
    if (table == nullptr || table->periods() < periods || first < 0 || first + count > table->entries()) return false;
    for (Index entry = first; entry < first + count; ++entry) {
        if (!table->has(entry)) return false;
    }
    return true;
}

bool node_fits(const Network& network, Index j) {
    const Node& node = network.nodes[j];
    const Arc& arc = network.arcs[j];
    const bool has_children = node.child_count > 0 && node.first_child > j && j >= network.product &&
                              node.first_child + node.child_count <= network.size();
    const bool fits_assembly = is_within(node.goes_into, j + 1, network.product + 1) &&
                               is_within(node.to_product, arc.lead_time, network.nodes[root].to_product + 1);
    return (j == root ? node.supplier == outside : is_within(node.supplier, root, j)) &&
           (node.child_count == 0 || has_children) && (j >= network.product || fits_assembly) && arc.lead_time >= 0 &&
           arc.pack >= 1 && arc.pack <= 1e18 && is_within(arc.delay_column, -1, network.random_arcs) &&
           is_within(node.choice_column, -1, network.random_numbers) &&
           is_within(node.usual_lead_time, 0, arc.lead_time + 1) && node.shelf_life >= 0 &&
           (node.shelf_life > 0) == (network.perishes && j >= network.product) &&
           (node.express == no_arc || (is_within(network.arcs[node.express].lead_time, 0, node.usual_lead_time) &&
                                       network.arcs[node.express].pack >= 1));
}

bool senders_fit(const Network& network, const TransferPrices& prices, Index periods) {
    if (prices.senders.shape != std::array{periods, network.size()}) return false;
    for (Index row = 0; row < periods; ++row) {
        for (Index j = 0; j < network.size(); ++j) {
            const Sender& sender = prices.senders(row, j);
            if (!(sender.price < infinity)) continue;
            if (sender.stride < 1) return false;
            const Index later = (sender.longest_outage + sender.stride - 2) / sender.stride;
            if (!has_curves(prices.shortage, periods, sender.first_curve, network.arcs[j].lead_time + later))
                return false;
        }
    }
    return true;
}

bool table_fits(const Network& network, const ShipmentTable& table, Index periods) {
    double states = 1;
    for (const auto& [j, wait, lowest, count] : table.axes) {
        if (!is_within(j, root, network.size()) || wait > network.arcs[j].lead_time || count < 1) return false;
        states *= static_cast<double>(count);
    }
    const auto [rows, listed, width] = table.shipments.shape;
    return rows == periods && static_cast<double>(listed) == states && width == network.size();
}

}  // namespace

void check_network(const Network& network) {
    const Index size = network.size();
    require(is_within(network.product, root, size), "the product is not a node");
    for (Index j = 0; j < size; ++j) require(node_fits(network, j), "a node does not fit the network");
    require(network.limits.shape[0] > 0 && network.costs->rates.shape[0] > 0, "a table of the network has no rows");
    require(network.costs->echelon == nullptr || network.costs->echelon->entries() == size, "wrong echelon costs");
    const TransferCosts& transfers = network.costs->transfers;
    const auto [rows, senders, waits] = transfers.holding.shape;
    require(transfers.per_unit.empty() || (transfers.per_unit.size() == size && rows > 0 && senders == size &&
                                           transfers.on_the_way.shape == std::array{size, waits}),
            "the transfer costs do not fit the network");
}

void check_policy(const Network& network, const Policy& policy) {
    const auto [periods, size] = policy.levels.shape;
    require(size == network.size() && has_curves(policy.curves, periods, root, size) &&
                policy.curves->entries() >= 2 * size,
            "the policy's levels and curves do not fit the network");
    require(policy.by_priority.size() == size, "the order of priority does not fit the network");
    for (Index j = 0; j < size; ++j) {
        const Node& node = network.nodes[j];
        for (Index k = node.first_child; k < node.first_child + node.child_count; ++k) {
            require(is_within(policy.by_priority[k], node.first_child, node.first_child + node.child_count),
                    "the order of priority mixes the children of different suppliers");
        }
        const bool is_forecast = node.above_lost_sales || node.express != no_arc || network.perishes;
        if (!is_forecast || (policy.adjustments.empty() && !network.perishes)) continue;
        require(policy.demand != nullptr && policy.demand->mean.shape == policy.levels.shape &&
                    policy.demand->variance.shape == policy.levels.shape &&
                    (node.child_count > 0 || !node.above_lost_sales ||
                     has_curves(policy.demand->outcomes, periods, 2 * j, 2)),
                "the tables of demand do not fit the network");
    }
    require(policy.transfers == nullptr ||
                (!network.costs->transfers.per_unit.empty() && senders_fit(network, *policy.transfers, periods)),
            "the transfer prices do not fit the network");
    require(policy.table == nullptr || (!network.perishes && network.arcs.size() == size),
            "a table knows neither ages nor express orders");
    require(policy.table == nullptr || table_fits(network, *policy.table, periods),
            "the table of shipments does not fit the network");
}

void check_measures(const Network& network, const Measures& measures, Index last_row) {
    const Index size = network.size();
    if (const auto& certificate = measures.certificate) {
        require(
            has_curves(certificate->curves, last_row + 1, root, size) && certificate->curves->entries() == 3 * size &&
                certificate->best.shape[0] > last_row && certificate->best.shape[1] == size &&
                std::ranges::all_of(network.suppliers, [&](Index j) { return certificate->curves->has(2 * size + j); }),
            "the certificate does not fit the network");
    }
    if (const auto& targets = measures.targets) {
        require(targets->first.size() == size && targets->stop.size() == size &&
                    targets->backorders->entries() == 2 * size && targets->backorders->periods() > last_row,
                "the targets do not fit the network");
        for (Index j = 0; j < size; ++j) {
            require(targets->backorders->has(2 * j) == targets->backorders->has(2 * j + 1), "a target lacks a curve");
        }
    }
    require(measures.closing == nullptr || has_curves(measures.closing, 1, 0, size + network.slots()),
            "the closing curves do not fit the network");
}

void check_decision(const Network& network, const Decision& decision) {
    require(decision.shipped.size() == network.arcs.size(), "the decision needs a quantity for each arc");
    for (const Transfer& transfer : decision.transfers) {
        require(!network.costs->transfers.per_unit.empty() &&
                    is_within(transfer.sender, network.product + 1, network.size()) &&
                    is_within(transfer.receiver, network.product + 1, network.size()),
                "a transfer does not fit the network");
    }
}

void check_events(const Network& network, Index last_row, Index demands, Index returns, Index delays) {
    require(
        demands == network.size() && (returns == 0 || returns == network.size()) && delays == network.random_numbers,
        "the random events do not fit the network");
    const auto& echelon = network.costs->echelon;
    require(last_row >= 0 && (echelon == nullptr || last_row < echelon->periods()), "the period is out of range");
}

}  // namespace stocktree::engine
