"""What an item learns from its peers: the effects of events, the season, the best models and their recent errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.forecasting.bias import scores_of
from stocktree.forecasting.effects import Beliefs, Regression, beliefs_from
from stocktree.forecasting.errors import past_errors
from stocktree.forecasting.events import Events
from stocktree.forecasting.models import Shared
from stocktree.forecasting.seasons import divided
from stocktree.forecasting.smoothing import forecasts_from_every_origin

SEASONS = {"day": 7, "week": 52, "month": 12}
FEWEST_PEERS = 5
"""Fewer items say too little of each other's season."""
_WINDOW = {"day": 7, "week": 3}
"""The periods over whose sum the peers' models are judged. Their own lead times differ."""


class PooledPriors(NamedTuple):
    effects: Beliefs
    shared: Shared | None = None
    scores: Array | None = None
    """By origin: the peers' mean error, in standard deviations."""


def pooled_priors(peers: Sequence[tuple[Array, Events | None]], length: str | None) -> PooledPriors:
    """Each peer has its sales by [period, store], over the same periods."""
    window = _WINDOW.get(length or "", 2)
    regressions = [Regression(sales, events, len(sales) + window + 1, length) for sales, events in peers]
    effects = beliefs_from(regressions)
    if len(peers) < FEWEST_PEERS:
        return PooledPriors(effects)
    factors = np.hstack([regression.effects(effects).factors for regression in regressions])
    sales, season = np.hstack([sales for sales, _ in peers]), SEASONS.get(length or "", 1)
    forecasts = forecasts_from_every_origin(sales, season, 1, window, factors)
    scores = scores_of(past_errors(sales, forecasts, season, factors[: len(sales) + 1, None], swings=False))
    return PooledPriors(effects, forecasts.shared, divided(np.nansum(scores, axis=1), np.isfinite(scores).sum(axis=1)))
