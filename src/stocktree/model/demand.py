"""The probability distributions of one node's demand in a period."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stocktree._core.lattice import deposit
from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.checks import Numbers, PeriodFigure, PerPeriod, assign
from stocktree._support.lattice import distributions
from stocktree._support.lattice.mass_functions import MassFunctions, stack
from stocktree.errors import InputError

_CELLS_PER_SD = 32
_COUNTED_UP_TO = 256
"""The standard deviation up to which whole-number demand keeps a grid of whole units, on which it is exact."""


class Outline(NamedTuple):
    """The summary of a demand from which its grid is chosen: its mean, standard deviation and range.

    Each array holds real quantities, with an entry for each period or one entry for all.
    """

    mean: Array
    sd: Array
    low: Array
    high: Array
    widest_step: Array
    """The widest grid step that changes a cost by well under 0.05%. It is 0 if every single value matters."""


class Demand(ABC):
    """The base class of the distributions of one node's demand in a period. It is not for subclassing.

    Use `Poisson`, `NegativeBinomial`, `Fitted`, `Gamma`, `Normal`, `Uniform` or `Table`. `Node` also takes a
    number, a frozen `scipy.stats` distribution, or a list that has one of these for each period.

    Example:
        >>> isinstance(st.Poisson(4), st.Demand)
        True
    """

    distribution: ClassVar[str]
    bounded: bool = False
    continuous: bool = False

    @abstractmethod
    def _outline(self) -> Outline:
        """Return the mean, standard deviation, range and widest usable grid step, by period."""

    @abstractmethod
    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return the probability mass function of each period, on a grid whose points are `step` units apart."""

    def _atoms(self) -> Array:
        """Return quantities of which every demand is a whole-number combination. Continuous demand has none."""
        return np.empty(0) if self.continuous else np.ones(1)

    def _periods(self) -> int | None:
        """Return the number of periods that the demand lists, or None if one distribution holds for all."""
        return None

    def to_dict(self) -> Any:
        """Return the demand as plain data, in the form that an instance file uses."""
        parameters = {field.name: check.plain(getattr(self, field.name)) for field in fields(self)}  # type: ignore[arg-type]
        return {"distribution": self.distribution, **parameters}


# Solvers read a demand through these functions. They are not public methods, so that users do not rely on them.


def outline_of(demand: Demand) -> Outline:
    """Return the demand's mean, standard deviation, range and widest usable grid step, by period."""
    return demand._outline()


def mass_functions_of(demand: Demand, unit: float, step: int) -> MassFunctions:
    """Return the demand's probability mass function for each period, on a grid of `step` times `unit`."""
    return demand._masses(unit, step)


def atoms_of(demand: Demand) -> Array:
    """Return quantities of which every possible demand is a whole-number combination. Continuous demand has none."""
    return demand._atoms()


def periods_of(demand: Demand) -> int | None:
    """Return the number of periods that the demand lists, or None if one distribution holds for all."""
    return demand._periods()


@dataclass(frozen=True, init=False)
class _ByMean(Demand):
    """The base class of distributions whose only parameter is the mean."""

    mean: PeriodFigure

    def __init__(self, mean: PerPeriod | None = None) -> None:
        assign(self, mean=check.series("mean", mean))

    def _periods(self) -> int | None:
        """Return the number of means that are listed, or None if one mean holds for all periods."""
        return len(self.mean) if isinstance(self.mean, tuple) else None


