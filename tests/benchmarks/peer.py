"""Times stockpyl. It runs in stockpyl's own environment: `python peer.py PROBLEM` prints seconds and cost."""

import json
import sys
import time

from stockpyl.demand_source import DemandSource
from stockpyl.finite_horizon import finite_horizon_dp
from stockpyl.sim import simulation
from stockpyl.ss import s_s_discrete_exact
from stockpyl.ssm_serial import optimize_base_stock_levels
from stockpyl.supply_chain_network import owmr_system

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


PROBLEMS = {
    "three_stages": lambda: chain([3, 2, 2], [1, 1, 2], 37.12, demand_mean=5, demand_standard_deviation=1),
    "five_stages": lambda: chain([2, 2, 1, 1, 1], [1] * 5, 24, demand_source=DemandSource(type="P", mean=32)),
    "lots": lambda: s_s_discrete_exact(1, 9, 64, True, 50)[2],
    "finite": lambda spread=4: finite_horizon_dp(52, 1, 10, 0, 0, 1, 100, 50, 10, d_spread=int(spread))[2],
    "simulation": simulate,
}

if __name__ == "__main__":
    seconds = []
    while len(seconds) < 3 and sum(seconds) < 8:
        began = time.perf_counter()
        cost = PROBLEMS[sys.argv[1]](*map(float, sys.argv[2:]))
        seconds.append(time.perf_counter() - began)
    print(json.dumps([min(seconds), float(cost)]))
