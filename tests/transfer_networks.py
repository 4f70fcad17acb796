"""Small networks whose stores give each other stock."""

import numpy as np

import stocktree as st


def giving_network(seed, *, horizon=3, rules=True):
    """Two stores with unlike lead times, costs and rules, and an opening surplus. Some have a hub or a third store."""
    rng = np.random.default_rng([seed, 2])

    def pick(*values):
        return values[rng.integers(len(values))]

    def store(name, supplier="W"):
        lead_time, chance = pick(0, 1, 1, 2 if horizon and name == "A" and seed % 5 < 4 else 1), pick(0.3, 0.6)
        shortage = pick(
            *[{"backorder_cost": pick(4, 19)}] * 3,
            {"lost_sale_cost": 9} if rules and lead_time < 2 and name == "B" else {"backorder_cost": 9},
        )
        rule = pick({}, {}, {"pack_size": 2}, {"setup_cost": 1}, {"review_period": 2}, {"min_shipment": 2})
        return st.Node(
            name,
            supplier,
            lead_time=lead_time,
            holding_cost=pick(0.4, 1, 1.5, [1, 2, 0.7, 1][:horizon] if horizon else 1),
            unit_cost=pick(0, 0, 0.3),
            demand=st.Table([0, pick(1, 2)], [chance, 1 - chance]),
            on_hand=pick(0, 1, 4) if horizon else 0,
            in_transit=[1] * pick(0, lead_time) if horizon else [],
            transfer_cost=pick(0, 0.2, 1.5, None) if name != "A" else pick(0, 0.2, 1.5),
            **shortage | (rule if rules else {}),
        )

    top = {"lead_time": pick(0, 1, 1, 1), "holding_cost": 0.5, "on_hand": pick(0, 2)} | (
        pick({}, {}, {"capacity": 2 if horizon else 5}, {"setup_cost": 2}) if rules else {}
    )
    nodes = [st.Node("W", **top), store("A")]
    if horizon and seed % 5 == 4:
        nodes += [
            st.Node("H", "W", lead_time=pick(0, 1), holding_cost=0.7, on_hand=3, transfer_cost=0.2),
            store("B", "H").replace(transfer_cost=None),
        ]
    else:
        nodes.append(store("B"))
    return st.Network(nodes, horizon=horizon, discount=pick(1, 0.9) if horizon else 1)


def with_transfer_cost(network, cost):
    """At every store."""
    return network.replace(nodes=[node.replace(transfer_cost=cost) if node.demand else node for node in network])
