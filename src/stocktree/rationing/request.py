"""One supplier's rationing problem, checked and counted in units."""

import struct
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stocktree.aliases import Array
from stocktree.errors import InputError, listing, located, suggestion
from stocktree.problem import fields as check
from stocktree.problem.layout import Layout
from stocktree.problem.units import on_grid

ByNode: TypeAlias = float | Mapping[str, float] | None
"""One figure for every node, or one for each of some nodes."""


class Limits(NamedTuple):
    """For each node: a shipment is 0, or a multiple of `pack` from `least` to `most`."""

    pack: Array
    least: Array
    most: Array

    def of(self, nodes: Sequence[int]) -> "Limits | None":
        some = Limits(*(part[list(nodes)] for part in self))
        return some if (some.pack > 1).any() or (some.least > 1).any() or (some.most < np.inf).any() else None


class Request(NamedTuple):
    supplier: int
    row: int
    stock: float
    positions: Array
    limits: Limits | None = None
    capacity: float = np.inf

    @property
    def is_plain(self) -> bool:
        return self.limits is None and self.capacity == np.inf


def whole_units(quantity: Any, unit: float) -> Any:
    """Rounded down, so that no more is shipped than is there; float noise is forgiven."""
    cells = quantity / unit
    return np.floor(cells + 1e-9 + 4e-16 * abs(cells))


def figures_by_name(field: str, given: Any, names: Sequence[str], default: float | None = None) -> Array:
    """The finite number of each name. Without a default, every name must be there."""
    if not hasattr(given, "items"):
        raise InputError(f"{field} is {given!r:.60}. Give a mapping from node names to numbers.")
    if len(given) == len(names) > 1:
        try:  # the quickest way in that still refuses text
            values = np.frombuffer(struct.pack(f"{len(names)}d", *itemgetter(*names)(given)))
            if abs(values[np.abs(values).argmax()]) <= check.MAX_VALUE:  # argmax is quicker than max, and finds NaN
                return values
        except (KeyError, struct.error):
            pass
    table, known = dict(given.items()), set(names)
    for name in table:
        if name not in known:
            raise InputError(f"{field} names {name!r}, which does not belong here. {suggestion(name, names)}")
    missing = [name for name in names if name not in table]
    if missing and default is None:
        raise InputError(f"{field} lacks {listing(missing)}. Give a figure for each, even if it is 0.")
    return np.array([check.number(f"{field} of {name!r}", table[name]) if name in table else default for name in names])


def limit_by_name(field: str, given: ByNode, names: Sequence[str], default: float) -> Array:
    if given is None:
        return np.full(len(names), default)
    by_name = given if hasattr(given, "items") else dict.fromkeys(names, given)
    values = figures_by_name(
        field, {name: value for name, value in by_name.items() if value != default}, names, default
    )
    for place in np.flatnonzero(values < 0)[:1]:
        check.amount(f"{field} of {names[place]!r}", values[place])
    return values


def checked_limits(
    names: Sequence[str], unit: float, pack_size: ByNode, min_shipment: ByNode, max_shipment: ByNode
) -> Limits:
    packs = limit_by_name("pack_size", pack_size, names, unit)
    lows = limit_by_name("min_shipment", min_shipment, names, 0.0)
    highs = limit_by_name("max_shipment", max_shipment, names, np.inf)
    pack = np.rint(packs / unit)
    for i in np.flatnonzero((pack < 1) | ~on_grid(packs, unit))[:1]:
        raise InputError(f"pack_size of {names[i]!r} is {packs[i]:g}. Give a positive multiple of the unit, {unit:g}.")
    least = np.ceil(-whole_units(-lows, unit) / pack) * pack
    most = np.floor(whole_units(highs, unit) / pack) * pack
    for i in np.flatnonzero(least > most)[:1]:
        raise InputError(
            f"no shipment to {names[i]!r} is a multiple of {packs[i]:g} between min_shipment {lows[i]:g} and "
            f"max_shipment {highs[i]:g}. Loosen one of these limits."
        )
    return Limits(pack, least, most)


def require_stock(layout: Layout, j: int, field: str, stock: float) -> None:
    if stock < 0 and not layout.may_owe(j):
        raise InputError(
            f"{field} of {layout.names[j]!r} is {stock:g}, but it has no customers to be owed. Give 0 or more."
        )


def checked_request(
    layout: Layout,
    node: str,
    available: float,
    positions: Mapping[str, float],
    period: int,
    pack_size: ByNode,
    min_shipment: ByNode,
    max_shipment: ByNode,
    capacity: float | None,
) -> Request:
    j, unit = layout.number(node), layout.unit
    names = layout.child_names(j)
    if not names:
        raise InputError(f"node {node!r} supplies no other node, so it has nothing to ration. Name a supplier.")
    stock = check.number("available", available)
    require_stock(layout, j, "available", stock)
    request = Request(
        j,
        layout.row(period),
        float(whole_units(stock, unit)),
        np.rint(figures_by_name("positions", positions, names) / unit),
    )
    if pack_size is not None or min_shipment is not None or max_shipment is not None:
        limits = checked_limits(names, unit, pack_size, min_shipment, max_shipment)
        request = request._replace(limits=limits.of(range(len(names))))
    if capacity is not None and capacity != np.inf:
        with located(f"node {node!r}"):
            request = request._replace(capacity=float(whole_units(check.amount("capacity", capacity), unit)))
    return request
