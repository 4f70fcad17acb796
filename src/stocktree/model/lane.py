"""The `Lane` class: the costs and limits that all items share on the way from one place to another."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Never

from stocktree._support import checks as check
from stocktree.errors import InputError, located

TRUCK_LIMITS = ("truck_units", "truck_weight", "truck_volume")


@dataclass(frozen=True, init=False)
class Lane:
    """A route from a vendor or a node to a node. All items that travel on it in a period form one order.

    An order's load, in trucks, is the largest of its units, weight and volume, each divided by what a truck holds.
    The order needs that many trucks, rounded up. A lane is validated when it is made, and cannot be changed.

    Args:
        source: The `vendor` of the nodes that buy on this lane, or the `supplier` of the nodes that it delivers to.
        to: The receiving node. If it is omitted, each node that the source serves has its own lane with these terms.
        order_cost: The fixed cost of a period in which anything is sent. Each item's `setup_cost` is added to it.
        min_value: The least value of an order, which is the sum of its quantities times their unit costs.
        min_units: The least total quantity of an order.
        truck_units: The quantity that a truck holds.
        truck_weight: The weight that a truck holds. Each item then needs a `weight`.
        truck_volume: The volume that a truck holds. Each item then needs a `volume`.
        truck_cost: The cost of each truck.
        max_trucks: The largest number of trucks in a period.
        min_fill: The least share of the trucks' capacity that an order must fill. At 1, only full trucks go.

    Raises:
        InputError: If a figure is out of range, or no order could meet the terms.

    Example:
        >>> st.Lane("Acme", "Warehouse", order_cost=200, truck_weight=12_000).to_dict()
        {'source': 'Acme', 'to': 'Warehouse', 'order_cost': 200.0, 'truck_weight': 12000.0}
    """

    source: str
    to: str | None
    order_cost: float
    min_value: float
    min_units: float
    truck_units: float | None
    truck_weight: float | None
    truck_volume: float | None
    truck_cost: float
    max_trucks: int | None
    min_fill: float

    def __init__(
        self,
        source: str,
        to: str | None = None,
        *,
        order_cost: float = 0,
        min_value: float = 0,
        min_units: float = 0,
        truck_units: float | None = None,
        truck_weight: float | None = None,
        truck_volume: float | None = None,
        truck_cost: float = 0,
        max_trucks: int | None = None,
        min_fill: float = 0,
        **unknown: Never,
    ) -> None:
        check.assign(self, source=check.text("source", source), to=None if to is None else check.text("to", to))
        with located(title_of(self)):
            check.known_fields(unknown, LANE_FIELDS)
            amounts = {"order_cost": order_cost, "min_value": min_value, "min_units": min_units}
            amounts |= {"truck_cost": truck_cost, "min_fill": min_fill}
            limits = dict(zip(TRUCK_LIMITS, (truck_units, truck_weight, truck_volume), strict=True))
            check.assign(
                self,
                **{name: check.amount(name, value) for name, value in amounts.items()},
                **{name: None if value is None else check.amount(name, value) for name, value in limits.items()},
                max_trucks=None if max_trucks is None else check.whole("max_trucks", max_trucks, 1, 1e6),
            )
            self._check_trucks()

    @classmethod
    def from_dict(cls, terms: Mapping[str, Any]) -> "Lane":
        """Build a lane from a mapping, such as one entry of an instance file's list of lanes.

        Args:
            terms: The arguments of `Lane` by name.

        Returns:
            The lane.

        Raises:
            InputError: If the mapping is not a valid lane.
        """
        given = check.known_fields(terms, LANE_FIELDS)
        if "source" not in given:
            raise InputError("a lane has no source. Give the vendor, or the node that supplies.")
        return cls(**{name: value for name, value in given.items() if value is not None or name == "source"})

    def to_dict(self) -> dict[str, Any]:
        """Return the terms that differ from their defaults, in the form that `from_dict` takes."""
        return {name: getattr(self, name) for name in LANE_FIELDS if getattr(self, name)}

    def _check_trucks(self) -> None:
        """Raise InputError if the truck terms are incomplete or out of range, or leave no order possible."""
        limits = {name: getattr(self, name) for name in TRUCK_LIMITS if getattr(self, name) is not None}
        for name, limit in limits.items():
            if not limit:
                raise InputError(f"{name} is 0, so a truck holds nothing. Give what it holds, or leave this out.")
        for name in ("truck_cost", "max_trucks", "min_fill"):
            if getattr(self, name) and not limits:
                raise InputError(f"it has a {name}, but no truck size. Give truck_units, _weight or _volume.")
        if self.min_fill > 1:
            raise InputError(f"min_fill is {self.min_fill:g}. Give a share from 0 to 1, such as 0.8.")
        if self.max_trucks and self.truck_units and self.min_units > self.max_trucks * self.truck_units:
            raise InputError(
                f"min_units is {self.min_units:g}, but its trucks hold {self.max_trucks * self.truck_units:g}, so no "
                "order is possible. Lower min_units, or raise max_trucks."
            )


LANE_FIELDS = tuple(field.name for field in fields(Lane))


def title_of(lane: Lane) -> str:
    """Return the words that name a lane in a message, such as "the lane from 'Acme' to 'Shop'"."""
    return f"the lane from {lane.source!r}" + (f" to {lane.to!r}" if lane.to else "")
