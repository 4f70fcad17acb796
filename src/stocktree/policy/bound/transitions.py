"""Expectations after demand, for many functions at once.

A function is held as its values on a window of cells, and is extended to the left at the slope of its first cell.
To match, a distribution holds its mass below the window as weights on the first two points that keep its mean,
one of them negative. So no position is ever cut off.
"""

import math
from functools import cached_property

import numpy as np
from numpy import fft

from stocktree._core import policy
from stocktree._support.aliases import Array
from stocktree.model.timeline import Timeline


class DemandTransition:
    """The joint distribution of a demand, which lowers a position, and a demand state.

    Arrays are by [member, period, state], and one period may stand for all. `chance` is each state's probability.
    """

    def __init__(self, chance: Array, moment: Array, near: Array) -> None:
        self.chance = chance
        self.moment = moment
        """The mean demand in cells given the state, times the state's probability."""
        self.near = np.ascontiguousarray(near)
        """The joint probability of the state and each demand, in cells, that is smaller than the window."""

    @classmethod
    def of(cls, cells: Array, weights: Array, count: int) -> "DemandTransition":
        """Return one member's transition on a window of `count` points.

        `cells` holds the demands by [period, outcome], and `weights` their probabilities by [period, state, outcome].
        """
        near = on_cells(np.minimum(cells, count)[:, None], weights, count + 2)[..., :count]
        return cls(weights.sum(axis=-1)[None], (weights * cells[:, None]).sum(axis=-1)[None], near[None])

    def then(self, later: "DemandTransition") -> "DemandTransition":
        """Return the transition by this demand plus an independent `later` one, whose state becomes the last digit."""

        def crossed(first: Array, second: Array) -> Array:
            product = first[:, :, :, None] * second[:, :, None]
            return product.reshape(*product.shape[:2], -1, *product.shape[4:])

        moment = crossed(self.moment, later.chance) + crossed(self.chance, later.moment)
        size = _fft_length(2 * self.near.shape[-1])
        near = fft.irfft(crossed(fft.rfft(self.near, size), fft.rfft(later.near, size)), size)
        return DemandTransition(crossed(self.chance, later.chance), moment, near[..., : self.near.shape[-1]])

    def delayed(self, lag: int, time: Timeline) -> "DemandTransition":
        """Return the transition in which each period has the demand of `lag` periods earlier.

        Before the start of a finite horizon there is no demand, and the state is 0.
        """
        nothing = [np.zeros(part[:, :1].shape) for part in (self.chance, self.moment, self.near)]
        nothing[0][:, :, 0] = nothing[2][:, :, 0, 0] = 1.0
        earlier = np.arange(time.periods) - lag
        rows = np.where(time.averaged | (earlier >= 0), 1 + earlier % self.chance.shape[1], 0)
        parts = zip(nothing, (self.chance, self.moment, self.near), strict=True)
        return DemandTransition(*(np.concatenate(pair, axis=1)[:, rows] for pair in parts))

    def expect(self, values: Array) -> Array:
        """Return the expected values after demand, y -> E f(y - demand, state), for the functions f in `values`.

        `values` is by [member, period, group, state, point], and the result by [member, period, group, point].
        """
        return policy.expect(self.chance, self.moment, self.near, values)

    def expect_at_top(self, values: Array) -> Array:
        """Return the result of `expect` at the last point only, by [member, period, group]."""
        return np.asarray((values * self._from_top).sum(axis=(-2, -1)))

    @cached_property
    def _from_top(self) -> Array:
        """The joint distribution of state and position after demand, from the last point, in the shape of `spread`."""
        top = np.zeros((*self.chance.shape[:2], 1, self.near.shape[-1]))
        top[..., -1] = 1.0
        return self.spread(top)

    def spread(self, measure: Array) -> Array:
        """Return the joint distribution of state and position after demand, given the positions' `measure` before it.

        This is the adjoint of `expect`. It maps [member, period, group, point] to [member, period, group, state,
        point].
        """
        return policy.spread(self.chance, self.moment, self.near, measure)


def _fft_length(least: int) -> int:
    """Return the smallest length of at least `least` that is fast for the FFT: a power of 2 times a small factor."""
    return min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


def on_cells(cells: Array, weights: Array, count: int) -> Array:
    """Return weights on `count` grid points, splitting each weight between the two points beside its cell.

    The last axis of `cells` and `weights` lists the outcomes. Outside the grid the split extrapolates, so one share is
    negative and the mean is kept.
    """
    cells, weights = np.broadcast_arrays(cells, weights)
    below = np.clip(np.floor(cells + 1e-9), 0, count - 2).astype(np.int64)
    upper, rows = weights * (cells - below), weights[..., 0].size
    index = (below + count * np.arange(rows).reshape(*weights.shape[:-1], 1)).ravel()
    dense = np.bincount(index, (weights - upper).ravel(), rows * count)
    dense += np.bincount(index + 1, upper.ravel(), rows * count)
    return dense.reshape(*weights.shape[:-1], count)
