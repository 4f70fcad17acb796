"""Detecting ordering rules under which no plan can keep up with demand."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.errors import InputError
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules
from stocktree.notices import notify

_MOST_PERIODS_IN_A_LOT = 5000
_ALWAYS_USABLE_LOT = 20_000
"""The number of units up to which a pack or minimum is accepted, however little is sold."""


class Bottleneck(NamedTuple):
    """A limit that lets through no more than the mean demand behind it. Figures are real quantities per period."""

    limit: str
    nodes: list[int]
    """The numbers of the nodes that are supplied through the limit."""
    through: float
    needed: float

    def __str__(self) -> str:
        return f"{self.limit} lets through {self.through:.6g} a period, and the mean demand is {self.needed:.6g}"


def require_enough_supply(arrays: NetworkArrays) -> None:
    """Raise InputError if costs are long-run averages, and a limit would make backorders grow without end."""
    if arrays.time.averaged:
        for bottleneck in _bottlenecks(arrays, arrays.ordering, slice(None), backorders_only=True):
            raise InputError(f"{bottleneck}, so backorders would grow without end. Raise it, or give a horizon.")


def require_usable_lots(arrays: NetworkArrays) -> None:
    """Raise InputError if a pack size or minimum shipment exceeds thousands of periods of mean demand.

    Such a lot is a mistake in the input, and no grid of positions could resolve both the lot and the demand.
    """
    least = arrays.ordering.least / arrays.supply.per_product
    if least.max() <= _ALWAYS_USABLE_LOT:
        return
    mean = arrays.mean_demand.max(axis=0)
    for j in np.flatnonzero(least > np.maximum(_MOST_PERIODS_IN_A_LOT * mean, _ALWAYS_USABLE_LOT))[:1]:
        field = "pack_size" if arrays.ordering.least[j] == arrays.ordering.pack[j] else "min_shipment"
        raise InputError(
            f"node {arrays.names[j]!r}: {field} is {getattr(arrays.nodes[j], field):g}, which is more than the demand "
            f"of {_MOST_PERIODS_IN_A_LOT:,} periods. Check that it counts in the same units as the demand."
        )


def warn_of_bottlenecks(arrays: NetworkArrays) -> None:
    """Issue a notice for each limit that cannot keep up with mean demand, unless its nodes were already named."""
    named: set[int] = set()
    within_horizon = _bottlenecks(arrays, arrays.ordering, slice(None)) if arrays.time.continues else ()
    for bottleneck in (*bottlenecks(arrays), *within_horizon):
        if not named.issuperset(bottleneck.nodes):
            message = f"{bottleneck}. No plan can keep up with that, nor meet a target behind it. Raise the limit."
            notify("supply-bottleneck", message)
        named.update(bottleneck.nodes)


def behind_bottlenecks(arrays: NetworkArrays) -> NodeArray:
    """Return, for each node, whether it is supplied through a limit that cannot keep up with mean demand."""
    behind = np.zeros(arrays.size, bool)
    for bottleneck in bottlenecks(arrays):
        behind[bottleneck.nodes] = True
    return behind


def bottlenecks(arrays: NetworkArrays) -> Iterator[Bottleneck]:
    """Yield the limits that cannot keep up with mean demand in the long run. A horizon that stops has none."""
    lasting = slice(None) if arrays.time.averaged else slice(-1, None)
    return iter(()) if arrays.time.stops else _bottlenecks(arrays, arrays.lasting_rules, lasting)


def _bottlenecks(
    arrays: NetworkArrays, rules: OrderingRules, rows: slice, *, backorders_only: bool = False
) -> Iterator[Bottleneck]:
    """Yield each maximum shipment or capacity in `rules` that cannot keep up with the mean demand of `rows`.

    With `backorders_only`, the demand of nodes with lost sales is left out.
    """
    supply = arrays.supply
    if not arrays.has_rules or min(rules.most.min(), rules.capacity.min()) == np.inf:
        return
    local_demand = arrays.own_mean_demand[rows].mean(axis=0)
    if backorders_only:
        local_demand[arrays.shortage.loses] = 0.0
    total = supply.echelon_totals(local_demand)
    # A limit that equals the mean demand is enough only if demand has no variance.
    margin = 1e-9 * np.where(supply.echelon_totals(arrays.own_demand_variance.max(axis=0)) > 1e-12, 1, -1)
    mean_limit, has_capacity = rules.most.mean(axis=0), rules.capacity.min(axis=0) < np.inf
    for j in np.flatnonzero((mean_limit < np.inf) | has_capacity).tolist():
        limits = [("its max_shipment", [j], mean_limit[j], total[j] * supply.per_product[j])]
        name, capacity, children = arrays.names[j], rules.capacity[:, j], supply.children[j]
        if has_capacity[j]:
            usable = np.where(capacity[:, None] >= rules.least[children], rules.most[:, children], 0)
            together = np.minimum(capacity, usable.sum(axis=1)).mean()
            limits.append(("its capacity", children, together, total[j] - local_demand[j]))
            for k, most in zip(children, usable.T, strict=True):
                packs = np.minimum(most, np.floor(capacity / rules.pack[k]) * rules.pack[k])
                limits.append((f"its capacity, under the rules of {arrays.names[k]!r},", [k], packs.mean(), total[k]))
        for what, supplied, through, needed in limits:
            if needed > 0 and through < needed * (1 + margin[j]):
                behind = [k for k in range(arrays.size) if not set(supplied).isdisjoint(supply.path_up(k))]
                by_express = np.minimum(rules.express_most.mean(axis=0), 2 * total)[behind].sum()
                if through + by_express < needed * (1 + margin[j]):
                    yield Bottleneck(
                        f"node {name!r}: {what}", behind, (through + by_express) * arrays.unit, needed * arrays.unit
                    )
