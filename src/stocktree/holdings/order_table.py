"""Open purchase orders, or customers' orders, in a table of their own."""

import re
from dataclasses import replace
from functools import partial

from stocktree.errors import InputError, listing
from stocktree.holdings.holding import Due
from stocktree.holdings.rows import Rows, drop_received_if_net
from stocktree.holdings.statuses import CUSTOMER_ORDERS, PURCHASES, adopt_status, meanings_by_row
from stocktree.network_files.by_item import find_items_and_nodes
from stocktree.tables.cells import is_marked
from stocktree.tables.columns import words_of
from stocktree.tables.headers import TableKind
from stocktree.tables.names import Names
from stocktree.tables.options import ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.table import InputTable

_FIELDS = ("item", "name", "quantity", "received", "due", "status", "cancelled", "order", "uom", "units_per_case")
OPEN = TableKind("open orders", _FIELDS, ("openorders", "purchaseorders", "purchases", "openpos"))
CUSTOMERS = TableKind("customer orders", _FIELDS, ("customerorders", "customersorders", "salesorders"))
_PLACED = re.compile(r"^date$|order|\b(po|so)\b|creat|placed|document|posting|issue|modif|updat|cancel")
"""In the header of a date that is not when the goods are due."""


class OrderTable:
    def __init__(self, source: Source, kind: TableKind, nodes: list[str], items: Names, options: ReadOptions) -> None:
        # What a list of stock calls its goods on order is this table's quantity.
        own = options.columns.get("on_order" if kind is OPEN else "customer_orders")
        options = replace(options, columns={**options.columns, "quantity": own}) if own else options
        table = InputTable(source, kind, options, nodes)
        find_items_and_nodes(table, items)
        table.require("quantity")
        drop_received_if_net(table, "quantity")
        words = PURCHASES if kind is OPEN else CUSTOMER_ORDERS
        adopt_status(table, words)
        table.adopt("due", lambda column: column.holds_dates and not _PLACED.search(words_of(column.title)))
        table.leave_out(table.other_columns)
        self.rows = Rows(
            table, items, [table.fields[field] for field in ("quantity", "received") if field in table.fields]
        )
        meanings = meanings_by_row(table, words, ("open", "closed"))
        cancelled = map(is_marked, table.text_list("cancelled"))
        self._is_closed = [meaning == "closed" or marked for meaning, marked in zip(meanings, cancelled, strict=True)]

    def lines(self, item: str | None, case_size: float | None, usual: list[str]) -> dict[str, list[Due]]:
        """By node, and 0 for one that is closed. A line that names no node is for the one that is `usual`."""
        table, by_node = self.rows.table, dict[str, list[Due]]()
        for row in self.rows.of(item):
            if not self.rows.nodes[row] and len(usual) != 1:
                raise InputError(
                    f"{self.rows.order_name(row)}: it could be for any of {listing(usual)}. Give its location, or name "
                    "that column with --column name=HEADER."
                )
            ordered = 0.0 if self._is_closed[row] else self.rows.quantity(row, table.fields["quantity"], case_size)
            left = self.rows.still_due(row, ordered, case_size) if ordered else 0.0
            due = Due(left, self.rows.due[row], partial(self.rows.order_name, row))
            by_node.setdefault(self.rows.nodes[row] or usual[0], []).append(due)
        return by_node
