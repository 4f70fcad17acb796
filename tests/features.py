"""A small network for each feature of the engine, in which stock is short often enough for the feature to matter."""

from functools import cache

import stocktree as st
from stocktree.solvers.planning.solve import plan_to_act_on

STORE = {"supplier": "Depot", "lead_time": 1, "holding_cost": 1, "backorder_cost": 9}
LOSES = {"backorder_cost": None, "lost_sale_cost": 12}

# The changes to the depot, the northern store and the southern store.
CHANGES = {
    "plain tree": ({}, {}, {}),
    "no lead time": ({"lead_time": 0}, {"lead_time": 0}, {}),
    "own customers": ({"demand": st.Poisson(2), "backorder_cost": 5}, {}, {}),
    "packs": ({"pack_size": 12}, {"pack_size": 4}, {"pack_size": 3}),
    "minimums": ({"min_shipment": 15}, {"min_shipment": 6}, {}),
    "maximums": ({"max_shipment": 11}, {"max_shipment": 6}, {}),
    "order days": ({"review_period": 2}, {"review_period": 2, "first_review": 2}, {}),
    "capacity": ({"capacity": 10}, {}, {}),
    "setup costs": ({"setup_cost": 30}, {"setup_cost": 6}, {}),
    "price breaks": ({"unit_cost": 3, "price_breaks": [(25, 2.5)]}, {}, {}),
    "stock limits": ({}, {"min_stock": 8}, {"max_stock": 8, "pack_size": 2}),
    "lost sales": ({}, LOSES | {"lead_time": 3}, LOSES),
    "random lead times": (
        {"lead_time": st.Table([1, 2, 3], [0.3, 0.4, 0.3])},
        {"lead_time": st.Table([1, 2], [0.5, 0.5])},
        {},
    ),
    "transfers": ({"lead_time": 4, "holding_cost": 0.95}, {"transfer_cost": 0.1}, {"transfer_cost": 0.1}),
    "repairs": ({}, {"repaired_at": {"North": 0.2, "Depot": 0.5}}, {}),
    "spoilage": ({}, {"loss": st.Poisson(0.5)}, {}),
    "assembly": ({"components": {"Frame": 1, "Wheel": 2}, "lead_time": 1}, {}, {}),
}
FEATURES = list(CHANGES)


def network_with(feature, stocked=False, **settings):
    """Return a depot with two stores that has the feature. With `stocked`, it has opening stock."""
    depot, north, south = CHANGES[feature]
    nodes = [
        st.Node("Depot", **{"lead_time": 2, "holding_cost": 0.6} | depot),
        st.Node("North", demand=st.Poisson(4), **STORE | north),
        st.Node("South", demand=st.Poisson(3), **STORE | south),
    ]
    if stocked:
        nodes = [node.replace(on_hand=stock) for node, stock in zip(nodes, (6, 30, 2), strict=True)]
        nodes[0] = nodes[0].replace(in_transit=[5] if nodes[0].lead_time else [])
    if "components" in depot:
        nodes += [st.Node("Frame", lead_time=2, holding_cost=0.2), st.Node("Wheel", lead_time=1, holding_cost=0.1)]
    return st.Network(nodes, **settings)


@cache
def plan_with(feature, **settings):
    """Return the plan that the daily job would make for the network with the feature."""
    return plan_to_act_on(network_with(feature, stocked=bool(settings), **settings), 0.0, 0)


def follower(plan):
    """Return a user's policy that asks the plan's `Rationer`."""
    rationer = st.Rationer(plan)
    return lambda state: rationer.decide(state.on_hand, state.in_transit, state.period)
