"""The figures that explain a node's level: the demand that it covers, its safety stock, and why it may be negative."""

import math
from functools import cache

import numpy as np

from stocktree._support.aliases import NodeArray, PeriodNodeArray
from stocktree.engine.rationing.order_days import OrderDays
from stocktree.model.network_arrays import NetworkArrays
from stocktree.policy.decomposition.waste import life_demands
from stocktree.workflows.stages.plan import TodaysPlan


class Coverage:
    """Works out when orders reach the stores, and so which demand an order has to cover. Today is period 0."""

    def __init__(self, arrays: NetworkArrays) -> None:
        self._arrays, self._next_day = arrays, cache(OrderDays(arrays).next)
        self._early = [0.0] * arrays.size
        """By how many periods each node's mean lead time is shorter than its longest."""
        for j, chances in arrays.random_lead_times.items():
            self._early[j] = arrays.lead_time[j] - float(np.arange(len(chances)) @ chances)
        self._routes: list[list[list[int]]] = [[] for _ in range(arrays.size)]
        """For each node, the nodes from there down to each store."""
        for store in np.flatnonzero(arrays.has_customers).tolist():
            route: list[int] = []
            for j in arrays.supply.path_up(store):
                route = [j, *route]
                self._routes[j].append(route)

    def arrival(self, route: list[int], t: int) -> float:
        """Return when goods reach the end of a route, if its first node orders them as soon as it may from period t.

        They wait for each node's order day on the way, and a random lead time takes its mean.
        """
        time = float(t)
        for j in route:
            ready = math.ceil(time - 1e-9)
            time += self._next_day(j, ready) - ready + self._arrays.supply.delay[j] - self._early[j]
        return time

    def next_order(self, j: int) -> int:
        """Return node j's first order day whose goods reach some store sooner than those of the order day after it."""
        day = self._next_day(j, 0)
        while day + 1 < self._arrays.periods and self._routes[j]:
            if any(self.arrival(route, day) < self.arrival(route, day + 1) for route in self._routes[j]):
                return day
            day = self._next_day(j, day + 1)
        return min(day, self._arrays.periods - 1)

    def demand(self, means: PeriodNodeArray, starts: list[int]) -> NodeArray:
        """Return by node the demand at and below it from its period in `starts` until a later order reaches each store.

        `means` is the demand of the nodes' own customers by [row of the plan, node]. A part's demand is in parts.
        """
        arrays = self._arrays
        spans = [(j, way[-1], t, self.arrival(way, t + 1)) for j, t in enumerate(starts) for way in self._routes[j]]
        if not spans or not means.any():
            return np.zeros(arrays.size)
        nodes, stores, firsts, ends = map(np.array, zip(*spans, strict=True))
        whole = ends.astype(int)
        ahead = means[arrays.time.rows(whole.max() + 1)]
        before = ahead.cumsum(axis=0) - ahead
        covered = before[whole, stores] + (ends - whole) * ahead[whole, stores] - before[firsts, stores]
        return np.bincount(nodes, covered, arrays.size) * arrays.supply.per_product


def level_columns(planned: TodaysPlan, coverage: Coverage) -> list[dict[str, float | str | None]]:
    """Return for each node its forecast with the parts from events and overrides, its safety stock, and its level.

    The safety stock is that of the node's next order: the position below which it will order, less the demand that this
    order has to cover. A day without an order has no reorder point that could be compared with its forecast.
    """
    plan, arrays = planned.plan, planned.solution.arrays
    today, days = [0] * arrays.size, [coverage.next_order(j) for j in range(arrays.size)]
    forecast, from_events, from_overrides = (
        coverage.demand(part, today) if part.any() else np.zeros(arrays.size)
        for part in (planned.demand, planned.from_events, planned.from_overrides)
    )
    covered = coverage.demand(planned.demand, days) if any(days) else forecast
    sells = arrays.supply.echelon_totals(planned.demand.max(axis=0)) > 0
    loses = arrays.supply.echelon_totals(np.array(arrays.shortage.loses) * (planned.demand.max(axis=0) > 0)) > 0
    columns: list[dict[str, float | str | None]] = []
    for j, name in enumerate(arrays.names):
        level, next_level = plan.order_up_to(name), plan.order_up_to(name, days[j] + 1)
        safety = plan.reorder_point(name, days[j] + 1) + arrays.unit - covered[j]
        if planned.built_ahead is not None:
            safety -= planned.built_ahead[days[j], j] * arrays.unit * arrays.supply.per_product[j]
        if not sells[j] or next_level <= 0 <= covered[j]:  # Such a node keeps no stock, and so no safety stock.
            safety = max(safety, 0.0)
        columns.append(
            {
                "forecast": round(float(forecast[j]), 3),
                "from_events": round(float(from_events[j]), 3) + 0.0,
                "from_overrides": round(float(from_overrides[j]), 3) + 0.0,
                "safety_stock": round(float(safety), 3) + 0.0 if np.isfinite(safety) else None,
                "level": level,
                "level_note": _level_note(level, next_level, forecast[j], sells=sells[j], loses=loses[j])
                or _safety_note(safety, arrays, j),
            }
        )
    return columns


def _level_note(level: float, next_level: float, forecast: float, *, sells: bool, loses: bool) -> str:
    """Return why a node's level is negative or infinite, or "" if it is neither.

    `next_level` is the level of its next order. `sells` says whether any demand is forecast at or below the node, and
    `loses` whether some of that demand is lost if it is not met.
    """
    if level == np.inf:
        return "takes all that its supplier has"
    if level >= 0:
        return ""
    if forecast < 0:
        return "returns exceed sales"
    if not sells:
        return "no stock: no demand is forecast"
    if next_level >= 0:
        return "a later order is soon enough"
    return f"no stock: {'lost sales' if loses else 'backorders'} cost less"


def _safety_note(safety: float, arrays: NetworkArrays, j: int) -> str:
    """Return why node j's safety stock is shown as negative or is missing, or "" if it is neither."""
    if round(safety, 1) >= 0:
        return ""
    node = arrays.nodes[j]
    if node.max_stock is not None and not arrays.supply.children[j]:
        return "safety stock below 0: low max stock or shortage cost"
    if any(k in arrays.express for k in range(j, arrays.size) if j in arrays.supply.path_up(k)):
        return "safety stock below 0: express orders fill the gaps"
    has_lots = (arrays.ordering.setup > 0) | (arrays.ordering.least > 1)
    if arrays.supply.echelon_totals(has_lots * 1.0)[j] > 0:
        return "safety stock below 0: large lots"
    return f"safety stock below 0: {'waste costs more' if j in life_demands(arrays) else 'shortages cost less'}"
