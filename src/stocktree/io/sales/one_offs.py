"""Traces the isolated peaks of an item's sales to their lines, and decides which are one-off bulk sales."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.events import event_periods
from stocktree.forecasting.peaks import CLEAR, DOUBTFUL, Peak, has_peaks, isolated_peaks, outlier_score
from stocktree.io.sales.event_table import EventTable
from stocktree.io.sales.history import HistoryRules
from stocktree.io.sales.history_table import History
from stocktree.io.sales.item_sales import Sales
from stocktree.io.sales.series import Records
from stocktree.io.sales.user_forecast import Forecast
from stocktree.io.tables.cells import without_noise
from stocktree.notices import notify, quietly

_BULK = 1.5
"""A bulk line is more than this multiple of the store's largest line in the periods without a peak."""
_FORESEEN = 2
"""The user's forecast foresaw a peak if it is more than this multiple of the store's largest ordinary period."""


class OneOff(NamedTuple):
    """A bulk sale that is, or may be, no guide to future demand."""

    store: str
    period: int
    quantity: float
    usual: float
    """The store's demand in that period without the bulk sale."""
    is_left_out: bool
    """Whether the forecast does without the sale. If not, the sale is doubtful, and counts until the user decides."""
    description: str
    """The sale's cell, quantity, store and date, as the start of a message."""


def without_one_offs(sales: Sales, one_offs: Iterable[OneOff]) -> Sales:
    """Return the sales with the usual demand in place of each one-off that is left out."""
    values = sales.values.copy()
    for one_off in one_offs:
        if one_off.is_left_out:
            values[one_off.period, sales.stores.index(one_off.store)] = one_off.usual
    return replace(sales, values=values)


def find_one_offs(
    history: History,
    items: Sequence[str | None],
    case_size: Callable[[str | None], float | None],
    rules: HistoryRules,
    sales: Sales,
    events: EventTable | None,
    forecast: Forecast | None = None,
) -> tuple[OneOff, ...]:
    """Return the clear and the doubtful one-offs in `sales`, and issue a notice for each that is left out.

    `items` names the items whose lines make up `sales`, and `case_size` gives an item's units in a case. A peak that
    the `events` or the user's `forecast` explain is no one-off, and neither is one that many ordinary lines add up to.
    """
    if "one-off-sales" in rules.keep or not has_peaks(sales.values).any():
        return ()
    stated = events.of(items, sales.stores, None) if events else {}
    peaks = isolated_peaks(sales.values, sales.calendar.length, event_periods(stated, sales.values.shape))
    peaks = [peak for peak in peaks if not (forecast and _is_foreseen(peak, sales, forecast))]
    if not peaks:
        return ()
    with quietly():  # These lines gave their notices when they were added up.
        sold = [item for item in items if item is None or history.has(item)]
        parts = [history.demand_lines(item, len(sales.values), case_size(item)) for item in sold]
    if not parts:
        return ()
    lines = Records._make(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    one_offs = [one_off for peak in peaks if (one_off := _traced(peak, peaks, sales, history, lines, rules))]
    for one_off in one_offs:
        if one_off.is_left_out:
            notify(
                "one-off-sale",
                f"{one_off.description}. It is taken to be a one-off, so the forecast counts {one_off.usual:,.10g} "
                "for that period instead. --keep one-off-sales counts it as demand.",
                table=history.place,
            )
    return tuple(one_offs)


def _is_foreseen(peak: Peak, sales: Sales, forecast: Forecast) -> bool:
    """Return whether the user's forecast for the peak's period was itself far above the store's ordinary sales."""
    row, store = forecast.row_after(sales.calendar) - len(sales.values) + peak.period, sales.stores[peak.store]
    if store not in forecast.stores or not 0 <= row < len(forecast.mean):
        return False
    return bool(forecast.mean[row, forecast.stores.index(store)] > _FORESEEN * peak.ordinary)


def _traced(
    peak: Peak, peaks: list[Peak], sales: Sales, history: History, lines: Records, rules: HistoryRules
) -> OneOff | None:
    """Return the one-off that makes up `peak`, which is one of the item's `peaks`, or None if its lines show none."""
    store, total = sales.stores[peak.store], sales.values[peak.period, peak.store]
    lines = lines.take((lines.location == history.table.names.index[store]) & (lines.values[0] > 0))
    is_ordinary = ~np.isin(lines.period, [each.period for each in peaks if each.store == peak.store])
    ordinary = lines.values[0, is_ordinary]
    bulk = lines.take((lines.period == peak.period) & (lines.values[0] > _BULK * ordinary.max(initial=0.0)))
    quantity = bulk.values[0].sum()
    if quantity < (total - peak.usual) / 2 or _is_spread_out(bulk.timestamp):
        return None
    # Within a week or a month, a line can stand out from the other lines far more than its period does.
    score = max(peak.score, outlier_score(quantity, ordinary) / 2) if len(ordinary) else peak.score
    is_clear = score >= CLEAR and peak.may_be_clear
    if not is_clear and (score < DOUBTFUL or "unusual-sales" in rules.keep):
        return None
    remainder = float(without_noise(np.array(total - quantity)))
    description = (
        f"{history.cell(bulk, int(bulk.values[0].argmax()))}: {store!r} sold {quantity:,.15g} at once in "
        f"{sales.calendar.name(peak.period)}, but at most {peak.ordinary:,.10g} in an ordinary "
        f"{sales.calendar.length or 'period'}"
    )
    usual = remainder if 0 < remainder <= peak.ordinary else peak.usual
    return OneOff(store, peak.period, float(quantity), usual, is_clear or "unusual-sales" in rules.drop, description)


def _is_spread_out(days: Array) -> bool:
    """Return whether bulk lines on these days look like a promotion: they fall on successive days, or on many."""
    gaps = np.diff(np.unique(days))
    return len(gaps) > 1 or bool((gaps == 1).any())
