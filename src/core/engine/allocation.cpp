#include "engine/allocation.hpp"

#include "engine/order_quantity.hpp"
#include "engine/transfers.hpp"

namespace stocktree::engine {
namespace {

// Tilts the curve so that shipping `desired` costs less than any smaller shipment. The reorder point has decided that
// an order is due, and it allows for ordering rules that the curve does not know.
void pull_towards(Request& request, double desired, double tie) {
    const double full = request.cost_of(desired);
    double pull = 0;
    for (const double less : {0.0, request.rounded_down(desired - request.pack)}) {
        pull = std::max(pull, (full - request.cost_of(less)) / (desired - less));
    }
    request.pull = pull > 10 * tie ? pull + 1e5 * tie : 0.0;
    request.tilt -= request.pull;
}

// Sets each child's ordering rule, its request, and what it wants of `available` units.
void apply_rules(const Allocation& allocation, double available) {
    const Today& today = allocation.today;
    Index k = allocation.node.first_child;
    for (Request& request : allocation.children()) {
        const Arc& arc = today.network.arcs[k];
        request.pack = arc.pack;
        request.least = arc.least;
        request.setup = arc.setup;
        request.requested = request_under_rule(today, k, request.position, today.limits[k].most);
        request.wanted = request.requested == 0 ? 0.0 : request.rounded_down(std::min(request.requested, available));
        ++k;
    }
    Request& customers = allocation.customers();
    customers.pack = customers.least = 1;
    customers.setup = 0;
}

// Loads the curves and pulls them towards the requests. Returns whether packs must be allocated.
bool pull_curves(const Allocation& allocation) {
    load_curves(allocation);
    bool in_packs = false;
    Index k = allocation.node.first_child;
    for (Request& request : allocation.children()) {
        if (allocation.today.network.arcs[k++].has_rule && request.wanted != 0) {
            pull_towards(request, request.requested < infinity ? request.requested : request.wanted, allocation.tie);
            in_packs |= request.least > 1 || request.setup > 0 || request.pull > 0;
        }
    }
    return in_packs;
}

// Spreads the stock that nobody asked for evenly over the children whose level is "all".
void spread_spare(const Allocation& allocation, double spare) {
    const auto levels = allocation.today.levels.subspan(allocation.node.first_child, allocation.node.child_count);
    auto takers = static_cast<double>(std::ranges::count(levels, infinity, &Levels::level));
    for (std::size_t i = 0; i < levels.size(); ++i) {
        if (levels[i].level != infinity) continue;
        const double share = std::ceil(spare / takers);
        allocation.requests[i].shipped += share;
        spare -= share;
        takers -= 1;
    }
}

// Rounding the running total keeps each share within one unit of its exact value.
void share_in_proportion(std::span<Request> requests, double available, double wanted) {
    double asked = 0;
    double given = 0;
    for (Request& request : requests) {
        asked += request.wanted;
        const double due = &request == &requests.back() ? available : std::floor(asked / wanted * available + 0.5);
        request.shipped = std::min(due - given, request.wanted);
        given += request.shipped;
    }
}

// The supplier's own customers come first.
void share_by_priority(const Allocation& allocation, double available) {
    const auto serve = [&available](Request& request) {
        request.shipped = std::min(request.wanted, available);
        available -= request.shipped;
    };
    if (allocation.customers_curve != nullptr) serve(allocation.customers());
    const Index first = allocation.node.first_child;
    for (Index k = first; k < first + allocation.node.child_count; ++k) {
        serve(allocation.requests[allocation.today.policy.by_priority[k] - first]);
    }
}

// Rounds the children's shares down to allowed sizes. While some of the `spare` units remain, it then raises them by
// one step, starting with those that lost most.
void round_to_rules(const Allocation& allocation, double spare) {
    std::vector<std::pair<double, Request*>> losses;
    Index k = allocation.node.first_child;
    for (Request& request : allocation.children()) {
        const double whole = request.rounded_down(std::min(request.shipped, allocation.today.limits[k++].most));
        losses.emplace_back(whole - request.shipped, &request);
        request.shipped = whole;
        spare -= whole;
    }
    std::ranges::sort(losses);
    for (const auto& [loss, request] : losses) {
        const double more = std::max(request->shipped + request->pack, request->least);
        if (more <= std::min(request->wanted, request->shipped + spare)) {
            spare -= more - request->shipped;
            request->shipped = more;
        }
    }
}

}  // namespace

bool Allocation::may_transfer() const {
    if (today.policy.transfers == nullptr || today.policy.rationing != Rationing::marginal) return false;
    const auto senders = today.policy.transfers->senders.row(today.row).subspan(node.first_child, node.child_count);
    return std::ranges::any_of(senders, [](const Sender& sender) { return sender.price < infinity; });
}

Index room_for_requests(const Network& network, const Policy& policy, Index j) {
    return network.nodes[j].child_count * (policy.transfers != nullptr ? 1 + tiers_per_sender : 1) + 1;
}

void load_curves(const Allocation& allocation) {
    const Today& today = allocation.today;
    Index k = allocation.node.first_child;
    for (Request& request : allocation.children()) {
        request.curve = today.curves[k];
        request.curve.origin += today.levels[k].shift;
        request.tilt = today.levels[k].reservation_price;
        request.pull = 0;
        ++k;
    }
    if (allocation.customers_curve != nullptr) {
        allocation.customers().curve = *allocation.customers_curve;
        allocation.customers().tilt = 0;
    }
}

bool request_under_rules(const Allocation& allocation, double available) {
    apply_rules(allocation, available);
    return pull_curves(allocation);
}

void ration_stock(Allocation& allocation) {
    const Today& today = allocation.today;
    const Rationing rationing = today.policy.rationing;
    const double available = allocation.available();
    if (allocation.under_rules) {
        apply_rules(allocation, available);
    } else {
        Index k = allocation.node.first_child;
        for (Request& request : allocation.children()) request.wanted = shortfall(today.levels[k++], request.position);
    }
    Request& customers = allocation.customers();
    customers.position = allocation.stock - available;
    customers.wanted = std::max(today.levels[allocation.supplier].customers_aim - customers.position, 0.0);
    customers.shipped = 0;
    double wanted = 0;
    for (Request& request : allocation.claimants()) {
        if (rationing == Rationing::marginal) request.wanted = std::min(request.wanted, available);
        request.shipped = request.wanted;
        request.given = 0;
        wanted += request.wanted;
    }

    if (rationing == Rationing::marginal) {
        if (wanted <= available) return;
        if (allocation.under_rules && pull_curves(allocation)) {
            allocation.is_proved = allocate_packs(allocation.claimants(), available, allocation.tie);
        } else {
            if (!allocation.under_rules) load_curves(allocation);
            allocate_marginally(allocation.claimants(), available, wanted, allocation.tie);
        }
        return;
    }
    allocation.is_proved = false;
    if (wanted <= available) {
        spread_spare(allocation, available - wanted);
    } else if (rationing == Rationing::proportional) {
        share_in_proportion(allocation.claimants(), available, wanted);
    } else {
        share_by_priority(allocation, available);
    }
    if (allocation.under_rules) round_to_rules(allocation, available - customers.shipped);
}

RationingProblem problem_of(Allocation& allocation, bool with_transfers) {
    if (with_transfers) {
        offer_tiers(allocation, true);
    } else if (allocation.under_rules) {
        pull_curves(allocation);
    }
    RationingProblem problem;
    problem.supplier = allocation.supplier;
    problem.stock = allocation.stock;
    problem.under_rules = allocation.under_rules;
    for (const Request& request : allocation.children()) {
        problem.positions.push_back(request.position);
        problem.wanted.push_back(request.wanted);
        problem.pull.push_back(allocation.under_rules ? request.pull : 0.0);
    }
    for (const Request& tier : allocation.tiers()) {
        problem.tier_owner.push_back(tier.owner);
        problem.tier_size.push_back(tier.wanted);
        problem.tier_price.push_back(tier.price);
    }
    return problem;
}

void allocate(Allocation& allocation, bool with_transfers) {
    ration_stock(allocation);
    if (with_transfers) transfer_stock(allocation);
}

bool allocate_by_solver(Allocation& allocation, bool with_transfers, const Solver& solver, const Allocation& start) {
    ration_stock(allocation);
    RationingProblem problem = problem_of(allocation, with_transfers);
    for (const Request& request : start.children()) problem.start.push_back(request.shipped);
    const std::optional<SolverAnswer> answer = solver(problem);
    if (!answer) return false;
    const auto& [shipped, taken, is_proved] = *answer;
    require(shipped.size() == allocation.node.child_count && taken.size() == allocation.tier_count,
            "the solver's answer does not fit the problem");
    allocation.is_proved = is_proved;
    for (Index i = 0; i < allocation.tier_count; ++i) {
        const Request& tier = allocation.tiers()[i];
        allocation.requests[tier.owner].given += taken[i];
        allocation.transfer_price += taken[i] * tier.price;
        allocation.is_proved &= !tier.is_averaged;
    }
    for (Index i = 0; i < allocation.node.child_count; ++i) {
        Request& request = allocation.requests[i];
        const double both = std::min(request.given, shipped[i]);  // Free transfers may send a child its own stock.
        request.given -= both;
        request.shipped = shipped[i] - both;
    }
    return true;
}

void list_transfers(const Allocation& allocation, std::vector<Transfer>& transfers) {
    const std::span<Request> children = allocation.children();
    const Index first = allocation.node.first_child;
    double from_supplier = 0;
    for (const Request& request : children) from_supplier += request.shipped - request.given;
    Index sender = -1;
    double left = 0;
    for (Index i = 0; i < std::ssize(children); ++i) {
        double lacking = children[i].shipped;
        if (lacking <= from_supplier) {
            from_supplier -= lacking;
            continue;
        }
        while (lacking > 0 && (left > 0 || sender + 1 < std::ssize(children))) {
            if (left <= 0) {
                left = children[++sender].given;
                continue;
            }
            const double quantity = std::min(left, lacking);
            transfers.push_back({first + sender, first + i, quantity});
            left -= quantity;
            lacking -= quantity;
        }
    }
}

}  // namespace stocktree::engine
