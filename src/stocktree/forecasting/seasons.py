"""Seasonal indices as they could have been known at each origin, shrunk towards 1 according to their noise.

A "phase" is a position in the seasonal cycle, such as a weekday.
"""

from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array

_DECAY = 0.2
"""The share of its weight that a cycle loses with each later one."""
_LOWEST_INDEX = 0.15
_WEEKS = 52


class Season(NamedTuple):
    """The seasonal indices that are pooled over many stores."""

    by_phase: Array
    """The multiplicative indices by [origin, phase]."""
    by_week: Array | None
    """The yearly indices by [origin's week, week of the year]. None unless there is over a year of daily sales."""

    def milder(self) -> Array:
        """Return weaker indices by [origin, phase]: smoothed, or for a short cycle moved halfway to 1."""
        return _smoothed(self.by_phase) if self.by_phase.shape[1] > 24 else (1 + self.by_phase) / 2


def yearly_indices(days: Array) -> Array | None:
    """Return smoothed yearly indices by [origin's week, week of the year], from daily sales by [day, store].

    Weeks count from the first day of the sales. Return None if there are fewer than 54 whole weeks.
    """
    weeks = days[: len(days) // 7 * 7].reshape(-1, 7, days.shape[1])
    if len(weeks) <= _WEEKS + 1:
        return None
    known = (~np.isnan(weeks)).sum(axis=1)
    totals = 7 * divided(np.nansum(weeks, axis=1), np.where(known > 3, known, 0), np.nan)
    return _smoothed(seasonal_indices(totals, _WEEKS)[0])


def _smoothed(by_phase: Array) -> Array:
    """Return indices by [origin, phase] after a circular, triangular moving average over five phases."""
    return np.asarray(sum((3 - abs(shift)) / 9 * np.roll(by_phase, shift, axis=1) for shift in range(-2, 3)))


def seasonal_indices(sales: Array, season: int, peers: Array | None = None) -> tuple[Array, Array]:
    """Return the pooled seasonal indices by [origin, phase], and each store's by [origin, phase, store].

    `sales` is by [period, store], and `season` is the cycle's length. A sale counts
    as its ratio to the mean of the cycle around it, so it is known half a cycle later. A store's indices are shrunk
    towards the pooled indices `peers` of other items if those are given, and otherwise towards the pooled indices of
    these stores.
    """
    count, stores = sales.shape
    pooled, by_store = np.ones((count + 1, season)), np.ones((count + 1, season, stores))
    if not 1 < season <= count:
        return pooled, by_store
    ratios, size = _ratios(sales, season)
    known = ~np.isnan(ratios)
    # Large stores have the steadier ratios, but must not drown the others.
    weight = np.sqrt(size) * known
    together = divided((np.nan_to_num(ratios) * weight).sum(axis=1), weight.sum(axis=1), np.nan)
    means, cycles = _discounted_means(np.column_stack([ratios, together]), season)

    # By [origin, phase]: the latest period of that phase whose ratio is known.
    origins = np.arange(season, count + 1)
    newest = origins[:, None] - 1 - season // 2
    latest = newest - (newest - np.arange(season)) % season
    seen, latest = (latest >= 0)[..., None], np.maximum(latest, 0)
    index, cycles = np.where(seen, means[latest], 1.0), np.where(seen, cycles[latest], 0.0)
    common, size = index[..., -1], size[newest[:, 0]]
    observed = size * np.maximum(cycles[..., -1].mean(axis=1), 1.0)[:, None]

    def deviation_from(centre: Array) -> tuple[Array, Array]:
        deviation = np.where(cycles[..., :-1] > 0, index[..., :-1] - centre[..., None], 0.0)
        return deviation, (deviation**2).mean(axis=1)

    deviation, scatter = deviation_from(common)
    # The noise in the pooled index is at least Poisson noise, and at least what the stores' disagreement shows.
    disagreement = divided((size * scatter).sum(axis=1), np.sqrt(size).sum(axis=1) ** 2) * stores / max(stores - 1, 1)
    noise = np.maximum(divided(1.0, observed.sum(axis=1)), disagreement)
    signal = np.maximum(1 - divided(noise, common.var(axis=1)), 0.0)
    pooled[season:] = 1 + signal[:, None] * (common - 1)
    centre = pooled[season:] if peers is None else peers[season:]
    if peers is not None:
        deviation, scatter = deviation_from(centre)
    own_signal = np.maximum(1 - divided(1.0, observed * scatter, np.inf), 0.0)[:, None]
    by_store[season:] = centre[..., None] + own_signal * deviation * cycles[..., :-1] / (cycles[..., :-1] + 1)
    return np.maximum(pooled, _LOWEST_INDEX), np.maximum(by_store, _LOWEST_INDEX)


def totals_before(values: Array) -> Array:
    """Return cumulative sums in which row t is the sum of the rows before t. An extra last row holds the total."""
    return np.vstack([np.zeros_like(values[:1]), values.cumsum(axis=0)])


def by_origin(values: Array, origins: int, periods: int) -> Array:
    """Return values by period rearranged by [origin, period ahead], so that entry [t, k] is `values[t + k]`.

    The last row is repeated where the values run out.
    """
    return values.take(np.arange(origins)[:, None] + np.arange(periods), axis=0, mode="clip")


def divided(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """Return `top / bottom`, with `otherwise` where the denominator is not positive or may be a rounding error."""
    shape = np.broadcast_shapes(np.shape(top), bottom.shape)
    return np.asarray(np.divide(top, bottom, out=np.full(shape, otherwise), where=bottom > 1e-9))


def _ratios(sales: Array, season: int) -> tuple[Array, Array]:
    """Return by [period, store] each sale's ratio to the centred moving average of one cycle, and that average.

    The last half cycle has no rows. A ratio is NaN where too few sales of the cycle are known.
    """
    sums, counts = totals_before(np.nan_to_num(sales)), totals_before(1 - np.isnan(sales))
    stop = np.maximum(np.arange(len(sales) - season // 2) + season // 2 + 1, season)
    known = counts[stop] - counts[stop - season]
    size = divided(sums[stop] - sums[stop - season], np.where(known > 0.75 * season, known, 0))
    return divided(sales[: len(stop)], size, np.nan), size


def _discounted_means(values: Array, season: int) -> tuple[Array, Array]:
    """Return for each row the discounted mean of that row and the earlier rows of its phase, and their total weight.

    NaN is left out, and the mean is 1 where nothing is known. The weight is the effective number of cycles seen.
    """
    sums, weights = np.nan_to_num(values), 1.0 - np.isnan(values)
    for first in range(season, len(values), season):
        for table in (sums, weights):
            cycle = table[first : first + season]
            cycle += (1 - _DECAY) * table[first - season :][: len(cycle)]
    return divided(sums, weights, 1.0), weights
