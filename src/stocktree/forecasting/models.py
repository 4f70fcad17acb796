"""The exponential-smoothing models that a forecast combines, and the seasonal indices that they use.

A model pairs a "form", which is its smoothing constants for level and trend, with a kind of season.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import seasonal_indices
from stocktree._support.aliases import Array
from stocktree.forecasting.seasons import Season, yearly_indices

_GAINS = (0.0, 0.03, 0.1, 0.25, 0.5, 0.8)
"""The level's smoothing constants. A gain of 0 gives the mean of the whole history, and is the first model."""
_TREND_GAIN = 0.1
_PRIOR_LOG_ODDS = 0.7
"""The prior log weight that a model loses for a trend or for a season, and gains for being the plain mean."""
GAINS = np.array([*_GAINS, *_GAINS[1:]])
"""The level's smoothing constant of each form. Each form is combined with each kind of season."""
TREND_GAINS = np.repeat([0.0, _TREND_GAIN], [len(_GAINS), len(_GAINS) - 1])
"""The trend's smoothing constant of each form."""
_YEAR = 364


class Shared(NamedTuple):
    """The seasonal indices and model losses that are pooled over many items, for one item to borrow."""

    season: Season
    losses: Array
    """The penalty on each model's log weight from its past errors, by [origin, kind of season, form]."""


class Models(NamedTuple):
    """What the smoothing models know at each origin, apart from the store's sales."""

    by_phase: Array
    """The seasonal indices by [origin, kind of season, phase]."""
    by_week: Array
    """The yearly indices by [origin's week, kind, week of the year]. There is one week if no kind has such a cycle."""
    by_store: Array
    """Each store's indices by [origin, phase, store], which take the place of the third kind's."""
    rescaling: Array
    """The level's divisor by [origin, kind, form], which removes the season from a level learned in the first cycle."""
    shared_losses: Array
    """The penalty on the log weight from the peers' errors, by [origin, kind, form]."""


class _Kind(NamedTuple):
    """One kind of season that a model may use: indices by phase of the cycle, and optionally by week of the year."""

    by_phase: Array
    by_week: Array | None
    judged_by: tuple[int, ...]
    """The kinds in `Shared.losses` that stand in for this kind. It is charged the largest of their losses."""


def models_for(sales: Array, season: int, shared: Shared | None) -> tuple[Array, Models, Season]:
    """Return the prior log weights by [kind of season, form], the models' data, and the pooled season of all stores.

    The kinds are: no season, the pooled season, each store's season, a milder pooled season, and the pooled season with
    a yearly cycle. If `shared` is given, the peers' pooled, milder and yearly seasons follow. Kinds for which there are
    no data are left out.
    """
    pooled, by_store = seasonal_indices(sales, season, shared and shared.season.by_phase)
    found = Season(pooled, yearly_indices(sales) if season == 7 else None)
    kinds = [_Kind(np.ones(pooled.shape), None, (0,))]
    if season > 1:
        of_store = _Kind(shared.season.by_phase if shared else pooled, None, (2,))
        kinds += [_Kind(pooled, None, (0, 2)), of_store, _Kind(found.milder(), None, (0, 2))]
        kinds += [] if found.by_week is None else [_Kind(pooled, found.by_week, (2, 4))]
        if shared:
            by_phase, by_week = shared.season
            kinds += [_Kind(by_phase, None, (1,)), _Kind(shared.season.milder(), None, (3,))]
            kinds += [] if by_week is None else [_Kind(by_phase, by_week, (4,))]

    simplicity = (GAINS == 0).astype(int) - (TREND_GAINS > 0) - (np.arange(len(kinds)) > 0)[:, None]
    by_phase = np.stack([kind.by_phase for kind in kinds], axis=1)
    by_week = np.ones((len(sales) // 7 + 1, len(kinds), 1 if found.by_week is None else _YEAR // 7))
    rescaling, losses = np.ones((len(pooled), *simplicity.shape)), np.zeros((len(pooled), *simplicity.shape))
    for number, kind in enumerate(kinds):
        if kind.by_week is not None:
            by_week[:, number] = kind.by_week
        for cycle in _first_cycles(kind):
            rescaling[len(cycle), number] = _rescaling(cycle)
        if shared:
            losses[:, number] = reduce(np.maximum, (shared.losses[:, other] for other in kind.judged_by))
    return _PRIOR_LOG_ODDS * simplicity, Models(by_phase, by_week, by_store, rescaling, losses), found


def _first_cycles(kind: _Kind) -> list[Array]:
    """Return the indices by period of each of the kind's cycles, as they were known at the end of its first round."""
    origins, season = kind.by_phase.shape
    cycles = [kind.by_phase[season]] if 1 < season < origins else []
    return cycles if kind.by_week is None else [*cycles, np.repeat(kind.by_week[_YEAR // 7], 7)]


def _rescaling(cycle: Array) -> Array:
    """Return by form the divisor of a model's level at the origin at which the indices `cycle` first become known.

    No index is known in the first cycle, so the level learned there includes the season. The divisor is the mean index
    of that cycle, weighted as the model's gain weights recent periods.
    """
    decay = 1 - np.where(GAINS > 0, np.maximum(GAINS, 1 / len(cycle)), 0.0)
    recency = decay[:, None] ** np.arange(len(cycle))[::-1]
    return np.asarray(np.maximum(recency @ cycle / recency.sum(axis=1), 0.2))
