"""One vendor's order: today's best load, and then with a promise to take at least 20 of the coffee."""

import pyomo.environ as pyo

import stocktree as st

plan = st.solve(st.load(st.example_path("one_vendor")))
stock = {"Tea": {"Shop": 2}, "Coffee": {"Shop": 3}}


def solve(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}))
    return {item: round(model.ship[item, node].value) for item, node in model.lines}


model = st.loading_model(plan, stock)
plain = solve(model)
print("Without the promise:", plain)

model.promise = pyo.Constraint(expr=model.ship["Coffee", "Shop"] >= 20 * model.sends["Acme", "Shop"])
with_promise = solve(model)
print("With the promise:   ", with_promise)
