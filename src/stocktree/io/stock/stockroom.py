"""Combining all tables of stock, purchase orders and customer orders."""

import datetime
import zlib
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property

from stocktree._support.parallel.jobs import attempt
from stocktree.errors import InputError, listing
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.stock.holding import Due, Holding, Holdings, Lot, total
from stocktree.io.stock.order_table import OrderTable
from stocktree.io.stock.rows import QuantityTable
from stocktree.io.stock.stock_table import StockTable
from stocktree.io.tables.cases import CASE, is_bulk
from stocktree.io.tables.cell_table import NoRows
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import CUSTOMER_ORDERS, OPEN_ORDERS, STOCK, TableSchema
from stocktree.io.tables.sheets import Source, has_sheet
from stocktree.io.tables.table import InputTable
from stocktree.model.node import Node, inputs_of, longest_lead_time
from stocktree.notices import notify


class Stockroom:
    """All tables of stock, purchase orders and customer orders, from which each item's holdings are looked up.

    Sheets of orders in a stock workbook are read too. Among several stock tables, one without stock on hand is read as
    open orders. `near` is roughly the date that the stock should have.
    """

    def __init__(
        self,
        stock: Sequence[Source],
        open_orders: Source | None,
        customer_orders: Source | None,
        nodes: list[str],
        items: Names,
        near: datetime.date | None,
        options: ReadOptions,
    ) -> None:
        self.stock: list[StockTable] = []
        self._orders: dict[TableSchema, list[OrderTable]] = {OPEN_ORDERS: [], CUSTOMER_ORDERS: []}
        sources = {OPEN_ORDERS: open_orders, CUSTOMER_ORDERS: customer_orders}
        listed = [(schema, source) for schema, source in sources.items() if source is not None]
        not_given = [schema for schema, source in sources.items() if source is None]
        for source in stock:
            table = QuantityTable(source, STOCK, options, nodes, items)
            if len(stock) > 1 and _lists_orders(table):
                listed.append((OPEN_ORDERS, source))
            else:
                self.stock.append(StockTable(table, near))
                listed += [(schema, source) for schema in not_given if has_sheet(source, schema)]
        if not self.stock:
            raise InputError(
                "no table of stock has an on_hand column. Add one, or name it with --column on_hand=HEADER."
            )
        stock_units = {unit for table in self.stock for unit in table.rows.text_list("uom")}
        for schema, source in listed:
            with suppress(NoRows):  # On some days no order is open.
                self._orders[schema].append(OrderTable(source, schema, nodes, items, options, stock_units))
        self.place = self.stock[0].place
        self.date = max(filter(None, (table.date for table in self.stock)), default=None)
        self._listed = {name for table in self.stock for name in table.listed}
        self._has_arrivals = any(schema is OPEN_ORDERS for schema, _ in listed) or any(
            table.has_arrivals for table in self.stock
        )
        self.rows = [table.rows for table in self.stock] + [
            table.rows for tables in self._orders.values() for table in tables
        ]

    @cached_property
    def checksum(self) -> int:
        """A number that changes with the stock's date and with any figure of stock on hand."""
        figures = ["\n".join(table.rows.text_list("on_hand")) for table in self.stock]
        return zlib.crc32("\n".join([str(self.date and self.date.date), *figures]).encode())

    @cached_property
    def approved_numbers(self) -> set[str]:
        """The numbers of all approved orders that the tables of open orders name."""
        found = (table.rows.approved_numbers.values() for table in self._orders[OPEN_ORDERS])
        return {number for rows in found for numbers in rows for number in numbers}

    @cached_property
    def nodes_with_orders(self) -> set[str]:
        """The nodes that the tables of open orders name for any item."""
        return {node for table in self._orders[OPEN_ORDERS] for node in table.rows.nodes}

    def warn_without_arrivals(self, nodes: Sequence[Node]) -> None:
        """Issue a notice if no table lists goods on their way, although some node's lead time exceeds one period."""
        if not self._has_arrivals and any(longest_lead_time(node) > 1 for node in nodes):
            notify(
                "nothing-in-transit",
                f"{self.place} has no in_transit column, so nothing is taken to be on its way.",
                table=self.place,
            )

    def check_listed(self, listed: Collection[str], needed: list[str]) -> None:
        """Issue a notice for the `needed` nodes that are not `listed` for an item, and so have none of it in stock.

        Raise InputError if such a node has no row for any item, since an export omits empty items but not whole
        locations.
        """
        missing = [name for name in needed if name not in listed]
        if absent := [name for name in missing if name not in self._listed]:
            raise InputError(f"{self.place} has no row for {listing(absent)}. Give every node one.")
        if missing:
            notify(
                "no-stock-at-node",
                f"{self.place} has no row for this item at {listing(missing)}, so its stock there counts as 0.",
                table=self.place,
            )

    def case_size(self, item: str | None) -> float | None:
        """Return the item's units per case from the first table that gives it, or None."""
        return next(filter(None, (rows.case_size(rows.rows_of(item)) for rows in self.rows)), None)

    def only_owed(self, planned: Collection[str]) -> list[str]:
        """Return the items that are not in `planned` but for which customers are waiting."""
        listed = dict.fromkeys(item for rows in self.rows for item in rows.items)
        return [item for item in listed if item not in planned and self._is_owed(item)]

    def require_any(self, items: Collection[str], example: str) -> None:
        """Raise InputError, naming the item `example`, if the stock tables list items but none of `items`."""
        stocked = {item for table in self.stock for item in table.rows.items}
        if stocked.isdisjoint(items):
            self.stock[0].rows.require_item(example)

    def check_items(self, planned: Collection[str], sold: Names) -> None:
        """Issue notices for rows of items that are not `planned`, and for `sold` items that have no stock row.

        Raise InputError if several items are planned and a table has no item column.
        """
        for rows in self.rows:
            if not rows.items and len(planned) > 1:
                raise InputError(
                    f"{rows.place} has no item column, but the history holds {len(planned):,} items. "
                    "Add one, or choose an item with --item."
                )
            rows.report_unknown_items([item for item in rows.items if item not in planned], sold)
        stocked = {item for table in self.stock for item in table.rows.items}
        if stocked and (absent := [item for item in sold.index if item not in stocked]):
            notify(
                "no-stock-of-item",
                f"{self.place} has no row for {listing(absent)}, so that stock counts as 0.",
                table=self.place,
            )

    def _is_owed(self, item: str) -> bool:
        """Return whether customers are waiting for the item. Errors in its stock rows are ignored here."""
        if any(item in table.rows.by_item for table in self._orders[CUSTOMER_ORDERS]):
            return True
        outcome = attempt(lambda: any(holding.is_owed for holding in self.on_shelves(item, None).values()))
        return bool(outcome.value)

    def on_shelves(self, item: str | None, case_size: float | None) -> Holdings:
        """Return the item's holdings by node from the stock tables alone. Only one table may list each node."""
        holdings: Holdings = {}
        for table in self.stock:
            listed = table.holdings(item, case_size)
            if twice := [name for name in listed if name in holdings]:
                raise InputError(f"{table.place}: another table has the stock at {listing(twice)} too. Keep one.")
            holdings |= listed
        return holdings

    def add_orders(self, holdings: Holdings, item: str | None, case_size: float | None, spec: NetworkSpec) -> None:
        """Add the item's lines from the tables of purchase orders and customer orders to `holdings`, in place.

        The stock table's columns of orders are totals of the same lines, so the lines replace them and count only once.
        """
        buyers = [node.name for node in spec.nodes if not inputs_of(node)]
        for name, lines in self._lines(OPEN_ORDERS, item, case_size, buyers).items():
            _add_purchases(holdings.setdefault(name, Holding()), lines, name)
        for name, lines in self._lines(CUSTOMER_ORDERS, item, case_size, spec.sites.stores).items():
            _add_customer_orders(holdings.setdefault(name, Holding()), lines, name)
        self._check_units(item, case_size)

    def _check_units(self, item: str | None, case_size: float | None) -> None:
        """Raise InputError if the item's stock and orders differ in unit, and issue a notice for a bulk unit."""
        units = {unit for rows in self.rows for unit in rows.units(rows.rows_of(item))}
        if CASE in units and (case_size or self.case_size(item)):
            units = units - {CASE} | {"EA"}
        if len(units) > 1:
            advice = "Add a column units_per_case" if CASE in units else "Convert them to one unit"
            raise InputError(f"the item's stock and orders count in {listing(sorted(units))}. {advice}.")
        if any(map(is_bulk, units)):
            notify(
                "bulk-unit",
                f"stock or orders count in {listing(units)}, so the sales must too. Otherwise convert them.",
                "question",
            )

    def _lines(
        self, schema: TableSchema, item: str | None, case_size: float | None, usual: list[str]
    ) -> dict[str, list[Due]]:
        """Return the item's order lines by node from all tables of this schema. Lines without a node go to `usual`."""
        by_node: dict[str, list[Due]] = {}
        for table in self._orders[schema]:
            for name, lines in table.lines(item, case_size, usual).items():
                by_node.setdefault(name, []).extend(lines)
        return by_node


