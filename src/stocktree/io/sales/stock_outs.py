"""Demand in the periods in which a store was sold out, where the sales are only a floor."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.io.calendars.periods import Calendar, Wanted
from stocktree.io.networks.specification import Sites
from stocktree.io.sales.series import Series
from stocktree.io.tables.cells import FLAGS
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import IN_STOCK
from stocktree.io.tables.sheets import Source
from stocktree.model.timeline import periods_between
from stocktree.model.units import decimal_places


class InStockTable:
    """Whether each store had an item, or how much of it, in a table of its own beside the sales."""

    def __init__(self, source: Source, sites: Sites, sales: Calendar, options: ReadOptions) -> None:
        table = KeyedTable(source, IN_STOCK, options, sites.names)
        wanted = Wanted(sales.length, None, sales.start, frozenset(["part-periods"]))
        self._series = series = Series(table, ["in_stock"], sites, wanted, None, FLAGS)
        series.index_items()
        own = series.calendar
        if bool(own.start) != bool(sales.start):
            raise InputError(
                f"{table.place}: only one of this table and the sales has dates. Label their periods alike."
            )
        self._first = own.first_number - sales.first_number
        if sales.start and sales.length and own.start:
            self._first = periods_between(sales.start, sales.length, own.start)

    def share_out(self, item: str | None, periods: int, locations: Array) -> Array:
        """By [period of the sales, location]: the share of its figures that say no, or 0."""
        shape = (periods, len(self._series.sites.names))
        if self._series.items and item is not None and not self._series.has(item):
            return np.zeros(shape)[:, locations]
        records = self._series.of(item if self._series.items else None)
        period = records.period + self._first
        known = (period >= 0) & (period < periods) & ~np.isnan(records.values[0])
        cells = (period * shape[1] + records.location)[known]
        out, days = (np.bincount(cells, own, periods * shape[1]) for own in (records.values[0, known] <= 0, None))
        return (out / np.maximum(days, 1)).reshape(shape)[:, locations]


def demand_despite_stock_outs(in_stock: Array, sold: Array, share_out: Array) -> Array:
    """By [period, store], from the sales on the days `in_stock`, and from all that was `sold`.

    A period is scaled up from its days in stock if those are most of them, and is otherwise censored.
    """
    scaled = np.round(in_stock / np.maximum(1 - share_out, 0.5), decimal_places(in_stock))
    return _uncensored(np.where(share_out == 0, in_stock, np.where(share_out < 0.5, scaled, np.nan)), sold)


def _uncensored(totals: Array, sold: Array) -> Array:
    """Demand in a period that ran out is censored: it is at least what was sold.

    Such periods take evenly spread values among the store's others that are at least as high, the best sellers first.
    That follows Kaplan and Meier's estimate. A period that sold nothing stays unknown.
    """
    totals = np.where(totals < sold, sold, totals)
    for store in np.flatnonzero((np.isnan(totals) & (sold > 0)).any(axis=0)):
        own, least = totals[:, store], sold[:, store]
        censored = np.flatnonzero(np.isnan(own) & (least > 0))
        for turn, period in enumerate(censored[np.argsort(-least[censored], kind="stable")]):
            higher = np.sort(own[own >= least[period]])
            quantile = (0.5 + 0.618034 * turn) % 1  # the golden ratio spreads these evenly
            own[period] = higher[int(quantile * len(higher))] if len(higher) else least[period]
    return totals
