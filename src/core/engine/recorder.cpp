#include "engine/recorder.hpp"

namespace stocktree::engine {
namespace {

// Returns how much more an order costs than the decomposition's best one, by the node's cost curve. Over a finite
// horizon, the best order above the reorder point is nothing.
double order_regret(const Curve& curve, const BestOrder& best, bool is_stationary, double after, double shipped,
                    double setup) {
    const double before = after - shipped;
    const bool should_wait = !is_stationary && before > best.reorder;
    const double paid = setup * static_cast<double>(shipped > 0);
    if (should_wait) return shipped == 0 ? 0.0 : curve(after) - curve(before) + paid;
    // With a setup cost, the level need not be where the curve is lowest.
    if (after == best.level && best.setup == 0) return paid;
    return curve(after) - best.least + (paid - best.setup);
}

void add_weighted(Costs& total, const Costs& costs, double weight) {
    for (const auto kind : {&Costs::ordering, &Costs::setup, &Costs::holding, &Costs::in_transit, &Costs::backorder,
                            &Costs::lost_sales, &Costs::echelon, &Costs::transfers, &Costs::waste}) {
        total.*kind += weight * (costs.*kind);
    }
}

}  // namespace

Recorder::Recorder(const Network& network, const Measures& measures, const Settings& settings)
    : totals(settings.paths),
      tallies(network.nodes.size()),
      trace(Index{trace_fields}, settings.paths, settings.traced_periods, network.size()),
      network_(network),
      measures_(measures),
      settings_(settings) {}

void Recorder::record(Index path, Index period, Index row, std::span<const Levels> levels, const Decision& decision,
                      const Events& events, const Outcome& outcome) {
    if (!trace.empty()) {
        const auto limits = network_.limits_on(period);
        for (Index j = 0; j < network_.size(); ++j) {
            const NodeOutcome& node = outcome.nodes[j];
            const bool is_above = node.position + decision.nodes[j].correction > levels[j].reorder;
            trace(shipped, path, period, j) = decision.shipped[j];
            trace(stock, path, period, j) = node.stock;
            trace(transit, path, period, j) = node.transit;
            trace(available, path, period, j) = node.available;
            trace(replenished, path, period, j) = static_cast<double>(limits[j].most > 0 && is_above);
        }
    }
    PathTotals& total = totals[path];
    const double weight = std::exchange(total.discount, total.discount * measures_.discount);
    if (period < settings_.warm_up) return;
    add_weighted(total.costs, outcome.costs, weight);
    for (Index j = 0; j < network_.size(); ++j) {
        const NodeOutcome& node = outcome.nodes[j];
        Tally& tally = tallies[j];
        tally.demanded += events.demand[j];
        tally.filled += std::max(events.demand[j] - node.shortage, 0.0);
        tally.served += static_cast<double>(node.shortage == 0);
        tally.stock += std::max(node.stock, 0.0);
        tally.backorders += node.shortage;
        tally.position += node.position;
        tally.waste += node.waste;
        tally.express += node.express;
    }
    if (measures_.certificate != nullptr) total.regret += weight * count_regrets(row, weight, decision, outcome);
    if (measures_.targets != nullptr) measure_targets(period, row, events, outcome);
}

// Adds each node's regrets to its tally, and returns their total.
double Recorder::count_regrets(Index row, double weight, const Decision& decision, const Outcome& outcome) {
    const Certificate& certificate = *measures_.certificate;
    const CostTables& costs = *network_.costs;
    const std::span<const Curve> curves = certificate.curves->row(row);
    const std::span<const BestOrder> best = certificate.best.row(row);
    const Index size = network_.size();
    const auto regret_of_order = [&](Index j) {
        return order_regret(curves[j], best[j], certificate.is_stationary, outcome.nodes[j].position,
                            decision.shipped[j], network_.arcs[j].setup);
    };
    const double bought = decision.shipped[root];
    const double price = unit_price(costs.price_breaks, costs.rates_in(row)[root].unit_cost, bought);
    double total = (price - costs.lowest_price(row)) * bought;
    if (settings_.counts_root_regret) total += regret_of_order(root);
    tallies[root].order_regret += weight * total;
    for (Index j = network_.product + 1; j < size; ++j) {
        const double regret = regret_of_order(j);
        tallies[j].order_regret += weight * regret;
        total += regret;
    }
    for (const Index j : network_.suppliers) {
        const NodeOutcome& node = outcome.nodes[j];
        double regret = -curves[2 * size + j](node.position - node.transit);
        if (curves[size + j].rise != nullptr) regret += curves[size + j](node.available);
        tallies[j].supply_regret += weight * regret;
        total += regret;
    }
    return total;
}

// Where it can, this takes a shortage as its expectation given the position, which varies far less than the outcome.
void Recorder::measure_targets(Index period, Index row, const Events& events, const Outcome& outcome) {
    const Targets& targets = *measures_.targets;
    for (Index j = 0; j < network_.size(); ++j) {
        if (period < targets.first[j] || period >= targets.stop[j]) continue;
        const NodeOutcome& node = outcome.nodes[j];
        Tally& tally = tallies[j];
        if (!targets.backorders->has(2 * j)) {
            tally.target_unmet += std::min(events.demand[j], node.shortage);
            tally.target_short += static_cast<double>(node.shortage > 0);
            continue;
        }
        const Curve& owed_after = targets.backorders->at(row, 2 * j);
        const double deciding = network_.nodes[j].child_count > 0 ? node.available : node.position;
        const double owed = owed_after(deciding);
        tally.target_unmet += owed - targets.backorders->at(row, 2 * j + 1)(deciding);
        tally.target_short += owed - owed_after(deciding + 1);
    }
}

void Recorder::close(Index path, const InventoryState& state) {
    if (measures_.closing == nullptr) return;
    const Curve* curve = measures_.closing->row(0).data();
    for (Index j = 0; j < network_.size(); ++j) {
        double stock = state.nodes[j].position - state.pipelines[j].total;
        totals[path].closing += (*curve++)(stock);
        for (Index wait = 1; wait <= network_.arcs[j].lead_time; ++wait) {
            stock += state.due(network_, j, wait);
            totals[path].closing += (*curve++)(stock);
        }
    }
}

}  // namespace stocktree::engine
