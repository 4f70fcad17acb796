"""Frozen `scipy.stats` distributions as demand, held by name so that they can be saved."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stocktree._support import checks as check
from stocktree._support.checks import assign
from stocktree._support.lattice import distributions
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.errors import InputError
from stocktree.model.demand import Demand, Normal, Outline, Poisson, Table


@dataclass(frozen=True, init=False)
class Scipy(Demand):
    """Demand that follows a named distribution of `scipy.stats`, whose negative values count as zero."""

    name: str
    parameters: tuple[tuple[str, float], ...]
    distribution = "scipy"

    def __init__(self, name: Any = None, parameters: Any = None) -> None:
        import scipy.stats

        family = getattr(scipy.stats, check.text("name", name), None)
        if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            raise InputError(f"name is {name!r}. Give the name of a distribution in scipy.stats.")
        given = check.known_fields(parameters or {}, _parameter_names(family), "parameter")
        numbers = tuple(sorted((key, check.number(key, value)) for key, value in given.items()))
        assign(self, name=name, parameters=numbers, continuous=isinstance(family, scipy.stats.rv_continuous))
        try:
            frozen = family(**dict(numbers))
        except TypeError:
            raise InputError(f"{name} lacks a parameter. Give {family.shapes}.") from None
        assign(self, _frozen=frozen, bounded=bool(np.isfinite(frozen.support()[1])))
        _require_moments(frozen)

    @cached_property
    def _cached_outline(self) -> Outline:
        """The distribution's outline, which is kept because SciPy computes it slowly."""
        return _outline_of_frozen(vars(self)["_frozen"], self.continuous)

    def _outline(self) -> Outline:
        """Return the distribution's mean, standard deviation, range and widest usable grid step."""
        return self._cached_outline

    def _masses(self, unit: float, step: int) -> MassFunctions:
        """Return the distribution rounded to a grid of `step` units, in a way that keeps the mean."""
        outline = self._cached_outline
        return distributions.binned(vars(self)["_frozen"].cdf, outline.low, outline.high, outline.mean, unit, step)

    def to_dict(self) -> dict[str, Any]:
        """Return the distribution's name and parameters, in the form that an instance file uses."""
        return {"distribution": "scipy", "name": self.name, "parameters": dict(self.parameters)}


def from_scipy(frozen: Any) -> Demand:
    """Return the `Demand` for a frozen SciPy distribution.

    Normal and Poisson distributions become stocktree's own classes, SciPy's other families become `Scipy`, and a
    user-defined distribution becomes a `Table`.
    """
    import scipy.stats

    family: Any = getattr(frozen, "dist", frozen)
    continuous = isinstance(family, scipy.stats.rv_continuous)
    listed: Any = None if family is frozen else getattr(scipy.stats, family.name, None)
    if listed.__class__ is family.__class__:
        given = dict(zip(_parameter_names(family), frozen.args, strict=False)) | frozen.kwds
        if family.name == "norm":
            return Normal(given.get("loc", 0), given.get("scale", 1))
        if family.name == "poisson" and not given.get("loc"):
            return Poisson(given["mu"])
        return Scipy(family.name, given)
    if family is frozen and family.numargs:
        raise InputError(f"scipy.stats.{family.name} has no parameters yet. Call it with {family.shapes}.")
    # A distribution of the user's own has no name to be saved under, so it becomes a table.
    if hasattr(family, "xk"):
        return Table(family.xk + frozen.support()[0] - family.xk[0], family.pk)
    _require_moments(frozen)
    outline = _outline_of_frozen(frozen, continuous)
    unit = 10.0 ** math.floor(math.log10(outline.widest_step[0])) if continuous else 1.0
    step = max(1, int((outline.high - outline.low)[0] / unit / 50_000))
    masses = distributions.binned(frozen.cdf, outline.low, outline.high, outline.mean, unit, step)
    return Table(np.round(masses.positions()[0] * unit, 12), masses.weights[0])


def _parameter_names(family: Any) -> list[str]:
    """Return the parameter names of a SciPy family in positional order: shapes, "loc" and any "scale"."""
    shapes = [shape.strip() for shape in (family.shapes or "").split(",") if shape]
    return [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def _require_moments(frozen: Any) -> None:
    """Raise InputError unless the SciPy distribution has a finite mean and variance."""
    if not np.isfinite([frozen.mean(), frozen.std()]).all():
        raise InputError("the scipy.stats distribution has no finite mean and variance. Check its parameters.")


def _outline_of_frozen(frozen: Any, continuous: bool) -> Outline:
    """Return the moments, range and widest usable grid step of a SciPy distribution that is cut at zero."""
    mean, sd = float(frozen.mean()), float(frozen.std())
    low, high = max(float(frozen.ppf(1e-13)), 0.0), max(float(frozen.isf(1e-13)), 0.0)
    if frozen.cdf(-1e-300) > 1e-13:
        quantiles = frozen.ppf((np.arange(20_000) + 0.5) / 20_000)
        mean -= float(np.minimum(quantiles, 0).mean())
    # A bounded distribution may end abruptly at its upper limit, so it gets a finer grid.
    widest_step = min(mean, sd) / (1024 if np.isfinite(frozen.support()[1]) else 48 if continuous else 128)
    return Outline(*np.array([[mean], [sd], [low], [high], [widest_step]]))
