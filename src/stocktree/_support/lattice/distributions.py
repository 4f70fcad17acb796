"""Probability distributions as mass functions on a grid, with a row for each set of parameters.

Parameters are real quantities. Positions in the results are counted in multiples of `unit`, and grid points are `step`
units apart.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from stocktree._core import lattice
from stocktree._core.lattice import deposit, panjer, without_tails
from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions

Cdf: TypeAlias = Callable[[Array], Array]

_LOG_TAIL = 31.0
_MAX_EXACT_WIDTH = 8192
"""The number of values beyond which a whole-number distribution is binned, if the grid is coarse anyway."""


def span(mean: Array, sd: Array, tail_scale: Array | float) -> tuple[Array, Array]:
    """Return a lower and an upper bound beyond which a sub-gamma distribution has a probability below exp(-31).

    `tail_scale` is the scale of the right tail, which is 0 for a normal distribution. The lower bound is at least 0.
    """
    reach = math.sqrt(2 * _LOG_TAIL) * sd
    return np.maximum(mean - reach, 0.0), mean + reach + _LOG_TAIL * tail_scale


def dispersion(mean: Array, sd: Array) -> Array:
    """Return the ratio of variance to mean, guarding against a mean of 0."""
    return sd * sd / np.maximum(mean, 1e-300)


def count_span(mean: Array, sd: Array) -> tuple[Array, Array]:
    """Return the lowest and highest values with non-negligible probability, for whole numbers of this mean and sd."""
    return lattice.count_span(mean, sd, _LOG_TAIL)


def binned(cdf: Cdf, low: Array, high: Array, mean: Array, unit: float, step: int) -> MassFunctions:
    """Return the distribution with this `cdf` between `low` and `high`, rounded to the nearest grid points.

    The masses are then shifted slightly, so that each row has exactly the given mean.
    """
    pitch = unit * step
    first = np.floor(low / pitch)
    cells = first[:, None] + np.arange(int((np.ceil(high / pitch) - first).max()) + 1)
    weights = np.maximum(np.diff(cdf((cells[:, :-1] + 0.5) * pitch), prepend=0.0, append=1.0), 0.0)
    weights /= weights.sum(axis=1, keepdims=True)
    error = mean / pitch - (weights * cells).sum(axis=1)
    if np.abs(error).max() < 1e-7 * min(1.0, mean.min() / pitch):
        return without_tails(step, first, weights)
    movable = (cells > 0) | (error[:, None] > 0)
    nudge = error / np.maximum(np.where(movable, weights, 0.0).sum(axis=1), 1e-300)
    return deposit(step, np.maximum(np.where(movable, cells + nudge[:, None], cells), 0.0) * step, weights)


def _standard_normal_cdf(z: Array) -> Array:
    """Return the standard normal cumulative probability of each entry."""
    if z.size > 20_000:  # For fewer entries, importing SciPy costs more time than it saves.
        from scipy.special import ndtr

        return np.asarray(ndtr(z))
    return 0.5 * np.fromiter(map(math.erfc, (z.ravel() / -math.sqrt(2)).tolist()), float).reshape(z.shape)


def cut_normal_mean(mean: Array, sd: Array) -> Array:
    """Return E max(X, 0) for a normal X with this mean and standard deviation."""
    z = np.minimum(mean / np.maximum(sd, 1e-30), 40.0)
    return mean * _standard_normal_cdf(z) + sd * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def normal(mean: Array, sd: Array, unit: float, step: int) -> MassFunctions:
    """Return normal distributions as mass functions on the grid, with negative values counted as zero."""

    def cdf(x: Array) -> Array:
        return _standard_normal_cdf((x - mean[:, None]) / np.maximum(sd, 1e-30)[:, None])

    return binned(cdf, *span(mean, sd, 0.0), cut_normal_mean(mean, sd), unit, step)


def gamma(mean: Array, sd: Array, unit: float, step: int) -> MassFunctions:
    """Return gamma distributions with these means and standard deviations as mass functions on the grid.

    Each cell's probability is placed at the cell's conditional mean, since the density may be infinite at zero.
    """
    from scipy.special import gammainc

    pitch = unit * step
    low, high = span(mean, sd, dispersion(mean, sd))
    first = np.floor(low / pitch)
    edges = (first[:, None] + np.arange(int((np.ceil(high / pitch) - first).max()) + 2)) * pitch
    certain = (sd == 0)[:, None]
    scale = np.where(certain, 1.0, dispersion(mean, sd)[:, None])
    shape = np.where(certain, 1.0, mean[:, None] / scale)
    mass = np.maximum(np.diff(gammainc(shape, edges / scale)), 1e-300)
    moment = mean[:, None] * np.diff(gammainc(shape + 1, edges / scale))
    centres = np.where(certain, mean[:, None], np.clip(moment / mass, edges[:, :-1], edges[:, 1:]))
    return deposit(step, centres / unit, mass / mass.sum(axis=1, keepdims=True))


def counts(mean: Array, sd: Array, unit: float, step: int) -> MassFunctions:
    """Return mass functions of whole numbers with these means and standard deviations, on the grid.

    The family is negative binomial, Poisson or a mixture of two binomials, as the variance is above, at or below the
    mean.
    """
    low, high = count_span(mean, sd)
    width = int((high - low).max()) + 1
    if width > _MAX_EXACT_WIDTH and unit * step > 1:
        return binned(lambda x: _count_cdf(mean[:, None], sd[:, None], np.floor(x)), low, high, mean, unit, step)
    values = low[:, None] + np.arange(width)
    ratio = np.where(mean > 0, dispersion(mean, sd), 1.0)
    narrow = ratio < 1 - 1e-9
    weights = panjer(values, mean, np.where(narrow, 1.0, ratio))
    if narrow.any():
        weights[narrow] = _binomial_mixture(values[narrow], mean[narrow], ratio[narrow])
    return without_tails(step, low, weights) if unit * step == 1 else deposit(step, values / unit, weights)


def _binomial_mixture(values: Array, mean: Array, ratio: Array) -> Array:
    """Return the probabilities of `values[row]` for a distribution whose `ratio` of variance to mean is below 1.

    It mixes the binomials of n and n + 1 trials that have the given mean, so as to match the variance.
    """
    mean = np.where((np.abs(mean - np.rint(mean)) < 1e-7) & (mean > 0.5), np.rint(mean), mean)  # Or p would round to 1.
    trials = np.floor(mean / (1 - ratio))
    possible = trials > mean
    fraction = mean % 1
    # With too few trials, the narrowest distribution on whole numbers stands in.
    lower_ratio = np.where(possible, 1 - mean / np.maximum(trials, 1), fraction * (1 - fraction) / mean)
    upper_ratio = 1 - mean / (trials + 1)
    lower = np.where(
        possible[:, None],
        panjer(values, mean, np.where(possible, lower_ratio, 1.0)),
        np.maximum(1 - np.abs(values - mean[:, None]), 0.0),
    )
    share = np.clip((ratio - lower_ratio) / np.maximum(upper_ratio - lower_ratio, 1e-300), 0, 1)[:, None]
    return np.asarray((1 - share) * lower + share * panjer(values, mean, upper_ratio))


def _count_cdf(mean: Array, sd: Array, k: Array) -> Array:
    """Return P(X <= k) by row for whole-number X with this mean and sd, which are given as columns.

    X is negative binomial or Poisson. If its variance is below its mean, a normal approximation is used.
    """
    from scipy.special import betainc, pdtr

    ratio = np.where(mean > 0, dispersion(mean, sd), 1.0)
    wide, narrow = ratio[:, 0] > 1 + 1e-9, ratio[:, 0] < 1 - 1e-9
    huge = ~wide & ~narrow & (mean[:, 0] > 1e5)
    poisson = ~wide & ~narrow & ~huge
    cdf = np.empty(k.shape)
    cdf[poisson] = pdtr(k[poisson], mean[poisson])
    # pdtr is slow for huge means, where the Wilson–Hilferty approximation is accurate to 1e-7.
    n = k[huge] + 1
    cdf[huge] = _standard_normal_cdf(3 * np.sqrt(n) * (1 - 1 / (9 * n) - np.cbrt(mean[huge] / n)))
    cdf[wide] = betainc(mean[wide] / (ratio[wide] - 1), k[wide] + 1, 1 / ratio[wide])
    cdf[narrow] = _standard_normal_cdf((k[narrow] + 0.5 - mean[narrow]) / np.maximum(sd[narrow], 1e-30))
    return cdf


def uniform(low: int, high: int, unit: float, step: int) -> MassFunctions:
    """Return the uniform distribution over the whole numbers from `low` to `high` as a mass function on the grid."""
    count = high - low + 1
    if count <= _MAX_EXACT_WIDTH or unit * step <= 1:
        return deposit(step, np.arange(low, high + 1)[None] / unit, np.full((1, count), 1 / count))
    lowest, highest, mean = np.array([[low], [high], [(low + high) / 2]])
    return binned(lambda x: np.clip((np.floor(x) - low + 1) / count, 0, 1), lowest, highest, mean, unit, step)


def thinned(masses: MassFunctions, share: float) -> MassFunctions:
    """Return the distribution of the units that remain when each is kept independently with probability `share`.

    This is binomial thinning. The grid's step must be 1.
    """
    if share >= 1:
        return masses
    totals = np.arange(masses.start.min(), (masses.start + masses.width).max())
    kept = binomial(totals, share)
    places = kept.start - kept.start.min()
    dense = np.zeros((masses.rows, places.max() + kept.width))
    for row, first in enumerate(masses.start - totals[0]):
        some = slice(first, first + masses.width)
        cells = places[some, None] + np.arange(kept.width)
        mass = kept.weights[some] * masses.weights[row, :, None]
        dense[row] = np.bincount(cells.ravel(), mass.ravel(), dense.shape[1])
    return without_tails(1, np.full(masses.rows, kept.start.min()), dense)


def binomial(trials: Array, share: float) -> MassFunctions:
    """Return a binomial mass function for each number of trials, with the success probability `share`."""
    if not 1e-12 < share < 1 - 1e-12:
        return deposit(1, trials[:, None] * float(round(share)), np.ones((len(trials), 1)))
    mean = trials * share
    low, high = count_span(mean, np.sqrt(mean * (1 - share)))
    values = low[:, None] + np.arange(int((high - low).max()) + 1)
    weights = np.where(values <= trials[:, None], panjer(values, mean, np.full(len(trials), 1 - share)), 0.0)
    return without_tails(1, values[:, 0], weights)
