// One supplier's problem in one period: how to share its stock among its children and its own customers.
#pragma once

#include <functional>
#include <optional>

#include "engine/policy.hpp"
#include "engine/request.hpp"

namespace stocktree::engine {

// The most price tiers of one sender: its free surplus, its other surplus, and the rest in equal parts.
inline constexpr Index tiers_per_sender = 6;

// A supplier's problem in the form that an outside solver takes. The first four lists are by child.
struct RationingProblem {
    Index supplier = root;
    double stock = 0;
    bool under_rules = false;
    std::vector<double> positions, wanted, pull;
    std::vector<double> start;  // The shipments by marginal allocation, from which the solver may start.
    std::vector<Index> tier_owner;
    std::vector<double> tier_size, tier_price;
};

// The units shipped to each child, the units taken from each tier, and whether these are proved optimal.
using SolverAnswer = std::tuple<std::vector<double>, std::vector<double>, bool>;

// Returns no answer if its time runs out before it has one.
using Solver = std::function<std::optional<SolverAnswer>(const RationingProblem&)>;

// The requests for one supplier's stock. The children come first, then the supplier's own customers if it has any, and
// then the transfer tiers.
struct Allocation {
    const Today& today;
    Index supplier;
    double stock;  // This is negative for backorders.
    bool under_rules;
    std::span<Request> requests;  // There must be `room_for_requests`, with the children's positions set.

    const Node& node = today.network.nodes[supplier];
    const Curve* customers_curve = today.customers_curve(supplier);
    double tie = today.policy.ties[supplier];
    Index count = node.child_count + (customers_curve != nullptr ? 1 : 0);
    Index tier_count = 0;

    bool is_proved = true;      // Whether the shipments are proved optimal for the plan's curves.
    double transfer_price = 0;  // The total price of the transfers.
    double dearest_unit = 0;    // What the last unit that is transferred costs its sender.

    [[nodiscard]] std::span<Request> children() const { return requests.first(node.child_count); }
    [[nodiscard]] std::span<Request> claimants() const { return requests.first(count); }
    [[nodiscard]] std::span<Request> tiers() const { return requests.subspan(count, tier_count); }
    [[nodiscard]] Request& customers() const { return requests[node.child_count]; }

    // Returns the units that the supplier can ship: its stock, if that is positive, up to its capacity.
    [[nodiscard]] double available() const {
        return std::min(std::max(stock, 0.0), under_rules ? today.limits[supplier].capacity : infinity);
    }

    [[nodiscard]] bool may_transfer() const;
};

// Returns the number of requests that an `Allocation` of supplier j may use.
Index room_for_requests(const Network& network, const Policy& policy, Index j);

// Gives each claimant its cost curve, moved by its tuned shift and tilted by its reservation price.
void load_curves(const Allocation& allocation);

// Sets what each child wants of `available` units under its ordering rule, and loads the curves. Returns whether packs
// must be allocated, which they need not be if the rules only cap the shipments.
bool request_under_rules(const Allocation& allocation, double available);

// Sets each claimant's `shipped` by the policy's rationing rule, without transfers.
void ration_stock(Allocation& allocation);

// Returns the problem that `ration_stock` has prepared, for an outside solver, with all transfer tiers if asked.
RationingProblem problem_of(Allocation& allocation, bool with_transfers);

// Sets each child's `shipped` and `given`, by the policy's rationing rule.
void allocate(Allocation& allocation, bool with_transfers);

// Sets each child's `shipped` and `given` by the solver, which starts from the finished allocation `start`. Returns
// whether the solver had an answer.
bool allocate_by_solver(Allocation& allocation, bool with_transfers, const Solver& solver, const Allocation& start);

// Matches senders with receivers, and appends the transfers. The supplier covers whole shipments as far as it can, so
// that there are few transfers.
void list_transfers(const Allocation& allocation, std::vector<Transfer>& transfers);

}  // namespace stocktree::engine
