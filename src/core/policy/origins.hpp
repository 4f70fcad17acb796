// For the priced bound: the position from which a child under an ordering rule is best taken to reach each other one.
#pragma once

#include <optional>

#include "policy/window_program.hpp"

namespace stocktree {

// The best origins of a supplier's children. Tables are by [member, period, demand state, point].
class Origins {
public:
    // A member has no program if it has no ordering rule. All programs have the same periods and cells.
    explicit Origins(std::vector<std::optional<WindowProgram>> programs) : programs_(std::move(programs)) {}

    // Returns, for each position, the highest price less any setup cost of a point from which an allowed order, or no
    // order, reaches it. The orders from those points are kept for `moved`.
    Table<double, 4> best_prices(View<const double, 4> prices);

    // Returns the probabilities of the positions, moved to the origins that `best_prices` last found. Mass below the
    // window becomes weights on the first two points that keep its mean.
    [[nodiscard]] Table<double, 4> moved(View<const double, 4> chances) const;

private:
    void search(const WindowProgram& program, Index member, View<const double, 4> prices, Table<double, 4>& best);

    std::vector<std::optional<WindowProgram>> programs_;
    Table<Index, 4> orders_;
};

}  // namespace stocktree
