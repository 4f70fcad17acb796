"""What one item puts at stake: its exceptions with their causes and values, and its purchases later this week."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import quantity
from stocktree.engine.rationing.projection import Projection
from stocktree.io.calendars.periods import Calendar
from stocktree.model.node import inputs_of
from stocktree.workflows.daily.express import later_express
from stocktree.workflows.daily.levels import Coverage
from stocktree.workflows.daily.purchases import price_of
from stocktree.workflows.daily.run import ExceptionRow, Stakes
from stocktree.workflows.daily.transfer_lines import has_notable_surplus
from stocktree.workflows.stages.decide import Decided
from stocktree.workflows.stages.stocked import StockedItem

AT_RISK, EXCESS = "sales at risk", "excess stock"
_LIMITS = {"expiry": "would expire on the way", "discontinued": "discontinued"}
"""The causes for those values of `limited_by` that are no capacity."""


def periods_in_a_week(calendar: Calendar) -> int:
    """Return the number of periods whose purchases count as this week's: 7 days, or else today's period alone."""
    return 7 if calendar.length == "day" else 1


class ExplainedTree(NamedTuple):
    """One tree's decision, with its result rows in node order and its path if demand equals the forecast."""

    decided: Decided
    rows: list[dict[str, Any]]
    path: Projection
    coverage: Coverage


def stakes_of(tree: ExplainedTree, stocked: StockedItem, calendar: Calendar) -> Stakes:
    """Return a tree's exceptions, its later purchases in this week, and the facts by which the report ranks it."""
    planned, on_lanes = tree.decided.planned, tree.decided.on_lanes
    arrays, costs = planned.solution.arrays, unit_costs(tree.decided, stocked)
    selling = stocked.entry.selling_price
    prices = [(selling, "selling price") if selling else (cost, "cost") for cost in costs]
    later = [
        (float(units), price_of(stocked.buyers[name], units), name in on_lanes, planned.needs is not None)
        for j, name in enumerate(arrays.names)
        if name in stocked.buyers
        for units in tree.path.order[1 : periods_in_a_week(calendar), j]
        if units > 0
    ]
    later += [(*each, False, False) for each in later_express(tree.decided, stocked, periods_in_a_week(calendar))]
    sold = planned.demand.mean(axis=0)
    return Stakes(
        concerns=[*_shortages(tree, prices, calendar), *_excesses(tree, costs)],
        later_purchases=later,
        sales=(float(sold @ [price or 0.0 for price, _ in prices]), float(sold.sum())),
        stores=[name for name, sells in zip(arrays.names, arrays.has_customers, strict=True) if sells],
        lanes=frozenset((line.load.source, line.load.to) for line in on_lanes.values()),
    )


def unit_costs(decided: Decided, stocked: StockedItem) -> list[float | None]:
    """Return by node the purchase price of a unit of its stock, or of its parts, or None if a price is missing."""
    nodes = {node.name: node for node in decided.planned.solution.arrays.nodes}

    def cost(name: str) -> float:
        if name in stocked.buyers:
            return price_of(stocked.buyers[name], 0.0) or np.nan
        return sum(used * cost(source) for source, used in inputs_of(nodes[name]))

    return [None if np.isnan(each) else each for each in map(cost, nodes)]


def _shortages(
    tree: ExplainedTree, prices: Sequence[tuple[float | None, str]], calendar: Calendar
) -> Iterator[ExceptionRow]:
    """Yield an exception for each node that will run out, gets less than it needs today, or may be sold out.

    `prices` holds by node the value of a unit that is not sold, and the kind of that price.
    """
    for j, row in enumerate(tree.rows):
        name, first, (price, kind) = row["name"], row["runs_out_in"], prices[j]
        if row["may_be_sold_out"]:
            yield ExceptionRow("may be sold out", "", name, AT_RISK, None, detail="no stock, and no recent sales")
        if first:
            short = tree.path.shortage[: watched_periods(tree.decided, tree.path, j), j]
            last = max([first - 1, *np.flatnonzero(short > 1e-9).tolist()])
            day = calendar.size + first - 1
            when = f"runs out {calendar.date(day) or 'in ' + calendar.name(day)}"
            cause, place = _cause(tree, j, last)
            yield ExceptionRow(cause, place, name, AT_RISK, float(short.sum()), price, kind, when)
        elif row["supplier_short"] or row.get("on_lane") == "cut":
            cause, place = _held_back(tree, j, 0) or ("supplier short", row["held_up_by"] or row["supplier"])
            yield ExceptionRow(cause, place, name, AT_RISK, 0.0, price, kind, f"gets only {quantity(row['quantity'])}")


