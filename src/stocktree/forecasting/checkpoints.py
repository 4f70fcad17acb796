"""Keeps the smoothing models of histories that are forecast again and again as they grow, as in a backtest.

A checkpoint is used only if all its inputs are the start of the new ones, so it never changes a result.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core.forecasting import Smoother
from stocktree._support.aliases import Array
from stocktree._support.system import ProcessLock

_MOST_BYTES, _MOST_HISTORIES = 2**27, 4096
"""The limits on what one process keeps."""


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
    """The latest checkpoint of each history, under a key that stays the same while the history grows.

    A backtest goes round its items in turn. If they do not all fit, the first ones keep their place, since making room
    for each in turn would drop every checkpoint before its next use.
    """

    def __init__(self) -> None:
        self._kept: dict[Hashable, Checkpoint | None] = {}
        """The known keys in the order of their last use."""
        self._bytes, self._lock = 0, ProcessLock()

    def take(self, key: Hashable) -> tuple[Checkpoint | None, bool]:
        """Remove and return the key's checkpoint, if any, and say whether the key has been asked for before.

        No other thread can then run its models. A history that is forecast only once needs no checkpoint.
        """
        with self._lock.own():
            is_repeat = key in self._kept
            # The keys before this one have missed a whole round, so their job is probably over.
            while is_repeat and self._bytes > _MOST_BYTES / 2 and (oldest := next(iter(self._kept))) != key:
                self._remove(oldest)
            checkpoint = self._remove(key)
            self._kept[key] = None
            while len(self._kept) > _MOST_HISTORIES:
                self._remove(next(iter(self._kept)))
            return checkpoint, is_repeat

    def keep(self, key: Hashable, checkpoint: Checkpoint) -> None:
        """Store the checkpoint if there is room. Its results are copied, but its inputs must not change afterwards."""
        with self._lock.own():
            if self._kept.get(key) is None and self._bytes + checkpoint.size() <= _MOST_BYTES:
                self._kept[key] = checkpoint._replace(means=checkpoint.means.copy(), losses=checkpoint.losses.copy())
                self._bytes += checkpoint.size()

    def _remove(self, key: Hashable) -> Checkpoint | None:
        """Remove the key's entry if there is one, and return its checkpoint."""
        checkpoint = self._kept.pop(key, None)
        self._bytes -= checkpoint.size() if checkpoint else 0
        return checkpoint
