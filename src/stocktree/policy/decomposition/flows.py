"""The distributions that the recursion reads: the demand of each echelon and of each node (Equation 37).

Correlation, spoilage and repair are all folded into these distributions, so the recursion need not know of them.
"""

from collections import UserDict
from collections.abc import Callable
from functools import cached_property, lru_cache, partial, reduce
from operator import attrgetter

import numpy as np

from stocktree._core.lattice import convolve, deposit
from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree._support.lattice.convolution import independent_sum
from stocktree._support.lattice.distributions import binomial, thinned
from stocktree._support.lattice.mass_functions import MassFunctions, stack
from stocktree.model.demand import mass_functions_of
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import NODE_FIELDS
from stocktree.policy.decomposition.echelons import Echelons
from stocktree.policy.decomposition.grid import Grid, joint_echelon_sums
from stocktree.policy.decomposition.lead_time import LeadTimeDemand

_MOST_KEPT = 10_000_000
"""The most probabilities of stores' demand to keep in memory. Beyond this, they are recomputed when read."""


_description = attrgetter(*(field for field in NODE_FIELDS if field not in ("name", "supplier")))
"""Gets every field of a node except its name and supplier, so that a new field cannot be forgotten."""


def node_kinds(arrays: NetworkArrays) -> list[int]:
    """Return, for each node, the highest-numbered node whose echelon poses an identical problem.

    Nodes with the same entry are of one kind, and only that representative needs to be solved.
    """
    kinds, supply = list(range(arrays.size)), arrays.supply
    seen: dict[object, int] = {}
    for j in reversed(range(arrays.supply.product + 1, arrays.size)):
        if j in arrays.joint_column or arrays.repairs[j]:  # Such demand is tied to other nodes by name.
            continue
        upstream_holding = arrays.nodes[supply.supplier[j]].holding_cost
        below = tuple(sorted(kinds[k] for k in supply.children[j]))
        transfer_price = arrays.transfers.least_price[j]  # This price depends on the node's siblings.
        kinds[j] = seen.setdefault((_description(arrays.nodes[j]), upstream_holding, below, transfer_price), j)
    return kinds


class Distributions(UserDict[int, MassFunctions | Callable[[], MassFunctions]]):
    """A mapping from node numbers to mass functions. An entry may be a function, which is called on each read."""

    def __getitem__(self, j: int) -> MassFunctions:
        entry = self.data[j]
        return entry() if callable(entry) else entry


class Flows:
    """The per-period demand distributions of a network, by node number, in units on each node's grid.

    `demand` and `loss` are the distributions as stated. `echelon` is what leaves the node's echelon in a period, and
    `own` is what leaves the node itself, both net of repaired items that come back. `kinds` is the result of
    `node_kinds`.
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
        """The mean of each `echelon` distribution, by [period, node].

        It can differ from `NetworkArrays.mean_demand` in the last digits, since the tails are cut.
        """
        by_class = {k: np.broadcast_to(self.echelon[k].mean(), self.arrays.periods) for k in set(self.kinds)}
        return np.stack([by_class[k] for k in self.kinds], axis=1)

    def lead_time_demand(self, j: int) -> LeadTimeDemand:
        """Return node j's echelon demand with its lead time, from which costs over the lead time are computed."""
        arrays = self.arrays
        chances = arrays.random_lead_times.get(j)
        return LeadTimeDemand(self.echelon[j], arrays.supply.delay[j], arrays.time, chances, self.echelons.pipeline[j])

    def _forget_stores_if_many(self) -> None:
        """Replace the stores' distributions by functions that recompute them, if they take too much memory.

        The simulator keeps its own copy, and there may not be room for both.
        """
        stores = [j for j in self.demand if self.echelon[j] is self.demand[j]]
        if sum(self.demand[j].weights.size for j in stores if self.kinds[j] == j) > _MOST_KEPT:
            anew = lru_cache(maxsize=16)(mass_functions_of)
            for j in stores:
                made = partial(anew, self.arrays.nodes[j].demand, self.arrays.unit, self.demand[j].step)
                self.demand[j] = self.own[j] = self.echelon[j] = made

    def _state(self, j: int) -> list[MassFunctions]:
        """Record node j's stated demand and spoilage distributions, and return those that have no repair returns."""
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
        """Return the distribution of a net outflow per period, on a grid of `step`.

        The outflow adds up the `independent` terms, the `joint` demand by [period, outcome], and a binomial share of
        the demand of each node in `shares`. A negative share stands for repaired items that flow in.
        """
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
        """Return the distribution in period t of `joint` demand plus signed binomial shares of the joint columns.

        `shares` is keyed by column. Given the outcome of the joint demand, the columns' returns are independent.
        """
        values = self.arrays.joint_values[t]
        given_outcome = [] if joint is None else [deposit(1, joint[t, :, None], np.ones((len(values), 1)))]
        for column, share in shares.items():
            part = binomial(values[:, column], abs(share))
            given_outcome.append(part if share >= 0 else part.mirrored())
        rows = reduce(convolve, given_outcome).scaled(self.arrays.joint_weights)
        return deposit(step, rows.positions().reshape(1, -1), rows.weights.reshape(1, -1))
