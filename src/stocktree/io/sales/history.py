"""Turning a sales history into demand by period and store."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import are, counted
from stocktree.errors import InputError, choice, either, listing
from stocktree.forecasting.peaks import CLEAR, isolated_peaks
from stocktree.io.calendars.periods import Wanted
from stocktree.io.networks.specification import Sites
from stocktree.io.sales.history_table import History
from stocktree.io.sales.item_sales import Sales, before_first_sales, name_stopped_stores, since_sold_out
from stocktree.io.sales.stock_outs import demand_despite_stock_outs
from stocktree.io.tables.cells import without_noise
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.model.demand import Demand, Fitted, Gamma
from stocktree.model.joint_demand import JointDemand
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.timeline import LENGTHS, Timeline, When, periods_between
from stocktree.model.units import decimal_places
from stocktree.notices import notify

_KEEPABLE = (
    "before-first-sale",
    "part-periods",
    "out-of-stock",
    "cancelled",
    "stray-dates",
    "overdue",
    "one-off-sales",
    "unusual-sales",
)
_DROPPABLE = ("unusual-sales",)
_STRONG_CORRELATION = 0.3


class HistoryRules(NamedTuple):
    """The user's choices on how sales become demand. `read_history` describes `missing`, `since` and `keep`."""

    missing: str = "zero"
    since: When | None = None
    keep: frozenset[str] = frozenset()
    drop: frozenset[str] = frozenset()
    """What to leave out of the daily forecast although it normally counts."""

    @classmethod
    def checked(
        cls,
        missing: str,
        since: When | None,
        keep: str | Iterable[str],
        drop: str | Iterable[str] = (),
        *,
        is_daily: bool = False,
    ) -> "HistoryRules":
        """Return the rules for these arguments, with "all" in `keep` expanded. An unknown word is an error.

        Only the daily job, for which `is_daily` is true, leaves out one-off sales.
        """
        kept = _chosen("thing to keep", keep, (*_KEEPABLE, "all")) | (set() if is_daily else {"one-off-sales"})
        dropped = _chosen("thing to drop", drop, _DROPPABLE)
        if dropped and (both := kept & {"all", "one-off-sales", *dropped}):
            raise InputError(f"keep has {listing(sorted(both))}, but drop has {listing(dropped)}. Remove one of them.")
        kept = frozenset(_KEEPABLE) if "all" in kept else kept
        return cls(choice("missing", missing, ("zero", "fill")), since, kept, dropped)


def _chosen(what: str, given: str | Iterable[str], allowed: tuple[str, ...]) -> frozenset[str]:
    """Return the one or several `given` words as a set. Raise InputError about `what` if any is not allowed."""
    words = [given] if isinstance(given, str) else given
    return frozenset(choice(what, str(word).replace("_", "-"), allowed) for word in words)


def read_history(
    source: Source,
    network: Network,
    *,
    item: str | int | None = None,
    missing: str = "zero",
    period: str | None = None,
    since: When | None = None,
    keep: str | Iterable[str] = (),
    period_length: str | None = None,
    options: ReadOptions = DEFAULTS,
) -> JointDemand:
    """Read the sales at a network's nodes, in order, for `replay`.

    Args:
        source: A table of location, period and quantity, long or wide.
        network: Gives the names of the locations, and perhaps the period, the start and the item.
        item: Which item, if there are several.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: Adds dated sales up by "day", "week" or "month". By default the network's.
        since: The first date, or number, of the history that is used.
        keep: What to count although it is seldom demand: "before-first-sale", "part-periods", "out-of-stock",
            "cancelled", "stray-dates", or "all".
        period_length: Another name for `period`, which elsewhere means a day.
        options: Settles what is ambiguous in a file.

    Returns:
        The demand, with a row for each period.

    Raises:
        InputError: If the table is unreadable, wrong or ambiguous.

    Example:
        >>> import pandas as pd
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.read_history(pd.DataFrame({"week": [2, 1], "qty": [5, 3]}), st.Network([shop])).values.tolist()
        [[3.0], [5.0]]
    """
    arrays, rules = NetworkArrays(network), HistoryRules.checked(missing, since, keep)
    stores = [name for name, served in zip(arrays.names, arrays.has_customers, strict=True) if served]
    period = either(period=period, period_length=period_length)
    wanted = Wanted(agreed_period(period, network.period), since, network.start, rules.keep)
    history = History(source, Sites(arrays.names, stores), wanted, options, item or network.item)
    sales = stated_sales(history, network.item if item is None and len(history.items) > 1 else item, rules)
    return _from_plans_start(sales, arrays.time, history.place).joint_demand()


