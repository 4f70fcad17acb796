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
from stocktree.problem.ordering import OrderingRules
from stocktree.problem.timeline import When
from stocktree.problem.units import whole_units

ByNode: TypeAlias = float | Mapping[str, float] | None
"""One figure for every node, or one for each of some nodes."""


class Request(NamedTuple):
    supplier: int
    row: int
    stock: float
    positions: Array
    rules: OrderingRules | None = None
    """The children's, or None if they may get any number of units."""
    capacity: float = np.inf

    @property
    def is_plain(self) -> bool:
        return self.rules is None and self.capacity == np.inf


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


class Limits(NamedTuple):
    """What a caller says of shipments, by receiving node."""

    pack_size: ByNode = None
    min_shipment: ByNode = None
    max_shipment: ByNode = None

    def applied_to(self, rules: OrderingRules, names: Sequence[str], unit: float) -> OrderingRules:
        return rules.limited(
            names,
            unit,
            limit_by_name("pack_size", self.pack_size, names, unit),
            limit_by_name("min_shipment", self.min_shipment, names, 0.0),
            limit_by_name("max_shipment", self.max_shipment, names, np.inf),
        )


def checked_request(
    layout: Layout,
    node: str,
    available: float,
    positions: Mapping[str, float],
    period: When,
    limits: Limits,
    capacity: float | None,
) -> Request:
    j, unit = layout.number(node), layout.unit
    names = layout.child_names(j)
    if not names:
        raise InputError(f"node {node!r} supplies no other node, so it has nothing to ration. Name a supplier.")
    stock = check.number("available", available)
    layout.shortage.require_possible(j, "available", stock)
    request = Request(
        j,
        layout.time.row(period),
        float(whole_units(stock, unit)),
        np.rint(figures_by_name("positions", positions, names) / unit),
    )
    if limits.pack_size is not None or limits.min_shipment is not None or limits.max_shipment is not None:
        rules = limits.applied_to(layout.ordering.of(layout.supply.children[j]), names, unit)
        request = request._replace(rules=rules if rules.restrict else None)
    if capacity is not None and capacity != np.inf:
        with located(f"node {node!r}"):
            request = request._replace(capacity=float(whole_units(check.amount("capacity", capacity), unit)))
    return request
