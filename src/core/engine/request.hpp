// The requests that compete for one supplier's stock, and the two exact ways of sharing it among them.
#pragma once

#include "engine/curve_table.hpp"
#include "support/orders.hpp"

namespace stocktree::engine {

// One competitor for a supplier's stock: a child, the supplier's own customers, or a transfer tier. A tier asks to keep
// a part of a child's stock, so whatever it is not `shipped` goes to the child's siblings.
struct Request {
    double position = 0;  // The inventory position before the shipment.
    double wanted = 0;    // The most that the allocation may ship.
    double shipped = 0;
    Curve curve;      // The convex cost of the position after the shipment.
    double tilt = 0;  // This is added to every slope: the reservation price, less `pull` or a tier's `price`.

    double pack = 1;
    double least = 1;
    double setup = 0;
    double requested = 0;  // What the child's ordering rule asks for.
    double pull = 0;       // The discount per unit at which `requested` costs less than any smaller shipment.

    double spare = 0;          // The most that a child could send to its siblings.
    double given = 0;          // What it does send them.
    Index owner = 0;           // For a tier, the child that holds the stock.
    double price = 0;          // For a tier, the price of each unit that is transferred.
    bool is_averaged = false;  // For a tier, whether that price is a mean over units whose prices differ.

    // The working space of marginal allocation.
    struct {
        double low, high;             // The position after shipping is known to lie in this range.
        Index first_open, past_open;  // It is not yet known which of these segments will be filled.
        Index first_tied, past_tied;  // These segments have the same slope as the pivot.
        double top_of_tie;            // The position at which they end, or the last knot if they have no end.
    } search{};

    // The working space of allocation in packs.
    struct {
        double under, over;  // Two shipments that bracket the stock, when summed over all requests.
        double trial;        // The best shipment at the shadow price that is being tried.
        double best_cost;    // The cost of the best shipment, with each unit charged the shadow price.
        double excess;       // The least by which any shipment other than `shipped` costs more than that.
    } packing{};

    [[nodiscard]] double slope_of(Index segment) const { return curve.slope_of(segment) + tilt; }
    // Returns the marginal cost of the unit just above a position.
    [[nodiscard]] double slope_above(double at) const { return slope_of(curve.segment_above(at)); }
    [[nodiscard]] double rounded_down(double quantity) const { return stocktree::rounded_down(quantity, pack, least); }

    // Returns the cost of a shipment, up to a constant.
    [[nodiscard]] double cost_of(double quantity) const {
        return curve.rise_at(position + quantity) + tilt * quantity + (quantity != 0 ? setup : 0.0);
    }
};

// Shares `available` units at the least total cost, and sets each `shipped`. This solves Equations 32 and 33 of Clark
// and Scarf exactly. On entry `shipped` equals `wanted`, and their total, `wanted`, exceeds the stock. Slopes within
// `tie` of each other count as equal.
void allocate_marginally(std::span<Request> requests, double available, double wanted, double tie);

// Does the same with packs, minimums and setup costs, and returns whether the answer is proved optimal.
bool allocate_packs(std::span<Request> requests, double available, double tie);

}  // namespace stocktree::engine
