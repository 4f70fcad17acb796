"""Measures the stock, service and cost of one item at several service levels.

At each level the item is forecast and planned as in `orders`, and the engine then simulates the plan. All levels use
the same random numbers, so that their differences are more exact than the figures themselves.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.engine.ahead.needs import periods_ahead
from stocktree.engine.prices import express_surcharges, waste_prices
from stocktree.engine.simulation.simulate import REPORTING
from stocktree.engine.simulation.steady import SteadyPath
from stocktree.errors import InputError
from stocktree.forecasting.layout import periods_needed
from stocktree.io.items.changes import Change, with_changes
from stocktree.io.items.status import run_out
from stocktree.io.networks.dated import undated
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import SHORTAGE_FIELDS, inputs_of
from stocktree.model.ordering import review_cycle
from stocktree.model.timeline import Timeline
from stocktree.notices import Notice, listening, quietly
from stocktree.policy.plan.plan import solution_of
from stocktree.solvers.planning.calibration import trial_periods
from stocktree.solvers.planning.solve import plan_to_act_on
from stocktree.workflows.stages.catalogue import DailyCatalogue
from stocktree.workflows.stages.forecast import from_today
from stocktree.workflows.stages.future_demand import ForecastTree
from stocktree.workflows.stages.inputs import Item

USUAL_LEVEL = 0.95
"""The level whose forecast gives an item's demand at all levels. The forecast depends a little on the target."""
_LONGER = 3
"""The simulated path is this many times as long as the one on which levels are calibrated."""


class TradedItem(NamedTuple):
    """An item with the facts from the item table that `tradeoff` needs."""

    item: Item
    selling_price: float | None
    target_rows: list[dict[str, Any]]
    """The item's rows in a table of targets, which lack only the item and the service level."""


class Measured(NamedTuple):
    """The long-run means of one tree at one service level. Flows and costs are per period."""

    service_level: float
    vendor: str
    price: float
    """The purchase price of one finished unit, or 0 if it is not known."""
    margin: float
    """The margin on one unit, or NaN if it is not known."""
    mean_stock: float
    stock_value: float
    demand: float
    unmet: float
    """The units of demand that are not met from stock in their own period."""
    stores: int
    """The number of stores that have any demand."""
    stores_served: float
    """The number of those stores that end a period without a shortage."""
    holding_cost: float
    ordering_cost: float
    waste_value: float
    """The price and the `waste_cost` of the units that expire, or NaN without a shelf life."""
    express_cost: float
    """What the units from express sources cost beyond the regular price, or NaN without such a source."""
    units_per_cost: float
    """The units of demand that one more unit of cost would save, if a shortage were as likely as not."""
    units_saved: float = 0.0
    """The demand that this level is expected to meet beyond the lowest level, over many forecasts."""


def traded_item(catalogue: DailyCatalogue, name: str | None) -> TradedItem | None:
    """Return the named item without the stores that receive no more of it, or None if it is no longer bought."""
    entry = catalogue.entry(name)
    spec, sales = catalogue.spec(name, entry), catalogue.sales(name)
    ended = run_out(spec, entry.discontinued_at, sales.stores)
    running_out = [node for tree in spec.trees() if ended.not_bought & {*tree.sites.names} for node in tree.sites.names]
    if len(running_out) == len(spec.nodes):
        return None
    item = catalogue.on_its_trees(name, entry, spec, sales, dropped={*ended.not_sent, *running_out})

    # The coming periods stand for the long run here, so a passing override would be taken to last for ever.
    today = len(sales.values)
    lasting = [each for each in item.overrides if each.cover(today, periods_ahead(sales.calendar.length)).all()]
    item = item._replace(overrides=tuple(lasting))

    # A row for all stores would give way to another table's row for one store.
    has_exceptions = any(change.node and change.fields.keys() & SHORTAGE_FIELDS for change in entry.changes)
    rows = [{"name": name} for name in (spec.sites.stores if has_exceptions else [""])]
    return TradedItem(item, entry.selling_price, rows)


def measure_item(traded: TradedItem, levels: Sequence[float], effort: float, seed: int) -> list[Measured]:
    """Return the figures of each of the item's trees at each of the rising levels, with the notices of only one."""
    spec = traded.item.spec
    item = traded.item._replace(spec=replace(spec, nodes=tuple(map(undated, spec.nodes)), dating=None))

    def at(item: Item, level: float) -> list[Measured]:
        fields = [{"service_level": level, **row} for row in traded.target_rows]
        changes = [Change("the service level", each.pop("name"), each) for each in fields]
        trees = from_today(item._replace(spec=with_changes(item.spec, changes)))
        return [_measure(tree, traded, level, effort, seed) for tree in trees]

    with listening(_unless_beside_the_point):
        try:
            usual, item = at(_repeating(item), USUAL_LEVEL), _repeating(item)
        except InputError:  # The user's forecast is too short to repeat, or a limit is below the mean demand.
            usual = at(item, USUAL_LEVEL)
    with quietly():
        by_level = [usual if level == USUAL_LEVEL else at(item, level) for level in levels]
    return [row for same, *rows in zip(usual, *by_level, strict=True) for row in _compared(rows, same)]


