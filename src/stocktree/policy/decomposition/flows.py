"""The distributions that the recursion reads: each echelon's demand, and each node's own (Equation 37).

Correlation, spoilage and repair all enter here, and the recursion sees none of them.
"""

from collections import UserDict
from collections.abc import Callable
from functools import cached_property, lru_cache, partial, reduce
from operator import attrgetter

import numpy as np

from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree._support.lattice.convolution import convolve, independent_sum
from stocktree._support.lattice.distributions import binomial, thinned
from stocktree._support.lattice.mass_functions import MassFunctions, deposit, stack
from stocktree.model.demand import mass_functions_of
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import NODE_FIELDS
from stocktree.policy.decomposition.echelons import Echelons
from stocktree.policy.decomposition.grid import Grid, joint_echelon_sums
from stocktree.policy.decomposition.lead_time import LeadTimeDemand

_MOST_KEPT = 10_000_000
"""Probabilities of stores' demands. Beyond so many, they are worked out again whenever they are read."""


_description = attrgetter(*(field for field in NODE_FIELDS if field not in ("name", "supplier")))
"""Every field that is not a label, so that a new one cannot be forgotten."""


def node_kinds(arrays: NetworkArrays) -> list[int]:
    """For each node, the last node whose echelon is the same problem."""
    kinds, supply = list(range(arrays.size)), arrays.supply
    seen: dict[object, int] = {}
    for j in reversed(range(arrays.supply.product + 1, arrays.size)):
        if j in arrays.joint_column or arrays.repairs[j]:  # its demand is tied to other nodes by name
            continue
        upstream_holding = arrays.nodes[supply.supplier[j]].holding_cost
        below = tuple(sorted(kinds[k] for k in supply.children[j]))
        transfer_price = arrays.transfers.least_price[j]  # it depends on the siblings
        kinds[j] = seen.setdefault((_description(arrays.nodes[j]), upstream_holding, below, transfer_price), j)
    return kinds


class Distributions(UserDict[int, MassFunctions | Callable[[], MassFunctions]]):
    """By node."""

    def __getitem__(self, j: int) -> MassFunctions:
        entry = self.data[j]
        return entry() if callable(entry) else entry


