"""The joint problem on a scenario tree, then with a limit on what the warehouse ships, and then with express."""

import pyomo.environ as pyo

import stocktree as st

CAPACITY = 2

store = {"supplier": "DC", "lead_time": 0, "holding_cost": 1, "demand": st.Table([0, 2], [0.6, 0.4]), "on_hand": 1}
network = st.Network(
    [
        st.Node("DC", lead_time=1, holding_cost=0.3, setup_cost=2, on_hand=3),
        st.Node("North", backorder_cost=9, **store),
        st.Node("South", backorder_cost=4, **store),
    ],
    horizon=3,
)


def solve(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-9}))
    return pyo.value(model.objective)


model = st.scenario_tree_model(network)
plain = solve(model)
print(f"Without a capacity: {plain:.4f}")

model.moments = pyo.Set(initialize=[(period, s) for node, period, s in model.decisions if node == "North"])
model.capacity = pyo.Constraint(
    model.moments, rule=lambda m, period, s: m.ship["North", period, s] + m.ship["South", period, s] <= CAPACITY
)
with_capacity = solve(model)
print(f"With a capacity:    {with_capacity:.4f}")

warehouse = network["DC"].replace(express=st.Express(lead_time=0, unit_cost=0.5))
with_express = solve(st.scenario_tree_model(network.replace(nodes=[warehouse, network["North"], network["South"]])))
print(f"With express:       {with_express:.4f}")
