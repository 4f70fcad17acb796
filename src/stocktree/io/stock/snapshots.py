"""Finding the date of a stock table, and keeping only the latest rows of one that covers many days."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.keyed import KeyedTable
from stocktree.notices import notify

_EVEN = 0.7
"""The share of equal steps from which dates are those of regular snapshots, and not those of deliveries."""
_OLD = np.timedelta64(7, "D")


def keep_latest(table: KeyedTable, near: datetime.date | None) -> datetime.date | None:
    """Drop the stock rows that later ones supersede, and return the stock's date, or None if the table has none.

    A date such as 03/04 that could be read either way is read as the one closer to `near`.
    """
    is_lot = "lot" in table.named and "as_of" not in table.fields and normal_form(table.title("lot")) == "date"
    c = table.fields.get("lot" if is_lot else "as_of")
    if c is None or ("as_of" not in table.named and not _holds_dates(table, c)):
        table.fields.pop("as_of", None)
        return None
    table.fields["as_of"] = c
    days = np.array(_dates(table, near), "datetime64[D]")
    dated = ~np.isnat(days)
    distinct = np.unique(days[dated])
    is_vague = "as_of" not in table.named and normal_form(table.header[c]) == "date"
    is_in_doubt = is_lot or (is_vague and len(distinct) > 1)
    if not len(distinct) or (is_in_doubt and not _are_snapshots(table, distinct, 7 if is_lot else 3)):
        del table.fields["as_of"]
        return None
    if is_lot:
        del table.fields["lot"], table.named["lot"]
    if (earlier := _earlier_rows(table, days)).any():
        notify(
            "earlier-stock-dropped",
            f"{table.place} lists the stock of {len(distinct):,} days. Only each location's last counts.",
            table=table.place,
            column=table.header[c],
        )
        table.keep(~earlier, "they show the stock of an earlier day")
    oldest = days[dated & ~earlier].min()
    if distinct[-1] - oldest > _OLD:
        table.notify(
            "stock-is-old", f"some stock is dated as early as {oldest}, and counts as that of {distinct[-1]}.", c=c
        )
    date: datetime.date = distinct[-1].item()
    return date


def _earlier_rows(table: KeyedTable, days: Array) -> Array:
    """Return a mask of the rows that are out of date, given each row's date in `days`.

    A full snapshot omits sold-out items, so all rows before a node's last day are out of date. In a list of changes,
    whose last day has few items, a row is out of date only if its item and node have a later row.
    """
    rows = pd.DataFrame({"day": days, "node": _keys(table, ("name",)), "pair": _keys(table, ("item", "name"))})
    superseded = rows.day < rows.groupby("pair").day.transform("max")
    before_last = rows.day < rows.groupby("node").day.transform("max")
    is_snapshot = superseded.any() and 2 * rows.pair[~before_last].nunique() >= rows.pair.nunique()
    return (before_last if is_snapshot else superseded).to_numpy()


def _holds_dates(table: KeyedTable, c: int) -> bool:
    """Return whether column `c` holds dates, including serial day numbers and numbers such as 20250331."""
    is_number = all(re.fullmatch(r"(\d{5}|\d{8})?", label) for label in table.texts(c).labels)
    return table.summaries[c].holds_dates or is_number


def _dates(table: KeyedTable, near: datetime.date | None) -> list[datetime.date | None]:
    """Return each row's stock date. If day and month are ambiguous, take the order that ends closer to `near`."""
    options = table.options
    try:
        return table.dates("as_of", strict=True)
    except InputError:
        if near is None or options.date_order:
            raise
    readings = []
    for order in ("dmy", "mdy"):
        table.options = replace(options, date_order=order)
        readings.append(table.dates("as_of", strict=True))
    table.options = options
    return min(readings, key=lambda dates: abs(max(filter(None, dates)) - near))


def _are_snapshots(table: KeyedTable, distinct: Array, fewest: int) -> bool:
    """Return whether the `distinct` dates are those of regular stock snapshots, and not of lots or deliveries.

    There must be at least `fewest`, evenly spaced, and the stock of some item at some node must differ between rows.
    """
    steps = np.diff(distinct)
    is_even = len(distinct) >= fewest and (steps == steps.min()).mean() >= _EVEN
    fields = ("item", "name") if table.fields.get("lot") == table.fields["as_of"] else ("item", "name", "lot")
    # Rows that repeat one figure of stock are its open orders.
    repeats = len(np.unique(_keys(table, (*fields, "on_hand")))) > len(np.unique(_keys(table, fields)))
    return bool(is_even and repeats)


def _keys(table: KeyedTable, fields: tuple[str, ...]) -> Array:
    """Return an integer for each row, which is equal for rows that have the same cells in all these fields."""
    keys = np.zeros(table.size, np.int64)
    for codes, labels in (table.texts(table.fields[field]) for field in fields if field in table.fields):
        keys = keys * len(labels) + codes
    return keys
