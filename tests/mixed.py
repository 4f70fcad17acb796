"""Random networks of real size with mixed features, and plain books for them that share no code with stocktree.

The rival is an (s, S) rule on each node's own stock, tuned on these books.
"""

import datetime
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd

import stocktree as st

START = datetime.date(2024, 1, 1)
WEEK = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_SLOTS = 16


def mixed_nodes(seed):
    """From the parts down. Demand is a mean for each weekday and a shape, until `network_of` states it."""
    rng = np.random.default_rng([seed, 1960])

    def pick(*options):
        return options[rng.integers(len(options))]

    means = np.exp(rng.uniform(np.log(0.4), np.log(25), pick(3, 5, 8, 12))).round(1)
    total, holding = float(means.sum()), pick(0.4, 0.7, 1.0)
    season = pick(np.ones(7), np.ones(7), np.array([0.7, 0.7, 0.8, 0.9, 1.3, 1.8, 0.8]))
    shortage = pick({"backorder_cost": 12}, {"lost_sale_cost": 25}, {"service_level": 0.93}, {"fill_rate": 0.96})
    shape = pick(np.inf, np.inf, 4.0, 1.5)

    def customers(mean):
        return shortage | {"means": mean * season, "shape": shape}

    depot = {"name": "Depot", "lead_time": pick(0, 2, 5, 10), "holding_cost": holding}
    parts = []
    if rng.random() < 0.25:
        parts = [
            {"name": "Case", "lead_time": 6, "holding_cost": 0.3 * holding},
            {"name": "Board", "lead_time": 3, "holding_cost": 0.2 * holding} | pick({}, {"pack_size": 50}),
        ]
        depot |= {"components": {"Case": 1, "Board": 2}, "lead_time": pick(0, 1)} | pick({}, {"order_days": "Mon;Thu"})
    else:
        depot |= pick(
            {},
            {"order_days": "Tue"},
            {"setup_cost": round(5 * total)},
            {"min_shipment": round(4 * total)},
            {"unit_cost": 5.0, "price_breaks": [[round(6 * total), 3.0]]},
        )
    if rng.random() < 0.3:
        depot |= customers(round(total / 5, 1))
    hubs = [
        {"name": name, "supplier": "Depot", "lead_time": pick(0, 2), "holding_cost": (1 + holding) / 2}
        for name in pick((), (), ("East", "West"))
    ]
    rules = pick((), ("order_days",), ("pack_size",), ("setup_cost",), ("order_days", "pack_size"))
    stores = []
    for number, mean in enumerate(means.tolist()):
        own = {"order_days": pick(WEEK[number % 6], "Mon;Thu", "Tue;Fri"), "pack_size": pick(4, 12), "setup_cost": 20}
        supplier = hubs[number % 2]["name"] if hubs else "Depot"
        store = {"name": f"Shop {number}", "supplier": supplier, "lead_time": pick(0, 1, 2), "holding_cost": 1.0}
        stores.append(store | customers(mean) | {rule: own[rule] for rule in rules})
    return [*parts, depot, *hubs, *stores]


def _without_demand(node):
    return {field: value for field, value in node.items() if field not in ("means", "shape")}


def network_of(nodes):
    is_weekly = np.ptp(nodes[-1]["means"]) > 0

    def stated(node):
        if "means" not in node:
            return node
        means = node["means"] if is_weekly else node["means"][0]
        is_poisson = node["shape"] == np.inf
        demand = (
            st.Poisson(means) if is_poisson else st.NegativeBinomial(means, (means + means**2 / node["shape"]) ** 0.5)
        )
        return _without_demand(node) | {"demand": demand}

    cycle = {"horizon": 7, "after_horizon": "repeat"} if is_weekly else {}
    return st.Network(map(stated, nodes), period="day", start=START, **cycle)


def demand_of(nodes, days, seed):
    rng, demand = np.random.default_rng(seed), np.zeros((days, len(nodes)))
    for j, node in enumerate(nodes):
        if "means" in node:
            noise = 1 if node["shape"] == np.inf else rng.gamma(node["shape"], 1 / node["shape"], days)
            demand[:, j] = rng.poisson(np.resize(node["means"], days) * noise)
    return demand


