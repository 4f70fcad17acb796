"""Reading a separate table of open purchase orders or of customer orders."""

import datetime
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from stocktree._support.text import are
from stocktree.errors import InputError
from stocktree.io.stock.holding import Due
from stocktree.io.stock.rows import QuantityTable, is_net
from stocktree.io.stock.statuses import closed_orders
from stocktree.io.tables.cases import convert_to_stock_units
from stocktree.io.tables.cells import is_marked
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.lines import settle_lines
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import OPEN_ORDERS, TableSchema
from stocktree.io.tables.sheets import Column, Source
from stocktree.io.tables.table import NOT_NEEDED, InputTable

_PLACED = re.compile(r"^date$|order|\b(po|so)\b|creat|placed|document|posting|issue|modif|updat|cancel")
"""Words in the header of a date that is not the due date, such as the day on which the order was placed."""
_ORDER_DATE = re.compile(r"(order|po|purchase order) date|date (ordered|placed)|(ordered|placed) on")
_VENDOR = re.compile(r"(vendor|supplier)( (name|no|id|code|number))?")
_OF_NO_USE = re.compile(
    r"^(vendor|supplier|customer)( (name|no|id|code|number|item))?$"
    r"|price|cost|value|amount|currency|^packs$|^pack size$|^order date$|^question$|^express$"
    r"|^(on lane|trucks|fill|truck saving|budget saving)$"
)


class OrderTable:
    """A table of open purchase orders or of customer orders, with one order line in each row."""

    def __init__(
        self,
        source: Source,
        schema: TableSchema,
        nodes: list[str],
        items: Names,
        options: ReadOptions,
        stock_units: Collection[str],
    ) -> None:
        """Read the table. `stock_units` holds the units of measure in which the stock is counted."""
        # A header that the user named for the stock table's goods on order is this table's quantity.
        header = options.columns.get("on_order" if schema is OPEN_ORDERS else "customer_orders")
        options = replace(options, columns={**options.columns, "quantity": header}) if header else options
        self.rows = table = QuantityTable(source, schema, options, nodes, items)
        if "item" in table.fields and not table.filled_in("item").any():  # Purchases are so if the sales name no item.
            table.set_aside([table.fields.pop("item")], NOT_NEEDED)
        table.find_keys()
        settle_lines(table)
        self._is_closed = closed_orders(table)
        self._taken_off = self._read_marks(table)
        table.adopt("due", lambda column: column.holds_dates and not _PLACED.search(words_of(column.title)))
        # If there is both a requested and a confirmed date, it is safer to take the later one.
        further = table.fitting("due") if schema is OPEN_ORDERS and "due" not in table.named else []
        table.set_aside(further, "due")
        dated = [c for c in table.other_columns if table.summaries[c].holds_dates and schema is OPEN_ORDERS]
        placed = [c for c in dated if _ORDER_DATE.fullmatch(words_of(table.header[c]))][:1]
        table.set_aside(placed, "the day on which the order was placed")
        vendors = [c for c in table.other_columns if _VENDOR.fullmatch(words_of(table.header[c]))][:1]
        table.set_aside([c for c in table.other_columns if _OF_NO_USE.search(words_of(table.header[c]))], NOT_NEEDED)
        quantities = [table.fields["quantity"], *self._taken_off]
        convert_to_stock_units(table, quantities, np.isin(table.text_list("uom"), list(stock_units)))
        table.read_quantities(quantities)
        for c in further:
            table.fields["due"] = c
            pairs = zip(table.due, table.dates(), strict=True)
            table.due = [max(filter(None, pair), default=None) for pair in pairs]
        self._placed: list[datetime.date | None] = [None] * table.size
        for c in placed:
            table.fields["placed"] = c
            self._placed = table.dates("placed")
        self._expiry = table.dates("expiry")
        self._vendors = [""] * table.size
        for codes, labels in map(table.texts, vendors):
            self._vendors = labels[codes].tolist()

    def _read_marks(self, table: InputTable) -> list[int]:
        """Return the received and cancelled columns whose quantities must be subtracted from the quantity ordered.

        If such a column holds flags or dates, the lines that it marks are closed instead.
        """
        received, counted = table.fields.pop("received", None), []
        for c in [*table.columns_of("cancelled"), *([] if received is None else [received])]:
            column = table.summaries[c]
            table.set_aside([c], "received" if c == received else "cancelled")
            is_count = c == received or not column.holds_flags or re.search("qty|quantity", words_of(column.title))
            if column.holds_numbers and self._converted_from_percent(table, c):
                counted.append(c)
                continue
            if column.holds_numbers and is_count and not re.search(r"date|\b(at|on)$", words_of(column.title)):
                counted += [] if is_net(table.title("quantity")) else [c]
                continue
            codes, labels = table.texts(c)
            if (marked := np.array(list(map(is_marked, labels)))[codes]).any():
                table.notify(
                    "marked-orders-closed",
                    f"{are(marked.sum(), 'line')} marked under {column.title!r}, and so not counted as due.",
                    c=c,
                )
                self._is_closed |= marked
        return counted

    def _converted_from_percent(self, table: InputTable, c: int) -> bool:
        """Turn column `c` into quantities if it holds percentages of the quantity ordered, and say whether it did."""
        if not table.measure(c).percent or is_net(table.title("quantity")):
            return False
        has_sign = table.rows_with(c, [label for label in table.texts(c).labels if "%" in label])
        shares = table.numbers([c])[0] / np.where(has_sign, 1, 100)
        quantities = shares * table.numbers([table.fields["quantity"]], strict=False)[0]
        table.replace_cells(c, Column(np.arange(table.size), quantities))
        return True

    def lines(self, item: str | None, case_size: float | None, usual: list[str]) -> dict[str, list[Due]]:
        """Return the item's order lines by node, each with the units still due, which are 0 for a closed line.

        A line that names no node goes to the only node in `usual`, and raises InputError if there are several.
        """
        by_node = self.rows.rows_by_node(item, usual)
        return {node: [self._line(row, case_size) for row in rows] for node, rows in by_node.items()}

    def _line(self, row: int, case_size: float | None) -> Due:
        """Return the units still due on one row, with their due date. An open line must have a quantity."""
        table, left = self.rows, 0.0
        if not self._is_closed[row]:
            ordered = table.quantity(row, table.fields["quantity"], case_size)
            if ordered is None:
                raise InputError(f"{table.order_name(row)}: the quantity is empty. Fill it in, or remove the row.")
            left = table.still_due(row, ordered, self._taken_off, case_size)
        place = partial(table.order_name, row)
        due = Due(left, table.due[row], place, 1, self._placed[row], self._vendors[row], self._expiry[row])
        return due._replace(order=table.order_of(row))