class Flows:
    """Distributions by node, in units.

    `demand` and `loss` are as stated. `echelon` is what leaves the node's echelon in a period, and
    `own` what leaves the node itself, both net of repaired items that come back.
    """

    def __init__(self, arrays: NetworkArrays) -> None:
        self.arrays = arrays
        self.echelons = Echelons(arrays)
        self.kinds = node_kinds(arrays)
        self.grid = Grid(arrays, self.kinds)
        self.demand, self.loss = Distributions(), Distributions()
        self.own, self.echelon = Distributions(), Distributions()

        repairable = [j for j, sites in enumerate(arrays.repairs) if sites]
        joint_sums = joint_echelon_sums(arrays, repairable) if arrays.joint_column else None
        independent: dict[int, list[MassFunctions]] = {}
        leaving: dict[int, dict[int, float]] = {}
        for j in reversed(range(arrays.size)):
            if self.kinds[j] != j:
                for table in (self.demand, self.loss, self.own, self.echelon):
                    if self.kinds[j] in table:
                        table[j] = table[self.kinds[j]]
                continue
            children = [self.kinds[k] for k in arrays.supply.children[j]]
            never_returned = self._state(j)
            step = self.grid.step[j]
            terms = never_returned + [masses for k in children for masses in independent[k]]
            independent[j] = [independent_sum(terms, step)] if terms else []

            # For each node with repair in this echelon, the share of its demand that does not come back.
            shares = {source: share for k in children for source, share in leaving[k].items()}
            shares |= {j: 1.0} if arrays.repairs[j] else {}
            returned = {source: arrays.repairs[source].get(j, 0.0) for source in shares}
            leaving[j] = {source: max(share - returned[source], 0.0) for source, share in shares.items()}
            joint = None if joint_sums is None else joint_sums[..., j]
            self.echelon[j] = self._flow(independent[j], leaving[j], joint, step)
            if not children:
                self.own[j] = self.echelon[j]
            elif arrays.has_customers[j]:
                shares = {source: 1 - share if source == j else -share for source, share in returned.items()}
                plain_joint = j in arrays.joint_column and not arrays.repairs[j]
                joint = arrays.joint_values[..., arrays.joint_column[j]] if plain_joint else None
                self.own[j] = self._flow(never_returned, shares, joint, self.grid.own_step[j])

        self._forget_stores_if_many()

    @cached_property
    def means(self) -> PeriodNodeArray:
        """Of `echelon`. They can differ from `NetworkArrays.mean_demand` in the last digits, since tails are cut."""
        by_class = {k: np.broadcast_to(self.echelon[k].mean(), self.arrays.periods) for k in set(self.kinds)}
        return np.stack([by_class[k] for k in self.kinds], axis=1)

    def lead_time_demand(self, j: int) -> LeadTimeDemand:
        arrays = self.arrays
        chances = arrays.random_lead_times.get(j)
        return LeadTimeDemand(self.echelon[j], arrays.supply.delay[j], arrays.time, chances, self.echelons.pipeline[j])

    def _forget_stores_if_many(self) -> None:
        """Keep only a way to compute each store's demand. The simulator has its own copy, and both may not fit."""
        stores = [j for j in self.demand if self.echelon[j] is self.demand[j]]
        if sum(self.demand[j].weights.size for j in stores if self.kinds[j] == j) > _MOST_KEPT:
            anew = lru_cache(maxsize=16)(mass_functions_of)
            for j in stores:
                made = partial(anew, self.arrays.nodes[j].demand, self.arrays.unit, self.demand[j].step)
                self.demand[j] = self.own[j] = self.echelon[j] = made

    def _state(self, j: int) -> list[MassFunctions]:
        """Record node j's stated distributions, and return those of which nothing comes back."""
        node, unit, step = self.arrays.nodes[j], self.arrays.unit, self.grid.own_step[j]
        repairable = bool(self.arrays.repairs[j])
        never_returned = []
        if node.demand is not None:
            self.demand[j] = mass_functions_of(node.demand, unit, 1 if repairable else step)
            if not repairable:
                never_returned.append(self.demand[j])
        if node.loss is not None:
            self.loss[j] = mass_functions_of(node.loss, unit, step)
            never_returned.append(self.loss[j])
        return never_returned

    def _flow(
        self, independent: list[MassFunctions], shares: dict[int, float], joint: Array | None, step: int
    ) -> MassFunctions:
        """The sum of independent terms, joint demand, and signed random shares of repairable demands."""
        arrays = self.arrays
        terms = list(independent)
        thinned_jointly = {}
        for source, share in shares.items():
            if source in arrays.joint_column:
                thinned_jointly[arrays.joint_column[source]] = share
            else:
                part = thinned(self.demand[source], abs(share))
                terms.append(part if share >= 0 else part.mirrored())
        if thinned_jointly:
            periods = range(len(arrays.joint_values))
            terms.append(stack([self._thinned_jointly(t, thinned_jointly, joint, step) for t in periods]))
        elif joint is not None:
            terms.append(deposit(step, joint, np.broadcast_to(arrays.joint_weights, joint.shape)))
        return independent_sum(terms, step)

    def _thinned_jointly(self, t: int, shares: dict[int, float], joint: Array | None, step: int) -> MassFunctions:
        """Given the outcome, what comes back is independent from one column to the next."""
        values = self.arrays.joint_values[t]
        given_outcome = [] if joint is None else [deposit(1, joint[t, :, None], np.ones((len(values), 1)))]
        for column, share in shares.items():
            part = binomial(values[:, column], abs(share))
            given_outcome.append(part if share >= 0 else part.mirrored())
        rows = reduce(convolve, given_outcome).scaled(self.arrays.joint_weights)
        return deposit(step, rows.positions().reshape(1, -1), rows.weights.reshape(1, -1))
