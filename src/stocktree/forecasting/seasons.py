"""Seasonal indices as they could have been known at each origin, shrunk towards 1 according to their noise.

A "phase" is a position in the seasonal cycle, such as a weekday.
"""

from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import seasonal_indices
from stocktree._support.aliases import Array

_WEEKS = 52


class Season(NamedTuple):
    """The seasonal indices that are pooled over many stores."""

    by_phase: Array
    """The multiplicative indices by [origin, phase]."""
    by_week: Array | None
    """The yearly indices by [origin's week, week of the year]. None unless there is over a year of daily sales."""

    def milder(self) -> Array:
        """Return weaker indices by [origin, phase]: smoothed, or for a short cycle moved halfway to 1."""
        return _smoothed(self.by_phase) if self.by_phase.shape[1] > 24 else (1 + self.by_phase) / 2


def yearly_indices(days: Array) -> Array | None:
    """Return smoothed yearly indices by [origin's week, week of the year], from daily sales by [day, store].

    Weeks count from the first day of the sales. Return None if there are fewer than 54 whole weeks.
    """
    weeks = days[: len(days) // 7 * 7].reshape(-1, 7, days.shape[1])
    if len(weeks) <= _WEEKS + 1:
        return None
    known = (~np.isnan(weeks)).sum(axis=1)
    totals = 7 * divided(np.nansum(weeks, axis=1), np.where(known > 3, known, 0), np.nan)
    return _smoothed(seasonal_indices(totals, _WEEKS)[0])


def _smoothed(by_phase: Array) -> Array:
    """Return indices by [origin, phase] after a circular, triangular moving average over five phases."""
    return np.asarray(sum((3 - abs(shift)) / 9 * np.roll(by_phase, shift, axis=1) for shift in range(-2, 3)))


def by_origin(values: Array, origins: int, periods: int) -> Array:
    """Return values by period rearranged by [origin, period ahead], so that entry [t, k] is `values[t + k]`.

    The last row is repeated where the values run out.
    """
    return values.take(np.arange(origins)[:, None] + np.arange(periods), axis=0, mode="clip")


def divided(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """Return `top / bottom`, with `otherwise` where the denominator is not positive or may be a rounding error."""
    shape = np.broadcast_shapes(np.shape(top), bottom.shape)
    return np.asarray(np.divide(top, bottom, out=np.full(shape, otherwise, float), where=bottom > 1e-9))
