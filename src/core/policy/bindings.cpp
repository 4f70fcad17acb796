// The submodule stocktree._core.policy, which is documented in its stub.

#include "lattice/python.hpp"
#include "policy/backward.hpp"
#include "policy/closing.hpp"
#include "policy/lead_time.hpp"
#include "policy/lost_sales.hpp"
#include "policy/origins.hpp"
#include "policy/rule_levels.hpp"
#include "policy/split.hpp"
#include "policy/transitions.hpp"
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

// Throws unless the orders and the probabilities `before` them fit the program's window.
void require_orders(const WindowProgram& program, View<const Index> orders, Vector before) {
    require(orders.shape == program.cost.shape && before.size() == program.cells(),
            "the tables do not have the program's shape");
    for (Index t = 0; t < program.periods(); ++t) {
        for (Index cell = 0; cell < program.cells(); ++cell) {
            require(0 <= orders(t, cell) && orders(t, cell) < program.cells() - cell, "an order leaves the window");
        }
    }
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
    module.def("usual_positions", [](nb::handle given, View<const Index> orders, const std::vector<double>& before,
                                     bool long_run, Index first, Index step) {
        const WindowProgram program = program_from(given);
        require_orders(program, orders, before);
        const Window window{first, step, program.pack};
        return to_python(released(work_of(program) / 10,
                                  [&] { return usual_positions(window, program, orders, before, long_run); }));
    });
    module.def("usual_loss", [](nb::handle cost, nb::handle usual, double scatter) {
        return to_python(usual_loss(curves_from(cost), mass_functions_from(usual), scatter));
    });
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

// Returns the fields of a backward pass as a tuple, or None if a top was too low.
nb::object pass_in_python(const Recursion& recursion, std::span<const Index> top, nb::handle after,
                          double next_unit_cost) {
    const CostRow following = cost_row_from(after);
    require(top.size() == recursion.unit_cost.size(), "each period needs a top");
    auto pass = released(points_of(recursion.arrival),
                         [&] { return pass_backward(recursion, top, following, next_unit_cost); });
    if (!pass) return nb::none();
    const auto& [intercept, left, right, breakpoints] = pass->first.curve;
    const nb::object first =
        after.type()(intercept, left, right, breakpoints.start, breakpoints.weights, pass->first.is_complete);
    return nb::make_tuple(to_python(pass->cost), pass->level, pass->reorder, pass->least, pass->solved_to, first);
}

void bind_recursion(nb::module_& module) {
    const auto create = [](nb::handle arrival, Index useful_periods, nb::handle demand, std::vector<double> unit_cost,
                           double discount, double setup, Index lowest, double flat, bool is_root) {
        require(!unit_cost.empty(), "there must be a period");
        return Recursion{curves_from(arrival),
                         useful_periods,
                         mass_functions_from(demand),
                         std::move(unit_cost),
                         discount,
                         setup,
                         lowest,
                         flat,
                         is_root};
    };
    nb::class_<Recursion>(module, "Recursion")
        .def(nb::new_(create), "arrival"_a, "useful_periods"_a, "demand"_a, "unit_cost"_a, "discount"_a, "setup"_a,
             "lowest"_a, "flat"_a, "is_root"_a)
        .def_ro("flat", &Recursion::flat)
        .def("window_tops",
             [](const Recursion& recursion, double opening, Vector reach, Index failures) {
                 require(reach.empty() || reach.size() == recursion.unit_cost.size(), "each period needs a reach");
                 return window_tops(recursion, opening, reach, failures);
             })
        .def("pass_backward", pass_in_python);
    module.def("relative_value", [](nb::handle given, double average, Vector visits, Index first, Index count) {
        const Curves cost = curves_from(given);
        require(count > 0 && !visits.empty(), "there must be a position and a visit");
        return relative_value(cost[0], cost.step, average, visits, first, count);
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
        require_orders(program, orders, before);
        require(after.shape == orders.shape, "the table does not have the program's shape");
        const ReleaseGilIfLong release(work_of(program) * static_cast<double>(cycles) / 10);
        run_forward(program, orders, before, after, cycles);
    });
}

void bind_origins(nb::module_& module) {
    const auto create = [](const nb::list& given) {
        std::vector<std::optional<WindowProgram>> programs;
        for (const nb::handle each : given) {
            programs.push_back(each.is_none() ? std::nullopt : std::optional(program_from(each)));
        }
        return Origins(std::move(programs));
    };
    nb::class_<Origins>(module, "Origins")
        .def(nb::new_(create))
        .def("best_prices", &Origins::best_prices)
        .def("moved", &Origins::moved);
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

void bind_transitions(nb::module_& module) {
    using ByState = View<const double, 3>;
    module.def("expect", [](ByState chance, ByState moment, View<const double, 4> near, View<const double, 5> values) {
        const ReleaseGilIfLong release(static_cast<double>(values.size()));
        return expect({chance, moment, near}, values);
    });
    module.def("spread", [](ByState chance, ByState moment, View<const double, 4> near, View<const double, 4> measure) {
        const ReleaseGilIfLong release(static_cast<double>(measure.size() * chance.shape[2]));
        return spread({chance, moment, near}, measure);
    });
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
    bind_origins(module);
    bind_split(module);
    bind_transitions(module);
    bind_lost_sales(module);
}

}  // namespace stocktree
