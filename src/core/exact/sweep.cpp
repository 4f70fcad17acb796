#include "exact/sweep.hpp"

#include <algorithm>

namespace stocktree {

VECTORISED void sweep(View<const double, 5> after, View<double, 5> before, Index empty, double cost, double setup) {
    const auto [outer, stocks, middle, targets, inner] = after.shape;
    // This is the least cost of moving one unit or more. It stays infinite where no unit can move.
    Table<double, 4> sending(stocks, middle, targets, inner);
    std::ranges::fill(sending.entries, infinity);
    for (Index a = 0; a < outer; ++a) {
        for (Index i = 0; i < stocks; ++i) {
            const Index source = empty >= 0 ? i - 1 : i;
            for (Index b = 0; b < middle; ++b) {
                for (Index k = targets - 1; k >= 0; --k) {
                    const std::span<const double> staying = after.row(a, i, b, k);
                    const std::span<double> best = before.row(a, i, b, k);
                    if (i <= empty || k == targets - 1) {
                        for (Index c = 0; c < inner; ++c) best[c] = staying[c];
                        continue;
                    }
                    const std::span<const double> one = after.row(a, source, b, k + 1);
                    const std::span<const double> more = sending.row(source, b, k + 1);
                    const std::span<double> least = sending.row(i, b, k);
                    for (Index c = 0; c < inner; ++c) {
                        least[c] = cost + std::min(one[c], more[c]);
                        best[c] = std::min(staying[c], setup + least[c]);
                    }
                }
            }
        }
    }
}

}  // namespace stocktree
