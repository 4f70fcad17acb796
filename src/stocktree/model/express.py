"""The `Express` class: a node's second, faster source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Never

from stocktree._support import checks as check
from stocktree._support.checks import PeriodFigure, PerPeriod
from stocktree.errors import InputError, located
from stocktree.model import rule_fields


@dataclass(frozen=True, init=False, repr=False)
class Express:
    """A second source outside the network, which delivers to a node faster than its usual one.

    At a store it is a direct delivery, which bypasses the warehouse. Its goods cost nothing to hold on the way, and
    any shelf life counts from their arrival.

    Args:
        lead_time: The number of whole periods from order to arrival. It must be less than the node's. Required.
        unit_cost: The whole price of a unit. It replaces the `unit_cost` of the node and of all nodes above it.
        setup_cost: The fixed cost of each express order.
        pack_size: The quantity of which every express order is a multiple.
        min_shipment: The smallest express order, other than none.
        max_shipment: The largest express order. With a horizon it may be a list by period, in which 0 marks a holiday.
        order_days: The weekdays on which an express order may be placed, such as "Mon;Thu".
        vendor: The vendor's name, by which purchase orders are grouped.

    Raises:
        InputError: If a field is missing, unknown or out of range.

    Example:
        >>> by_air = st.Express(lead_time=1, unit_cost=3)
        >>> shop = st.Node("Shop", lead_time=6, unit_cost=2, holding_cost=0.1, express=by_air)
        >>> shop.express
        Express(lead_time=1, unit_cost=3.0)
    """

    lead_time: int
    unit_cost: float
    setup_cost: float
    pack_size: float | None
    min_shipment: float
    max_shipment: PeriodFigure | None
    order_days: tuple[str, ...]
    vendor: str | None

    def __init__(
        self,
        *,
        lead_time: int | None = None,
        unit_cost: float = 0,
        setup_cost: float = 0,
        pack_size: float | None = None,
        min_shipment: float = 0,
        max_shipment: PerPeriod | None = None,
        order_days: str | Sequence[str] = (),
        vendor: str | None = None,
        **unknown: Never,
    ) -> None:
        check.known_fields(unknown, EXPRESS_FIELDS)
        if lead_time is None:
            raise InputError("lead_time is missing. Give the number of periods that the express source takes.")
        has_maximum = max_shipment is not None and not (isinstance(max_shipment, float) and max_shipment == math.inf)
        check.assign(
            self,
            lead_time=check.whole("lead_time", lead_time, 0, check.MAX_LEAD_TIME),
            unit_cost=check.amount("unit_cost", unit_cost),
            setup_cost=check.amount("setup_cost", setup_cost),
            pack_size=None if pack_size is None else check.amount("pack_size", pack_size),
            min_shipment=check.amount("min_shipment", min_shipment),
            max_shipment=check.series("max_shipment", max_shipment) if has_maximum else None,
            order_days=rule_fields.order_days(order_days),
            vendor=None if vendor is None or vendor == "" else check.text("vendor", vendor),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that differ from their defaults, as the mapping that `Node` also accepts."""
        return {field: check.plain(value) for field, value in vars(self).items() if value != _DEFAULTS[field]}

    def __repr__(self) -> str:
        return f"Express({', '.join(f'{field}={getattr(self, field)!r}' for field in self.to_dict())})"


EXPRESS_FIELDS = tuple(field.name for field in fields(Express))
_DEFAULTS = Express.__init__.__kwdefaults__ or {}


def as_express(value: Express | Mapping[str, Any] | None) -> Express | None:
    """Return `value` as an `Express`, building one from a mapping if necessary, or None for None."""
    if value is None or isinstance(value, Express):
        return value
    with located("express"):
        given = check.known_fields(value, EXPRESS_FIELDS)
        return Express(**{field: each for field, each in given.items() if each is not None})
