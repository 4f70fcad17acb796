"""Steady growth. The models' trends die away, so they would fall behind it over a long lead time."""

import numpy as np

from stocktree._support.aliases import Array

_SPELLS = 7
_LONGEST_SPELL = {7: 56, 52: 13}
"""In periods, by the season's length."""
_STEADY = 2.0
"""The standard errors by which the mean rise from spell to spell must exceed 0."""
_CLEAR = 3.0
"""Or else those of a line through the spells, if their variance about it is below twice Poisson's."""


def steady_growth(sales: Array, season: int) -> float:
    """In logs, for each period. It is 0 unless all stores' sales have risen alike over the last few spells."""
    spell = min(len(sales) // _SPELLS, _LONGEST_SPELL.get(season, 6))
    spell -= spell % 7 if season == 7 else 0
    if spell < (21 if season == 7 else 4):
        return 0.0
    spells = sales[-_SPELLS * spell :].reshape(_SPELLS, spell, -1)
    known = (~np.isnan(spells)).sum(axis=1)
    totals = (np.nansum(spells, axis=1) / np.maximum(known, 1))[:, (known > spell / 2).all(axis=0)].sum(axis=1)
    if totals.min() <= 0:
        return 0.0
    times, rises = np.arange(_SPELLS) - _SPELLS // 2, np.diff(np.log(totals))
    slope, middle = np.polyfit(times, np.log(totals), 1)
    is_steady = rises.mean() > _STEADY * rises.std(ddof=1) / np.sqrt(len(rises))
    # A slow item's spells differ by the chance of counting, which hides the rise from one to the next.
    counted = spell * np.exp(middle + slope * times)
    scatter = ((spell * totals - counted) ** 2 / counted).sum() / (_SPELLS - 2)
    is_steady_but_slow = scatter < 2 and slope > _CLEAR * np.sqrt(max(scatter, 1.0) / (counted @ times**2))
    return float(slope / spell) if is_steady or (is_steady_but_slow and not (np.nan_to_num(spells) % 1).any()) else 0.0
