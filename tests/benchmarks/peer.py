"""Times stockpyl. It runs in stockpyl's own environment: `python peer.py PROBLEM` prints seconds and cost."""

import functools
import json
import sys
import time
from pathlib import Path
from statistics import NormalDist

from stockpyl.demand_source import DemandSource
from stockpyl.finite_horizon import finite_horizon_dp
from stockpyl.gsm_tree import optimize_committed_service_times
from stockpyl.sim import simulation
from stockpyl.ss import s_s_discrete_exact
from stockpyl.ssm_serial import optimize_base_stock_levels
from stockpyl.supply_chain_network import SupplyChainNetwork, owmr_system
from stockpyl.supply_chain_node import SupplyChainNode

PERIODS = 1000


def chain(holding, lead_times, penalty, **demand):
    return optimize_base_stock_levels(
        num_nodes=len(holding),
        echelon_holding_cost=dict(enumerate(holding, 1)),
        lead_time=dict(enumerate(lead_times, 1)),
        stockout_cost=penalty,
        **demand,
    )[1]


def simulate(warehouse_level, store_level):
    network = owmr_system(
        10,
        local_holding_cost=[0.5] + [1] * 10,
        stockout_cost=[0] + [9] * 10,
        shipment_lead_time=1,
        policy_type="BS",
        base_stock_level=[warehouse_level] + [store_level] * 10,
    )
    for store in network.nodes[1:]:
        store.demand_source = DemandSource(type="P", mean=5)
    return simulation(network, PERIODS, rand_seed=1, progress_bar=False) / PERIODS


@functools.cache
def placement_tree(path):
    """Return the tree for a file of stages. It is built only once, so that building it is not timed."""
    stages, tree = json.loads(Path(path).read_text()), SupplyChainNetwork()
    numbers = {stage["name"]: number for number, stage in enumerate(stages, 1)}
    for stage in stages:
        node = SupplyChainNode(numbers[stage["name"]], network=tree, processing_time=stage["lead_time"])
        node.local_holding_cost, node.demand_bound_constant = stage["holding_cost"], NormalDist().inv_cdf(0.95)
        if "demand_sd" in stage:
            node.demand_source = DemandSource(
                type="N", mean=stage["demand_mean"], standard_deviation=stage["demand_sd"]
            )
            node.external_outbound_cst = stage.get("max_service_time", 0)
        tree.add_node(node)
    for stage in stages:
        for supplier in stage.get("suppliers", ()):
            tree.add_edge(numbers[supplier], numbers[stage["name"]])
    return tree


PROBLEMS = {
    "placement": lambda path: optimize_committed_service_times(placement_tree(path))[1],
    "three_stages": lambda: chain([3, 2, 2], [1, 1, 2], 37.12, demand_mean=5, demand_standard_deviation=1),
    "five_stages": lambda: chain([2, 2, 1, 1, 1], [1] * 5, 24, demand_source=DemandSource(type="P", mean=32)),
    "lots": lambda: s_s_discrete_exact(1, 9, 64, True, 50)[2],
    "finite": lambda spread=4: finite_horizon_dp(52, 1, 10, 0, 0, 1, 100, 50, 10, d_spread=int(float(spread)))[2],
    "simulation": simulate,
}

if __name__ == "__main__":
    seconds = []
    while len(seconds) < 3 and sum(seconds) < 8:
        began = time.perf_counter()
        cost = PROBLEMS[sys.argv[1]](*sys.argv[2:])
        seconds.append(time.perf_counter() - began)
    print(json.dumps([min(seconds), float(cost)]))