class Terms(NamedTuple):
    """By node. `takes[j, k]` is how much of node k's stock goes into a unit that is sent to node j."""

    takes: np.ndarray
    lead_time: np.ndarray
    holding: np.ndarray
    in_transit: np.ndarray
    shortage: np.ndarray
    loses: np.ndarray
    setup: np.ndarray
    pack: np.ndarray
    least: np.ndarray
    is_open: np.ndarray
    discount_from: np.ndarray
    surcharge: np.ndarray
    """On a unit in an order below that."""
    mean: np.ndarray
    """Of all that leaves the node."""

    @classmethod
    def of(cls, nodes):
        names, takes = [node["name"] for node in nodes], np.zeros((len(nodes), len(nodes)))
        for j, node in enumerate(nodes):
            for name, quantity in node.get("components", {node["supplier"]: 1} if "supplier" in node else {}).items():
                takes[j, names.index(name)] = quantity

        def column(field, default=0.0):
            return np.array([node.get(field, default) for node in nodes], float)

        breaks = np.array([node.get("price_breaks", [[0, 0]])[0] for node in nodes], float)
        service, holding, loses = column("service_level"), column("holding_cost"), column("lost_sale_cost") > 0
        # Only the lowest price is saved by a lost sale, since only what is paid above it is booked.
        lost = column("lost_sale_cost") - loses * breaks[:, 1].max()
        own = np.array([np.mean(node.get("means", 0)) for node in nodes])
        return cls(
            takes=takes,
            lead_time=column("lead_time").astype(int),
            holding=holding,
            in_transit=takes @ holding,
            shortage=column("backorder_cost") + lost + holding * service / (1 - service),
            loses=loses,
            setup=column("setup_cost"),
            pack=column("pack_size", 1),
            least=column("min_shipment"),
            is_open=np.array([[day in node.get("order_days", WEEK) for node in nodes] for day in WEEK]),
            discount_from=breaks[:, 0].copy(),
            surcharge=column("unit_cost") - breaks[:, 1],
            mean=np.linalg.solve(np.eye(len(nodes)) - takes.T, own),
        )


class Books(NamedTuple):
    stock: np.ndarray
    due: np.ndarray
    """By [node, days from now]."""
    cost: np.ndarray
    filled: np.ndarray
    short: np.ndarray
    """These three are by day: the last counts the nodes that end it short."""

    @classmethod
    def blank(cls, demand):
        days, size = demand.shape
        return cls(np.zeros(size), np.zeros((size, _SLOTS)), *np.zeros((3, days)))

    def copy(self):
        return Books._make(map(np.copy, self))


@numba.njit(cache=True)
def play(terms, books, day, sent, demand):
    stock, due = books.stock, books.due
    books.cost[day] = books.filled[day] = books.short[day] = 0.0
    for j in range(len(sent)):
        for k in range(j):
            stock[k] -= terms.takes[j, k] * sent[j]
        due[j, terms.lead_time[j]] += sent[j]
        stock[j], due[j, 0] = stock[j] + due[j, 0], 0.0
    for j in range(len(sent)):
        books.filled[day] += min(max(stock[j], 0.0), demand[j])
        stock[j] -= demand[j]
        books.short[day] += stock[j] < 0
        cost = terms.holding[j] * stock[j] if stock[j] > 0 else -terms.shortage[j] * stock[j]
        cost += terms.setup[j] * (sent[j] > 0) + terms.surcharge[j] * sent[j] * (sent[j] < terms.discount_from[j])
        stock[j] = (max(stock[j], 0.0) if terms.loses[j] else stock[j]) + due[j, 1]
        for wait in range(1, terms.lead_time[j] + 1):
            cost += terms.in_transit[j] * due[j, wait]
            due[j, wait] = due[j, wait + 1]
        books.cost[day] += cost


@numba.njit(cache=True)
def follow_rival(terms, rule, books, demand, first, last):
    """`rule` has a reorder point and a lot for each node. A short supplier shares in proportion, and then in turn."""
    size = len(rule)
    wanted, asked, sent, left = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for day in range(first, last):
        asked[:] = 0.0
        for j in range(size - 1, -1, -1):
            position, wanted[j] = books.stock[j] + books.due[j].sum() - asked[j], 0.0
            if terms.is_open[day % 7, j] and position <= rule[j, 0]:
                wanted[j] = np.ceil(max(rule[j].sum() - position, terms.least[j]) / terms.pack[j]) * terms.pack[j]
            for k in range(j):
                asked[k] += terms.takes[j, k] * wanted[j]
        for j in range(size):
            share = 1.0
            for k in range(j):
                if terms.takes[j, k] and asked[k] > left[k]:
                    share = min(share, left[k] / asked[k])
            sent[j] = np.floor(share * wanted[j] / terms.pack[j] + 1e-9) * terms.pack[j]
            for k in range(j):
                asked[k], left[k] = asked[k] - terms.takes[j, k] * wanted[j], left[k] - terms.takes[j, k] * sent[j]
            left[j] = max(books.stock[j] + sent[j] * (terms.lead_time[j] == 0), 0.0)
        play(terms, books, day, sent, demand[day])


