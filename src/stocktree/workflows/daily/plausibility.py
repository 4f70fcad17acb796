"""Checks today's orders against the item's own sales, and asks about those that the sales cannot account for."""

import math
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import counted
from stocktree.io.networks.conversion import periods_in
from stocktree.io.sales.one_offs import without_one_offs
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import Node, express_source
from stocktree.model.sharing import Sharing
from stocktree.notices import notify, quietly
from stocktree.workflows.stages.forecast import from_today
from stocktree.workflows.stages.inputs import Item
from stocktree.workflows.stages.plan import todays_plans
from stocktree.workflows.stages.stocked import StockedItem

_FEWEST_PERIODS = 8
"""A shorter history is no measure for an order."""
_SMALL_ORDER, _SMALL_SALE, _SMALL_LOT, _SMALL_STOCK = 50, 60, 250, 1000
"""The units up to which an order, doubtful sales, a single pack or minimum, and a stock are never questioned."""
_TIMES = 4
"""A need is questioned if it is more than this multiple of the most that was ever sold in as long a time."""
_ORDER_YEARS, _STOCK_YEARS, _ABSURD_YEARS = 2, 5, 1000
"""The years of sales beyond which an order, the stock of an item that sells well, and any stock are questioned."""
_SELLS_WELL = 30
"""The units that an item must have sold in the last quarter for its stock not to count as slow or dead."""
_ABSURD_STOCK = 1e6
"""The units from which even a slow or dead item's stock may be a typing error, such as a barcode."""
_SHARE_OF_ROOT_LEVEL, _SHARE_OF_INNER_LEVEL = 0.25, 0.75
"""The share of its level that doubtful sales must make up at a node that buys, and at one that is supplied."""
_ADVICE = "Check for a typing error, or for a figure in another unit than the sales."


class _Record(NamedTuple):
    """What the stores at and below one node have sold, without the one-offs that the forecast leaves out."""

    sold: Array
    """The units by period, for the periods in which any of the stores' demand is known."""
    year: float
    """The number of periods in a year."""

    @property
    def last_quarter(self) -> Array:
        """The units by period over the last quarter of a year."""
        return self.sold[-round(self.year / 4) :]

    @property
    def yearly(self) -> float:
        """The units sold in a year, at the higher of the overall and the recent rate."""
        return float(max(self.sold.mean(), self.last_quarter.mean()) * self.year)

    def most_in(self, periods: int) -> float:
        """Return the most units sold in so many successive periods, scaled up if the history is shorter."""
        span = min(periods, len(self.sold))
        so_far = np.concatenate([[0.0], self.sold.cumsum()])
        return float((so_far[span:] - so_far[:-span]).max() * max(periods / span, 1))


def ask_about_doubtful_sales(rows: list[dict[str, Any]], item: Item) -> None:
    """Ask about the doubtful one-offs that raise any of the item's orders by more than half.

    The item is planned again without them. They must also make up a large share of the node's level, because a small
    top-up changes by half for the slightest reason. That share is larger for a shipment, which only moves stock.
    """
    doubtful = [one_off for one_off in item.one_offs if not one_off.is_left_out]
    if sum(one_off.quantity for one_off in doubtful) <= _SMALL_SALE or not any(row["quantity"] for row in rows):
        return
    left_out = tuple(one_off._replace(is_left_out=True) for one_off in item.one_offs)
    with quietly():  # The real plan has issued these notices.
        plans = todays_plans(from_today(item._replace(one_offs=left_out)), 0.0, 0, Sharing())
    levels = {name: each.plan.order_up_to(name) for each in plans for name in each.solution.arrays.names}
    for row in rows:
        fall = row["level"] - levels[row["name"]]
        share = _SHARE_OF_INNER_LEVEL if row["supplier"] else _SHARE_OF_ROOT_LEVEL
        if row["quantity"] and fall > max(row["quantity"] / 3, share * row["level"]):
            notify(
                "unusual-sale",
                f"{'; '.join(one_off.description for one_off in doubtful)}. That counts as demand, and raises the "
                f"level of {row['name']!r} from {levels[row['name']]:,.10g} to {row['level']:,.10g}. Will such sales "
                "come again?",
                "question",
                answers=(
                    'drop = "unusual-sales"  # They were one-offs, so leave them out of the forecast.',
                    'keep = "unusual-sales"  # They may come again, so hold stock for them.',
                ),
            )
            return


