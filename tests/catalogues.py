"""Random catalogues, and a check of their orders that shares no code with the product."""

import math

import numpy as np

import stocktree as st


def shop(mean=4, **fields):
    usual = {"vendor": "Acme", "lead_time": 1, "holding_cost": 1, "backorder_cost": 9, "unit_cost": 2}
    return st.Network([st.Node("Shop", demand=st.Poisson(mean), **usual | fields)], weight=1, volume=2)


def random_lane(rng, source, to):
    def some(**options):
        return {name: value for name, value in options.items() if rng.random() < 0.5}

    terms = some(order_cost=20, min_value=float(rng.integers(20, 90)), min_units=int(rng.integers(5, 25)))
    if trucks := some(truck_units=60, truck_weight=90, truck_volume=70):
        terms |= trucks | some(truck_cost=30, max_trucks=2, min_fill=float(rng.choice([0.6, 0.9])))
    return st.Lane(source, to, **terms)


def random_catalogue(seed):
    """Items with rules, from two vendors through a depot to two stores."""
    rng, items = np.random.default_rng(seed), {}
    for k in range(int(rng.integers(2, 5))):
        rules = [
            {},
            {"pack_size": 4},
            {"min_shipment": 7},
            {"setup_cost": 5},
            {"max_shipment": 25},
            {"review_period": 2},
        ]
        shortage = {"lost_sale_cost": 12} if rng.random() < 0.2 else {"backorder_cost": 9}
        depot = {"vendor": "AB"[k % 2], "lead_time": int(rng.integers(3)), "unit_cost": int(rng.integers(2, 5))}
        depot |= rng.choice([*rules, {"price_breaks": [(20, 1.5)]}])
        nodes = [st.Node("Depot", holding_cost=0.3, **depot)]
        for store in ("North", "South"):
            own = {"demand": st.Poisson(rng.uniform(0.5, 4)), **shortage, **rng.choice([*rules, {"max_stock": 40}])}
            nodes.append(st.Node(store, "Depot", lead_time=int(rng.integers(2)), holding_cost=1, **own))
        items[f"Item {k}"] = st.Network(nodes, weight=float(rng.integers(1, 4)), volume=float(rng.integers(1, 3)))
    lanes = [random_lane(rng, *ends) for ends in [("A", "Depot"), ("B", "Depot"), ("Depot", "North")]]
    for place, lane in enumerate(lanes[:2]):  # a maximum on each of a vendor's items could leave its truck too empty
        if all(tree.root.max_shipment for tree in items.values() if tree.root.vendor == lane.source):
            lanes[place] = st.Lane.from_dict(lane.to_dict() | {"min_fill": 0})
    return st.Catalogue(items, lanes, budget=rng.choice([None, 170]))


def random_stock(catalogue, rng):
    return {
        item: {node.name: int(rng.integers(0, rng.choice([4, 25]))) for node in tree}
        for item, tree in catalogue.items.items()
    }


def price(network, node, quantity):
    breaks = [] if node.supplier else [cost for least, cost in node.price_breaks if quantity >= least]
    return [network.root.unit_cost, *breaks][-1]


def lane_charge(catalogue, lane, shipments):
    """It fails if the order breaks the lane's terms."""
    units = weight = volume = value = 0.0
    for item, network in catalogue.items.items():
        if lane.to in network and lane.source == (network[lane.to].supplier or network[lane.to].vendor):
            sent = shipments[item][lane.to]
            units, value = units + sent, value + sent * price(network, network[lane.to], sent)
            weight, volume = weight + sent * (network.weight or 0), volume + sent * (network.volume or 0)
    if not units:
        return 0.0
    limits = lane.truck_units, lane.truck_weight, lane.truck_volume
    load = max(total / (limit or math.inf) for total, limit in zip((units, weight, volume), limits, strict=True))
    trucks = math.ceil(load - 1e-9)
    assert value >= lane.min_value - 1e-6
    assert units >= lane.min_units
    assert trucks <= (lane.max_trucks or math.inf)
    assert load >= lane.min_fill * trucks - 1e-9
    return lane.order_cost + lane.truck_cost * trucks


def check(catalogue, stock, shipments, period=1):
    """Gives what the lanes are paid."""
    spent = 0.0
    for item, network in catalogue.items.items():
        for node in network:
            sent = shipments[item][node.name]
            assert sent % (node.pack_size or 1) == 0
            assert sent == 0 or max(node.min_shipment, 0) <= sent <= (node.max_shipment or math.inf)
            assert sent == 0 or (period - 1) % node.review_period == 0
            assert sent == 0 or stock[item][node.name] + sent <= (node.max_stock or math.inf)
            there = max(stock[item][node.name], 0) + sent * (node.lead_time == 0)
            assert sum(shipments[item][child] for child in network.children(node.name)) <= there
            spent += 0 if node.supplier else sent * price(network, node, sent)
    assert spent <= (catalogue.budget or math.inf) + 1e-6
    return sum(lane_charge(catalogue, lane, shipments) for lane in catalogue.lanes)
