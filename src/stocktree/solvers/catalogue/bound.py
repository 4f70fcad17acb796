"""A lower bound for items on shared lanes: each is planned alone, with a part of the lanes' costs.

An order costs at least any shares of it that its lines pay as setups (Atkins and Iyogun, 1988). Its trucks cost at
least its load in any one measure, which is a price on each unit. Minimums and limits are dropped.
"""

import numpy as np

from stocktree.engine.lanes.joint_problem import Fleet
from stocktree.errors import quietly
from stocktree.model.network import Network
from stocktree.solvers.planning.decompose import papers_solution


def lower_bound(fleet: Fleet, networks: list[Network]) -> float | None:
    """`networks` are the members', as they were stated."""
    if any(node.fill_rate for network in networks for node in network):
        return None
    setups, freight = np.zeros(len(networks)), 0.0
    for route, traffic in zip(fleet.routes, fleet.traffic, strict=True):
        members = fleet.member_of[route.nodes]
        if route.is_purchase:  # these shares give the items the same economic cycle
            weights = np.array([line.holding * line.mean for line in traffic.lines]) + 1e-300
            setups[members] += route.lane.order_cost * weights / weights.sum()
        for line, share, member in zip(traffic.lines, traffic.truck_share, members, strict=True):
            if not any(fleet.members[member].solution.layout.shortage.loses):  # or less than the demand may flow
                freight += route.lane.truck_cost * share * line.mean
    bounds = []
    for network, setup in zip(networks, setups.tolist(), strict=True):
        root = network.root
        nodes = [node.replace(setup_cost=root.setup_cost + setup) if node is root else node for node in network]
        with quietly():
            bounds.append(papers_solution(network.replace(nodes=nodes)).known.lower_bound)
    return None if None in bounds else float(sum(bound or 0.0 for bound in bounds) + freight)
