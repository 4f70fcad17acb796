"""Steady growth in an item's sales, which the smoothing models' damped trends would not follow far enough."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.smoothing import without

_GROWTH_LIMITS = -2.0, 0.5
"""In logs, how far steady growth is followed into the past and into the future."""
_SPELLS = 7
"""The number of equal blocks of recent periods ("spells") over which growth is measured."""
_LONGEST_SPELL = {7: 56, 52: 13}
"""The most periods in a spell, by the length of the season."""
_STEADY = 2.0
"""The standard errors by which the mean rise from spell to spell must exceed 0."""
_CLEAR = 3.0
"""The standard errors that a line's slope needs instead, if the spells vary about it by under twice Poisson noise."""


def with_growth(factors: Array, sales: Array, season: int) -> tuple[float, Array]:
    """Return the steady growth rate in logs per period, and the factors by [period, store] with that growth applied.

    The growth multiplier is 1 today, and is limited in both the past and the future.
    """
    growth = steady_growth(without(factors, sales), season)
    return growth, factors * np.exp((growth * (np.arange(len(factors)) - len(sales))).clip(*_GROWTH_LIMITS))[:, None]


def steady_growth(sales: Array, season: int) -> float:
    """Return the growth rate of the stores' total sales in logs per period, or 0 unless they have risen steadily.

    `sales` is by [period, store]. The rate is the slope of a line through the log totals of the last seven equal blocks
    of periods. A decline gives 0.
    """
    spell = min(len(sales) // _SPELLS, _LONGEST_SPELL.get(season, 6))
    spell -= spell % 7 if season == 7 else 0
    if spell < (21 if season == 7 else 4):
        return 0.0
    spells = sales[-_SPELLS * spell :].reshape(_SPELLS, spell, -1)
    known = (~np.isnan(spells)).sum(axis=1)
    totals = (np.nansum(spells, axis=1) / np.maximum(known, 1))[:, (known > spell / 2).all(axis=0)].sum(axis=1)
    if totals.min() <= 0:
        return 0.0
    times, logs = np.arange(_SPELLS) - _SPELLS // 2, np.log(totals)
    slope, middle, rises = times @ logs / (times @ times), logs.mean(), np.diff(logs)
    if slope <= 0 and logs[-1] <= logs[0]:
        return 0.0
    is_steady = rises.mean() > _STEADY * rises.std(ddof=1) / np.sqrt(len(rises))
    # For a slow-moving item, Poisson noise in the spells' totals hides the rise from one to the next.
    counted = spell * np.exp(middle + slope * times)
    scatter = ((spell * totals - counted) ** 2 / counted).sum() / (_SPELLS - 2)
    is_steady_but_slow = scatter < 2 and slope > _CLEAR * np.sqrt(max(scatter, 1.0) / (counted @ times**2))
    return float(slope / spell) if is_steady or (is_steady_but_slow and not (np.nan_to_num(spells) % 1).any()) else 0.0
