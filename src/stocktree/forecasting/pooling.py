"""The priors that an item takes from its peers: effects of events, the season, model losses and recent errors."""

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
"""The fewest peers from which a season, model losses and recent errors are borrowed."""
_WINDOW = {"day": 7, "week": 3}
"""The peers' models are scored on totals over this many periods, since the peers' lead times differ."""


class PooledPriors(NamedTuple):
    """What a group of items shows together: priors for the effects of events, a season, and recent forecast errors."""

    effects: Beliefs
    shared: Shared | None = None
    scores: Array | None = None
    """The peers' mean forecast error by origin, in standard deviations."""


def pooled_priors(peers: Sequence[tuple[Array, Events | None]], length: str | None) -> PooledPriors:
    """Return the priors that are estimated from a group of items.

    Each peer is a pair of its sales by [period, store] and its events, over the same periods. `length` names a period's
    length, such as "day". With fewer than `FEWEST_PEERS` items, only the effects of events are pooled.
    """
    window = _WINDOW.get(length or "", 2)
    regressions = [Regression(sales, events, len(sales) + window + 1, length) for sales, events in peers]
    effects = beliefs_from(regressions)
    if len(peers) < FEWEST_PEERS:
        return PooledPriors(effects)
    factors = np.hstack([regression.effects(effects).factors for regression in regressions])
    sales, season = np.hstack([sales for sales, _ in peers]), SEASONS.get(length or "", 1)
    forecasts = forecasts_from_every_origin(sales, season, 1, window, factors)
    scores = scores_of(past_errors(sales, forecasts, season, factors[: len(sales) + 1], swings=False))
    return PooledPriors(effects, forecasts.shared, divided(np.nansum(scores, axis=1), np.isfinite(scores).sum(axis=1)))
