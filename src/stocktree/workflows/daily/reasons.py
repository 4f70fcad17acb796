"""The last stage of `orders`: turns an item's decisions into rows that give the reasons, and into a chart."""

from typing import Any

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.engine.rationing.positions import echelon_positions
from stocktree.engine.rationing.projection import Projection, project
from stocktree.engine.rationing.results import Rationing
from stocktree.io.calendars.today import Today
from stocktree.io.sales.item_sales import Sales
from stocktree.io.stock.position import Position
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import Node
from stocktree.model.transfers import transfer_columns
from stocktree.model.units import whole_units
from stocktree.notices import notify, quietly
from stocktree.policy.plan.solution import Solution
from stocktree.workflows.daily.plausibility import ask_about_doubtful_sales, ask_about_quantities
from stocktree.workflows.daily.purchases import purchase_lines
from stocktree.workflows.daily.run import Chart, ItemResult
from stocktree.workflows.daily.transfer_lines import suggested_moves
from stocktree.workflows.stages.decide import Decided
from stocktree.workflows.stages.fixed_quantities import todays_quantities
from stocktree.workflows.stages.stocked import StockedItem

_CHARTED = 60
"""The number of past periods that a report draws."""
_OVERSTOCKED = 2
"""A tree is overstocked if its position is more than this multiple of its level."""


def explain_decisions(trees: list[Decided], stocked: StockedItem, today: Today) -> ItemResult:
    """Return an item's result from the decisions of its trees: its rows, chart, purchase lines and transfers."""
    assert stocked.item.sales is not None
    rows, charts, purchases, suggested = [], [], [], []
    for decided in trees:
        tree_rows, chart = _explained_tree(decided, stocked.item.sales.among(decided.planned.solution.arrays.index))
        _add_concerns(tree_rows, decided, stocked)
        ask_about_quantities(tree_rows, decided.planned.solution.arrays, stocked)
        rows += tree_rows
        charts.append(chart)
        purchases += purchase_lines(decided, stocked, today)
        suggested += suggested_moves(decided, tree_rows, stocked.positions)
    ask_about_doubtful_sales(rows, stocked.item)
    moves = [move for decided in trees for move in decided.decision.transfers]
    return ItemResult(rows, Chart.total(charts), purchases=purchases, transfers=moves, suggested=suggested)


def _add_concerns(rows: list[dict[str, Any]], decided: Decided, stocked: StockedItem) -> None:
    """Add to one tree's rows, in place, the columns on limits, expiry, overstock, lanes, transfers and sell-outs."""
    expiring, overrides = stocked.usable(decided.planned)[1], todays_quantities(stocked.item)
    for row, node in zip(rows, decided.planned.solution.arrays.nodes, strict=True):
        position, needed = stocked.positions[node.name], max(row["level"], row["forecast"])
        is_overstocked = node.name in stocked.buyers and not row["quantity"] and row["position"] > _OVERSTOCKED * needed
        most = decided.stock.get("max_shipment", {}).get(node.name)
        is_held_back = row["quantity"] == most < row["level"] - row["position"]
        cause = decided.limited_by.get(node.name, "") if is_held_back else ""
        row["limited_by"] = _limit(node, position, stocked, row["level"]) or cause
        row["unusable"], row["expiring"] = position.unusable, expiring.get(node.name, 0.0)
        row["overstock"] = round(row["position"] - needed, 3) if is_overstocked else 0.0
        if line := decided.on_lanes.get(node.name):
            row["on_lane"] = line.reason
        if decided.planned.solution.arrays.transfers:
            row |= transfer_columns(decided.decision.transfers, node.name)
        override = overrides.get(node.name)
        row["override"] = ": ".join(filter(None, ["quantity", override.reason])) if override else ""
        row["may_be_sold_out"] = node.name in stocked.may_be_sold_out
    for name, quantity in expiring.items():
        notify("stock-expiring", f"{quantity:g} at {name!r} are forecast to expire unsold.")


def _limit(node: Node, position: Position, stocked: StockedItem, level: float) -> str:
    """Return why the node gets no more stock: "discontinued", "max order 0", "max stock", or "" for no limit."""
    if node.name in stocked.run_out.not_bought | stocked.run_out.not_sent:
        return "discontinued"
    if position.limits.get("max_shipment", node.max_shipment) == 0:
        return "max order 0"
    if node.max_stock is None or any(other.supplier == node.name for other in stocked.item.spec.nodes):
        return ""
    return "max stock" if level >= node.max_stock else ""


