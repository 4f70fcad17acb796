"""The study's tables for 2 to 50 stores: transfers at each price, and gaps under ordering rules."""

from itertools import product

import stocktree as st

COUNTS = (2, 5, 20, 50)
PRICES = (None, 3, 1, 0.3, 0)
LUMPY = st.Table([0, 1, 2, 3, 4], [0.78, 0.04, 0.04, 0.04, 0.1])
MODERATE = st.Table([0, 1, 2, 3])
RULES = {
    "none": lambda _: {},
    "order days": lambda i: {"review_period": 3, "first_review": 1 + i % 3},
    "packs": lambda _: {"pack_size": 4},
    "minimum": lambda _: {"min_shipment": 5},
    "setup cost": lambda _: {"setup_cost": 8},
    "days and packs": lambda i: {"review_period": 3, "first_review": 1 + i % 3, "pack_size": 4},
}


def without_table(network):
    """A time limit, however long, keeps `solve` from the joint dynamic program."""
    return st.solve(network, time_limit=1e6, threads=1)


def tree(count, holding_ratio, fields):
    store = {"lead_time": 1, "holding_cost": 1, "backorder_cost": 9}
    stores = [st.Node(f"S{i}", "W", **store | fields(i)) for i in range(count)]
    return st.Network([st.Node("W", lead_time=2, holding_cost=holding_ratio), *stores])


def share(figure):
    return "" if figure is None else f"{max(figure, 0):.1%}"


def transfers_row(case):
    count, lead_time, is_exact = case
    networks = [
        tree(count, 0.9, lambda _, price=price: {"demand": LUMPY, "lead_time": lead_time, "transfer_cost": price})
        for price in PRICES
    ]
    costs = [st.solve_exact(own, "dp").cost if is_exact else without_table(own).cost for own in networks]
    bound = st.decompose(networks[0]).lower_bound
    gaps = [cost / bound - 1 for cost in costs]
    cells = [f"{share(gap)} ({min(max(1 - gap / gaps[0], 0), 1):.0%})" for gap in gaps[1:]]
    return [f"{count}, optimum" if is_exact else str(count), str(lead_time), share(gaps[0]), *cells]


def transfers_table(pool):
    sizes = [(COUNTS[0], True), *((count, False) for count in COUNTS)]
    cases = [(count, lead_time, is_exact) for lead_time in (0, 1) for count, is_exact in sizes]
    header = ["Stores", "Their lead time", "No transfers", *(f"At {price}" for price in PRICES[1:])]
    return [header, *pool.map(transfers_row, cases)]


def rules_row(case):
    rule, count = case
    network = tree(count, 0.5, lambda i: {"demand": MODERATE} | RULES[rule](i))
    plan, papers = without_table(network), st.solve(network, effort=0).lower_bound
    exact = [None] * 3
    if count == COUNTS[0]:
        optimum = st.solve_exact(network, "dp").cost
        exact = [st.exact_cost(plan) / optimum - 1, 1 - plan.lower_bound / optimum, st.solve(network).gap]
    return [rule, str(count), *map(share, [plan.cost / papers - 1, plan.gap, *exact])]


def rules_table(pool):
    header = ["Rule", "Stores", "Gap to the decomposition's bound", "Gap to the priced bound"]
    header += ["Levels above the optimum", "Priced bound below it", "Gap with a table allowed"]
    return [header, *pool.map(rules_row, product(RULES, COUNTS))]