def ask_about_quantities(rows: list[dict[str, Any]], arrays: NetworkArrays, stocked: StockedItem) -> None:
    """Ask about an order, and about a stock, that is far beyond the sales. `rows` has a row for each node of one tree.

    A fault at a store shows at its suppliers too, so only the lowest node with each kind of fault is named.
    """
    item = stocked.item
    assert item.sales is not None
    sales = without_one_offs(item.sales, item.one_offs).at(arrays.names)
    year = periods_in("year", sales.calendar.length or "day")
    sold, is_known = np.nan_to_num(sales.values), np.isfinite(sales.values)
    families = [[j] for j in range(arrays.size)]
    # The forecast at stores that have no sales, such as new ones, cannot be held against the other stores' sales.
    unmeasured = np.array([row["forecast"] for row in rows]) * arrays.has_customers * ~sold.any(axis=0)
    order = stock = None
    for j in reversed(range(arrays.supply.product, arrays.size)):
        row, record = rows[j], _Record(sold[is_known[:, j], j], year)
        if len(record.sold) >= _FEWEST_PERIODS and record.sold.any() and unmeasured[j] <= row["forecast"] / 2:
            nodes = [arrays.nodes[k] for k in families[j]]
            order = order or _order_doubt(row, record, _periods_covered(arrays, j, families[j]), nodes, stocked)
            if row["express"]:  # The express order is measured in the same way, against the rules of its own source.
                by_express, sources = row | {"quantity": row["express"]}, [express_source(nodes[0]), *nodes[1:]]
                sources[0] = sources[0].replace(name=row["name"])
                order = order or _order_doubt(
                    by_express, record, _periods_covered(arrays, j, families[j]), sources, stocked
                )
            order = order or _lot_doubt(row, record, nodes[0])
            stock = stock or _stock_doubt(row, record, nodes, stocked)
        if j > arrays.supply.product:
            supplier = arrays.supply.supplier[j]
            sold[:, supplier] += sold[:, j]
            is_known[:, supplier] |= is_known[:, j]
            unmeasured[supplier] += unmeasured[j]
            families[supplier] += families[j]
    if order:
        notify("order-beyond-history", order, "question")
    if stock:
        notify("stock-beyond-history", stock, "question")


def _periods_covered(arrays: NetworkArrays, j: int, family: list[int]) -> int:
    """Return the most periods that an order of node `j` must cover. `family` lists `j` and the nodes below it."""
    arrival = arrays.supply.arrival
    lead_time = max(arrival[k] for k in family) - arrival[j] + arrays.supply.delay[j]
    order_days = np.flatnonzero(arrays.ordering.most[1:, j])
    return int(lead_time + 1 + (order_days[0] if len(order_days) else arrays.nodes[j].review_period - 1))


def _order_doubt(
    row: dict[str, Any], record: _Record, periods: int, nodes: list[Node], stocked: StockedItem
) -> str | None:
    """Return a message if the row's order is far beyond the sales, or None.

    The order covers `periods` periods, and `nodes` is its node followed by those below. Buying in lots is ordinary, so
    the whole order is questioned only if it lasts for years. The part that is needed now has a tighter limit.
    """
    quantity, node = row["quantity"], nodes[0]
    if quantity <= _SMALL_ORDER:
        return None
    need = min(quantity, row["forecast"] + (row["safety_stock"] or 0.0) - row["position"])
    # Backorders, displays and customers' orders do not shrink with the lead time, so they get a fortnight at least.
    span = periods if row["forecast"] > need / 2 else max(periods, math.ceil(record.year * 14 / 365))
    most = record.most_in(span)
    if need > max(_TIMES * most, _SMALL_ORDER):
        unit = stocked.item.sales and stocked.item.sales.calendar.length
        measure = f"the most that it has sold in {span:,} {unit or 'period'}{'s' * (span > 1)} is {most:,.0f}"
    elif quantity > max(_ORDER_YEARS * record.yearly, min(_smallest_order(node), _SMALL_LOT)):
        measure = f"that is {quantity / record.yearly:,.1f} years of its sales"
    else:
        return None
    cause = _cause_of_lot(node, quantity) if need < quantity / 2 else _cause_of_need(row, most, nodes, stocked)
    cause = cause or f"the lead time and the wait for an order day, which come to {counted(periods, 'period')}"
    return f"{row['name']!r} is to get {quantity:,.15g}, but {measure}. The likely cause is {cause}. {_ADVICE}"