def _compared(rows: Sequence[Measured], usual: Measured) -> list[Measured]:
    """Return one tree's figures at rising levels, each scaled to the `usual` demand and with its `units_saved`.

    Each level has a forecast of its own, so the differences in `unmet` partly reflect today's differences between those
    forecasts, which do not last. A choice must not chase them. `units_saved` therefore rests on the newsvendor
    condition: at the level a, one more unit of stock saves (1 - a) / a units of shortage.
    """
    odds = np.array([(1 - row.service_level) / row.service_level for row in rows])
    # A level that holds more than a higher one owes that to its forecast, so the excess saves nothing.
    costs = np.minimum.accumulate([row.holding_cost + row.ordering_cost for row in reversed(rows)])[::-1]
    steps = np.diff(costs) * np.sqrt(odds[1:] * odds[:-1])
    saved = usual.units_per_cost * np.append(0.0, steps.cumsum())
    return [
        row._replace(demand=usual.demand, unmet=row.demand and row.unmet * usual.demand / row.demand, units_saved=units)
        for row, units in zip(rows, saved.tolist(), strict=True)
    ]


def _unless_beside_the_point(notice: Notice) -> Notice | None:
    """Return the notice, unless it is about a target or a horizon that `tradeoff` has set itself."""
    return None if notice.code in ("target-missed", "forecast-beyond-horizon") else notice


def _repeating(item: Item) -> Item:
    """Return the item with a horizon of the periods that today's orders cover, in whole cycles, which repeats for ever.

    `orders` plans afresh in every period, so it always faces the errors of a forecast for just these periods. The end
    of its own horizon is far less certain, and a steady state there would overstate the stock.
    """
    assert item.sales is not None
    spec, calendar = item.spec, item.sales.calendar
    cycle = math.lcm(review_cycle(spec.nodes, Timeline(length=calendar.length)), 7 if calendar.length == "day" else 1)
    horizon = cycle * math.ceil(periods_needed(spec.nodes, calendar.length) / cycle)
    return item._replace(spec=spec.with_settings(horizon=horizon, after_horizon="repeat", discount=1))


def _measure(tree: ForecastTree, traded: TradedItem, level: float, effort: float, seed: int) -> Measured:
    """Plan one tree, simulate the plan's steady state, and return its figures."""
    solution = solution_of(plan_to_act_on(tree.network, effort, seed))
    arrays, stores = solution.arrays, np.flatnonzero(solution.arrays.has_customers)
    path = SteadyPath(solution, stores, int(_LONGER * trial_periods(solution, range(arrays.size))), (seed, REPORTING))
    sample = path.run(path.simulator.prepare(solution.policy))
    sells = path.demand > 0
    expected = path.at_levels(sample)(np.zeros(len(stores)), sells)

    stock, costs = sample.tallies.stock / sample.periods * arrays.unit, sample.costs
    periods = 1 if arrays.time.averaged else sample.periods
    prices = _unit_values(arrays, tree.goods.base_prices or {})
    price = float(prices[arrays.supply.product])
    holding = np.average(arrays.holding.mean(axis=0)[stores] / arrays.unit, weights=path.demand + 1e-12)
    # A backorder may be short for several periods, but is unmet only once.
    unmet_share = expected.unmet.sum() / expected.short.sum() if expected.short.sum() > 1e-9 else 1.0
    by_express = sample.tallies.express @ express_surcharges(arrays)
    return Measured(
        service_level=level,
        vendor=tree.network.root.vendor or "",
        price=price,
        margin=_margin(traded, arrays, price),
        mean_stock=float(stock.sum()),
        stock_value=float(stock @ prices),
        demand=float(path.demand.sum() * arrays.unit),
        unmet=float(expected.unmet.clip(0, path.demand).sum() * arrays.unit),
        stores=int(sells.sum()),
        stores_served=float((1 - expected.chance_short.clip(0, 1))[sells].sum()),
        holding_cost=float((costs.holding + costs.in_transit + costs.echelon)[0] / periods),
        ordering_cost=float((costs.setup + costs.transfers)[0] / periods),
        waste_value=float(sample.tallies.waste @ waste_prices(arrays) / sample.periods)
        if arrays.shelf_life
        else math.nan,
        express_cost=float(by_express / sample.periods) if arrays.express else math.nan,
        units_per_cost=float(np.clip(unmet_share, 0, 1) / holding),
    )


def _unit_values(arrays: NetworkArrays, base_prices: Mapping[str, float]) -> NodeArray:
    """Return what one unit at each node was bought for, with its parts and its assembly but without its shipping."""
    values = np.zeros(arrays.size)
    for j, node in enumerate(arrays.nodes):
        values[j] = sum(quantity * values[k] for k, quantity in arrays.supply.sources[j])
        if node.components or not inputs_of(node):
            values[j] += np.mean(node.unit_cost) + base_prices.get(node.name, 0.0)
    return values


def _margin(traded: TradedItem, arrays: NetworkArrays, price: float) -> float:
    """Return the selling price less the purchase `price`, or else the margin that the lost-sale costs state, or NaN."""
    if traded.selling_price and price:
        return traded.selling_price - price
    nodes = [node for node in traded.item.spec.nodes if node.lost_sale_cost and node.name in arrays.index]
    if not nodes:
        return math.nan
    saved = _unit_values(arrays, {})[arrays.supply.product]  # A lost-sale cost includes what the unit costs charge.
    return float(np.mean([np.mean(node.lost_sale_cost or 0.0) for node in nodes]) - saved)
