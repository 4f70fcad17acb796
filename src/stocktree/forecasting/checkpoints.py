"""Keeps the smoothing models of histories that are forecast again and again as they grow, as in a backtest.

A checkpoint is used only if all its inputs are the start of the new ones, so it never changes a result.
"""

import threading
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import Smoother
from stocktree._support.aliases import Array

_MOST_BYTES, _MOST_HISTORIES = 2**27, 4096
"""The limits on what one process keeps. Beyond them, the least recently used histories are forgotten."""


class Checkpoint(NamedTuple):
    """Smoothing models that have run to the end of a history, with the arrays that went in and came out."""

    smoother: Smoother
    inputs: Sequence[Array]
    """The arguments of `Smoother.run`, each with time as its first axis."""
    means: Array
    losses: Array

    def precedes(self, inputs: Sequence[Array]) -> bool:
        """Return whether `inputs` have more sales than the checkpoint's inputs, and begin with the very same bits."""
        return len(inputs[0]) > len(self.inputs[0]) and all(
            np.array_equal(old.view(np.int64), new[: len(old)].view(np.int64))
            for old, new in zip(self.inputs, inputs, strict=True)
        )

    def size(self) -> int:
        """Return roughly the bytes of memory that the checkpoint holds."""
        return self.smoother.size() + sum(array.nbytes for array in (*self.inputs, self.means, self.losses))


class Checkpoints:
    """The latest checkpoint of each history, under a key that stays the same while the history grows."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Checkpoint | None] = {}
        self._bytes, self._lock = 0, threading.Lock()

    def is_repeat(self, key: Hashable) -> bool:
        """Note the key, and return whether it was known. A history that is forecast only once needs no checkpoint."""
        with self._lock:
            if key in self._kept:
                return True
            self._add(key, None)
            return False

    def take(self, key: Hashable) -> Checkpoint | None:
        """Remove and return the key's checkpoint, if it has one. No other thread can then run its models."""
        with self._lock:
            return self._remove(key)

    def keep(self, key: Hashable, checkpoint: Checkpoint) -> None:
        """Store the checkpoint, whose arrays must not be changed afterwards."""
        with self._lock:
            self._remove(key)
            self._add(key, checkpoint)

    def _add(self, key: Hashable, checkpoint: Checkpoint | None) -> None:
        """Add an entry for a new key, and forget the oldest entries until the limits are met."""
        self._kept[key] = checkpoint
        self._bytes += checkpoint.size() if checkpoint else 0
        while self._bytes > _MOST_BYTES or len(self._kept) > _MOST_HISTORIES:
            self._remove(next(iter(self._kept)))

    def _remove(self, key: Hashable) -> Checkpoint | None:
        """Remove the key's entry if there is one, and return its checkpoint."""
        checkpoint = self._kept.pop(key, None)
        self._bytes -= checkpoint.size() if checkpoint else 0
        return checkpoint
