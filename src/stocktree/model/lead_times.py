"""Lead times as probabilities of whole numbers of periods. Shipments never overtake each other (Kaplan, 1970)."""

import datetime
from functools import lru_cache
from typing import Any

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree.errors import InputError, located
from stocktree.model.demand import Demand, Fitted, atoms_of, mass_functions_of, outline_of, periods_of
from stocktree.model.demand_schema import as_demand
from stocktree.notices import notify

_NEGLIGIBLE = 1e-5
"""The tail probability that is folded into the shortest or longest lead time of an unbounded distribution."""


def checked_lead_time(value: Any, sd: float) -> float | Demand:
    """Return a node's `lead_time` as a validated number or distribution. `sd` is the node's `lead_time_sd`."""
    if value is None or isinstance(value, int | float | str | np.generic | datetime.timedelta):
        lead_time = check.amount("lead_time", value) if sd else check.whole("lead_time", value, 0, check.MAX_LEAD_TIME)
        if sd:
            lead_time_pmf(lead_time, sd)
        return int(lead_time) if lead_time % 1 == 0 else lead_time
    with located("lead_time"):
        distribution = as_demand(value)
    if periods_of(distribution) is not None:
        raise InputError(f"lead_time is {value!r:.60}. Give a whole number, or one distribution for all periods.")
    if sd:
        raise InputError("lead_time is a distribution, and lead_time_sd is given too. Keep one of them.")
    lead_time_pmf(distribution, 0.0)
    if not distribution.continuous and (atoms_of(distribution) % 1).any():
        message = "a lead_time lists a fraction of a period. Its chance is split between the nearest whole periods."
        notify("lead-time-rounded", message)
    return distribution


@lru_cache(maxsize=1024)
def lead_time_pmf(lead_time: float | Demand, sd: float) -> Array:
    """Return an array whose entry m is the probability of a lead time of m periods. The last entry is positive.

    `lead_time` is a distribution, or a mean with the standard deviation `sd`. Raise InputError if a random lead time
    can be 0, is too long, or would make shipments overtake each other.
    """
    if not isinstance(lead_time, Demand):
        if not sd:
            return np.append(np.zeros(int(lead_time)), 1.0)
        widest = (lead_time * (lead_time - 1)) ** 0.5 if lead_time > 1 else 0.0
        if sd > widest:
            raise InputError(
                f"lead_time_sd is {sd:g}, but lead times of 1 or more with a mean of {lead_time:g} allow at most "
                f"{widest:.3g} unless shipments overtake each other. Lower it, or use a shorter period."
            )
    distribution = lead_time if isinstance(lead_time, Demand) else Fitted(lead_time - 1, sd)
    if outline_of(distribution).high.max() > check.MAX_LEAD_TIME:
        raise InputError(f"lead_time can exceed {check.MAX_LEAD_TIME:,} periods. Use a longer period.")
    masses = mass_functions_of(distribution, 1.0, 1)
    shortest = masses.start[0] if distribution is lead_time else masses.start[0] + 1
    chances = np.append(np.zeros(shortest), masses.weights[0, : masses.size[0]])
    if chances[0] > 100 * _NEGLIGIBLE and len(chances) > 1:
        raise InputError(f"lead_time is 0 with a chance of {chances[0]:.3g}. A random lead time must be 1 or more.")
    if len(chances) > 1:
        chances[:2] = 0.0, chances[:2].sum()
    if not distribution.bounded:
        last = int((chances[::-1].cumsum()[::-1] > _NEGLIGIBLE).sum()) - 1
        chances = np.append(chances[:last], chances[last:].sum())
    nearest = _without_overtaking(chances)
    if distribution is lead_time and np.abs(nearest - chances).max() > 2e-4:  # This allows for the rounding below.
        values, rounded = np.flatnonzero(nearest), np.diff(nearest[nearest > 0].cumsum().round(4), prepend=0.0)
        raise InputError(
            "under this lead_time an older shipment is at times less likely to arrive than a younger one, which would "
            f"overtake it. The nearest without that is values {values.tolist()} with probabilities "
            f"{rounded.round(4).tolist()}."
        )
    return nearest


def mean_and_variance(chances: Array) -> tuple[float, float]:
    """Return the mean and variance of a lead time, where `chances[m]` is the probability of m periods."""
    lengths = np.arange(len(chances))
    mean = float(lengths @ chances)
    return mean, float((lengths - mean) ** 2 @ chances)


def hazards_of(chances: Array) -> Array:
    """Return a lead time's hazard rates: entry i is the probability of arriving at age i, if still in transit."""
    return np.asarray(chances / chances[::-1].cumsum()[::-1])


def _without_overtaking(chances: Array) -> Array:
    """Return the nearest lead-time probabilities whose hazard rate never falls, by pooling adjacent violators."""
    blocks: list[tuple[float, float, int]] = []
    for arriving, waiting in zip(chances.tolist(), chances[::-1].cumsum()[::-1].tolist(), strict=True):
        block = (arriving, waiting, 1)
        while blocks and blocks[-1][0] * block[1] > block[0] * blocks[-1][1]:
            before = blocks.pop()
            block = (before[0] + block[0], before[1] + block[1], before[2] + block[2])
        blocks.append(block)
    if len(blocks) == len(chances):
        return chances
    hazards = np.repeat([arriving / waiting for arriving, waiting, _ in blocks], [ages for _, _, ages in blocks])
    return np.asarray(hazards * np.append(1.0, (1 - hazards[:-1]).cumprod()))
