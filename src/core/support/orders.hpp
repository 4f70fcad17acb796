// The arithmetic of order quantities that single items and lanes share.
#pragma once

#include <cmath>

#include "support/arrays.hpp"

namespace stocktree {

// Returns the quantity rounded down to whole packs, or 0 if that is below the minimum `least`.
inline double rounded_down(double quantity, double pack, double least) {
    const double whole = std::floor(quantity / pack) * pack;
    return whole >= least ? whole : 0.0;
}

inline double rounded_up(double quantity, double pack) {
    return std::ceil(quantity / pack) * pack;
}

// The unit price of an order of at least `quantity` units.
struct PriceBreak {
    double quantity;
    double price;
};

// Returns the price per unit of an order: that of the highest break that it reaches, or else `usual`.
inline double unit_price(std::span<const PriceBreak> breaks, double usual, double quantity) {
    for (const PriceBreak& tier : breaks) {
        if (quantity >= tier.quantity) usual = tier.price;
    }
    return usual;
}

}  // namespace stocktree
