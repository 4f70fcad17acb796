// Goods that expire, grouped by their expiry date.
#pragma once

#include <algorithm>

#include "support/arrays.hpp"

namespace stocktree::engine {

// Goods that can be sold before the period `expiry`.
struct Lot {
    Index expiry;
    double quantity;
};

// A lot as it is seen from today. It arrives in `wait` periods, and can be sold in the first `life` periods.
struct DatedLot {
    Index wait;
    Index life;
    double quantity;
};

// The lots at one place, with the oldest first. Their number depends on the deliveries, and not on the shelf life.
class Lots {
public:
    [[nodiscard]] const std::vector<Lot>& list() const { return lots_; }
    void clear() { lots_.clear(); }

    void add(Index expiry, double quantity) {
        if (quantity <= 0) return;
        auto place = lots_.end();
        while (place != lots_.begin() && std::prev(place)->expiry >= expiry) --place;
        if (place != lots_.end() && place->expiry == expiry) {
            place->quantity += quantity;
        } else {
            lots_.insert(place, {expiry, quantity});
        }
    }

    // Returns the units that can still be sold in this period.
    [[nodiscard]] double lasting(Index period) const {
        double total = 0;
        for (const Lot& lot : lots_) total += lot.expiry > period ? lot.quantity : 0.0;
        return total;
    }

    // Takes out the oldest units that can still be sold in `period`, and then the newest of the others. They go to
    // `target`, if there is one.
    void take_oldest(double quantity, Index period, Lots* target) {
        for (auto lot = lots_.begin(); lot != lots_.end() && quantity > 0; ++lot) {
            if (lot->expiry > period) quantity -= take(*lot, quantity, target);
        }
        take_newest(quantity, target);
    }

    void take_newest(double quantity, Lots* target) {
        for (auto lot = lots_.rbegin(); lot != lots_.rend() && quantity > 0; ++lot) {
            quantity -= take(*lot, quantity, target);
        }
        std::erase_if(lots_, [](const Lot& lot) { return lot.quantity < 1e-9; });
    }

    // Takes out and returns the units that cannot be sold in this period any more.
    double take_expired(Index period) {
        double expired = 0;
        auto lot = lots_.begin();
        for (; lot != lots_.end() && lot->expiry <= period; ++lot) expired += lot->quantity;
        lots_.erase(lots_.begin(), lot);
        return expired;
    }

    void move_to(Lots& target) {
        for (const Lot& lot : lots_) target.add(lot.expiry, lot.quantity);
        lots_.clear();
    }

private:
    static double take(Lot& lot, double most, Lots* target) {
        const double taken = std::min(lot.quantity, most);
        lot.quantity -= taken;
        if (target != nullptr) target->add(lot.expiry, taken);
        return taken;
    }

    std::vector<Lot> lots_;
};

}  // namespace stocktree::engine
