"""Converting each form in which a user may write a demand to a `Demand` object."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, Protocol, TypeAlias

import numpy as np

from stocktree._support import checks as check
from stocktree.errors import InputError, choice, located
from stocktree.model.demand import NAMED_FAMILIES, ByPeriod, Certain, Demand, Fitted, Normal, Table
from stocktree.model.scipy_demand import Scipy, from_scipy
from stocktree.notices import notify


class ScipyDistribution(Protocol):
    """A `scipy.stats` distribution whose parameters are fixed, such as `scipy.stats.poisson(4)`."""

    def ppf(self, q: Any, /) -> Any:
        """Return the quantile at the probability `q`."""
        ...


OneDemand: TypeAlias = float | Demand | Mapping[str, Any] | ScipyDistribution
DemandLike: TypeAlias = OneDemand | Sequence[OneDemand] | check.ArrayOfNumbers

DISTRIBUTIONS: dict[str, Any] = {family.distribution: family for family in NAMED_FAMILIES} | {Scipy.distribution: Scipy}


def as_demand(value: Any) -> Demand:
    """Return the `Demand` for a number, a mapping, a frozen SciPy distribution, or a list of these by period."""
    if isinstance(value, Demand):
        return value
    if isinstance(value, Mapping):
        return _from_mapping(dict(value))
    if hasattr(value, "ppf"):
        return from_scipy(value)
    if not check.is_list(value):
        return Certain(value)
    entries = check.entries("demand", value)
    if not any(isinstance(entry, Mapping | Demand) or hasattr(entry, "ppf") for entry in entries):
        return Certain(entries)
    periods = []
    for period, entry in enumerate(entries, 1):
        with located(f"period {period}"):
            periods.append(as_demand(entry))
            if periods[-1]._periods() is not None:
                raise InputError("this entry holds a list of its own. Give one distribution for the period.")
    return ByPeriod(tuple(periods))


def _from_mapping(table: dict[str, Any]) -> Demand:
    """Return the `Demand` that a mapping of parameters describes, and remove its key "distribution".

    Without that key, a mapping with `values` gives a `Table`, and one with an `sd` gives `Fitted` demand.
    """
    name = table.pop("distribution", None)
    if name is None:
        check.known_fields(table, ["distribution", "mean", "sd", "values", "probabilities"])
        if "values" not in table and "sd" not in table:
            raise InputError("it has neither a distribution nor an sd. Give one, such as distribution = 'poisson'.")
        family = Table if "values" in table else Fitted
    else:
        spelled = name.strip().lower().replace(" ", "_") if isinstance(name, str) else name
        family = DISTRIBUTIONS[choice("distribution", spelled, DISTRIBUTIONS)]
    return family(**check.known_fields(table, [field.name for field in fields(family)], "parameter"))


def report_truncation(place: str, demand: Demand) -> None:
    """Issue a notice about `place` if counting negative demand as zero raises a mean by more than 1%."""
    for part in demand.periods if isinstance(demand, ByPeriod) else (demand,):
        if isinstance(part, Normal | Scipy):
            cut = part._outline().mean
            uncut = part.mean if isinstance(part, Normal) else vars(part)["_frozen"].mean()
            uncut = np.broadcast_to(uncut, cut.shape)
            for period in np.flatnonzero(cut > 1.01 * uncut)[:1]:
                notify(
                    "demand-truncated",
                    f"{place} is cut at zero, which moves its mean from {uncut[period]:.4g} to "
                    f"{cut[period]:.4g}. A gamma or negative_binomial distribution would keep it.",
                )
                return
