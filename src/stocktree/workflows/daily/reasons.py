"""The last stage of `orders`: turns an item's decisions into rows that give the reasons, and into a chart."""

from typing import Any

import numpy as np

from stocktree.engine.rationing.checks import Limits
from stocktree.engine.rationing.positions import echelon_positions
from stocktree.engine.rationing.projection import Projection, project
from stocktree.engine.rationing.results import Rationing
from stocktree.io.calendars.today import Today
from stocktree.io.sales.item_sales import Sales
from stocktree.io.stock.position import Position
from stocktree.model.node import Node
from stocktree.model.transfers import transfer_columns
from stocktree.model.units import whole_units
from stocktree.notices import notify, quietly
from stocktree.workflows.daily.built_ahead import add_built_ahead
from stocktree.workflows.daily.express import add_express
from stocktree.workflows.daily.levels import Coverage, level_columns
from stocktree.workflows.daily.plausibility import ask_about_doubtful_sales, ask_about_quantities
from stocktree.workflows.daily.purchases import purchase_lines
from stocktree.workflows.daily.run import Chart, ItemResult, Stakes
from stocktree.workflows.daily.stakes import ExplainedTree, periods_in_a_week, stakes_of, watched_periods
from stocktree.workflows.daily.transfer_lines import suggested_moves
from stocktree.workflows.daily.waste import add_waste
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
    rows, charts, purchases, suggested, stakes = [], [], [], [], []
    for decided in trees:
        tree = _explained_tree(decided, stocked, today)
        tree_rows, chart = tree.rows, _chart(tree, stocked.item.sales.among(decided.planned.solution.arrays.index))
        _add_concerns(tree_rows, decided, stocked)
        add_express(tree_rows, decided, stocked, today.calendar)
        add_built_ahead(tree_rows, decided, today.calendar)
        ask_about_quantities(tree_rows, decided.planned.solution.arrays, stocked)
        rows += tree_rows
        charts.append(chart)
        purchases += purchase_lines(decided, stocked, today)
        suggested += suggested_moves(decided, tree_rows, stocked.positions)
        stakes.append(stakes_of(tree, stocked, today.calendar))
    ask_about_doubtful_sales(rows, stocked.item)
    moves = [move for decided in trees for move in decided.decision.transfers]
    return ItemResult(
        rows,
        Chart.total(charts),
        purchases=purchases,
        transfers=moves,
        suggested=suggested,
        stakes=Stakes.total(stakes),
    )


def _add_concerns(rows: list[dict[str, Any]], decided: Decided, stocked: StockedItem) -> None:
    """Add to one tree's rows, in place, the columns on limits, expiry, overstock, lanes, transfers and sell-outs."""
    expiring, overrides = stocked.usable(decided.planned)[1], todays_quantities(stocked.item)
    for row, node in zip(rows, decided.planned.solution.arrays.nodes, strict=True):
        position, needed = stocked.positions[node.name], max(row["level"], row["forecast"])
        is_overstocked = (
            node.name in stocked.buyers
            and not row["quantity"] + row["express"]
            and row["position"] > _OVERSTOCKED * needed
        )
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
    add_waste(rows, decided, stocked)
    for row in (row for row in rows if row["expiring"]):
        notify("stock-expiring", f"{row['expiring']:g} at {row['name']!r} are forecast to expire unsold.")


def _limit(node: Node, position: Position, stocked: StockedItem, level: float) -> str:
    """Return why the node gets no more stock: "discontinued", "max order 0", "max stock", or "" for no limit."""
    if node.name in stocked.run_out.not_bought | stocked.run_out.not_sent:
        return "discontinued"
    if position.limits.get("max_shipment", node.max_shipment) == 0:
        return "max order 0"
    if node.max_stock is None or any(other.supplier == node.name for other in stocked.item.spec.nodes):
        return ""
    return "max stock" if level >= node.max_stock else ""


def _explained_tree(decided: Decided, stocked: StockedItem, today: Today) -> ExplainedTree:
    """Return one tree with its expected path and a row for each node, of its quantity, forecast, level and position."""
    planned, state, decision = decided.planned, decided.stock, decided.decision
    arrays, coverage = planned.solution.arrays, Coverage(planned.solution.arrays)
    levels = level_columns(planned, coverage)
    ordering = arrays.ordering.most[0] > 0
    on_hand = np.array([state["on_hand"][name] for name in arrays.names])
    with quietly():  # The decision has already issued these notices.
        position = echelon_positions(arrays, whole_units(on_hand, arrays.unit), state.get("in_transit")) * arrays.unit
        limits, week = Limits(**stocked.lasting_limits(arrays.names)), periods_in_a_week(today.calendar)
        projection = project(planned.rationer, state, decision, planned.demand, limits, week)
    rows = []
    for j, node in enumerate(arrays.nodes):
        rationing = decision.suppliers.get(node.supplier or "")
        rows.append(
            {
                "name": node.name,
                "supplier": node.supplier or ("(assemble)" if node.components else ""),
                "quantity": decision.shipments[node.name],
                "express": decision.express.get(node.name, 0.0),
                **levels[j],
                "position": round(float(position[j]), 9),
                "requested": decision.requested[node.name],
                "supplier_short": node.name in decision.held_up_by
                or (rationing is not None and _is_short(rationing, node.name)),
                "held_up_by": decision.held_up_by.get(node.name, ""),
                "order_day": bool(ordering[j]),
                "runs_out_in": _runs_out_in(decided, projection, j),
                "surplus": decision.surplus.get(node.name, 0.0),
            }
        )
    return ExplainedTree(decided, rows, projection, coverage)


def _chart(tree: ExplainedTree, sales: Sales) -> Chart:
    """Return the chart of a tree's recent sales, its forecast, and its stores' stock until new goods can arrive."""
    planned, projection = tree.decided.planned, tree.path
    arrays = planned.solution.arrays
    stores = np.array(arrays.has_customers)
    sold = np.nansum(sales.values[-_CHARTED:], axis=1)
    future = np.concatenate([np.full(len(sold), np.nan), planned.demand.sum(axis=1)])
    shown = projection.stock[: min(projection.reach[stores].min(), arrays.periods), stores]
    stock = np.concatenate([np.full(len(sold), np.nan), shown.sum(axis=1)])
    lines = {"Sales": sold, "Forecast": future, "Stock at the stores": stock}
    return Chart(len(sales.values) - len(sold), lines)


def _is_short(rationing: Rationing, name: str) -> bool:
    """Return whether the named node gets less than it requested because its supplier has too little stock.

    A shortfall that costs nothing does not count, since a request for all available stock is never met in full.
    """
    enough = sum(rationing.requested.values()) <= sum(rationing.shipments.values()) + rationing.kept
    return not enough and rationing.shipments[name] < rationing.requested[name] and rationing.cost > 1e-9


def _runs_out_in(decided: Decided, projection: Projection, j: int) -> int | None:
    """Return the first period, with today as 1, in which node `j` is expected to leave customers short, or None."""
    arrays, watched = decided.planned.solution.arrays, watched_periods(decided, projection, j)
    short = np.flatnonzero(projection.stock[:watched, j] < -0.5 * arrays.unit)
    return int(short[0]) + 1 if len(short) and arrays.has_customers[j] else None
