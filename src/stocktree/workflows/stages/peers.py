"""The items from which each one learns. They are a fixed sample, so an item's order is the same alone as in a run."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from stocktree._support.aliases import Array
from stocktree._support.parallel.jobs import attempt
from stocktree.forecasting.events import Events
from stocktree.forecasting.pooling import FEWEST_PEERS, PooledPriors, pooled_priors

_SAMPLE, _MOST_PEERS = 80_000, 400
"""The periods times stores up to which a sample grows, and the items."""
_PastOf: TypeAlias = Callable[[str, int], tuple[Array, Events | None]]
"""A peer's sales and events, as they were known when so many periods had passed."""


class Peers:
    """Those of an item's category or, if that has too few, all."""

    def __init__(self, items: Sequence[str], categories: Mapping[str, str], length: str | None) -> None:
        self._categories, self._length = categories, length
        shuffled = sorted(items, key=lambda item: (zlib.crc32(item.encode()), item))
        self._groups: dict[str | None, list[str]] = {None: shuffled}
        for item in (item for item in shuffled if item in categories):
            self._groups.setdefault(categories[item], []).append(item)
        self._learned: dict[str | None, PooledPriors | None] = {}
        self._periods = 0

    def priors(self, item: str, periods: int, past_of: _PastOf) -> PooledPriors | None:
        group = self._categories.get(item)
        group = group if len(self._groups.get(group, ())) >= FEWEST_PEERS else None
        if periods != self._periods:
            self._periods, self._learned = periods, {}
        if group not in self._learned:
            self._learned[group] = self._learn(self._groups[group][:_MOST_PEERS], past_of)
        return self._learned[group]

    def _learn(self, items: list[str], past_of: _PastOf) -> PooledPriors | None:
        sample, size = [], 0
        for item in items if len(items) > 1 else ():
            past = attempt(partial(past_of, item, self._periods)).value  # a peer's faults and notices are its own
            if past and (past[0] > 0).any():
                sample.append(past)
                size += past[0].size
            if size >= _SAMPLE and len(sample) >= 2 * FEWEST_PEERS:
                break
        return pooled_priors(sample, self._length) if sample else None
