"""Checking a caller's arguments for one supplier's rationing problem, and converting them to whole units."""

import struct
from collections.abc import Mapping, Sequence
from copy import copy
from operator import itemgetter
from types import NoneType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing, suggestion
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules, allowed_sizes
from stocktree.model.timeline import When
from stocktree.model.units import whole_units
from stocktree.policy.plan.solution import Solution

ByNode: TypeAlias = float | Mapping[str, float] | None
"""One number that applies to every node, or a mapping from some nodes' names to their numbers."""
LifeLeft: TypeAlias = Mapping[str, Mapping[int, float]] | None
LifeInTransit: TypeAlias = Mapping[str, Sequence[Mapping[int, float]]] | None
GoodsInTransit: TypeAlias = Mapping[str, float | Sequence[float]] | None


class SupplierState(NamedTuple):
    """One supplier's rationing problem in one period, with quantities in whole units."""

    supplier: int
    row: int
    """The period's row in the plan's tables."""
    stock: float
    """The supplier's stock on hand, which is negative for backorders."""
    positions: Array
    """The echelon inventory position of each child, in the order of their numbers."""
    rules: OrderingRules
    """The whole network's ordering rules in this period."""


def figures_by_name(field: str, given: Any, names: Sequence[str], default: float | None = None) -> Array:
    """Return the numbers in the mapping `given` as an array in the order of `names`.

    A missing name gets `default`. Raise `InputError`, which calls the argument `field`, if a name is unknown, a value
    is not a finite number, or a name is missing and there is no default.
    """
    if not hasattr(given, "items"):
        raise InputError(f"{field} is {given!r:.60}. Give a mapping from node names to numbers.")
    if len(given) == len(names) > 1:
        try:  # Packing is the quickest conversion that still refuses strings.
            values = np.frombuffer(struct.pack(f"{len(names)}d", *itemgetter(*names)(given)))
            if abs(values[np.abs(values).argmax()]) <= check.MAX_VALUE:  # argmax is quicker than max, and finds NaN.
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


def require_countable(field: str, quantities: Array | float, unit: float) -> None:
    """Raise `InputError` if a quantity is so many units that floating point could not count them one by one."""
    if unit < 1 and (largest := np.abs(quantities).max()) > check.MAX_VALUE * unit:
        raise InputError(
            f"{field} holds {largest:g}, which is more than {check.MAX_VALUE:g} units of {unit:g}. "
            "Check the figure, or choose a larger unit."
        )


def limit_by_name(field: str, given: Any, names: Sequence[str], default: float) -> Array:
    """Return a non-negative quantity for each of `names`, from None, a single number or a mapping by name.

    Names that `given` leaves out get `default`. In a mapping, inf is allowed only if `field` is "max_shipment" or
    "capacity". Invalid values raise `InputError`.
    """
    if given is None:
        return np.full(len(names), default)
    if not hasattr(given, "items"):
        return np.full(len(names), given if given == np.inf else check.amount(f"{field} of {names[0]!r}", given), float)
    may_be_inf = field in ("max_shipment", "capacity")
    unlimited = [name for name, value in given.items() if value == np.inf] if may_be_inf else []
    values = figures_by_name(field, {**given, **dict.fromkeys(unlimited, 0.0)} if unlimited else given, names, default)
    for place in np.flatnonzero(values < 0)[:1]:
        check.amount(f"{field} of {names[place]!r}", values[place])
    values = values.copy()
    values[[names.index(name) for name in unlimited]] = np.inf
    return values


