"""One item's plan for today. `orders` and `backtest` both decide through this."""

import numpy as np

from stocktree.aliases import Array, PeriodNodeArray
from stocktree.decomposition.flows import Flows
from stocktree.errors import quietly
from stocktree.files.outlook import outlook
from stocktree.jit import large_job
from stocktree.lattice.convolution import running_sums
from stocktree.lattice.curves import expected_shortfall
from stocktree.lattice.masses import Masses
from stocktree.plan.plan import Plan
from stocktree.plan.solution import Solution
from stocktree.planning.decompose import papers_solution, unsimulated
from stocktree.planning.solve import solve
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network
from stocktree.replenishment.catalogue import Item


def todays_plan(item: Item, effort: float) -> Plan:
    draft, sales, own = item
    draft = draft.with_settings(start=sales.calendar.date(sales.calendar.size))
    network = outlook(draft, sales, own, own.row_after(sales.calendar) if own else 0)
    return solve(network, effort=effort) if effort else quick_plan(network)


def quick_plan(network: Network) -> Plan:
    """The plan that needs no simulation, with each fill rate as the service level that gives it at a lone store."""
    if any(node.fill_rate for node in network):
        with quietly():
            as_service = [
                node.replace(fill_rate=None, service_level=node.fill_rate) if node.fill_rate else node
                for node in network
            ]
            flows = Flows(Layout(network.replace(nodes=as_service)))
            nodes = [
                node.replace(fill_rate=None, service_level=_service_for(flows, node.name, node.fill_rate))
                if node.fill_rate
                else node
                for node in network
            ]
            network = network.replace(nodes=nodes)
    with large_job():
        return Plan(unsimulated(papers_solution(network), exactly=False))


def _service_for(flows: Flows, name: str, fill_rate: float) -> float:
    """The share of periods without backorders at the lowest level that meets the fill rate."""
    layout = flows.layout
    j = layout.index[name]
    if not layout.has_customers[j]:
        return fill_rate
    lead_time = layout.lead_time[j] + layout.ordering.longest_wait(j) // 2
    *_, before, through = running_sums(flows.own[j].take(layout.time.rows(lead_time + 1)), lead_time + 2)
    levels, mean = through.positions()[0], float(through.mean()[0] - before.mean()[0])
    unmet = _shortfall(through, levels) - _shortfall(before, levels)
    enough = int((unmet <= (1 - fill_rate) * mean + 1e-12).argmax())
    served = through.weights[0].cumsum()
    return float(np.clip(served[enough] - through.weights[0, enough] / 2, 0.05, 1 - 1e-6))


def _shortfall(demand: Masses, levels: Array) -> Array:
    curve = expected_shortfall(demand, np.ones(1))
    return curve.along(levels)


def mean_demand(solution: Solution, periods: int) -> PeriodNodeArray:
    """Of each node's own customers, in real quantities, for the first `periods`."""
    layout, flows = solution.layout, solution.decomposition.flows
    means = np.zeros((layout.periods, layout.size))
    for j in np.flatnonzero(layout.has_customers).tolist():
        means[:, j] = flows.own[j].mean() * layout.unit
    return means[layout.time.rows(periods)]
