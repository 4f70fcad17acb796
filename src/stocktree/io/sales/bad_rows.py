"""Rows of a long table that lack their item, location or date."""

import re

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.dates import is_readable, without_time
from stocktree.io.tables.keyed import KeyedTable

_ORDER = re.compile(r"name|(order|document|invoice|receipt|transaction)( (id|no|number|name|ref|reference|#))?")
_FEW = 0.3
"""The share of bad rows beyond which the table itself is at fault, and is refused."""


def complete_orders(table: KeyedTable) -> None:
    """Some shops give an order's date, location and status only on its first line."""
    shared = [table.fields[field] for field in ("location", "period", "cancelled") if field in table.fields]
    shared += [c for c, title in enumerate(table.header) if "status" in words_of(title)]
    keys = [c for c, title in enumerate(table.header) if c not in shared and _ORDER.fullmatch(words_of(title))]
    for c in shared if keys else ():
        table.fill_down(c, keys[0])


def drop_bad_rows(table: KeyedTable, stores: int) -> dict[str, str]:
    """Gives the first fault of each item that has one. A row without an item is left out with a notice."""
    if "item" not in table.fields:
        return {}
    table.drop_rows_without_item()
    faults: dict[str, str] = {}
    for field, wrong in (("period", "is no date"), ("location", "is empty")):
        if field not in table.fields or (field == "location" and stores == 1):
            continue
        c, (items, names) = table.fields[field], table.texts(table.fields["item"])
        codes, labels = table.texts(c)
        is_bad = labels == ""
        if field == "period" and table.profiles[c].holds_dates:
            is_bad = _no_dates(labels)
        if (bad := is_bad[codes]).any() and bad.mean() < _FEW and np.ptp(items):
            for row in np.flatnonzero(bad)[np.unique(items[bad], return_index=True)[1]].tolist():
                what = f"{labels[codes[row]]!r} {wrong}" if labels[codes[row]] else f"the {field} is empty"
                faults.setdefault(names[items[row]], f"{table.cell(row, c)}: {what}. Correct it, or remove the row.")
            table.keep(~bad)
    return faults


def _no_dates(labels: Array) -> Array:
    """Labels such as "Jul", which have no year, are no full dates either. Then only the empty ones are bad."""
    texts = list(map(without_time, labels))
    readable = {text: is_readable(text) for text in set(texts)}
    bad = np.array([not readable[text] for text in texts])
    return bad if bad[labels != ""].mean() < _FEW else labels == ""
