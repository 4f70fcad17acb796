"""The `Stage` class: one step of a supply chain, such as buying a part, assembling a product or shipping it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Never

from stocktree._support import checks as check
from stocktree.errors import InputError, located

_DEFAULTS = {"holds_stock": True, "review_period": 1}


@dataclass(frozen=True, init=False)
class Stage:
    """One step of a `SupplyChain`, at whose end safety stock may be held. It is validated when it is made.

    All times are in periods, and the demand is that of one period.

    Args:
        name: The stage's name.
        lead_time: The whole periods that the stage takes once all its inputs are there.
        cost_added: What the stage adds to the value of a unit, on top of the value of its inputs.
        suppliers: The stages that supply it, each with the units that go into one of its own.
        demand_mean: The mean demand of the stage's own customers.
        demand_sd: The standard deviation of that demand.
        service_level: The probability that this demand is covered, from 0.5 to below 1. A stage with demand needs it.
        max_service_time: The longest that the stage may make its customers wait. By default it is 0 at a stage with
            demand, and otherwise there is no limit.
        service_time: A service time that is already agreed, and so is not optimised.
        holds_stock: Whether the stage may hold safety stock.
        review_period: The periods from one of its orders to the next. Each beyond the first adds one to the time that
            its stock must cover.
        lead_time_sd: The standard deviation of its lead time.

    Raises:
        InputError: If a field is unknown or out of range.

    Example:
        >>> st.Stage("Wheel", lead_time=2, cost_added=5, suppliers={"Spoke": 32}).to_dict()
        {'name': 'Wheel', 'lead_time': 2, 'cost_added': 5.0, 'suppliers': {'Spoke': 32.0}}
    """

    name: str
    lead_time: int
    cost_added: float
    suppliers: Mapping[str, float]
    demand_mean: float
    demand_sd: float
    service_level: float | None
    max_service_time: int | None
    service_time: int | None
    holds_stock: bool
    review_period: int
    lead_time_sd: float

    def __init__(
        self,
        name: str,
        lead_time: int,
        cost_added: float = 0,
        suppliers: Mapping[str, float] | None = None,
        *,
        demand_mean: float = 0,
        demand_sd: float = 0,
        service_level: float | None = None,
        max_service_time: int | None = None,
        service_time: int | None = None,
        holds_stock: bool = True,
        review_period: int = 1,
        lead_time_sd: float = 0,
        **unknown: Never,
    ) -> None:
        check.assign(self, name=check.text("a stage's name", name))
        with located(f"stage {self.name!r}"):
            check.known_fields(unknown, STAGE_FIELDS)
            amounts = {"cost_added": cost_added, "demand_mean": demand_mean, "demand_sd": demand_sd}
            times = {"max_service_time": max_service_time, "service_time": service_time}
            check.assign(
                self,
                **{field: check.amount(field, value) for field, value in amounts.items()},
                **{field: None if value is None else _periods(field, value) for field, value in times.items()},
                lead_time=_periods("lead_time", lead_time),
                suppliers=_checked_suppliers(suppliers),
                service_level=None if service_level is None else check.fraction("service_level", service_level),
                holds_stock=holds_stock,
                review_period=check.whole("review_period", review_period, 1, check.MAX_LEAD_TIME),
                lead_time_sd=check.amount("lead_time_sd", lead_time_sd),
            )
            self._check_together()

    @property
    def has_demand(self) -> bool:
        """Whether the stage has customers of its own."""
        return bool(self.demand_mean or self.demand_sd)

    def to_dict(self) -> dict[str, Any]:
        """Return the name, the lead time and each field that differs from its default, as arguments of `Stage`."""
        stated = {field: getattr(self, field) for field in STAGE_FIELDS} | {"suppliers": dict(self.suppliers)}
        return {
            field: value
            for field, value in stated.items()
            if (
                value is not None
                if field.endswith("time")
                else value != _DEFAULTS[field]
                if field in _DEFAULTS
                else value
            )
        }

    def replace(self, **changes: Any) -> "Stage":
        """Return a copy with some fields changed.

        Args:
            **changes: Arguments of `Stage`.

        Returns:
            The new stage.
        """
        return Stage(**self.to_dict() | changes)

    def _check_together(self) -> None:
        """Raise InputError if a field is of the wrong kind or does not fit another."""
        if not isinstance(self.holds_stock, bool):
            raise InputError(f"holds_stock is {self.holds_stock!r}. Give true or false.")
        if self.has_demand and (self.service_level or 0.0) < 0.5:
            stated = "missing" if self.service_level is None else self.service_level
            raise InputError(f"it has demand, but its service_level is {stated}. Give 0.5 or more, such as 0.95.")
        if self.lead_time_sd > check.MAX_LEAD_TIME:
            raise InputError(f"lead_time_sd is {self.lead_time_sd:g}. Give at most {check.MAX_LEAD_TIME:,} periods.")
        if self.max_service_time is not None and (self.service_time or 0) > self.max_service_time:
            raise InputError(
                f"its service_time of {self.service_time} exceeds its max_service_time of {self.max_service_time}. "
                "Change one of them."
            )


STAGE_FIELDS = tuple(field.name for field in fields(Stage))


def _periods(field: str, value: Any) -> int:
    """Return a time as a whole number of periods, or raise InputError."""
    return check.whole(field, value, 0, check.MAX_LEAD_TIME)


def _checked_suppliers(given: Any) -> dict[str, float]:
    """Return the units of each supplier by its name, or raise InputError unless all are above 0."""
    suppliers = {}
    for name, units in check.by_name("suppliers", {} if given is None else given, "the units of each").items():
        if not (checked := check.amount(f"the units of {name!r}", units)):
            raise InputError(f"it uses 0 units of {name!r}. Give more, or remove that supplier.")
        suppliers[check.text("a supplier's name", name)] = checked
    return suppliers