def _explained_tree(decided: Decided, sales: Sales) -> tuple[list[dict[str, Any]], Chart]:
    """Return a row for each node of one tree, with its quantity, forecast, level and position, and the tree's chart."""
    planned, state, decision = decided.planned, decided.stock, decided.decision
    plan, solution = planned.plan, planned.solution
    arrays, supply = solution.arrays, solution.arrays.supply
    arrival = np.array(supply.arrival)
    ahead = arrays.time.rows(int(arrival.max()) + 1 + arrays.periods)
    means = planned.demand[ahead]
    forecast, from_events, from_overrides = (
        _covered_demand(solution, part[ahead], arrival) * supply.per_product if part.any() else np.zeros(arrays.size)
        for part in (planned.demand, planned.from_events, planned.from_overrides)
    )
    ordering = arrays.ordering.most[0] > 0
    on_hand = np.array([state["on_hand"][name] for name in arrays.names])
    with quietly():  # The decision has already issued these notices.
        position = echelon_positions(arrays, whole_units(on_hand, arrays.unit), state.get("in_transit")) * arrays.unit
    projection = project(planned.rationer, state, decision, planned.demand)
    rows = []
    for j, node in enumerate(arrays.nodes):
        level, reorder = plan.order_up_to(node.name), plan.reorder_point(node.name)
        rationing = decision.suppliers.get(node.supplier or "")
        rows.append(
            {
                "name": node.name,
                "supplier": node.supplier or ("(assemble)" if node.components else ""),
                "quantity": decision.shipments[node.name],
                "forecast": round(float(forecast[j]), 3),
                "from_events": round(float(from_events[j]), 3) + 0.0,
                "from_overrides": round(float(from_overrides[j]), 3) + 0.0,
                "safety_stock": round(float(reorder + arrays.unit - forecast[j]), 3) if np.isfinite(reorder) else None,
                "position": round(float(position[j]), 9),
                "level": level,
                "requested": decision.requested[node.name],
                "supplier_short": node.name in decision.held_up_by
                or (rationing is not None and _is_short(rationing, node.name)),
                "held_up_by": decision.held_up_by.get(node.name, ""),
                "order_day": bool(ordering[j]),
                "runs_out_in": _runs_out_in(solution, projection, j),
                "surplus": decision.surplus.get(node.name, 0.0),
            }
        )
    stores = np.array(arrays.has_customers)
    sold = np.nansum(sales.values[-_CHARTED:], axis=1)
    future = np.concatenate([np.full(len(sold), np.nan), means[: arrays.periods].sum(axis=1)])
    shown = projection.stock[: min(projection.reach[stores].min(), arrays.periods), stores]
    stock = np.concatenate([np.full(len(sold), np.nan), shown.sum(axis=1)])
    lines = {"Sales": sold, "Forecast": future, "Stock at the stores": stock}
    return rows, Chart(len(sales.values) - len(sold), lines)


def _is_short(rationing: Rationing, name: str) -> bool:
    """Return whether the named node gets less than it requested because its supplier has too little stock.

    A shortfall that costs nothing does not count, since a request for all available stock is never met in full.
    """
    enough = sum(rationing.requested.values()) <= sum(rationing.shipments.values()) + rationing.kept
    return not enough and rationing.shipments[name] < rationing.requested[name] and rationing.cost > 1e-9


def _covered_demand(solution: Solution, means: Array, arrival: NodeArray) -> NodeArray:
    """Return, for each node, the mean demand at and below it that today's order has to cover.

    That is each store's demand until goods from the node's next order reach the store. `means` is by [period from
    today, node], and `arrival` is the total lead time from outside to each node.
    """
    arrays, so_far = solution.arrays, means.cumsum(axis=0)
    covered, early = np.zeros(arrays.size), np.zeros(arrays.size)
    for j, chances in arrays.random_lead_times.items():  # `arrival` uses the longest lead times.
        early[j] = arrays.lead_time[j] - np.arange(len(chances)) @ chances
    for store in np.flatnonzero(arrays.has_customers).tolist():
        sooner = 0.0
        for j in arrays.supply.path_up(store):
            sooner += early[j]
            last = arrival[store] - arrival[j] + arrays.supply.delay[j] + _wait_for_next(arrays, j) - sooner
            covered[j] += np.interp(last, np.arange(len(so_far)), so_far[:, store])
    return covered


def _wait_for_next(arrays: NetworkArrays, j: int) -> int:
    """Return the number of periods without an order day at node `j` between today and its next order day."""
    later = np.flatnonzero(arrays.ordering.most[1:, j])
    return int(later[0]) if len(later) else 0


def _runs_out_in(solution: Solution, projection: Projection, j: int) -> int | None:
    """Return the first period, with today as 1, in which node `j` is expected to leave customers short, or None.

    A store at which the plan holds no stock is short by design, so it is watched only over its own lead time.
    """
    arrays, watched = solution.arrays, projection.reach[j]
    if (solution.policy.level[:watched, j] <= 0).all():
        watched = min(watched, arrays.lead_time[j] + 1)
    short = np.flatnonzero(projection.stock[:watched, j] < -0.5 * arrays.unit)
    return int(short[0]) + 1 if len(short) and arrays.has_customers[j] else None
