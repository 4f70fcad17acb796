"""The time axis: how many periods there are, and what follows the last."""

import math
from dataclasses import dataclass

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError
from stocktree.problem import fields as check


@dataclass(frozen=True)
class Timeline:
    """Users count periods from 1. Tables of costs and levels have a row for each, counted from 0."""

    horizon: int | None
    discount: float

    @property
    def periods(self) -> int:
        """The number of rows. The long run has one."""
        return self.horizon or 1

    @property
    def stationary(self) -> bool:
        """Whether one row stands for every period."""
        return self.horizon is None

    @property
    def averaged(self) -> bool:
        """Whether costs are averages a period, which no opening stock changes. Otherwise they are totals."""
        return self.horizon is None

    @property
    def span(self) -> str:
        """What a cost covers, in words."""
        if self.averaged:
            return "a period"
        return "over 1 period" if self.periods == 1 else f"over {self.periods} periods"

    def periods_left(self, row: int) -> float:
        """How many periods' costs count from this one on."""
        return math.inf if self.averaged else self.periods - row

    def covers(self, count: int) -> bool:
        """Whether there is a row for each of the first `count` periods."""
        return self.stationary or count <= self.periods

    def rows(self, count: int) -> Array:
        """The rows of the first `count` periods."""
        return np.minimum(np.arange(count), self.periods - 1)

    def row(self, period: int) -> int:
        """The row of a period as a user names it."""
        if type(period) is int and 1 <= period <= self.periods:
            return period - 1
        period = check.whole("period", period, 1, check.MAX_VALUE)
        if not self.covers(period):
            raise InputError(f"period is {period}, past the horizon of {self.periods}. Solve again from today's stock.")
        return min(period, self.periods) - 1
