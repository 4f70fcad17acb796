"""One warehouse is short: Equations 32 and 33, and then with a truck that two stores share."""

import pyomo.environ as pyo

import stocktree as st

store = {"supplier": "DC", "lead_time": 1, "holding_cost": 1, "backorder_cost": 9}
plan = st.decompose(
    st.Network(
        [
            st.Node("DC", lead_time=2, holding_cost=0.5),
            st.Node("North", demand=st.Poisson(4), **store),
            st.Node("South", demand=st.Poisson(7), **store),
            st.Node("West", demand=st.Poisson(5), **store),
        ]
    )
)


def solve(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}))
    return {child: round(model.ship[child].value) for child in model.children}


model = st.rationing_model(plan, "DC", available=24, positions={"North": 3, "South": 2, "West": 4})
plain = solve(model)
print("Without the truck:", plain)

model.truck = pyo.Constraint(expr=model.ship["North"] + model.ship["South"] <= 14)
with_truck = solve(model)
print("With the truck:   ", with_truck)
