// One period's decision for a whole network. The simulator, the Rationer, backtests and exact pricing all call this.
#pragma once

#include "engine/expiry.hpp"
#include "engine/report.hpp"

namespace stocktree::engine {

// The storage that decisions reuse, and a place for their reports.
struct Workspace {
    std::vector<Request> requests;
    std::vector<double> ready;
    ExpiryWorkspace expiry;
    const Reporting* reporting = nullptr;  // If this is set, each supplier's rationing is appended to `reports`.
    std::vector<Report> reports;
};

// Decides the quantity on every arc, without moving any stock. The order of the steps is fixed:
//
// 1. Surpluses and stock that will expire are left out of the positions, and the policy's adjustments are added to
//    them. Express orders are decided here too, since the regular orders must allow for them.
// 2. The root orders, or all the components of an assembly and its product do.
// 3. From the top down, each supplier rations its stock, and its children then transfer stock to each other.
// 4. A shipment that would take a store above its `max_stock` is cut.
//
// If the plan has a table of optimal shipments that holds the state, the table replaces steps 2 and 3.
void decide(const Today& today, Decision& decision, Workspace& workspace);

// Does steps 3 and 4 for one supplier alone, and returns its report. `positions` holds its children's positions. The
// state is read only for lost sales and transfers, and may otherwise be empty.
Report ration_supplier(const Today& today, Index supplier, double stock, std::span<const double> positions,
                       const Reporting& reporting);

// Returns the problem that `ration_supplier` solves, for an outside solver.
RationingProblem rationing_problem(const Today& today, Index supplier, double stock, std::span<const double> positions);

}  // namespace stocktree::engine