def agreed_period(asked: str | None, stated: str | None) -> str | None:
    """Return the period length that the user asked for or the network states. Raise InputError if the two differ."""
    if asked is not None and stated not in (None, choice("period", asked, LENGTHS)):
        raise InputError(
            f"period is {asked!r}, but the network's lead times and costs count in {stated}s. Drop --period."
        )
    return asked or stated


def _from_plans_start(sales: Sales, time: Timeline, place: str) -> Sales:
    """Return the sales from the plan's first period on, so that each period of both has the same date.

    The sales are unchanged if either has no dates, the plan is stationary, or the history lacks that period.
    """
    calendar = sales.calendar
    if time.stationary or not (time.start and time.length and calendar.start):
        return sales
    skipped = -periods_between(time.start, time.length, calendar.start)
    skipped = skipped % time.periods if time.cyclic else skipped
    if not 0 <= skipped < calendar.size:
        notify(
            "history-misses-start",
            f"{place} does not hold the plan's first {time.length}, {time.start}. "
            "The history's first period is used in its place.",
            table=place,
        )
    elif skipped:
        notify(
            "history-before-start",
            f"{place}: history of {counted(skipped, str(time.length))} before the plan's period 1 was left out.",
            "info",
            table=place,
        )
        return Sales(sales.stores, sales.values[skipped:], calendar)
    return sales


def sales_of(
    history: History,
    item: object,
    rules: HistoryRules,
    until: int | None = None,
    *,
    case_size: float | None = None,
    sold_out: Collection[str] = (),
) -> Sales:
    """Return one item's demand in units by period and store, estimated from its sales lines.

    Returns are netted, periods out of stock are corrected, and demand is NaN where it is unknown. With `until`, only
    that many periods are used, as in a backtest. `case_size` converts cases to units. The stores in `sold_out` are
    taken to have had no stock since their last sale.
    """
    place = history.place if item is None else f"{history.place}, item {item!r}"
    calendar = history.calendar if until is None else history.calendar._replace(size=until)
    records = history.demand_lines(item, calendar.size, case_size)
    if not len(records.period):
        return Sales.none(calendar)
    if (negative := records.values[0] < 0).any():
        first = int(negative.argmax())
        notify(
            "negative-sales",
            f"{history.cell(records, first)}: negative sales, here {records.values[0, first]:g}, in {negative.sum():,} "
            "cells. They count against the same period's sales, and a period's total below zero counts as zero.",
            table=history.place,
        )
    flagged = history.sold_out(records)
    if (blank := np.isnan(records.values[0]) & ~flagged).any():
        records, flagged = records.take(~blank), flagged[~blank]
    if not len(records.period):
        raise InputError(f"{place} has no figures. Fill in its quantities.")

    locations, columns = np.unique(records.location, return_inverse=True)

    def by_cell(values: Array | None) -> Array:
        cells = records.period * len(locations) + columns
        return np.bincount(cells, values, calendar.size * len(locations)).reshape(calendar.size, -1)

    totals, lines = np.maximum(without_noise(by_cell(np.where(flagged, 0.0, records.values[0]))), 0.0), by_cell(None)
    share_out = by_cell(flagged) / np.maximum(lines, 1)
    if flagged.any():
        notify(
            "sales-censored",
            f"{history.cell(records, int(flagged.argmax()))}: {are(flagged.sum(), 'row')} flagged as out of stock, "
            "so the sales there are only a lower bound on the demand. --keep out-of-stock takes them as they are.",
            table=history.place,
        )
    if history.in_stock and "out-of-stock" not in rules.keep:
        share_out = np.maximum(
            share_out, history.in_stock.share_out(history.item_named(item), calendar.size, locations)
        )
    if share_out.any():
        sold = by_cell(np.nan_to_num(records.values[0]))
        bulk = _bulk_sales(np.maximum(totals, sold), calendar.length, rules)
        ordinary = np.maximum(totals - bulk, 0.0), sold - bulk
        totals = demand_despite_stock_outs(*ordinary, share_out, calendar.length) + bulk
    gaps = (lines == 0) & (share_out == 0)
    if rules.missing == "fill":
        totals[gaps] = np.nan
    sales = Sales(tuple(history.sites.names[j] for j in locations), totals, calendar)
    unknown = since_sold_out(sales, sold_out, place)
    if "before-first-sale" not in rules.keep:
        unknown |= before_first_sales(sales, place)
    totals[unknown] = np.nan
    gaps &= ~unknown
    if np.isnan(totals).all(axis=0).any():
        store = sales.stores[np.isnan(totals).all(axis=0).argmax()]
        raise InputError(f"{place}: {store!r} was out of stock in every period. Give more, or --keep out-of-stock.")
    name_stopped_stores(sales, place)
    if gaps.any():
        _fill_gaps(totals, gaps, calendar.length, rules, place)
    return sales


