"""Safety stock for a maker of power tools, and then with room for only five stocking points."""

import pyomo.environ as pyo

import stocktree as st

chain = st.SupplyChain.load(st.example_path("power_tools"))


def solve(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}))
    points = [stage.name for stage in chain if pyo.value(model.holds_stock[stage.name]) > 0.5]
    return round(pyo.value(model.objective)), points


model = st.placement_model(chain)
plain_cost, plain_points = solve(model)
print(f"{len(plain_points)} stocking points cost {plain_cost:,}.")

model.few_points = pyo.Constraint(expr=sum(model.holds_stock[name] for name in model.stages) <= 5)
cost, points = solve(model)
print(f"{len(points)} stocking points cost {cost:,}: {', '.join(points)}.")
