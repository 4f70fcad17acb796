"""The exponential-smoothing models among which a forecast chooses, and the seasonal indices that they use."""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.seasons import Season, seasonal_indices, yearly_indices

_GAINS = (0.0, 0.03, 0.1, 0.25, 0.5, 0.8)
"""The level's smoothing constants. A gain of 0 gives the mean of the whole history, and is the first model."""
_TREND_GAIN = 0.1
_PRIOR_LOG_ODDS = 0.7
"""Against a trend, against a season, and for the plain mean."""
_FORMS = (*((gain, 0.0) for gain in _GAINS), *((gain, _TREND_GAIN) for gain in _GAINS[1:]))
"""Each goes with each kind of season."""
_YEAR = 364


class Shared(NamedTuple):
    """What many items' sales together say."""

    season: Season
    losses: Array
    """By [origin, kind of season, form]: how much speaks against each model."""


class Models(NamedTuple):
    gain: Array
    trend_gain: Array
    season: Array
    """0 for none, or else which of the seasonal indices."""
    prior: Array
    rescaling: Array
    """By [origin, model]. No index is known in the first cycle, so the level learned there includes the season."""
    shared_losses: Array
    """By [origin, model]."""


class _Kind(NamedTuple):
    """Of season."""

    by_phase: Array
    by_week: Array | None
    judged_by: tuple[int, ...]
    """The kinds in `Shared.losses` of which it fares as the worst."""


def models_for(sales: Array, season: int, ahead: int, shared: Shared | None) -> tuple[Models, Array, Season]:
    """With their indices by [kind, origin, period ahead, store], and the season of all these stores together.

    The kinds are none, all stores', the store's own, a milder form of the second, the second with a year's, and those
    three again from many items.
    """
    pooled, own = seasonal_indices(sales, season, ahead, shared and shared.season.by_phase)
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
    indices = np.repeat(np.array([_indices(kind, ahead) for kind in kinds])[..., None], sales.shape[1], axis=3)
    if season > 1:
        indices[2] = own

    gain, trend_gain = np.tile(_FORMS, (len(kinds), 1)).T.copy()
    kind = np.repeat(np.arange(len(kinds)), len(_FORMS))
    simplicity = (gain == 0).astype(int) - (trend_gain > 0) - (kind > 0)
    losses = np.zeros((len(pooled), len(kind)))
    if shared:
        losses = np.hstack([shared.losses[:, each.judged_by].max(axis=1) for each in kinds])
    rescaling = np.hstack([_rescaling(each, gain[: len(_FORMS)]) for each in kinds])
    return Models(gain, trend_gain, kind, _PRIOR_LOG_ODDS * simplicity, rescaling, losses), indices, found


def _indices(kind: _Kind, ahead: int) -> Array:
    """By [origin, period ahead]."""
    origins = np.arange(len(kind.by_phase))[:, None]
    periods = origins + np.arange(ahead)
    indices: Array = kind.by_phase[origins, periods % kind.by_phase.shape[1]]
    return indices if kind.by_week is None else indices * kind.by_week[origins // 7, periods % _YEAR // 7]


def _rescaling(kind: _Kind, gains: Array) -> Array:
    """By [origin, form]: what a level is divided by when a season first becomes known."""
    rescaling, season = np.ones((len(kind.by_phase), len(gains))), kind.by_phase.shape[1]
    cycles = [kind.by_phase[season]] if 1 < season < len(rescaling) else []
    cycles += [] if kind.by_week is None else [np.repeat(kind.by_week[_YEAR // 7], 7)]
    for cycle in cycles:
        decay = 1 - np.where(gains > 0, np.maximum(gains, 1 / len(cycle)), 0.0)
        recency = decay[:, None] ** np.arange(len(cycle))[::-1]
        rescaling[len(cycle)] = np.maximum(recency @ cycle / recency.sum(axis=1), 0.2)
    return rescaling