def _bulk_sales(totals: Array, length: str | None, rules: HistoryRules) -> Array:
    """Return by [period, store] how far clear one-offs exceed the usual demand, so that estimates can ignore them."""
    bulk = np.zeros(totals.shape)
    for peak in () if "one-off-sales" in rules.keep else isolated_peaks(totals, length, np.zeros(totals.shape, bool)):
        if peak.may_be_clear and peak.score >= CLEAR:
            bulk[peak.period, peak.store] = totals[peak.period, peak.store] - peak.usual
    return bulk


def stated_sales(history: History, item: object, rules: HistoryRules) -> Sales:
    """Return the item's demand as `sales_of` does, but raise InputError if it has no sales at any store."""
    sales = sales_of(history, item, rules)
    if not sales.stores:
        raise InputError(f"{history.place} has no sales{'' if item is None else f' of {item!r}'}. Give some.")
    return sales


def _fill_gaps(totals: Array, gaps: Array, length: str | None, rules: HistoryRules, place: str) -> None:
    """Issue a notice about the `gaps` in `totals`, and fill them in place with store means if the `rules` say so."""
    done = "count as no demand; --missing fill uses the mean"
    if rules.missing == "fill":
        scale, known = 10 ** decimal_places(np.nan_to_num(totals)), (~np.isnan(totals)).sum(axis=0)
        sums = np.nansum(totals - _bulk_sales(totals, length, rules), axis=0)
        np.copyto(totals, np.floor(sums * scale / known + 0.5) / scale, where=gaps)
        done = "were filled with each location's mean"
    notify(
        "periods-without-figure",
        f"{place}: {gaps.sum():,} of {gaps.size:,} location-periods have no figure, and {done}.",
    )


def fitted(history: JointDemand) -> dict[str, Demand]:
    """Return an independent distribution for each location, with the mean and sample sd of its history.

    It is a gamma distribution if the sales have decimals. A notice is issued if a strong correlation is lost.
    """
    values = history.values
    if len(values) < 2:
        raise InputError("the history has one period, which is too few to fit. Give more, or drop --fit.")
    means, sds = values.mean(axis=0), values.std(axis=0, ddof=1)
    pairs = sds.sum() ** 2 - (sds**2).sum()
    if pairs > 1e-9 * (sds**2).sum():
        correlation = (values.sum(axis=1).var(ddof=1) - (sds**2).sum()) / pairs
        if abs(correlation) > _STRONG_CORRELATION:
            notify(
                "correlation-discarded",
                f"fitting discards a correlation of {correlation:.2f} on average between {listing(history.nodes, 3)}, "
                f"so suppliers will hold too {'little' if correlation > 0 else 'much'}. Drop --fit to keep it.",
            )
    family = Gamma if decimal_places(values) else Fitted
    return {name: family(mean, sd) for name, mean, sd in zip(history.nodes, means, sds, strict=True)}