@dataclass(frozen=True, init=False)
class _ByMeanAndSd(Demand):
    """The base class of distributions that are given by a mean and a standard deviation."""

    mean: PeriodFigure
    sd: PeriodFigure

    def __init__(self, mean: PerPeriod | None = None, sd: PerPeriod | None = None) -> None:
        assign(self, mean=check.series("mean", mean), sd=check.series("sd", sd))
        if isinstance(self.mean, tuple) and isinstance(self.sd, tuple) and len(self.mean) != len(self.sd):
            raise InputError(f"mean has {len(self.mean)} entries and sd has {len(self.sd)}. Give as many of each.")
        self._check(*self._moments())

    def _moments(self) -> tuple[Array, Array]:
        """Return the mean and the standard deviation as arrays of equal length, by period."""
        mean, sd = np.array(self.mean, ndmin=1), np.array(self.sd, ndmin=1)
        periods = max(len(mean), len(sd))
        return np.full(periods, mean), np.full(periods, sd)

    def _check(self, mean: Array, sd: Array) -> None:
        """Raise InputError if a period has a mean of 0 and a positive standard deviation."""
        if (sd[mean == 0] > 0).any():
            raise InputError(f"sd is {sd[mean == 0].max():g} where mean is 0. Set sd to 0, or raise the mean.")

    def _periods(self) -> int | None:
        """Return the number of periods that the mean or the sd lists, or None if both are single numbers."""
        return next((len(values) for values in (self.mean, self.sd) if isinstance(values, tuple)), None)

    @cached_property
    def bounded(self) -> bool:  # type: ignore[override]
        """Whether demand has an upper limit, which is so only if the standard deviation is always 0."""
        return not np.any(self.sd)


def _count_outline(mean: Array, sd: Array) -> Outline:
    """Return the range and widest usable grid step of whole-number demand with this mean and sd, as an `Outline`."""
    spread = np.minimum(mean, sd)
    widest_step = spread / np.where(spread < _COUNTED_UP_TO, _COUNTED_UP_TO / 2, _CELLS_PER_SD)
    return Outline(mean, sd, *distributions.count_span(mean, sd), widest_step)


class Poisson(_ByMean):
    """Poisson demand, in whole units, whose variance equals its mean.

    Args:
        mean: The mean demand in a period, or a list with one for each period.

    Raises:
        InputError: If a mean is negative or not a number.

    Example:
        >>> st.Poisson([4, 6]).to_dict()
        {'distribution': 'poisson', 'mean': [4.0, 6.0]}
    """

    distribution = "poisson"

    def _outline(self) -> Outline:
        """Return the moments, range and widest usable grid step of each period's Poisson demand."""
        mean = np.array(self.mean, ndmin=1)
        return _count_outline(mean, np.sqrt(mean))

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return each period's Poisson probabilities, on a grid of `step` units."""
        mean = np.array(self.mean, ndmin=1)
        return distributions.counts(mean, np.sqrt(mean), unit, step)


class Certain(_ByMean):
    """Demand that is known in advance. Users give it as a plain number, or a list of numbers."""

    distribution = "certain"
    bounded = True

    def __init__(self, mean: PerPeriod | None = None) -> None:
        assign(self, mean=check.series("quantity", mean))

    def _outline(self) -> Outline:
        """Return an outline with no spread, whose range is just the known quantity of each period."""
        mean = self._atoms()
        return Outline(mean, 0 * mean, mean, mean, 0 * mean)

    def _atoms(self) -> Array:
        """Return the known quantity of each period."""
        return np.array(self.mean, ndmin=1)

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return a point mass at each period's quantity, split between the nearest points of the grid."""
        values = self._atoms()[:, None]
        return deposit(step, values / unit, np.ones(values.shape))

    def to_dict(self) -> Any:
        """Return the quantity as a plain number, or a list with one for each period."""
        return check.plain(self.mean)


class Fitted(_ByMeanAndSd):
    """Whole-number demand with a given mean and sd: negative binomial, Poisson, or a mixture of two binomials.

    Args:
        mean: The mean demand in a period, or a list with one for each period.
        sd: The standard deviation of demand in a period, or a list with one for each period.

    Raises:
        InputError: If a figure is negative, or there is an sd where the mean is 0.

    Example:
        >>> st.Fitted(7, 4).to_dict()
        {'mean': 7.0, 'sd': 4.0}
    """

    def _outline(self) -> Outline:
        """Return the moments, range and widest usable grid step of each period's fitted distribution."""
        return _count_outline(*self._moments())

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return each period's probabilities under the fitted distribution, on a grid of `step` units."""
        return distributions.counts(*self._moments(), unit, step)

    def to_dict(self) -> Any:
        """Return the demand as plain data, in the form that an instance file uses."""
        return {"mean": check.plain(self.mean), "sd": check.plain(self.sd)}


