"""One item's sales by period and store, and what among them is not known."""

import math
from dataclasses import dataclass

import numpy as np

from stocktree.base.aliases import Array
from stocktree.calendars.periods import Calendar
from stocktree.errors import warn
from stocktree.problem.joint_demand import JointDemand

_BY_CHANCE = 0.001
"""A run without sales is no accident if its probability is below this."""
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Sales:
    stores: tuple[str, ...]
    values: Array
    """By [period, store]. NaN where demand is not known."""
    calendar: Calendar

    def joint_demand(self) -> JointDemand:
        """A row for each period in which any store's demand is known.

        A store's unknown periods are imputed from its known ones, matched by how busy the other stores were. That
        keeps its distribution, and its correlation with them.
        """
        values = self.values[~np.isnan(self.values).all(axis=1)]
        unknown = np.isnan(values)
        if unknown.any():
            relative = values / np.maximum(np.nanmean(values, axis=0), 1e-300)
            sums, counts = np.nansum(relative, axis=1), (~unknown).sum(axis=1)
            for store in np.flatnonzero(unknown.any(axis=0)):
                own = ~unknown[:, store]
                others = (sums - np.nan_to_num(relative[:, store])) / np.maximum(np.where(own, counts - 1, counts), 1)
                order = np.argsort(others, kind="stable")
                donors, recipients = order[own[order]], order[~own[order]]
                picks = ((np.arange(len(recipients)) + 0.5) * len(donors) / len(recipients)).astype(int)
                values[recipients, store] = values[donors[picks], store]
        return JointDemand(self.stores, values)


def _idle_start(sold: Array) -> int:
    """The periods before the first sale, if chance cannot explain so many. Otherwise 0."""
    if sold[0] or not sold.any():
        return 0
    idle, after = int(sold.argmax()), sold[sold.argmax() :]
    pauses = np.diff(np.flatnonzero(np.append(after, True))) - 1
    # The chance of so many idle periods in a row, where their share is known only from the later ones.
    zeros, count = len(after) - int(after.sum()) + 1, len(after) + 2
    log_chance = math.lgamma(zeros + idle) - math.lgamma(zeros) - math.lgamma(count + idle) + math.lgamma(count)
    return idle if log_chance < math.log(_BY_CHANCE) and idle > pauses[:-1].max(initial=0) else 0


def _idle_periods(values: Array) -> int:
    known = np.flatnonzero(~np.isnan(values))
    idle = _idle_start(values[known] > 0) if len(known) else 0
    return int(known[idle]) if idle else 0


def before_first_sales(sales: Sales, place: str) -> Array:
    """By [period, store]: the time before a store opened or took the item on."""
    idle = np.array([_idle_periods(values) for values in sales.values.T])
    if idle.any():
        named = _named([f"{sales.stores[s]!r} in {sales.calendar.name(int(idle[s]))}" for s in np.flatnonzero(idle)])
        warn(
            f"{place}: sales begin late at {named}. The time before was left out; "
            "--keep before-first-sale counts it as no demand."
        )
    return np.arange(len(sales.values))[:, None] < idle


def name_stopped_stores(sales: Sales, place: str) -> None:
    stopped = []
    for store, values in zip(sales.stores, sales.values.T, strict=True):
        known = np.flatnonzero(~np.isnan(values))
        if len(known) and (idle := _idle_start(values[known][::-1] > 0)):
            last = sales.calendar.name(int(known[-idle - 1]))
            stopped.append(
                f"{store!r} for {idle:,} {sales.calendar.length or 'period'}s, since its last sale in {last}"
            )
    if stopped:
        warn(
            f"{place}: nothing was sold at {_named(stopped)}. That counts as no demand. If a store has closed, remove "
            "it."
        )


def _named(phrases: list[str]) -> str:
    rest = f", and at {len(phrases) - _MOST_NAMED:,} more" if len(phrases) > _MOST_NAMED else ""
    return ", at ".join(phrases[:_MOST_NAMED]) + rest