def _lot_doubt(row: dict[str, Any], record: _Record, node: Node) -> str | None:
    """Return a message if the node is short but gets nothing, and its smallest order would last for years, or None."""
    lot, is_short = _smallest_order(node), row["position"] < row["forecast"] and not row["limited_by"]
    if row["quantity"] or row["express"] or not is_short or lot <= max(_ORDER_YEARS * record.yearly, _SMALL_LOT):
        return None
    return (
        f"{row['name']!r} is running short but gets nothing. The likely cause is {_cause_of_lot(node, lot)}, which is "
        f"{lot / record.yearly:,.1f} years of its sales. {_ADVICE}"
    )


def _smallest_order(node: Node) -> float:
    """Return the larger of the node's pack size and its minimum order, or 0 if it has neither."""
    return max(node.pack_size or 0.0, node.min_shipment)


def _cause_of_lot(node: Node, quantity: float) -> str:
    """Return the words for the ordering rule or cost that makes the node order far more than it needs now."""
    for rule, size in (("minimum order", node.min_shipment), ("pack size", node.pack_size or 0.0)):
        if size > quantity / 2:
            return f"the {rule} of {size:,.10g}"
    if node.price_breaks:
        return "a price break"
    if node.setup_cost:
        return f"the order cost of {node.setup_cost:,.10g}, against the holding cost"
    return "a change of price, or a minimum or a pack that it shares with other items or nodes"


def _cause_of_need(row: dict[str, Any], most: float, nodes: list[Node], stocked: StockedItem) -> str | None:
    """Return the words for the input that makes the row's need so large, or None if only the lead time does.

    `most` is the most that the `nodes` have sold in the time that the order covers.
    """
    item, positions = stocked.item, [stocked.positions[node.name] for node in nodes]
    ordered = sum(at.owed + sum(at.known_demand) for at in positions)
    stated = {
        "customers' orders and backorders of": ordered,
        "a negative stock of": -sum(min(at.on_hand + at.owed, 0.0) for at in positions),
        "a min_stock of": sum(node.min_stock for node in nodes),
        "events, which add": row["from_events"],
    }
    words, size = max(stated.items(), key=lambda pair: pair[1])
    if size > row["quantity"] / 3:
        return f"{words} {size:,.10g}"
    if row["forecast"] > 2 * most:
        return f"{'your' if item.user_forecast else 'the'} forecast of {row['forecast']:,.0f}"
    if (row["safety_stock"] or 0.0) > row["forecast"]:
        return f"the safety stock of {row['safety_stock']:,.0f}, from the forecast's errors and the service target"
    return None


def _stock_doubt(row: dict[str, Any], record: _Record, nodes: list[Node], stocked: StockedItem) -> str | None:
    """Return a message if the row's position is too large to be ordinary overstock or dead stock, or None."""
    position, years = row["position"], row["position"] / record.yearly
    if row["quantity"] or position <= max(_SMALL_STOCK, _TIMES * row["level"]) or row["limited_by"] == "discontinued":
        return None
    busiest = record.most_in(len(record.last_quarter))
    sells_well = record.last_quarter.sum() >= max(_SELLS_WELL, busiest / 4)
    if not ((sells_well and years > _STOCK_YEARS) or (position > _ABSURD_STOCK and years > _ABSURD_YEARS)):
        return None
    on_order = sum(sum(stocked.positions[node.name].in_transit or ()) for node in nodes)
    held = f"{on_order:,.15g} on order" if on_order > position / 2 else f"{position - on_order:,.15g} in stock"
    return f"{row['name']!r} has {held}, which is {years:,.0f} years of its sales, so it gets nothing. {_ADVICE}"