class NegativeBinomial(Fitted):
    """Negative binomial demand, in whole units, which varies more than Poisson demand does.

    Args:
        mean: The mean demand in a period, or a list with one for each period.
        sd: The standard deviation of demand in a period, or a list with one for each period.

    Raises:
        InputError: If a figure is negative, or the variance is below the mean.

    Example:
        >>> st.NegativeBinomial(5, 10).to_dict()
        {'distribution': 'negative_binomial', 'mean': 5.0, 'sd': 10.0}
    """

    distribution = "negative_binomial"

    def _check(self, mean: Array, sd: Array) -> None:
        """Raise InputError if a period's variance is below its mean, or is positive while the mean is 0."""
        super()._check(mean, sd)
        for period in np.flatnonzero(sd * sd < mean * (1 - 1e-9))[:1]:
            raise InputError(
                f"sd is {sd[period]:g}, but a negative binomial with mean {mean[period]:g} has an sd of at "
                f"least {math.sqrt(mean[period]):.4g}. Leave out the distribution to have one fitted."
            )

    def to_dict(self) -> Any:
        """Return the demand as plain data, in the form that an instance file uses."""
        return Demand.to_dict(self)


class _Continuous(_ByMeanAndSd):
    """The base class of continuous distributions that are given by a mean and a standard deviation."""

    continuous = True

    def _atoms(self) -> Array:
        """Return the means of the periods whose standard deviation is 0, since demand is certain in those."""
        mean, sd = self._moments()
        return np.asarray(mean[sd == 0])


class Gamma(_Continuous):
    """Gamma-distributed demand, which is continuous, never negative and skewed to the right.

    Args:
        mean: The mean demand in a period, or a list with one for each period.
        sd: The standard deviation of demand in a period, or a list with one for each period.

    Raises:
        InputError: If a figure is negative, or there is an sd where the mean is 0.

    Example:
        >>> st.Gamma(40, 20).to_dict()
        {'distribution': 'gamma', 'mean': 40.0, 'sd': 20.0}
    """

    distribution = "gamma"

    def _outline(self) -> Outline:
        """Return the moments, range and widest usable grid step of each period's gamma distribution."""
        mean, sd = self._moments()
        low, high = distributions.span(mean, sd, distributions.dispersion(mean, sd))
        return Outline(mean, sd, low, high, np.minimum(mean, sd) / _CELLS_PER_SD)

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return each period's gamma distribution as probabilities on a grid of `step` units."""
        return distributions.gamma(*self._moments(), unit, step)


class Normal(_Continuous):
    """Normal demand whose negative values count as zero. `Node` warns if that moves the mean by over 1%.

    Args:
        mean: The mean demand in a period, or a list with one for each period.
        sd: The standard deviation of demand in a period, or a list with one for each period.

    Raises:
        InputError: If a figure is negative or not a number.

    Example:
        >>> st.Normal(50, 10).to_dict()
        {'distribution': 'normal', 'mean': 50.0, 'sd': 10.0}
    """

    distribution = "normal"

    def _check(self, mean: Array, sd: Array) -> None:
        """Accept any mean and standard deviation, including a positive one at a mean of 0."""

    def _outline(self) -> Outline:
        """Return each period's moments, range and widest usable grid step. The mean counts negatives as zero."""
        mean, sd = self._moments()
        cut_mean = distributions.cut_normal_mean(mean, sd)
        return Outline(cut_mean, sd, *distributions.span(mean, sd, 0.0), np.minimum(cut_mean, sd) / _CELLS_PER_SD)

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return each period's normal distribution, cut at zero, as probabilities on a grid of `step` units."""
        return distributions.normal(*self._moments(), unit, step)


