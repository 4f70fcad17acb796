#include "engine/decide.hpp"

#include "engine/order_quantity.hpp"
#include "engine/positions.hpp"

namespace stocktree::engine {
namespace {

// Sets every shipment from the plan's table of optimal shipments, and returns whether the table holds this state.
bool look_up(const Today& today, Decision& decision) {
    const Network& network = today.network;
    const ShipmentTable* table = today.policy.table.get();
    if (table == nullptr || !network.has_planned_rules) return false;
    if (today.policy.rationing != Rationing::marginal && network.size() > 1) return false;
    Index state = 0;
    for (const auto& [j, wait, lowest, count] : table->axes) {
        const Stock& stock = today.state.nodes[j];
        const Index lead_time = network.arcs[j].lead_time;
        // The table has no axis for goods that are a whole lead time away.
        if (wait == 0 && lead_time > 0 && today.state.due(network, j, lead_time) != 0) return false;
        const double held = wait == ShipmentTable::by_position ? stock.position : stock.on_hand();
        const double place = (wait > 0 ? today.state.due(network, j, wait) : held) - static_cast<double>(lowest);
        if (!(0 <= place && place < static_cast<double>(count))) return false;
        state = state * count + static_cast<Index>(place);
    }
    std::ranges::copy(table->shipments.row(today.row, state), decision.shipped.begin());
    return decision.shipped[root] >= 0;
}

// Sets the shortfall and the request of the root, a component or the product.
void request_at_top(const Today& today, Reasons& reasons, Index j) {
    const double per_product = today.network.nodes[j].per_product;
    const double position = today.state.nodes[j].position + reasons.correction * per_product;
    const double most = today.limits[j].most;
    reasons.shortfall = shortfall(today.levels[j], position, per_product);
    const bool reads_curve = j == root && today.policy.root_reads_curve && today.network.arcs[j].has_rule;
    const bool may_choose = most > 0 && 0 < reasons.shortfall && reasons.shortfall < infinity;
    reasons.requested =
        reads_curve && may_choose ? cheapest_order(today, position) : request_under_rule(today, j, position, most);
}

// Lowers `ready`, the most products that can be built after each wait, and the `buildable` of the node that component j
// goes into, to what this component allows.
void limit_by_component(const Today& today, Decision& decision, std::span<double> ready, Index j) {
    const Node& node = today.network.nodes[j];
    const Index lead_time = today.network.arcs[j].lead_time;
    const double shipped = decision.shipped[j];
    double echelon = today.state.nodes[j].position + shipped;
    for (Index wait = lead_time; wait >= 0; --wait) {
        double& products = ready[node.to_product - lead_time + wait];
        products = std::min(products, std::floor(echelon / node.per_product));
        echelon -= (wait > 0 ? today.state.due(today.network, j, wait) : 0.0) + (wait == lead_time ? shipped : 0.0);
    }
    const double available = today.state.nodes[j].on_hand() + (lead_time == 0 ? shipped : 0.0);
    const double allowed = std::floor(available * today.network.nodes[node.goes_into].per_product / node.per_product);
    if (Reasons& parent = decision.nodes[node.goes_into]; allowed < parent.buildable) {
        parent.buildable = allowed;
        parent.held_up_by = j;
    }
}

// Decides the orders of all components and of the product. Without an assembly, only the root orders. An assembly is
// limited by its scarcest component, and no component is ordered beyond what the slower components will match.
void order_at_top(const Today& today, Decision& decision, std::vector<double>& ready) {
    const Network& network = today.network;
    if (network.product != root) ready.assign(network.nodes[root].to_product + 1, infinity);
    for (Index j = root; j <= network.product; ++j) decision.nodes[j].buildable = infinity;
    for (Index j = root; j <= network.product; ++j) {
        const Arc& arc = network.arcs[j];
        Reasons& reasons = decision.nodes[j];
        request_at_top(today, reasons, j);
        double wanted = reasons.requested;
        const bool is_component = j < network.product;
        if (is_component && (!arc.has_rule || wanted == infinity)) {  // A lot is ordered even if it is not matched.
            const double matched = ready[network.nodes[j].to_product] * network.nodes[j].per_product;
            wanted = std::min(wanted, rounded_up(std::max(matched - today.state.nodes[j].position, 0.0), arc.pack));
        }
        if (wanted <= reasons.buildable) reasons.held_up_by = -1;
        decision.shipped[j] = arc.rounded_down(std::min(wanted, reasons.buildable));
        if (is_component) limit_by_component(today, decision, ready, j);
    }
}

// Cuts a shipment that would take node j above its `max_stock`, and returns whether it did. A plan's levels respect
// that limit, but rounding to packs could exceed it.
bool cut_to_fit(const Network& network, Index j, double position, double& shipped) {
    const double room = network.nodes[j].max_stock - position;
    if (shipped <= room || shipped == 0) return false;
    shipped = network.arcs[j].rounded_down(room);
    return true;
}

// Lowers the transfers to child k so that they fit its shipment. The supplier's part of a shipment is cut first.
void trim_transfers(const Allocation& allocation, Index k, std::vector<Transfer>& transfers) {
    const Index first = allocation.node.first_child;
    double room = allocation.requests[k - first].shipped;
    for (Transfer& transfer : transfers) {
        if (transfer.receiver != k) continue;
        const double fitting = std::min(transfer.quantity, room);
        allocation.requests[transfer.sender - first].given -= transfer.quantity - fitting;
        transfer.quantity = fitting;
        room -= fitting;
    }
    std::erase_if(transfers, [](const Transfer& transfer) { return transfer.quantity == 0; });
}

// Allocates one supplier's stock, appends the transfers, and cuts shipments to fit. `position_of(k)` is child k's
// position without corrections, and `arriving` is the part of the stock that comes today. If there is a `report`, it is
// filled in.
void serve_children(Allocation& allocation, const auto& position_of, double arriving, std::vector<Transfer>& transfers,
                    const Reporting* reporting, Report* report) {
    const Index first = allocation.node.first_child;
    const auto earlier = std::ssize(transfers);
    const bool may_transfer = allocation.may_transfer();
    if (reporting != nullptr && reporting->solver) {
        allocate_with_solver(allocation, may_transfer, *reporting);
    } else {
        allocate(allocation, may_transfer);
    }
    const bool knows_ages = !allocation.today.state.lots.empty();
    if (knows_ages) cut_to_lasting(allocation, arriving);
    if (may_transfer) list_transfers(allocation, transfers);
    if (report != nullptr) *report = report_on(allocation, *reporting);
    if (knows_ages) ship_last_chance(allocation);
    if (knows_ages && may_transfer) transfer_expiring(allocation, transfers);
    for (Index i = 0; i < allocation.node.child_count && allocation.node.has_limited_child; ++i) {
        double& shipped = allocation.requests[i].shipped;
        if (!cut_to_fit(allocation.today.network, first + i, position_of(first + i), shipped)) continue;
        trim_transfers(allocation, first + i, transfers);
        if (report != nullptr) {
            report->requested[i] = shipped;
            report->is_optimal = false;
        }
    }
    if (report == nullptr) return;
    for (const Request& request : allocation.children()) report->shipped.push_back(request.shipped);
    report->transfers.assign(transfers.begin() + earlier, transfers.end());
}

// Rations supplier j's stock, once its own shipment and what it gives to its siblings are decided.
void ration_at(const Today& today, Decision& decision, Workspace& workspace, Index j) {
    const Node& node = today.network.nodes[j];
    const auto room = static_cast<std::size_t>(room_for_requests(today.network, today.policy, j));
    if (workspace.requests.size() < room) workspace.requests.resize(room);
    const auto position_of = [&](Index k) { return today.state.nodes[k].position + decision.nodes[k].express; };
    for (Index i = 0, k = node.first_child; i < node.child_count; ++i, ++k) {
        workspace.requests[i].position = today.state.nodes[k].position + decision.nodes[k].correction;
    }
    double arriving = today.network.arcs[j].lead_time == 0 ? decision.shipped[j] : 0.0;
    if (node.express != no_arc && today.network.arcs[node.express].lead_time == 0)
        arriving += decision.nodes[j].express;
    double stock = today.state.nodes[j].on_hand() - decision.nodes[j].given + arriving;
    if (today.network.perishes) stock = std::floor(stock - too_old_to_ship(today, j) + 1e-9);
    Allocation allocation{today, j, stock, node.under_rules, std::span(workspace.requests).first(room)};
    Report* report = workspace.reporting != nullptr ? &workspace.reports.emplace_back() : nullptr;
    if (decision.from_table && report != nullptr) {  // The table never asks for more than is there.
        ration_stock(allocation);
        *report = report_on(allocation, {workspace.reporting->against_rules, {}});
        const auto sent = std::span(decision.shipped).subspan(node.first_child, node.child_count);
        report->shipped.assign(sent.begin(), sent.end());
        report->requested = report->shipped;
        report->cost = 0;
    }
    if (decision.from_table) return;
    serve_children(allocation, position_of, arriving, decision.transfers, workspace.reporting, report);
    for (Index i = 0, k = node.first_child; i < node.child_count; ++i, ++k) {
        decision.shipped[k] = workspace.requests[i].shipped;
        decision.nodes[k].given = workspace.requests[i].given;
    }
}

// Returns requests with the children's positions, in which each store counts the sales that it expects to lose.
std::vector<Request> requests_at(const Today& today, Index supplier, std::span<const double> positions) {
    std::vector<Request> requests(room_for_requests(today.network, today.policy, supplier));
    std::vector<Reasons> reasons;
    if (today.policy.demand != nullptr && !today.policy.adjustments.empty()) {
        reasons.resize(today.network.nodes.size());
        adjust_positions(today, reasons);
    }
    for (Index i = 0, k = today.network.nodes[supplier].first_child; i < std::ssize(positions); ++i, ++k) {
        const bool is_adjusted = !reasons.empty() && today.network.nodes[k].child_count == 0;
        requests[i].position = positions[i] + (is_adjusted ? reasons[k].correction : 0.0);
    }
    return requests;
}

}  // namespace

void decide(const Today& today, Decision& decision, Workspace& workspace) {
    const Network& network = today.network;
    decision.transfers.clear();
    leave_out_surpluses(today, decision.nodes);
    decision.from_table = look_up(today, decision);
    if (!decision.from_table) {
        if (!today.policy.adjustments.empty()) {
            if (network.perishes) leave_out_expiring(today, decision.nodes, workspace.expiry);
            adjust_positions(today, decision.nodes);
        }
        order_at_top(today, decision, workspace.ready);
    }
    for (Index a = network.size(); a < std::ssize(network.arcs); ++a) {
        decision.shipped[a] = decision.nodes[network.arcs[a].target].express;
    }
    const Index top = network.product;
    if (cut_to_fit(network, top, today.state.nodes[top].position + decision.nodes[top].express,
                   decision.shipped[top])) {
        decision.nodes[top].shortfall = decision.nodes[top].requested = decision.shipped[top];
    }
    for (const Index j : network.suppliers) ration_at(today, decision, workspace, j);
}

Report ration_supplier(const Today& today, Index supplier, double stock, std::span<const double> positions,
                       const Reporting& reporting) {
    const Node& node = today.network.nodes[supplier];
    std::vector<Request> requests = requests_at(today, supplier, positions);
    Allocation allocation{today, supplier, stock, node.under_rules, requests};
    std::vector<Transfer> transfers;
    Report report;
    serve_children(
        allocation, [&](Index k) { return positions[k - node.first_child]; }, stock, transfers, &reporting, &report);
    return report;
}

RationingProblem rationing_problem(const Today& today, Index supplier, double stock,
                                   std::span<const double> positions) {
    std::vector<Request> requests = requests_at(today, supplier, positions);
    Allocation allocation{today, supplier, stock, today.network.nodes[supplier].under_rules, requests};
    ration_stock(allocation);
    return problem_of(allocation, allocation.may_transfer());
}

}  // namespace stocktree::engine
