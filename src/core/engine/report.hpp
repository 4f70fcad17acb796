// What a supplier's shortage costs, and what one more unit there would be worth.
#pragma once

#include "engine/allocation.hpp"

namespace stocktree::engine {

// The figures of one supplier's rationing. The lists are by child.
struct Report {
    Index supplier = root;
    double stock = 0;
    std::vector<double> shipped;
    std::vector<double> requested;  // What each child needs to reach its level, or what its ordering rule asks for.
    std::vector<Transfer> transfers;
    double cost = 0;  // The expected cost beyond that of meeting every request, including the price of transfers.
    double marginal_value = 0;
    bool out_of_balance = false;  // Whether a unit would be worth more elsewhere than at a child that got nothing.
    bool is_optimal = false;      // Whether the allocations behind `cost` and `marginal_value` are both proved.

    // Returns the stock that stays at the supplier.
    [[nodiscard]] double kept() const {
        double left = stock;
        for (const double quantity : shipped) left -= quantity;
        for (const Transfer& transfer : transfers) left += transfer.quantity;
        return left;
    }
};

// How a report is made.
struct Reporting {
    // Whether costs are measured against what the ordering rules ask for. Otherwise they are measured against the
    // levels, as they are if the only rules are a caller's.
    bool against_rules = false;
    Solver solver;  // If this is set, it decides in place of marginal allocation.
};

// Sets each child's `shipped` and `given` by the reporting's solver. Marginal allocation's answer stands, unproved,
// unless the solver's is proved optimal or costs less.
void allocate_with_solver(Allocation& allocation, bool with_transfers, const Reporting& reporting);

// Returns the figures of a finished allocation, apart from its shipments and transfers.
Report report_on(const Allocation& allocation, const Reporting& reporting);

}  // namespace stocktree::engine
