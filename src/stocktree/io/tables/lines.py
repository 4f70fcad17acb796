"""What the lines of sales and of orders have in common: shared cells, repeats and drop shipments."""

import re

import numpy as np

from stocktree._support.text import are
from stocktree.io.tables.cells import is_marked
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.repeats import settle_repeated_lines
from stocktree.io.tables.rule_steps import first_lines_of_orders
from stocktree.io.tables.table import InputTable

_ORDER = re.compile(r"name|(order|document|invoice|receipt|transaction)( (id|no|number|name|ref|reference|#))?")
_SHARED = ("location", "name", "period", "due", "cancelled", "drop_ship")
"""The fields that an export may give only on the first line of an order."""


def settle_lines(table: InputTable) -> None:
    """Complete each order's further lines from its first, and drop repeated lines and drop shipments, in place."""
    _complete_orders(table)
    settle_repeated_lines(table)
    _drop_drop_shipments(table)


def _complete_orders(table: InputTable) -> None:
    """Copy each order's date, location and status from its first line to its other lines, where these are empty.

    A further line repeats the order's number. Or it has no number, and none of those cells either.
    """
    shared = [table.fields[field] for field in _SHARED if field in table.fields]
    shared += [c for c, title in enumerate(table.header) if re.search(r"status|^state$", words_of(title))]
    keys = [table.fields["order"]] if "order" in table.fields else []
    keys += [c for c, title in enumerate(table.header) if c not in shared and _ORDER.fullmatch(words_of(title))]
    if not keys or not shared:
        return
    rows, is_numbered = np.arange(table.size), table.filled(keys[0])
    is_bare = ~is_numbered & ~np.any([table.filled(c) for c in shared], axis=0)
    firsts = np.where(is_numbered | is_bare, first_lines_of_orders(table, keys[0]), rows)
    # A line that repeats the number may have a mark or a status of its own, which is then rightly empty.
    marks = {c for c in shared if c == table.fields.get("drop_ship")}
    if table.schema.key != "history":
        marks = set(shared) - {table.fields.get("name"), table.fields.get("due")}
    for c in shared:
        table.fill_from(c, np.where(is_bare, firsts, rows) if c in marks else firsts)
    table.fill_from(keys[0], firsts)


def _drop_drop_shipments(table: InputTable) -> None:
    """Drop the lines that the vendor delivers straight to the customer, since they never touch the stock."""
    c = table.fields.get("drop_ship")
    if c is None:
        return
    if (
        not table.summaries[c].holds_flags
        and "drop_ship" not in table.named
        and not re.search("address", words_of(table.header[c]))
    ):
        del table.fields["drop_ship"]
        return
    marked = table.rows_with(c, filter(is_marked, table.texts(c).labels))
    if marked.any():
        message = (
            f"{are(marked.sum(), 'line')} marked under {table.header[c]!r}. The vendor delivers such goods to the "
            "customer, so they were left out."
        )
        table.notify("drop-shipments-left-out", message, c=c, answers=[table.ignore_answer(c)])
        table.leave_out(marked, "they are drop shipments")