@dataclass(frozen=True, init=False)
class Uniform(Demand):
    """Demand that is equally likely to be any whole number in a range.

    Args:
        low: The least demand.
        high: The greatest demand, which is included in the range.

    Raises:
        InputError: If the limits are not whole numbers with 0 <= low <= high.

    Example:
        >>> st.Uniform(0, 6).to_dict()
        {'distribution': 'uniform', 'low': 0, 'high': 6}
    """

    low: int
    high: int
    distribution = "uniform"
    bounded = True

    def __init__(self, low: int | None = None, high: int | None = None) -> None:
        assign(self, low=check.whole("low", low, 0, check.MAX_VALUE))
        assign(self, high=check.whole("high", high, self.low, check.MAX_VALUE))

    def _outline(self) -> Outline:
        """Return the moments and range of the uniform distribution, with a grid step of 0 to keep every value."""
        sd = math.sqrt(((self.high - self.low + 1) ** 2 - 1) / 12)
        return Outline(*np.array([[(self.low + self.high) / 2], [sd], [self.low], [self.high], [0]]))

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return the uniform probabilities on a grid of `step` units."""
        return distributions.uniform(self.low, self.high, unit, step)


@dataclass(frozen=True, init=False)
class Table(Demand):
    """Demand that takes one of the listed values, each with its own probability.

    Args:
        values: The possible demands.
        probabilities: The probability of each value. By default all values are equally likely.

    Raises:
        InputError: If a figure is negative, or the probabilities do not add up to 1.

    Example:
        >>> st.Table([0, 3], [0.7, 0.3]).to_dict()
        {'distribution': 'table', 'values': [0.0, 3.0], 'probabilities': [0.7, 0.3]}
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    distribution = "table"
    bounded = True

    def __init__(self, values: Numbers | None = None, probabilities: Numbers | None = None) -> None:
        assign(self, values=check.amounts("values", values))
        assign(self, probabilities=check.probabilities(probabilities, len(self.values)))

    def _weights(self) -> Array:
        """Return the probabilities, scaled so that they add up to exactly 1."""
        return np.array(self.probabilities) / math.fsum(self.probabilities)

    def _atoms(self) -> Array:
        """Return the listed values as an array."""
        return np.array(self.values)

    def _outline(self) -> Outline:
        """Return the mean, standard deviation and range of the listed values."""
        return outline_of_outcomes(self._atoms()[None], self._weights())

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return the table's probabilities on a grid of `step` units, in a way that keeps the mean."""
        return deposit(step, self._atoms()[None] / unit, self._weights()[None])


def outline_of_outcomes(values: Array, weights: Array) -> Outline:
    """Return the `Outline` of demand with the given `values[period, outcome]` and probabilities `weights`.

    Many outcomes that differ by period are taken to be a sample of a smooth forecast, and allow a coarser grid.
    """
    mean, possible = values @ weights, values[:, weights > 0]
    sd = np.sqrt((values - mean[:, None]) ** 2 @ weights)
    widest_step = sd / _CELLS_PER_SD if len(values) > 1 and len(weights) >= _CELLS_PER_SD else 0 * sd
    return Outline(mean, sd, possible.min(axis=1), possible.max(axis=1), widest_step)


@dataclass(frozen=True)
class ByPeriod(Demand):
    """Demand with a separate distribution for each period. Users give it as a list."""

    periods: tuple[Demand, ...]

    def __post_init__(self) -> None:
        bounded = all(demand.bounded for demand in self.periods)
        assign(self, bounded=bounded, continuous=any(demand.continuous for demand in self.periods))

    def _periods(self) -> int | None:
        """Return the number of periods that are listed."""
        return len(self.periods)

    def _atoms(self) -> Array:
        """Return quantities of which every possible demand in any period is a whole-number combination."""
        return np.concatenate([demand._atoms() for demand in self.periods])

    def _outline(self) -> Outline:
        """Return the outlines of the periods' distributions, joined into one with an entry per period."""
        return Outline(*np.hstack([demand._outline() for demand in self.periods]))

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return a row of probabilities for each period, on a grid of `step` units."""
        distinct = {demand: demand._masses(unit, step) for demand in set(self.periods)}
        return stack([distinct[demand] for demand in self.periods])

    def to_dict(self) -> Any:
        """Return a list with each period's demand as plain data."""
        return check.plain(self.periods)


NAMED_FAMILIES: tuple[type[Demand], ...] = (Poisson, NegativeBinomial, Gamma, Normal, Uniform, Table)
