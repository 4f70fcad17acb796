"""The terms on which all items travel from one place to another."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Never

from stocktree._support import checks as check
from stocktree.errors import InputError, located

TRUCK_LIMITS = ("truck_units", "truck_weight", "truck_volume")


@dataclass(frozen=True, init=False)
class Lane:
    """The way from a vendor, or from a node, to a node. All items that travel on it in a period are one order.

    An order's load is the largest of its units, weight and volume, each over what a truck holds. Its trucks are the
    load rounded up. A lane is checked when it is made, and cannot be changed.

    Args:
        source: The `vendor` of the nodes that buy on it, or the `supplier` of those that are sent goods on it.
        to: The node. Without it, each node that the source serves has a lane of its own with these terms.
        order_cost: Paid once in a period in which anything is sent. An item's own `setup_cost` comes on top.
        min_value: An order is empty, or its quantities times their unit costs add up to this.
        min_units: An order is empty, or its quantities add up to this.
        truck_units: The quantity that a truck holds.
        truck_weight: The weight that it holds. Each item then needs a `weight`.
        truck_volume: The volume that it holds. Each item then needs a `volume`.
        truck_cost: Paid for each truck.
        max_trucks: The most in a period.
        min_fill: The load is at least this share of the trucks. At 1 they go full.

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
        """A lane as a TOML or JSON instance holds it.

        Args:
            terms: The arguments of `Lane` by name.

        Returns:
            The lane.

        Raises:
            InputError: If it is no valid lane.
        """
        given = check.known_fields(terms, LANE_FIELDS)
        if "source" not in given:
            raise InputError("a lane has no source. Give the vendor, or the node that supplies.")
        return cls(**{name: value for name, value in given.items() if value is not None or name == "source"})

    def to_dict(self) -> dict[str, Any]:
        """The terms that are not at their defaults, in the form that `from_dict` takes."""
        return {name: getattr(self, name) for name in LANE_FIELDS if getattr(self, name)}

    def _check_trucks(self) -> None:
        limits = {name: getattr(self, name) for name in TRUCK_LIMITS if getattr(self, name) is not None}
        for name, limit in limits.items():
            if not limit:
                raise InputError(f"{name} is 0, so a truck holds nothing. Give what it holds, or leave this out.")
        for name in ("truck_cost", "max_trucks", "min_fill"):
            if getattr(self, name) and not limits:
                raise InputError(f"it has a {name}, but trucks of no size. Give truck_units, _weight or _volume.")
        if self.min_fill > 1:
            raise InputError(f"min_fill is {self.min_fill:g}. Give a share from 0 to 1, such as 0.8.")
        if self.max_trucks and self.truck_units and self.min_units > self.max_trucks * self.truck_units:
            raise InputError(
                f"min_units is {self.min_units:g}, but its trucks hold {self.max_trucks * self.truck_units:g}, so no "
                "order is possible. Lower min_units, or raise max_trucks."
            )


LANE_FIELDS = tuple(field.name for field in fields(Lane))


def title_of(lane: Lane) -> str:
    return f"the lane from {lane.source!r}" + (f" to {lane.to!r}" if lane.to else "")
