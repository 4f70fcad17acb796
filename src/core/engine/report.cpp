#include "engine/report.hpp"

namespace stocktree::engine {
namespace {

struct Appraisal {
    double cost = 0;
    double best_use = 0;          // What one more unit would save.
    double least_use = infinity;  // The least that a unit is worth to a claimant that got nothing.
};

// Returns what the shipments cost beyond raising every child to its level, with the shortage of the supplier's own
// customers. A transferred unit counts as returned to the supplier and shipped on from there.
Appraisal appraise(const Allocation& allocation) {
    const Today& today = allocation.today;
    load_curves(allocation);
    double stock = allocation.stock;
    for (const Request& request : allocation.children()) stock += request.given;
    Appraisal found;
    const auto note_uses = [&found](const Request& request, double after, bool may_get_more, bool got_nothing) {
        if (may_get_more) found.best_use = std::max(found.best_use, -request.slope_above(after));
        if (got_nothing) found.least_use = std::min(found.least_use, std::max(-request.slope_above(after - 1), 0.0));
    };
    double kept = stock;
    Index k = allocation.node.first_child;
    for (const Request& request : allocation.children()) {
        const double level = today.levels[k++].level;
        const double before = request.position - request.given;
        const double after = before + request.shipped;
        const double full = std::max(before, level == infinity ? request.curve.last_knot() : level);
        found.cost += request.curve.rise_at(after) - request.curve.rise_at(full) + request.tilt * (after - full);
        note_uses(request, after, stock >= 0, after == before);  // With backorders, the next unit would go to them.
        kept -= request.shipped;
    }
    if (allocation.customers_curve != nullptr) {
        found.cost += (*allocation.customers_curve)(kept);
        note_uses(allocation.customers(), kept, true, kept == std::min(stock, 0.0));
    }
    if (found.best_use <= allocation.tie) found.best_use = 0;
    return found;
}

// Returns how much more the shipments cost than shipping what the ordering rules ask for.
double cost_beyond_requests(const Allocation& allocation) {
    std::vector<Request> requests(allocation.requests.begin(),
                                  allocation.requests.begin() + allocation.node.child_count);
    double stock = allocation.stock;
    for (Request& request : requests) {
        request.position -= request.given;
        stock += request.given;
    }
    requests.emplace_back();
    const Allocation pooled{allocation.today, allocation.supplier, stock, true, requests};
    request_under_rules(pooled, pooled.available());
    double cost = 0;
    for (const Request& request : pooled.children()) {
        const double to_last_knot = std::max(request.curve.last_knot() - request.position, 0.0);
        const double full = request.requested < infinity ? request.requested : to_last_knot;
        cost += request.cost_of(request.shipped) - request.cost_of(full);
        stock -= request.shipped;
    }
    return cost + (pooled.customers_curve != nullptr ? (*pooled.customers_curve)(stock) : 0.0);
}

double cost_of(const Allocation& allocation, const Reporting& reporting) {
    const bool by_rules = allocation.under_rules && reporting.against_rules;
    return (by_rules ? cost_beyond_requests(allocation) : appraise(allocation).cost) + allocation.transfer_price;
}

}  // namespace

void allocate_with_solver(Allocation& allocation, bool with_transfers, const Reporting& reporting) {
    std::vector<Request> requests(allocation.requests.begin(), allocation.requests.end());
    Allocation solved{allocation.today, allocation.supplier, allocation.stock, allocation.under_rules, requests};
    allocate(allocation, with_transfers);
    const bool has_answer = allocate_by_solver(solved, with_transfers, reporting.solver, allocation);
    allocation.is_proved = has_answer && solved.is_proved;
    if (!allocation.is_proved && !(has_answer && cost_of(solved, reporting) < cost_of(allocation, reporting))) return;
    std::ranges::copy(requests, allocation.requests.begin());
    allocation.tier_count = solved.tier_count;
    allocation.transfer_price = solved.transfer_price;
    allocation.dearest_unit = solved.dearest_unit;
}

Report report_on(const Allocation& allocation, const Reporting& reporting) {
    const Today& today = allocation.today;
    const bool has_transfers = std::ranges::any_of(allocation.children(), [](const Request& r) { return r.given > 0; });
    Report report;
    report.supplier = allocation.supplier;
    report.stock = allocation.stock;
    report.is_optimal = allocation.is_proved;
    Index k = allocation.node.first_child;
    for (const Request& request : allocation.children()) {
        const double needed = std::max(today.levels[k].level - request.position, 0.0);
        const bool by_rule = allocation.under_rules && reporting.against_rules;
        report.requested.push_back(by_rule ? request.requested : needed);
        ++k;
    }

    Appraisal found = appraise(allocation);
    report.cost = found.cost + allocation.transfer_price;
    report.marginal_value = std::max(found.best_use, allocation.dearest_unit);
    if (allocation.under_rules || has_transfers || reporting.solver) {
        std::vector<Request> requests(has_transfers ? allocation.requests.size() : allocation.node.child_count + 1);
        std::ranges::copy(allocation.children(), requests.begin());
        if (allocation.under_rules || (has_transfers && reporting.solver)) {  // No slope gives the value of a unit.
            Allocation with_one_more{today, allocation.supplier, allocation.stock + 1, allocation.under_rules,
                                     requests};
            if (reporting.solver) {
                allocate_with_solver(with_one_more, has_transfers, reporting);
            } else {
                allocate(with_one_more, has_transfers);
            }
            report.is_optimal &= with_one_more.is_proved;
            report.cost = cost_of(allocation, reporting);
            report.marginal_value = std::max(report.cost - cost_of(with_one_more, reporting), 0.0);
        }
        // Balance is judged on the paper's allocation, without rules or transfers.
        Allocation plain{today, allocation.supplier, allocation.stock, false, requests};
        ration_stock(plain);
        found = appraise(plain);
    }
    report.out_of_balance = found.best_use > found.least_use + 100 * allocation.tie;
    return report;
}

}  // namespace stocktree::engine
