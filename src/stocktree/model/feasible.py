"""Rules under which no plan can keep up with demand."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.errors import InputError, warn
from stocktree.model.network_arrays import Layout
from stocktree.model.ordering import OrderingRules

_MOST_PERIODS_IN_A_LOT = 5000
_ANY_LOT = 20_000
"""Units up to which a lot is accepted however little is sold."""


class Bottleneck(NamedTuple):
    """A limit that lets through no more than the mean demand behind it. Quantities are real ones, a period."""

    limit: str
    nodes: list[int]
    """Those that are supplied through it."""
    through: float
    needed: float

    def __str__(self) -> str:
        return f"{self.limit} lets through {self.through:.6g} a period, and the mean demand is {self.needed:.6g}"


def require_enough_supply(layout: Layout) -> None:
    """In the long run, a limit must exceed the mean demand that waits behind it."""
    if layout.time.averaged:
        for bottleneck in _bottlenecks(layout, layout.ordering, slice(None), backorders_only=True):
            raise InputError(f"{bottleneck}, so backorders would grow without end. Raise it, or give a horizon.")


def require_usable_lots(layout: Layout) -> None:
    """A lot that would last for decades is a slip, and no window of positions could hold both it and the demand."""
    least = layout.ordering.least / layout.supply.per_product
    if least.max() <= _ANY_LOT:
        return
    mean = layout.mean_demand.max(axis=0)
    for j in np.flatnonzero(least > np.maximum(_MOST_PERIODS_IN_A_LOT * mean, _ANY_LOT))[:1]:
        field = "pack_size" if layout.ordering.least[j] == layout.ordering.pack[j] else "min_shipment"
        raise InputError(
            f"node {layout.names[j]!r}: {field} is {getattr(layout.nodes[j], field):g}, which is more than the demand "
            f"of {_MOST_PERIODS_IN_A_LOT:,} periods. Check that it counts in the same units as the demand."
        )


def warn_of_bottlenecks(layout: Layout) -> None:
    named: set[int] = set()
    within_horizon = _bottlenecks(layout, layout.ordering, slice(None)) if layout.time.continues else ()
    for bottleneck in (*bottlenecks(layout), *within_horizon):
        if not named.issuperset(bottleneck.nodes):
            warn(f"{bottleneck}. No plan can keep up with that, nor meet a target behind it. Raise the limit.")
        named.update(bottleneck.nodes)


def behind_bottlenecks(layout: Layout) -> NodeArray:
    """Whether each node is supplied through one."""
    behind = np.zeros(layout.size, bool)
    for bottleneck in bottlenecks(layout):
        behind[bottleneck.nodes] = True
    return behind


def bottlenecks(layout: Layout) -> Iterator[Bottleneck]:
    """In the long run, or after a horizon that continues."""
    lasting = slice(None) if layout.time.averaged else slice(-1, None)
    return iter(()) if layout.time.stops else _bottlenecks(layout, layout.lasting_rules, lasting)


def _bottlenecks(
    layout: Layout, rules: OrderingRules, rows: slice, *, backorders_only: bool = False
) -> Iterator[Bottleneck]:
    supply = layout.supply
    if not layout.has_rules or min(rules.most.min(), rules.capacity.min()) == np.inf:
        return
    own = layout.own_mean_demand[rows].mean(axis=0)
    if backorders_only:
        own[layout.shortage.loses] = 0.0
    total = supply.echelon_totals(own)
    # A limit that only equals the mean is enough for certain demand alone.
    margin = 1e-9 * np.where(supply.echelon_totals(layout.own_demand_variance.max(axis=0)) > 1e-12, 1, -1)
    for j, name in enumerate(layout.names):
        limits = [("its max_shipment", [j], rules.most[:, j].mean(), total[j] * supply.per_product[j])]
        capacity, children = rules.capacity[:, j], supply.children[j]
        if (capacity < np.inf).any():
            usable = np.where(capacity[:, None] >= rules.least[children], rules.most[:, children], 0)
            together = np.minimum(capacity, usable.sum(axis=1)).mean()
            limits.append(("its capacity", children, together, total[j] - own[j]))
            for k, most in zip(children, usable.T, strict=True):
                packs = np.minimum(most, np.floor(capacity / rules.pack[k]) * rules.pack[k])
                limits.append((f"its capacity, under the rules of {layout.names[k]!r},", [k], packs.mean(), total[k]))
        for what, first, through, needed in limits:
            if needed > 0 and through < needed * (1 + margin[j]):
                behind = [k for k in range(layout.size) if not set(first).isdisjoint(supply.path_up(k))]
                yield Bottleneck(f"node {name!r}: {what}", behind, through * layout.unit, needed * layout.unit)