def watched_periods(decided: Decided, path: Projection, j: int) -> int:
    """Return for how many periods a shortage at store `j` counts: until goods that are bought after today can arrive.

    A store at which the plan holds no stock is short by design, so it is watched only over its own lead time.
    """
    solution, watched = decided.planned.solution, int(path.reach[j])
    if (solution.policy.level[:watched, j] <= 0).all():
        return min(watched, solution.arrays.lead_time[j] + 1)
    return watched


def _cause(tree: ExplainedTree, store: int, t: int) -> tuple[str, str]:
    """Return the cause of a store's shortage in period t, and the node or vendor at which it lies.

    The search goes up from the store. It ends at the first node whose order is held back by a limit, or whose goods
    cannot reach the store in time. If that node is a supplier, it is short of the stock that would have helped.
    """
    rows, route = tree.rows, list[int]()
    for j in tree.decided.planned.solution.arrays.supply.path_up(store):
        route = [j, *route]
        if (arrives := tree.coverage.arrival(route, 0)) <= t and (limit := _held_back(tree, j, int(t - arrives))):
            return limit
        if arrives > t and j != store:
            product = tree.decided.planned.solution.arrays.supply.product
            lacking = rows[product]["held_up_by"] if j < product else ""  # The way up passes all components.
            return _held_back(tree, j, None) or ("supplier short", lacking or rows[j]["name"])
        if arrives > t:
            is_short = rows[j]["supplier_short"]
            return _held_back(tree, j, None) or ("supplier short" if is_short else "arrives too late", _source(tree, j))
    return "planned shortage", ""


def _source(tree: ExplainedTree, j: int) -> str:
    """Return the name of node j's supplier or vendor, or of the component that it lacks, or else ""."""
    node = tree.decided.planned.solution.arrays.nodes[j]
    return str(tree.rows[j]["held_up_by"] or node.supplier or node.vendor or "")


def _held_back(tree: ExplainedTree, j: int, spare: int | None) -> tuple[str, str] | None:
    """Return the cause and the place of a limit that holds node j's order back, or None.

    `spare` is the number of periods after today in which an order would still help. If it is None, even today's order
    is too late, and only the end of the item's supply counts.
    """
    row, arrays = tree.rows[j], tree.decided.planned.solution.arrays
    if spare is None:
        return ("discontinued", "") if row["limited_by"] == "discontinued" else None
    if row["override"]:
        return "quantity fixed", ""
    if row.get("on_lane") in ("cut", "waits"):
        return "lane or budget", tree.decided.on_lanes[row["name"]].load.source
    if row["limited_by"] in _LIMITS:
        return _LIMITS[row["limited_by"]], ""
    orders, rules = tree.path.order[: spare + 1] / arrays.unit, arrays.ordering
    most = _limit_by_period(tree.decided.stock, "max_shipment", row["name"], rules.most[:, j], arrays.unit, len(orders))
    if row["limited_by"] or ((orders[:, j] + rules.pack[j] > most) & (most > 0)).any():
        return "capacity", row["name"]
    if supplier := arrays.nodes[j].supplier:
        k = arrays.index[supplier]
        most = _limit_by_period(
            tree.decided.stock, "capacity", supplier, rules.capacity[:, k], arrays.unit, len(orders)
        )
        if (orders[:, arrays.supply.children[k]].sum(axis=1) + rules.pack[j] > most).any():
            return "capacity", supplier
    return None


def _limit_by_period(stock: Mapping[str, Any], field: str, name: str, usual: Array, unit: float, periods: int) -> Array:
    """Return a node's limit in the engine's units for each coming period: the stock table's, or else the `usual`."""
    stated = stock.get(field, {}).get(name)
    return np.resize(usual if stated is None else stated / unit, periods)


def _excesses(tree: ExplainedTree, costs: Sequence[float | None]) -> Iterator[ExceptionRow]:
    """Yield an exception for each node's expiring stock, overstock or notable surplus, so that no unit counts twice."""
    is_overstocked = any(row["overstock"] for row in tree.rows)
    for row, cost in zip(tree.rows, costs, strict=True):
        name, level = row["name"], max(row["level"], row["forecast"], 0.0)
        held = f"has {quantity(row['position'], 0)}, needs {quantity(level, 0)}"
        if row["expiring"]:
            yield ExceptionRow("expiring", "", name, EXCESS, row["expiring"], cost, "cost", "will expire unsold")
        if row["overstock"]:
            yield ExceptionRow("overstock", "", name, EXCESS, row["overstock"], cost, "cost", held)
        elif not is_overstocked and has_notable_surplus(row) and row["surplus"] > row.get("transfer_out", 0.0):
            yield ExceptionRow(
                "surplus", "", name, EXCESS, row["surplus"] - row.get("transfer_out", 0.0), cost, "cost", held
            )
