"""The exponential-smoothing models that a forecast combines, and the seasonal indices that they use.

A model pairs a "form", which is its smoothing constants for level and trend, with a kind of season.
"""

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

    indices: Array
    """The seasonal indices by [origin, kind of season, period ahead]."""
    store_indices: Array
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


def models_for(sales: Array, season: int, ahead: int, shared: Shared | None) -> tuple[Array, Models, Season]:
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
    indices = np.stack([_indices(kind, ahead) for kind in kinds], axis=1)
    rescaling = np.stack([_rescaling(kind, GAINS) for kind in kinds], axis=1)
    losses = np.zeros(rescaling.shape)
    if shared:
        losses = np.stack([shared.losses[:, kind.judged_by].max(axis=1) for kind in kinds], axis=1)
    return _PRIOR_LOG_ODDS * simplicity, Models(indices, by_store, rescaling, losses), found


def _indices(kind: _Kind, ahead: int) -> Array:
    """Return the seasonal indices of one kind of season by [origin, period ahead], including any yearly cycle."""
    origins = np.arange(len(kind.by_phase))[:, None]
    periods = origins + np.arange(ahead)
    indices: Array = kind.by_phase[origins, periods % kind.by_phase.shape[1]]
    return indices if kind.by_week is None else indices * kind.by_week[origins // 7, periods % _YEAR // 7]


def _rescaling(kind: _Kind, gains: Array) -> Array:
    """Return by [origin, form] the divisor of a model's level, which is 1 except when a season first becomes known.

    No index is known in the first cycle, so the level learned there includes the season. The divisor is the mean index
    of that cycle, weighted as the model's gain weights recent periods.
    """
    rescaling, season = np.ones((len(kind.by_phase), len(gains))), kind.by_phase.shape[1]
    cycles = [kind.by_phase[season]] if 1 < season < len(rescaling) else []
    cycles += [] if kind.by_week is None else [np.repeat(kind.by_week[_YEAR // 7], 7)]
    for cycle in cycles:
        decay = 1 - np.where(gains > 0, np.maximum(gains, 1 / len(cycle)), 0.0)
        recency = decay[:, None] ** np.arange(len(cycle))[::-1]
        rescaling[len(cycle)] = np.maximum(recency @ cycle / recency.sum(axis=1), 0.2)
    return rescaling
