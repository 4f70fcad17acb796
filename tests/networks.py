"""Networks that the tests share."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import stocktree as st

ROOT = Path(__file__).parent.parent


def cases(file):
    return json.loads((ROOT / "tests" / "cases" / f"{file}.json").read_text())


def case(file, name):
    return next(entry for entry in cases(file) if entry["name"] == name)


def thorough(*values, where=True, id=None):
    """Parameters of a test that the default run leaves out."""
    return pytest.param(*values, marks=[pytest.mark.thorough] if where else [], id=id)


def each_case(*files, having="name", slow=()):
    chosen = [entry for file in files for entry in cases(file) if having in entry]
    assert set(slow) <= {entry["name"] for entry in chosen}
    return pytest.mark.parametrize("case", [thorough(c, where=c["name"] in slow, id=c["name"]) for c in chosen])


def seeds(count, quick=None, slow=()):
    """The default run takes the first `quick` of them, without the `slow` ones."""
    marked = [thorough(seed, where=seed >= (quick or count) or seed in slow) for seed in range(count)]
    return pytest.mark.parametrize("seed", marked)


def solve_roughly(network, **options):
    """For tests that read levels, shipments or bounds. Most of a small solve's time goes to a precise cost."""
    with mock.patch.multiple("stocktree.solvers.planning.improve", _REPORTING_WORK=0, _CHOOSING_WORK=0):
        return st.solve(network, **options)


def shop(demand, horizon=None, **fields):
    defaults = {"lead_time": 0, "holding_cost": 1, "backorder_cost": 9}
    return st.Network([st.Node("Shop", demand=demand, **defaults | fields)], horizon=horizon)


def fork(*stores, horizon=None, **warehouse):
    """Warehouse W above stores S0, S1, ..., each given as a demand or as its fields."""
    defaults = {"lead_time": 1, "holding_cost": 1, "backorder_cost": 9}
    fields = [store if isinstance(store, dict) else {"demand": store} for store in stores]
    nodes = [st.Node(f"S{i}", "W", **defaults | own) for i, own in enumerate(fields)]
    return st.Network([st.Node("W", **{"lead_time": 1, "holding_cost": 0.5} | warehouse), *nodes], horizon=horizon)


def random_network(seed, *, size=None, chain=False, horizon="any", tiny=False, extras=False, setups_anywhere=False):
    """`tiny` suits the exact models. `extras` adds echelon costs, repair and spoilage at customers."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(1, 4) if tiny else rng.integers(2, 8))
    if horizon == "any":
        horizon = int(rng.integers(2, 5)) - (size > 2) if tiny else [None, int(rng.integers(3, 12))][rng.integers(2)]

    def pick(*values):
        return values[rng.integers(len(values))]

    def by_period(draw):
        return [draw() for _ in range(horizon)] if horizon and rng.random() < 0.3 else draw()

    def demand():
        if tiny:
            chance = pick(0.2, 0.5, 0.7)
            return st.Table(pick([0, 1], [0, 2], [1, 2]), [chance, 1 - chance])
        return pick(st.Poisson(rng.uniform(0.3, 8)), st.NegativeBinomial(3, 3.5), st.Uniform(0, 6), st.Table([0, 5]))

    parents = [None, *(j - 1 if chain else int(rng.integers(j)) for j in range(1, size))]
    nodes, above = [], {None: []}
    for j, parent in enumerate(parents):
        lead_time, base = pick(0, 1, 1, 2), 0.3 if parent is None else np.mean(nodes[parent]["holding_cost"])
        above[j] = [*above[parent], f"n{j}"]
        node = {
            "name": f"n{j}",
            "supplier": None if parent is None else f"n{parent}",
            "lead_time": lead_time,
            "holding_cost": by_period(lambda base=base: max(base + pick(-0.2, 0, 0.3, 0.5, 1), 0.1)),
            "unit_cost": by_period(lambda: pick(0, 0, 0.4, 1.5)),
            "setup_cost": pick(0, 0, 3, 8) if j == 0 or setups_anywhere else 0,
            "on_hand": int(rng.integers(4 if tiny else 15)),
            "in_transit": rng.integers(3, size=rng.integers(lead_time + 1)).tolist(),
        }
        room = not tiny or sum("demand" in other for other in nodes) + size - len(set(parents)) + 1 < 2
        if j not in parents or (not chain and room and rng.random() < 0.25):
            node |= {"demand": by_period(demand), "backorder_cost": by_period(lambda: pick(1, 4, 9, 19))}
            node["on_hand"] -= pick(0, 0, 2)
            if extras and rng.random() < 0.4:
                node["repaired_at"] = {pick(*above[j]): 0.3, pick(*above[j]): 0.4}
            elif extras and rng.random() < 0.4:
                node["loss"] = st.Table([0, 1], [0.8, 0.2])
        if extras and rng.random() < 0.4:
            node["echelon_cost"] = pick({"holding": 0.7, "shortage": 2}, {"points": [[0, 1], [2, 0], [3, 0.5], [4, 3]]})
        nodes.append(node)
    return st.Network(nodes, horizon=horizon, discount=pick(1, 0.9) if horizon else 1)


def with_costs_times(network, factor):
    instance = network.to_dict()
    for node in instance["nodes"]:
        for field in {"holding_cost", "unit_cost", "setup_cost", "backorder_cost"} & set(node):
            node[field] = (np.array(node[field]) * factor).tolist()
        cost = node.get("echelon_cost", {})
        for key, value in cost.items():
            cost[key] = [[x, y * factor] for x, y in value] if key == "points" else value * factor
    return st.Network.from_dict(instance)