def _add_purchases(holding: Holding, lines: list[Due], node: str) -> None:
    """Replace the holding's quantity on order with these purchase order lines, in place.

    Stock in transit is dropped if it equals the lines' total, since it is then the same goods.
    """
    if total(holding.on_order) not in (0, total(lines)):
        notify(
            "open-orders-differ",
            f"the stock has {total(holding.on_order):g} on order at {node!r}, and the open orders {total(lines):g}. "
            "Only the open orders count.",
        )
    if total(holding.in_transit) == total(lines):
        holding.in_transit = []
    elif total(holding.in_transit) and total(lines):
        notify(
            "transit-beside-orders",
            f"the {total(holding.in_transit):g} in transit to {node!r} count in addition to its open orders.",
        )
    holding.on_order = lines


def _add_customer_orders(holding: Holding, lines: list[Due], node: str) -> None:
    """Set the holding's customer orders to these lines, in place, without counting the same demand twice.

    The stock table may already show the orders as reserved, as backorders or as negative stock, so those are reduced.
    """
    holding.customer_orders, left = lines, total(lines)
    deficit = max(-sum(lot.quantity for lot in holding.lots), 0.0)
    if holding.may_be_net and deficit:
        holding.lots.append(Lot(left))
        return
    if holding.may_be_net and left:
        notify(
            "orders-off-available-stock",
            f"the {left:g} that customers have ordered at {node!r} are taken off a stock that is headed as available. "
            "If it is net of them already, give the stock on hand, or a column reserved.",
            "question",
        )
    holding.reserved, left = max(holding.reserved - left, 0.0), max(left - holding.reserved, 0.0)
    holding.backorders, left = max(holding.backorders - left, 0.0), max(left - holding.backorders, 0.0)
    holding.lots.append(Lot(min(deficit, left)))


def _lists_orders(table: InputTable) -> bool:
    """Return whether a table given as stock lists orders, having no stock column or a dated plain quantity."""
    if "on_hand" not in table.fields:
        return True
    return "due" in table.fields and normal_form(table.title("on_hand")) in ("quantity", "qty")
