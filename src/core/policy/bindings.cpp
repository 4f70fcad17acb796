// The submodule stocktree._core.policy, which is documented in its stub.

#include "lattice/python.hpp"
#include "policy/backward.hpp"
#include "policy/lead_time.hpp"
#include "policy/lost_sales.hpp"
#include "policy/rule_levels.hpp"
#include "policy/split.hpp"
#include "policy/window_program.hpp"

namespace stocktree {
namespace {

using Vector = std::span<const double>;
using TableFields = std::tuple<View<double>, View<double>, View<Index>, std::span<double>>;

// Returns the field `name` of a Python object.
template <class T>
T field(nb::handle object, const char* name) {
    return nb::cast<T>(object.attr(name));
}

Recursion recursion_from(nb::handle given) {
    return {curves_from(given.attr("arrival")),
            field<Index>(given, "useful_periods"),
            mass_functions_from(given.attr("demand")),
            field<std::vector<double>>(given, "unit_cost"),
            field<double>(given, "discount"),
            field<double>(given, "setup"),
            field<Index>(given, "lowest"),
            field<double>(given, "flat"),
            static_cast<bool>(nb::bool_(given.attr("is_root")))};
}

CostRow cost_row_from(nb::handle given) {
    Masses breakpoints{field<Index>(given, "start"), field<std::vector<double>>(given, "breakpoints")};
    return {{field<double>(given, "intercept"), field<double>(given, "left"), field<double>(given, "right"),
             std::move(breakpoints)},
            field<bool>(given, "is_complete")};
}

WindowProgram program_from(nb::handle given) {
    WindowProgram program{field<Table<double>>(given, "cost"),
                          field<Table<double>>(given, "demand"),
                          field<std::vector<Index>>(given, "first_demand"),
                          field<Index>(given, "pack"),
                          field<Table<double, 3>>(given, "tiers"),
                          field<double>(given, "setup"),
                          field<double>(given, "discount"),
                          field<bool>(given, "is_for_bound")};
    const Index periods = program.periods();
    require(periods > 0 && program.demand.shape[0] == periods && program.first_demand.size() == periods &&
                program.tiers.shape[0] == periods,
            "each period needs a demand and tiers");
    require(program.demand.shape[1] > 0 && program.tiers.shape[1] > 0 && program.tiers.shape[2] == 3,
            "the demand or the tiers have the wrong shape");
    require(0 < program.pack && program.pack < program.cells(), "the window must be wider than a pack");
    return program;
}

// Returns the arithmetic operations of one pass over the program's periods.
double work_of(const WindowProgram& program) {
    return static_cast<double>(program.periods() * program.cells() * program.demand.shape[1]);
}

void require_rows(std::span<const Index> rows) {
    require(!rows.empty() && std::ranges::min(rows) >= 0, "there must be a row, and none may be negative");
}

void bind_lead_time(nb::module_& module) {
    module.def("expected_cost", [](nb::handle curves, nb::handle masses, std::span<const Index> rows, Index wait) {
        const Curves cost = curves_from(curves);
        const MassFunctions demand = mass_functions_from(masses);
        require_rows(rows);
        require(0 <= wait && wait < rows.size(), "the rows must reach beyond the wait");
        return to_python(
            released(points_of(cost) + points_of(demand), [&] { return expected_cost(cost, demand, rows, wait); }));
    });
    module.def("costs_without_orders",
               [](nb::handle curves, nb::handle masses, std::span<const Index> rows, Vector stock) {
                   const Curves cost = curves_from(curves);
                   const MassFunctions demand = mass_functions_from(masses);
                   require_rows(rows);
                   require(stock.size() == rows.size(), "each period needs a stock");
                   return released(points_of(demand), [&] { return costs_without_orders(cost, demand, rows, stock); });
               });
}

void bind_rule_levels(nb::module_& module) {
    module.def("rule_levels",
               [](View<const Index> orders, Vector least, bool may_wait, Index first, Index step, Index pack) {
                   require(least.size() == orders.shape[0], "each period needs a minimum order");
                   std::vector<Levels> levels;
                   for (Index t = 0; t < orders.shape[0]; ++t)
                       levels.push_back(levels_of({first, step, pack}, orders.row(t), least[t], may_wait));
                   return std::pair(column_of(levels, &Levels::level), column_of(levels, &Levels::reorder));
               });
    module.def("rationing_curves", [](View<const double> cost, Index first, Index step, Index pack) {
        require(step > 0 && 0 < pack && pack < cost.shape[1], "the window must be wider than a pack");
        Curves curves{step, {}};
        for (Index t = 0; t < cost.shape[0]; ++t)
            curves.rows.push_back(rationing_curve({first, step, pack}, cost.row(t)));
        return to_python(curves);
    });
}

void bind_recursion(nb::module_& module) {
    module.def("pass_backward",
               [](nb::handle given, std::span<const Index> top, nb::handle after, double next_unit_cost) -> nb::object {
                   const Recursion recursion = recursion_from(given);
                   const CostRow following = cost_row_from(after);
                   require(!top.empty() && top.size() == recursion.unit_cost.size(), "each period needs a top");
                   auto pass = released(points_of(recursion.arrival),
                                        [&] { return pass_backward(recursion, top, following, next_unit_cost); });
                   if (!pass) return nb::none();
                   const auto& [intercept, left, right, breakpoints] = pass->first.curve;
                   const nb::object first = after.type()(intercept, left, right, breakpoints.start, breakpoints.weights,
                                                         pass->first.is_complete);
                   return nb::make_tuple(to_python(pass->cost), pass->level, pass->reorder, pass->least,
                                         pass->solved_to, first);
               });
}

void bind_window_program(nb::module_& module) {
    module.def("run_backward", [](nb::handle given, TableFields arrays, Index most_cycles, double tolerance) {
        const WindowProgram program = program_from(given);
        const auto [position_cost, values, orders, rise] = arrays;
        require(position_cost.shape == program.cost.shape && orders.shape == program.cost.shape &&
                    values.shape == std::array{program.periods() + 1, program.cells()} &&
                    rise.size() == program.cells(),
                "the tables do not have the program's shape");
        const ReleaseGilIfLong release(work_of(program) * static_cast<double>(most_cycles) / 10);
        run_backward(program, {position_cost, values, orders, rise}, most_cycles, tolerance);
    });
    module.def("run_forward", [](nb::handle given, View<const Index> orders, std::span<double> before,
                                 View<double> after, Index cycles) {
        const WindowProgram program = program_from(given);
        require(orders.shape == program.cost.shape && after.shape == orders.shape && before.size() == program.cells(),
                "the tables do not have the program's shape");
        for (Index t = 0; t < program.periods(); ++t) {
            for (Index cell = 0; cell < program.cells(); ++cell) {
                require(0 <= orders(t, cell) && orders(t, cell) < program.cells() - cell, "an order leaves the window");
            }
        }
        const ReleaseGilIfLong release(work_of(program) * static_cast<double>(cycles) / 10);
        run_forward(program, orders, before, after, cycles);
    });
    module.def("best_origins", [](nb::handle given, View<const double, 3> prices, Index below) {
        const WindowProgram program = program_from(given);
        require(prices.shape[0] == program.periods() && prices.shape[2] >= 2 && below >= 0,
                "each period needs the prices of two points or more");
        const ReleaseGilIfLong release(static_cast<double>(prices.size()));
        Origins origins = best_origins(program, prices, below);
        return std::pair(std::move(origins.best), std::move(origins.points));
    });
}

void bind_split(nb::module_& module) {
    nb::class_<Split>(module, "Split")
        .def("__init__",
             [](Split* split, View<const double> slopes, Vector widths, std::vector<double> left,
                std::vector<double> right, double origin, double low, double step) {
                 const ReleaseGilIfLong release(static_cast<double>(slopes.size()));
                 new (split) Split(slopes, widths, std::move(left), std::move(right), {origin, low, step});
             })
        .def("penalties", &Split::penalties)
        .def("chances_filled", &Split::chances_filled);
}

void bind_lost_sales(nb::module_& module) {
    module.def(
        "improve_lost_sales",
        [](Vector chances, Vector beyond, Vector stock_cost, Vector order_cost, std::span<const Index> on_order,
           Vector values, std::span<double> better, std::span<Index> orders) {
            return improve_values({chances, beyond, stock_cost, order_cost, on_order}, values, better, orders);
        },
        WithoutGil());
}

}  // namespace

void bind_policy(nb::module_ module) {
    bind_lead_time(module);
    bind_rule_levels(module);
    bind_recursion(module);
    bind_window_program(module);
    bind_split(module);
    bind_lost_sales(module);
}

}  // namespace stocktree
