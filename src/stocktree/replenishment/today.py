"""One item's plan for today. `orders` and `backtest` both decide through this."""

import numpy as np

from stocktree.base.aliases import PeriodNodeArray
from stocktree.jit.kernels import large_job
from stocktree.plan.plan import Plan
from stocktree.plan.solution import Solution
from stocktree.planning.solve import plan_to_act_on
from stocktree.replenishment.catalogue import Item
from stocktree.stages.outlook import outlook


def todays_plan(item: Item, effort: float) -> Plan:
    draft, sales, own = item
    draft = draft.with_settings(start=sales.calendar.date(sales.calendar.size))
    network = outlook(draft, sales, own, own.row_after(sales.calendar) if own else 0)
    with large_job():
        return plan_to_act_on(network, effort)


def mean_demand(solution: Solution, periods: int) -> PeriodNodeArray:
    """Of each node's own customers, in real quantities, for the first `periods`."""
    layout, flows = solution.layout, solution.decomposition.flows
    means = np.zeros((layout.periods, layout.size))
    for j in np.flatnonzero(layout.has_customers).tolist():
        means[:, j] = flows.own[j].mean() * layout.unit
    return means[layout.time.rows(periods)]
