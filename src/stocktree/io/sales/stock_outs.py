"""Estimating demand in periods in which a store was sold out, when its sales are only a lower bound."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.forecasting.censored import uncensored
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
    """A table beside the sales that says whether each store had an item in each period, or how much of it."""

    def __init__(self, source: Source, sites: Sites, sales: Calendar, options: ReadOptions) -> None:
        table = KeyedTable(source, IN_STOCK, options, sites.names)
        wanted = Wanted(sales.length, None, sales.start, frozenset(["part-periods"]))
        self._series = series = Series(table, ["in_stock"], sites, wanted, None, FLAGS)
        series.index_items()
        calendar = series.calendar
        if bool(calendar.start) != bool(sales.start):
            raise InputError(
                f"{table.place}: only one of this table and the sales has dates. Label their periods alike."
            )
        self._first = calendar.first_number - sales.first_number
        if sales.start and sales.length and calendar.start:
            self._first = periods_between(sales.start, sales.length, calendar.start)

    def share_out(self, item: str | None, periods: int, locations: Array) -> Array:
        """Return the share of each period in which the item was out of stock, by [sales period, location].

        `periods` is the number of sales periods, and `locations` holds node indices. The share is 0 where nothing is
        stated.
        """
        shape = (periods, len(self._series.sites.names))
        if self._series.items and item is not None and not self._series.has(item):
            return np.zeros(shape)[:, locations]
        records = self._series.of(item if self._series.items else None)
        period = records.period + self._first
        known = (period >= 0) & (period < periods) & ~np.isnan(records.values[0])
        cells = (period * shape[1] + records.location)[known]
        out, days = (
            np.bincount(cells, weights, periods * shape[1]) for weights in (records.values[0, known] <= 0, None)
        )
        return (out / np.maximum(days, 1)).reshape(shape)[:, locations]


def demand_despite_stock_outs(in_stock: Array, sold: Array, share_out: Array, length: str | None) -> Array:
    """Return the estimated demand by [period, store], with NaN where it is unknown.

    `in_stock` holds the sales on days with stock, `sold` all sales, and `share_out` the share of days without stock. A
    period is scaled up from its days with stock if those are more than a quarter, and is otherwise censored. A
    censored period that sold nothing says nothing. `length` names a period's length, such as "day".
    """
    places = decimal_places(sold)
    scaled = np.round(in_stock / np.maximum(1 - share_out, 0.25), places)
    demand = np.maximum(np.where(share_out == 0, in_stock, np.where(share_out < 0.75, scaled, np.nan)), sold)
    return np.round(uncensored(demand, sold, 7 if length == "day" else 1, 10.0**-places), places)
