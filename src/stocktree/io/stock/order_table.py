"""Open purchase orders, or customers' orders, in a table of their own."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from stocktree.errors import InputError, listing
from stocktree.io.networks.by_item import find_items_and_nodes
from stocktree.io.networks.by_node import dates_in
from stocktree.io.stock.holding import Due
from stocktree.io.stock.rows import Rows, is_net
from stocktree.io.stock.statuses import CUSTOMER_ORDERS, PURCHASES, closed_orders
from stocktree.io.tables.cells import is_marked
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.headers import TableKind
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable
from stocktree.notices import warn

_FIELDS = ("item", "name", "quantity", "received", "due", "status", "cancelled", "order", "uom", "units_per_case")
OPEN = TableKind("open orders", _FIELDS, ("openorders", "purchaseorders", "purchases", "openpos"), ("cancelled",))
CUSTOMERS = TableKind("customer orders", _FIELDS, ("customerorders", "customersorders", "salesorders"), ("cancelled",))
_PLACED = re.compile(r"^date$|order|\b(po|so)\b|creat|placed|document|posting|issue|modif|updat|cancel")
"""In the header of a date that is not when the goods are due."""
_OF_NO_USE = re.compile(r"vendor|supplier|customer$|price|cost|value|amount|currency|^packs$|^pack size$|^order date$")


class OrderTable:
    def __init__(self, source: Source, kind: TableKind, nodes: list[str], items: Names, options: ReadOptions) -> None:
        # What a list of stock calls its goods on order is this table's quantity.
        own = options.columns.get("on_order" if kind is OPEN else "customer_orders")
        options = replace(options, columns={**options.columns, "quantity": own}) if own else options
        table = InputTable(source, kind, options, nodes)
        find_items_and_nodes(table, items)
        table.require("quantity")
        self._is_closed = closed_orders(table, PURCHASES if kind is OPEN else CUSTOMER_ORDERS)
        self._taken_off = self._read_marks(table)
        table.adopt("due", lambda column: column.holds_dates and not _PLACED.search(words_of(column.title)))
        # Of a date that was asked for and one that is confirmed, the later is safe.
        further = table.fitting("due") if kind is OPEN and "due" not in table.named else []
        table.set_aside([*further, *(c for c in table.other_columns if _OF_NO_USE.search(words_of(table.header[c])))])
        table.leave_out(table.other_columns)
        self.rows = rows = Rows(table, items, [table.fields["quantity"], *self._taken_off])
        for c in further:
            table.fields["due"] = c
            pairs = zip(rows.due, dates_in(table, "due", rows.faults), strict=True)
            rows.due = [max(filter(None, pair), default=None) for pair in pairs]

    def _read_marks(self, table: InputTable) -> list[int]:
        """A flag or a date under "Received" or "Cancelled" closes its line. Gives the columns that hold quantities."""
        received, counted = table.fields.pop("received", None), []
        for c in [*table.columns_of("cancelled"), *([] if received is None else [received])]:
            column = table.profiles[c]
            table.set_aside([c])
            is_count = c == received or not column.holds_flags or re.search("qty|quantity", words_of(column.title))
            if column.holds_numbers and is_count and not re.search(r"date|\b(at|on)$", words_of(column.title)):
                counted += [] if is_net(table.title("quantity")) else [c]
                continue
            codes, labels = table.texts(c)
            if (marked := np.array(list(map(is_marked, labels)))[codes]).any():
                warn(
                    f"{table.place}: the {marked.sum():,} lines that are marked under {column.title!r} are not "
                    "still due."
                )
                self._is_closed |= marked
        return counted

    def lines(self, item: str | None, case_size: float | None, usual: list[str]) -> dict[str, list[Due]]:
        """By node, and 0 for one that is closed. A line that names no node is for the one that is `usual`."""
        table, by_node = self.rows.table, dict[str, list[Due]]()
        for row in self.rows.of(item):
            if not self.rows.nodes[row] and len(usual) != 1:
                raise InputError(
                    f"{self.rows.order_name(row)}: it could be for any of {listing(usual)}. Give its location, or name "
                    "that column with --column name=HEADER."
                )
            left = 0.0
            if not self._is_closed[row]:
                ordered = self.rows.quantity(row, table.fields["quantity"], case_size)
                if ordered is None:
                    raise InputError(
                        f"{self.rows.order_name(row)}: the quantity is empty. Fill it in, or remove the row."
                    )
                left = self.rows.still_due(row, ordered, self._taken_off, case_size)
            due = Due(left, self.rows.due[row], partial(self.rows.order_name, row))
            by_node.setdefault(self.rows.nodes[row] or usual[0], []).append(due)
        return by_node
