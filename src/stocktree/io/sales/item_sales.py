"""One item's sales by period and store, and the periods in which its demand is unknown."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import counted
from stocktree.forecasting.pauses import idle_start
from stocktree.io.calendars.periods import Calendar
from stocktree.model.joint_demand import JointDemand
from stocktree.notices import notify

_MOST_NAMED = 4
_FEW_UNITS = 10


@dataclass(frozen=True, eq=False)
class Sales:
    """One item's demand by period and store, as estimated from its sales."""

    stores: tuple[str, ...]
    values: Array
    """The demand in units by [period, store], with NaN where it is not known."""
    calendar: Calendar

    @classmethod
    def none(cls, calendar: Calendar) -> "Sales":
        """Return sales on this calendar that have no stores, for an item that was never sold."""
        return cls((), np.zeros((calendar.size, 0)), calendar)

    def at(self, stores: Sequence[str]) -> "Sales":
        """Return the sales with one column for each of `stores`. A store that has no sales gets a column of NaN."""
        column = {name: place for place, name in enumerate(self.stores)}
        padded = np.hstack([self.values, np.full((len(self.values), 1), np.nan)])
        return Sales(tuple(stores), padded[:, [column.get(name, -1) for name in stores]], self.calendar)

    def among(self, nodes: Collection[str]) -> "Sales":
        """Return the sales of only those stores that are in `nodes`."""
        return self.at([name for name in self.stores if name in nodes])

    def plus(self, other: "Sales") -> "Sales":
        """Return the sum of two items' sales by period and store. It is unknown only where both are unknown."""
        stores = list(dict.fromkeys(self.stores + other.stores))
        both = np.array([self.at(stores).values, other.at(stores).values])
        return Sales(tuple(stores), np.where(np.isnan(both).all(axis=0), np.nan, np.nansum(both, 0)), self.calendar)

    def preceded_by(self, other: "Sales") -> "Sales":
        """Return these sales, with those of `other` in the periods before this item's first sale at any store."""
        stores, selling = list(dict.fromkeys(self.stores + other.stores)), (self.values > 0).any(axis=1)
        begun = np.logical_or.accumulate(selling)[:, None]
        return Sales(tuple(stores), np.where(begun, self.at(stores).values, other.at(stores).values), self.calendar)

    def joint_demand(self) -> JointDemand:
        """Return the sales as joint demand, with a row for each period in which any store's demand is known.

        A store's unknown periods are imputed from its known ones, matched by how busy the other stores were. This keeps
        the store's distribution and its correlation with the others.
        """
        values = self.values[~np.isnan(self.values).all(axis=1)]
        unknown = np.isnan(values)
        if unknown.any():
            relative = values / np.maximum(np.nanmean(values, axis=0), 1e-300)
            sums, counts = np.nansum(relative, axis=1), (~unknown).sum(axis=1)
            for store in np.flatnonzero(unknown.any(axis=0)):
                known = ~unknown[:, store]
                others = (sums - np.nan_to_num(relative[:, store])) / np.maximum(np.where(known, counts - 1, counts), 1)
                order = np.argsort(others, kind="stable")
                donors, recipients = order[known[order]], order[~known[order]]
                picks = ((np.arange(len(recipients)) + 0.5) * len(donors) / len(recipients)).astype(int)
                values[recipients, store] = values[donors[picks], store]
        return JointDemand(self.stores, values)


def _idle_periods(values: Array) -> int:
    """Return the period of a store's first sale if it is too late to be chance, and otherwise 0. NaN is skipped."""
    known = np.flatnonzero(~np.isnan(values))
    idle = idle_start(values[known] > 0) if len(known) else 0
    return int(known[idle]) if idle else 0


def before_first_sales(sales: Sales, place: str) -> Array:
    """Return a mask by [period, store] that is true before a store's first sale, if that is too late to be chance.

    Sales in one period, or of a few units in two, are too weak a sign of a launch to discard the time before them. If
    any store starts late, issue a notice that begins with the text `place`.
    """
    idle = np.array([_idle_periods(values) for values in sales.values.T])
    selling, units = (sales.values > 0).sum(axis=0), np.nansum(sales.values, axis=0)
    is_launch = (selling > 2) | ((selling == 2) & (units >= _FEW_UNITS))

    def starts(stores: Array) -> str:
        return _named([f"{sales.stores[s]!r} in {sales.calendar.name(int(idle[s]))}" for s in np.flatnonzero(stores)])

    if named := starts(idle * is_launch):
        notify(
            "sales-begin-late",
            f"{place}: sales begin late at {named}. The time before was left out; "
            "--keep before-first-sale counts it as no demand.",
        )
    if named := starts(idle * ~is_launch):
        notify(
            "first-sale",
            f"{place}: the first sale was at {named}. That is too little to tell a launch from a rare sale, so the "
            "time before counts as no demand. If the item is new, give a forecast, or mark that time as out of stock.",
        )
    return np.asarray(np.arange(len(sales.values))[:, None] < idle * is_launch)


def last_sales(sales: Sales) -> dict[str, int]:
    """Return the period of the last sale for each store whose sales have stopped for longer than chance explains."""
    last = {}
    for store, values in zip(sales.stores, sales.values.T, strict=True):
        known = np.flatnonzero(~np.isnan(values))
        if len(known) and (idle := idle_start(values[known][::-1] > 0)):
            last[store] = int(known[-idle - 1])
    return last


def since_sold_out(sales: Sales, stores: Collection[str], place: str) -> Array:
    """Return a mask by [period, store] of the time since sales stopped at any of `stores`, with a notice."""
    last = {store: period for store, period in last_sales(sales).items() if store in stores} if stores else {}
    if last:
        named = _named([f"{store!r} since {sales.calendar.name(period)}" for store, period in last.items()])
        notify(
            "sold-out-since",
            f"{place}: it is taken to have been sold out at {named}, so the demand of that time is unknown.",
        )
    return np.arange(len(sales.values))[:, None] > [last.get(store, len(sales.values)) for store in sales.stores]


def name_stopped_stores(sales: Sales, place: str) -> None:
    """Issue a notice that names the stores whose sales have stopped for longer than chance explains."""
    calendar = sales.calendar
    stopped = [
        f"{store!r} for {counted(calendar.size - 1 - last, calendar.length or 'period')}, since its last sale in "
        f"{calendar.name(last)}"
        for store, last in last_sales(sales).items()
    ]
    if stopped:
        notify(
            "sales-stopped",
            f"{place}: nothing was sold at {_named(stopped)}. That counts as no demand, unless it is marked as out "
            "of stock.",
        )


def _named(phrases: list[str]) -> str:
    """Return the first four phrases about stores joined by ", at", followed by a count of the rest."""
    rest = f", and at {len(phrases) - _MOST_NAMED:,} more" if len(phrases) > _MOST_NAMED else ""
    return ", at ".join(phrases[:_MOST_NAMED]) + rest
