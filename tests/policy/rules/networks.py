"""Small networks with awkward rules."""

import numpy as np

import stocktree as st
from tests.networks import random_network


def with_rules(seed, *, tiny=True, horizon="any", lost_sales=False):
    rng = np.random.default_rng([seed, 1])
    network = random_network(seed, tiny=tiny, horizon=horizon)
    plenty, nodes = (2 if network.horizon else 5) if tiny else 60, []
    for node in network:
        rules = [
            {"pack_size": int(rng.integers(2, 4 if tiny else 9))},
            {"min_shipment": int(rng.integers(2, 4 if tiny else 9))},
            {"review_period": 2, "first_review": int(rng.integers(1, 4))},
            {"setup_cost": 2},
            {"max_shipment": plenty + 2},
            {"capacity": plenty} if network.children(node.name) else {},
            {}
            if tiny and len(network) > 2 and network.children(node.name)
            else {"lead_time": st.Table([1, 2], [0.6, 0.4])},
            {} if node.supplier else {"price_breaks": [[3, 0.2]], "unit_cost": 1},
        ]
        changes = {key: value for rule in rules if rng.random() < 0.22 for key, value in rule.items()}
        if {"pack_size", "min_shipment", "max_shipment"} <= set(changes):
            del changes["max_shipment"]
        if lost_sales and node.demand and rng.random() < 0.7:
            changes |= {"backorder_cost": None, "lost_sale_cost": 9, "on_hand": abs(node.on_hand)}
        if tiny and node.lead_time > 1 and len(network) > 2:  # the exact models have to fit
            changes = {"lead_time": 1, "in_transit": node.in_transit[:1]} | changes
        nodes.append(node.replace(**changes))
    return network.replace(nodes=nodes)


def bill(seed, horizon=None, *, rules=False):
    """A product of two or three parts, one of which may be assembled itself."""
    rng = np.random.default_rng(seed)

    def node(name, holding_cost, **fields):
        lead_time = int(rng.integers(0, 3))
        opening = {"on_hand": int(rng.integers(3)), "in_transit": rng.integers(2, size=lead_time).tolist()}
        rule = {"pack_size": 2} if rules and rng.random() < 0.4 else {}
        return st.Node(name, lead_time=lead_time, holding_cost=holding_cost, unit_cost=0.3, **opening | rule | fields)

    below = [node("tube", 0.1)] if seed % 3 == 0 else []
    frame = node("frame", 0.5, components={"tube": 2} if below else {})
    customers = {"demand": st.Table([0, 1], [0.4, 0.6]), "backorder_cost": 9}
    bike = node("bike", 2, components={"frame": 1, "wheel": 1 + seed % 2}, **customers)
    return st.Network([*below, frame, node("wheel", 0.3), bike], horizon=horizon, discount=0.9 if horizon else 1)
