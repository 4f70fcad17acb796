"""Orders that a later negative line takes back."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.sales.series import Records, Series
from stocktree.notices import warn

_LATEST_CANCELLATION = 13
"""Periods after an order."""
_LARGE = 3
"""An order is large at this many times the usual one."""


def without_later_cancellations(history: Series, records: Records) -> Records:
    """Set a negative line against the order in an earlier period that it takes back."""
    quantity, taken_back = records.values[0].copy(), []
    for location in np.unique(records.location[quantity < 0]):
        lines = np.flatnonzero((records.location == location) & ~np.isnan(quantity))
        lines = lines[np.argsort(records.timestamp[lines], kind="stable")]
        sold = quantity[lines][quantity[lines] > 0]
        usual = float(np.median(sold)) if len(sold) else 0.0
        totals = np.bincount(records.period[lines], quantity[lines])
        for place in np.flatnonzero(quantity[lines] < 0).tolist():
            line, size = lines[place], -quantity[lines[place]]
            if size >= _LARGE * usual or totals[records.period[line]] < 0:  # else it is an everyday return
                order = _order_cancelled(records, quantity, lines[:place], line, usual)
                if order is not None:
                    quantity[order], quantity[line] = quantity[order] - size, 0.0
                    if records.period[order] < records.period[line]:
                        taken_back.append((line, size))
    if taken_back:
        line, size = max(taken_back, key=lambda pair: pair[1])
        others = f", as were {len(taken_back) - 1:,} more" if len(taken_back) > 1 else ""
        warn(
            f"{history.cell(records, line)}: {-size:g} cancels an order of an earlier period, which was left out"
            f"{others}. --keep cancelled counts such orders as demand."
        )
    return records._replace(values=quantity[None])


def _order_cancelled(records: Records, quantity: Array, earlier: Array, line: int, usual: float) -> int | None:
    """The latest recent line of the same size, or else one that stands out by as much."""
    size = -quantity[line]
    recent = earlier[records.period[earlier] >= records.period[line] - _LATEST_CANCELLATION]
    matching = recent[quantity[recent] == size]
    if not len(matching) and size >= _LARGE * usual:
        matching = recent[quantity[recent] >= size]
    return int(matching[-1]) if len(matching) else None
