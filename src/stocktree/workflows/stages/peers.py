"""Chooses the items from which each item's forecast learns.

They are a fixed sample, so an item gets the same order whether it is planned alone or with all the others.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from stocktree._support.aliases import Array
from stocktree._support.parallel.jobs import attempt
from stocktree.forecasting.events import Events
from stocktree.forecasting.pooling import FEWEST_PEERS, PooledPriors, pooled_priors

_SAMPLE, _MOST_PEERS = 80_000, 400
"""A sample grows until it holds so many sales figures (periods times stores), or so many items."""
_PastOf: TypeAlias = Callable[[str, int], tuple[Array, Events | None]]
"""Takes an item's name and a number of periods, and returns the item's sales and events in those first periods."""


class Peers:
    """Learns and caches the pooled priors of each category. An item in a small category learns from all items."""

    def __init__(self, items: Sequence[str], categories: Mapping[str, str], length: str | None) -> None:
        self._categories, self._length = categories, length
        shuffled = sorted(items, key=lambda item: (zlib.crc32(item.encode()), item))
        self._groups: dict[str | None, list[str]] = {None: shuffled}
        for item in (item for item in shuffled if item in categories):
            self._groups.setdefault(categories[item], []).append(item)
        self._learned: dict[str | None, PooledPriors | None] = {}
        self._periods = 0

    def priors(self, item: str, periods: int, past_of: _PastOf) -> PooledPriors | None:
        """Return the priors that the item's peers give after `periods` periods, or None if there is nothing to pool."""
        group = self._categories.get(item)
        group = group if len(self._groups.get(group, ())) >= FEWEST_PEERS else None
        if periods != self._periods:
            self._periods, self._learned = periods, {}
        if group not in self._learned:
            self._learned[group] = self._learn(self._groups[group][:_MOST_PEERS], past_of)
        return self._learned[group]

    def _learn(self, items: list[str], past_of: _PastOf) -> PooledPriors | None:
        """Return the pooled priors of the first of `items` that have sales, taking items until the sample is full."""
        sample, size = [], 0
        for item in items if len(items) > 1 else ():
            # A peer's errors and notices are reported when that peer is planned, not here.
            past = attempt(partial(past_of, item, self._periods)).value
            if past and (past[0] > 0).any():
                sample.append(past)
                size += past[0].size
            if size >= _SAMPLE and len(sample) >= 2 * FEWEST_PEERS:
                break
        return pooled_priors(sample, self._length) if sample else None