def tuned_rival(terms, demand):
    """A policy, from a search of each node's two numbers in turn."""

    def cost(rule):
        follow_rival(terms, rule, books := Books.blank(demand), demand, 0, len(demand))
        return books.cost[60:].mean() if rule[:, 1].min() >= 1 else np.inf

    covered = terms.mean * (terms.lead_time + 1 / terms.is_open.mean(axis=0))
    lots = np.maximum(np.sqrt(2 * terms.setup * terms.mean / terms.holding), np.maximum(terms.discount_from, 1))
    rule = np.column_stack([covered + 1.5 * np.sqrt(covered), lots]).round()
    lowest = cost(rule)
    for scale in (2, 1, 0.5, 0.2, 0.1):
        for j, size in enumerate(np.maximum(np.rint(scale * (1 + np.sqrt(covered))), 1)):
            for way in [(1, 0), (-1, 0), *([(0, 2), (0, -2), (1, -1), (-1, 1)] if lots[j] > 1 else [])]:
                step = np.zeros(rule.shape)
                step[j] = size * np.array(way)
                while (tried := cost(rule + step)) < lowest:
                    rule, lowest = rule + step, tried
    return lambda *run: follow_rival(terms, rule, *run)


def following(nodes, decide):
    """A policy from `decide(day, sales so far, on hand, in transit)`. It fails on a shipment that breaks a rule."""
    names, terms = [node["name"] for node in nodes], Terms.of(nodes)

    def run(books, demand, first, last):
        for day in range(first, last):
            coming = {name: books.due[j, 1 : max(terms.lead_time[j], 2)].tolist() for j, name in enumerate(names)}
            decided = decide(day, demand[:day], dict(zip(names, books.stock.tolist(), strict=True)), coming)
            sent = np.array([decided[name] for name in names], float)
            assert ((sent == 0) | ((sent >= terms.least) & (sent % terms.pack == 0) & terms.is_open[day % 7])).all()
            assert (sent @ terms.takes <= np.maximum(books.stock + sent * (terms.lead_time == 0), 0)).all()
            play(terms, books, day, sent, demand[day])

    return run


def by_plan(nodes, plan):
    rationer = st.Rationer(plan)
    return following(nodes, lambda day, _, on_hand, coming: rationer.decide(on_hand, coming, day + 1).shipments)


def by_orders(nodes):
    """It knows the network, and of the demand only the sales so far."""
    network = network_of([node | {"means": np.ones(7)} if "means" in node else node for node in nodes])
    selling = {node["name"]: j for j, node in enumerate(nodes) if "means" in node}

    def decide(day, sales, on_hand, coming):
        history = pd.DataFrame(
            {"date": pd.date_range(START, periods=day)} | {n: sales[:, j] for n, j in selling.items()}
        )
        due = [";".join(f"{quantity:g}" for quantity in coming[name]) for name in on_hand]
        stock = pd.DataFrame({"name": list(on_hand), "on_hand": list(on_hand.values()), "in_transit": due})
        return {row["name"]: row["quantity"] for row in st.orders(network, history=history, stock=stock).rows}

    return following(nodes, decide)


def after_surplus(nodes, policy, demand):
    """The cost of 8 weeks after the slowest shop has received ten days of all shops' demand, at several times."""
    means = np.array([np.mean(node.get("means", np.inf)) for node in nodes])
    total = 0.0
    for first in range(63, len(demand) - 56, 7 * (len(demand) // 42)):
        policy(books := Books.blank(demand), demand, first - 56, first)
        books.stock[means.argmin()] += round(10 * means[means < np.inf].sum())
        policy(books, demand, first, first + 56)
        total += books.cost[first:].sum()
    return total
