"""Demand states, which indicate how short a supplier is by binning its echelon's demand in its last periods."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.lattice.convolution import independent_sum
from stocktree._support.lattice.mass_functions import MassFunctions, at_zero
from stocktree.policy.bound.lags import lags_below
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.decomposition.grid import joint_echelon_sums

_MOST_BINS = 10


class DemandState(NamedTuple):
    """The shape of a supplier's demand states: the number of bins, and the number of past periods remembered.

    A state is a number in base `bins` with a digit for each period, the newest last.
    """

    bins: int
    periods: int

    @property
    def size(self) -> int:
        """The number of different demand states."""
        return int(self.bins**self.periods)


class BinnedDemand(NamedTuple):
    """The joint distribution of a demand and the bin that the supplier's echelon demand falls in.

    `units` holds the demands by [period, outcome], and `weights` the probabilities by [period, bin, outcome].
    """

    units: Array
    weights: Array

    @classmethod
    def in_one_bin(cls, demand: MassFunctions) -> "BinnedDemand":
        """Return a demand distribution with all its outcomes in a single bin."""
        return cls(demand.positions(), demand.weights[:, None])


def demand_state_within(flows: Flows, j: int, most: float) -> DemandState:
    """Return the most detailed demand states for supplier j that number at most `most`.

    Of a long lead time, only the newest periods are remembered. There is a single state where more would not help or
    would not be valid.
    """
    arrays = flows.arrays
    mixed = arrays.joint_column and (flows.demand or flows.loss)
    requests = len(arrays.supply.children[j]) + arrays.has_customers[j]
    periods = min(arrays.shortest_lead_time[j], int(np.log2(max(most, 1))))
    if mixed or requests <= 1 or periods == 0 or lags_below(arrays, j, arrays.supply.children[j]).any():
        return DemandState(bins=1, periods=0)
    likely = int((flows.echelon[j].weights > 2e-3).sum(axis=1).max()) or _MOST_BINS
    return DemandState(min(int(most ** (1 / periods) + 1e-9), _MOST_BINS, likely), periods)


def binned_demands(flows: Flows, j: int, members: list[int], counts: list[int], bins: int) -> list[BinnedDemand]:
    """Return the demand of supplier j's echelon and then of each member, each jointly with the bin of the first.

    `members` are the supplier's distinct children, and `counts` says how many children each stands for.
    """
    total, arrays = flows.echelon[j], flows.arrays
    if bins == 1:
        return [BinnedDemand.in_one_bin(flows.echelon[k]) for k in (j, *members)]
    edges = _edges(total, bins)
    if arrays.joint_column:
        sums = joint_echelon_sums(arrays)
        weights = _in_bin(sums[..., j], edges) * arrays.joint_weights
        return [BinnedDemand(sums[..., k], weights) for k in (j, *members)]
    echelon = BinnedDemand(total.positions(), _in_bin(total.positions(), edges) * total.weights[:, None])
    pairs = zip(members, _other_demands(flows, j, members, counts), strict=True)
    return [echelon, *(_with_bin_of_total(flows.echelon[k], rest, edges) for k, rest in pairs)]


def _edges(total: MassFunctions, bins: int) -> Array:
    """Return the boundaries that divide the demand `total` into bins, in units by [period, edge].

    The bins have equal sums of the cube roots of the probabilities, which gives the tails more bins.
    """
    roots = np.cbrt(total.weights)
    middles = (roots.cumsum(axis=1) - roots / 2) / roots.sum(axis=1, keepdims=True)
    cells = (middles[:, None] < (np.arange(1, bins) / bins)[:, None]).sum(axis=2)
    cells = np.maximum.accumulate(np.maximum(cells - np.arange(bins - 1), 1), axis=1) + np.arange(bins - 1)
    return np.asarray((total.start[:, None] + cells - 0.5) * total.step)


def _in_bin(units: Array, edges: Array) -> Array:
    """Return 1 where an outcome in `units[period, outcome]` lies in a bin, else 0, by [period, bin, outcome]."""
    return np.diff(np.where(units[:, None] < edges[..., None], 1.0, 0.0), axis=1, prepend=0.0, append=1.0)


def _other_demands(flows: Flows, j: int, members: list[int], counts: list[int]) -> list[MassFunctions]:
    """Return, for each member, the distribution of supplier j's echelon demand without one such child's demand.

    Running sums from both ends keep the work linear in the number of members.
    """
    step = flows.grid.step[j]

    def plus(*terms: MassFunctions) -> MassFunctions:
        return independent_sum(terms, step)

    twins = [plus(*[flows.echelon[k]] * (count - 1)) for k, count in zip(members, counts, strict=True)]
    by_class = [plus(others, flows.echelon[k]) for others, k in zip(twins, members, strict=True)]
    at_supplier = [flows.own[j]] if flows.arrays.has_customers[j] else [flows.loss[j]] if j in flows.loss else []
    before = accumulate(by_class[:-1], plus, initial=plus(*at_supplier))
    after = list(accumulate(by_class[:0:-1], plus, initial=at_zero(step)))[::-1]
    return [plus(*terms) for terms in zip(before, twins, after, strict=True)]


def _with_bin_of_total(demand: MassFunctions, rest: MassFunctions, edges: Array) -> BinnedDemand:
    """Return the joint distribution of `demand` and the bin of its sum with the independent demand `rest`."""
    demand, rest = demand.repeated(len(edges)), rest.repeated(len(edges))
    units, below = demand.positions(), []
    for t, row in enumerate(edges):
        ends = (rest.start[t] + np.arange(rest.width + 1) - 0.5) * rest.step
        below.append(np.interp(row[:, None] - units[t], ends, np.append(0.0, rest.weights[t].cumsum())))
    return BinnedDemand(units, np.diff(below, axis=1, prepend=0.0, append=1.0) * demand.weights[:, None])