class Limits(NamedTuple):
    """A caller's overrides of the network's ordering rules, in the user's quantities. None overrides nothing.

    `capacity` is by supplier, and the other limits are by receiving node.
    """

    pack_size: ByNode = None
    min_shipment: ByNode = None
    max_shipment: ByNode = None
    capacity: ByNode = None
    max_express: ByNode = None

    def are_none(self) -> bool:
        """Return whether the caller overrides no limit at all."""
        pack, least, most, capacity, express = self
        return pack is None and least is None and most is None and capacity is None and express is None

    def on_day(
        self, arrays: NetworkArrays, period: When, nodes: Sequence[int], suppliers: Sequence[int]
    ) -> OrderingRules:
        """Return the network's ordering rules for `period`, with these overrides applied.

        The shipment limits apply to `nodes`, whose numbers must be consecutive, and `capacity` applies to `suppliers`.
        """
        number = arrays.time.number(period)
        rules = (
            arrays.ordering
            if number <= arrays.periods or not arrays.time.continues
            else arrays.rules_in(np.array([number - 1]))
        )
        if self.are_none():
            return rules
        row, unit, span = arrays.time.row(period), arrays.unit, slice(nodes[0], nodes[-1] + 1)
        rules = rules.on(row)
        most, capacity = rules.most, rules.capacity
        pack, least, names = rules.pack.copy(), rules.least.copy(), arrays.names[span]
        stated = [column[min(row, len(column) - 1), span] for column in arrays.stated_limits]
        given = [
            limit_by_name(field, limit, names, np.nan) for field, limit in zip(self._fields[:3], self, strict=False)
        ]
        packs, lows, highs = (np.where(np.isnan(own), usual, own) for own, usual in zip(given, stated, strict=True))
        highs[(most[0, span] == 0) & (stated[2] > 0)] = 0.0  # An override does not open a day without orders.
        pack[span], least[span], most[:, span] = allowed_sizes(names, unit, packs, lows, highs[None])
        if self.capacity is not None:
            own = limit_by_name("capacity", self.capacity, [arrays.names[j] for j in suppliers], np.nan)
            capacity[0, suppliers] = np.where(np.isnan(own), capacity[0, suppliers], whole_units(own, unit))
        if self.max_express is not None:
            own = whole_units(limit_by_name("max_express", self.max_express, arrays.names, np.inf), unit)
            rules = rules._replace(express_most=np.minimum(rules.express_most, own))
        overridden = (pack != rules.pack) | (least != rules.least)
        binds = rules.binds | (least > 1) | (most[0] < np.inf)
        return rules._replace(pack=pack, least=least, most=most, capacity=capacity, binds=binds, overridden=overridden)


NO_LIMITS = Limits()


class Checker:
    """Checks the arguments of rationing calls for one plan.

    It caches the last ordering rules that it built, because a service passes the same limits again and again.
    """

    def __init__(self, solution: Solution) -> None:
        self._arrays, self._time = solution.arrays, solution.time
        self._last: tuple[object, OrderingRules] = None, solution.arrays.ordering

    def supplier_state(
        self, node: str, available: float, positions: Mapping[str, float], period: When, limits: Limits
    ) -> SupplierState:
        """Return the arguments of `Rationer.ration` as a `SupplierState`, or raise `InputError` if one is invalid."""
        arrays = self._arrays
        j, unit = arrays.number(node), arrays.unit
        names = arrays.child_names(j)
        if j < arrays.supply.product:
            raise InputError(f"node {node!r} is a component, so it has nothing to ration. Use decide.")
        if not names:
            raise InputError(f"node {node!r} supplies no other node, so it has nothing to ration. Name a supplier.")
        stock = check.number("available", available)
        arrays.shortage.require_possible(j, "available", stock)
        figures = figures_by_name("positions", positions, names)
        require_countable("available", stock, unit)
        require_countable("positions", figures, unit)
        cells = np.rint(figures / unit)
        rules = arrays.ordering
        if arrays.has_rules or not limits.are_none():
            rules = self._rules(j, period, limits)
        return SupplierState(j, self._time.row(period), float(whole_units(stock, unit)), cells, rules)

    def _rules(self, j: int, period: When, limits: Limits) -> OrderingRules:
        """Return the period's ordering rules, with `limits` applied to supplier `j` and its children.

        The last answer is reused if the same question is asked again.
        """
        arrays, (known, rules) = self._arrays, self._last
        asked = j, arrays.time.number(period), limits
        is_plain = all(type(limit) in (dict, int, float, NoneType) for limit in limits)
        if is_plain and asked == known:
            return rules
        rules = limits.on_day(arrays, period, arrays.supply.children[j], [j])
        if is_plain:
            self._last = (*asked[:2], tuple(map(copy, limits))), rules
        return rules
