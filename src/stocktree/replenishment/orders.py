"""Today's shipments and purchases for every item, each with its reasons."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from stocktree.base.aliases import Array, NodeArray, Progress
from stocktree.errors import InputError, listing, located, quietly, warn
from stocktree.network_files.stock import StockTable
from stocktree.plan.plan import solution_of
from stocktree.plan.solution import Solution
from stocktree.problem import fields as check
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network
from stocktree.problem.timeline import When
from stocktree.problem.units import whole_units
from stocktree.rationing.positions import echelon_positions
from stocktree.rationing.rationer import Rationer
from stocktree.rationing.results import Rationing
from stocktree.replenishment.catalogue import Catalogue, Item, source_name
from stocktree.replenishment.results import Chart, ItemResult, Orders, Run
from stocktree.replenishment.today import mean_demand, todays_plan
from stocktree.sales.history import HistoryRules
from stocktree.tables.names import Names
from stocktree.tables.options import DEFAULTS, ReadOptions
from stocktree.tables.sheets import Source

_CHARTED = 60
"""Past periods that a report draws."""


def orders(
    network: Source | Network,
    *,
    history: Source | None = None,
    stock: Source,
    forecast: Source | None = None,
    costs: Source | None = None,
    item: str | int | None = None,
    missing: str = "zero",
    period: str | None = None,
    since: When | None = None,
    keep: str | Iterable[str] = (),
    effort: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    bill: Source | None = None,
    options: ReadOptions = DEFAULTS,
    progress: Progress | None = None,
) -> Orders:
    """What to ship to each node and buy from outside, in the period after the history's last.

    Each store's sales are forecast, and the forecast's own past errors give the safety stock. `backtest` shows
    what this would have achieved.

    Args:
        network: A table with a node on each row, an instance, or a `Network`, as `load` takes it.
        history: Sales by location and period, and perhaps by item.
        stock: Each node's stock after today's arrivals, and what is on its way, as `read_stock` takes it.
        forecast: Your own, in place of stocktree's: a mean by location and period, with an sd or an interval, or
            with the past periods from which its errors can be measured.
        costs: A table of `item`, perhaps `name`, and the costs or lead times that differ by item.
        item: One item only. By default, all of them.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: How long a period is: "day", "week" or "month". By default the history's own.
        since: The first date, or number, of the history that is used.
        keep: What to count although it is seldom demand, as in `load`.
        effort: Above 0, each plan is tuned as in `solve`, which takes far longer.
        workers: Local processes. By default one for each core, if there is enough to do.
        scheduler: The address of a Dask cluster to use instead.
        bill: A bill of materials for a table of nodes, with a row for each parent, component and quantity.
        options: Settles what is ambiguous in a file.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        A row for each item and node. Among several items, a bad one becomes a row with its error.

    Raises:
        InputError: If a fault concerns every item, or the only one.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", item="Tea")
        >>> today = st.orders(folder / "network.csv", stock=folder / "stock.csv", **files)
        >>> today.to_frame()[["name", "supplier"]].values.tolist()[:2]
        [['Warehouse', ''], ['City hub', 'Warehouse']]
    """
    effort, rules = check.amount("effort", effort), HistoryRules.checked(missing, since, keep)
    catalogue = Catalogue(network, history, forecast, costs, item, period, rules, options, bill)
    table, calendar = StockTable(stock, catalogue.draft.nodes, options), catalogue.calendar
    _check_items(catalogue, table)

    def prepare(name: str | None) -> Callable[[], ItemResult]:
        state = table.state(name, calendar.length, calendar.date(calendar.size))
        return partial(_order_item, catalogue.item(name), state, effort, table.place)

    outcomes = catalogue.run(prepare, 1, workers, scheduler, progress)
    return Orders(Run(outcomes, calendar, catalogue.sources | {"Stock": source_name(stock)}))


def _check_items(catalogue: Catalogue, table: StockTable) -> None:
    if len(catalogue.items) > 1:
        if not table.items:
            raise InputError(
                f"{table.place} has no item column, but the history holds {len(catalogue.items):,} items. "
                "Add one, or choose an item with --item."
            )
        known = Names(catalogue.history.items)
        if unsold := [name for name in table.items if not known.knows(name)]:
            warn(f"{table.place}: there are no sales of {listing(unsold)}, so nothing is ordered for them.")


def _order_item(item: Item, state: dict[str, Any], effort: float, place: str) -> ItemResult:
    plan = todays_plan(item, effort)
    with located(place):
        decision = Rationer(plan).decide(**state)
    solution = solution_of(plan)
    layout, supply = solution.layout, solution.layout.supply
    arrival = np.array(supply.arrival)
    means = mean_demand(solution, int(arrival.max()) + 1 + layout.periods)
    forecast = _covered_demand(solution, means, arrival) * supply.per_product
    ordering = layout.ordering.most[0] > 0
    on_hand = np.array([state["on_hand"][name] for name in layout.names])
    with quietly():  # the decision has given its notices
        position = echelon_positions(layout, whole_units(on_hand, layout.unit), state.get("in_transit")) * layout.unit
    projected = _projected_stock(solution, state, decision.shipments, means)
    rows = []
    for j, node in enumerate(layout.nodes):
        level, reorder = plan.order_up_to(node.name), plan.reorder_point(node.name)
        rationing = decision.suppliers.get(node.supplier or "")
        short = np.flatnonzero(projected[: layout.lead_time[j] + 1, j] < -0.5 * layout.unit)
        rows.append(
            {
                "name": node.name,
                "supplier": node.supplier or ("(assemble)" if node.components else ""),
                "quantity": decision.shipments[node.name],
                "forecast": round(float(forecast[j]), 3),
                "safety_stock": round(float(reorder + layout.unit - forecast[j]), 3) if np.isfinite(reorder) else None,
                "position": round(float(position[j]), 9),
                "level": level,
                "requested": decision.requested[node.name],
                "supplier_short": node.name in decision.held_up_by
                or (rationing is not None and _is_short(rationing, node.name)),
                "held_up_by": decision.held_up_by.get(node.name, ""),
                "order_day": bool(ordering[j]),
                "runs_out_in": int(short[0]) + 1 if len(short) and layout.has_customers[j] else None,
                "surplus": decision.surplus.get(node.name, 0.0),
            }
        )
    stores = np.array(layout.has_customers)
    sold = np.nansum(item.sales.values[-_CHARTED:], axis=1)
    future = np.concatenate([np.full(len(sold), np.nan), means[: layout.periods].sum(axis=1)])
    stock = np.concatenate(
        [np.full(len(sold), np.nan), projected[: int(min(np.array(layout.lead_time)[stores])) + 1, stores].sum(axis=1)]
    )
    lines = {"Sales": sold, "Forecast": future, "Stock at the stores": stock}
    return ItemResult(rows, Chart(len(item.sales.values) - len(sold), lines))


def _is_short(rationing: Rationing, name: str) -> bool:
    """Whether the node gets less than it could use, because too little is there. "All" is never met in full."""
    enough = sum(rationing.requested.values()) <= sum(rationing.shipments.values()) + rationing.kept
    return not enough and rationing.shipments[name] < rationing.requested[name] and rationing.cost > 1e-9


def _covered_demand(solution: Solution, means: Array, arrival: NodeArray) -> NodeArray:
    """The forecast at and below each node, up to the period in which goods sent to it today reach each store."""
    layout, so_far = solution.layout, means.cumsum(axis=0)
    covered, early = np.zeros(layout.size), np.zeros(layout.size)
    for j, chances in layout.random_lead_times.items():  # `arrival` counts the longest lead times
        early[j] = layout.lead_time[j] - np.arange(len(chances)) @ chances
    for store in np.flatnonzero(layout.has_customers).tolist():
        sooner = 0.0
        for j in layout.supply.path_up(store):
            sooner += early[j]
            last = arrival[store] - arrival[j] + layout.supply.delay[j] + _wait_for_next(layout, j) - sooner
            covered[j] += np.interp(last, np.arange(len(so_far)), so_far[:, store])
    return covered


def _wait_for_next(layout: Layout, j: int) -> int:
    """The periods beyond today before node j's next order day."""
    later = np.flatnonzero(layout.ordering.most[1:, j])
    return int(later[0]) if len(later) else 0


def _projected_stock(
    solution: Solution, state: Mapping[str, Any], shipments: Mapping[str, float], means: Array
) -> Array:
    """By [period, node]: the stock at the period's end if the forecast comes true, and nothing more is sent."""
    layout, change = solution.layout, -means
    for j, name in enumerate(layout.names):
        due = state.get("in_transit", {}).get(name, [])[: len(means) - 1]
        change[0, j] += state["on_hand"][name] - sum(
            shipments[child] for child in layout.child_names(j) if j >= layout.supply.product
        )
        change[1 : len(due) + 1, j] += due
        change[layout.lead_time[j], j] += shipments[name]
    return change.cumsum(axis=0)
