"""What an item learns from its peers: the effects of events, the season, and which models do well."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree.base.aliases import Array
from stocktree.forecasting.effects import Beliefs, Regression, beliefs_from
from stocktree.forecasting.events import Events, features_of
from stocktree.forecasting.models import Shared
from stocktree.forecasting.smoothing import forecasts_from_every_origin

SEASONS = {"day": 7, "week": 52, "month": 12}
FEWEST_PEERS = 5
"""Fewer items say too little of each other's season."""
_WINDOW = {"day": 7, "week": 3}
"""The periods over whose sum the peers' models are judged. Their own lead times differ."""


class Lessons(NamedTuple):
    effects: Beliefs
    shared: Shared | None


def lessons_of(peers: Sequence[tuple[Array, Events | None]], length: str | None) -> Lessons:
    """Each peer has its sales by [period, store], over the same periods."""
    window = _WINDOW.get(length or "", 2)
    features = [features_of(events, sales, len(sales) + window + 1, length) for sales, events in peers]
    regressions = {place: Regression(peers[place][0], own, length) for place, own in enumerate(features) if own.names}
    effects = beliefs_from(list(regressions.values()))
    if len(peers) < FEWEST_PEERS:
        return Lessons(effects, None)
    factors = [
        regressions[place].effects(effects).factors if place in regressions else own.is_open
        for place, own in enumerate(features)
    ]
    sales, season = np.hstack([sales for sales, _ in peers]), SEASONS.get(length or "", 1)
    return Lessons(effects, forecasts_from_every_origin(sales, season, 1, window, np.hstack(factors)).shared)
