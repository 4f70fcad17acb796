#include "engine/sampling.hpp"

#include <algorithm>
#include <cmath>

namespace stocktree::engine {
namespace {

constexpr double one = 4294967296.0;  // A probability of 1, as a 32-bit fraction.
constexpr std::uint32_t certain = std::numeric_limits<std::uint32_t>::max();
// Beyond this size of the table, a distribution has only one guide for every eight values, to save memory.
constexpr std::size_t most_fully_guided = 1'000'000;
constexpr Index fewest_guides = 128;  // With more guides than values, the search seldom takes a step.

}  // namespace

void QuantileTable::append(double step, std::span<const Index> start, std::span<const Index> size,
                           View<const double> weights) {
    const auto [count, width] = weights.shape;
    require((count == 1 || count == periods_) && start.size() == count && size.size() == count,
            "a distribution needs one row, or a row for each period");
    for (Index row = 0; row < count; ++row) {
        const Index cells = size[row];
        require(0 < cells && cells <= width, "a distribution's size does not fit its table");
        const bool has_room = values_.size() < most_fully_guided;
        const Index guides = has_room ? std::max(cells, count == 1 ? fewest_guides : 0) : cells / 8 + 1;
        const auto offset = std::ssize(values_);
        rows_.push_back({static_cast<double>(start[row]) * step, step, offset, cells, guides});
        is_certain_ &= cells == 1;
        double total = 0;
        for (const double weight : weights.row(row).first(cells - 1)) {
            total += weight;
            values_.push_back(static_cast<std::uint32_t>(std::min(std::max(0.0, std::rint(total * one)), one - 1)));
        }
        values_.push_back(certain);
        std::uint32_t cell = 0;
        for (Index guide = 0; guide < guides; ++guide) {
            while ((Index{values_[offset + cell]} * guides >> 32) < guide) ++cell;
            values_.push_back(cell);
        }
    }
    const Row last = rows_.back();
    rows_.insert(rows_.end(), periods_ - count, last);
}

void QuantileTable::add_draws(View<double, 3> demand, std::span<const Index> rows, std::span<const Index> nodes,
                              std::span<const Index> distributions, View<const double, 3> uniform) const {
    const auto [paths, periods, size] = demand.shape;
    const auto all_below = [](std::span<const Index> indices, Index end) {
        return std::ranges::all_of(indices, [end](Index index) { return 0 <= index && index < end; });
    };
    require(uniform.shape == std::array{paths, periods, std::ssize(nodes)} && rows.size() == periods &&
                distributions.size() == nodes.size() && all_below(rows, periods_) && all_below(nodes, size) &&
                all_below(distributions, std::ssize(rows_) / periods_),
            "the draws do not fit the table of distributions");
    for (Index period = 0; period < periods; ++period) {
        for (Index path = 0; path < paths; ++path) {
            const std::span<const double> numbers = uniform.row(path, period);
            const std::span<double> drawn = demand.row(path, period);
            for (std::size_t i = 0; i < nodes.size(); ++i) {
                const Row& row = rows_[distributions[i] * periods_ + rows[period]];
                const std::uint32_t* cumulative = &values_[row.offset];
                const auto fraction = static_cast<Index>(std::min(std::max(0.0, numbers[i] * one), one - 2));
                Index cell = cumulative[row.cells + (fraction * row.guides >> 32)];
                while (cumulative[cell] <= fraction) ++cell;
                drawn[nodes[i]] += row.origin + static_cast<double>(cell) * row.step;
            }
        }
    }
}

}  // namespace stocktree::engine
