"""One location in a network."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from stocktree.errors import InputError, located
from stocktree.problem import fields as check
from stocktree.problem.demand import Demand
from stocktree.problem.demand_schema import as_demand, warn_if_cut
from stocktree.problem.echelon_cost import EchelonCost
from stocktree.problem.fields import Series

SHORTAGE_FIELDS = ("backorder_cost", "service_level", "fill_rate")


@dataclass(frozen=True, init=False, repr=False)
class Node:
    """A location that holds stock. `docs/instances.md` defines each field."""

    name: str
    supplier: str | None
    lead_time: int
    holding_cost: Series
    unit_cost: Series
    setup_cost: float
    demand: Demand | None
    backorder_cost: Series | None
    service_level: float | None
    fill_rate: float | None
    on_hand: float
    in_transit: tuple[float, ...]
    echelon_cost: EchelonCost | None
    repaired_at: tuple[tuple[str, float], ...]
    loss: Demand | None

    def __init__(
        self,
        name: str,
        supplier: str | None = None,
        *,
        lead_time: int | None = None,
        holding_cost: Any = None,
        unit_cost: Any = 0,
        setup_cost: float = 0,
        demand: Any = None,
        backorder_cost: Any = None,
        service_level: float | None = None,
        fill_rate: float | None = None,
        on_hand: float = 0,
        in_transit: Any = (),
        echelon_cost: Any = None,
        repaired_at: Any = (),
        loss: Any = None,
        **unknown: Any,
    ) -> None:
        name = check.text("a node's name", name)
        with located(f"node {name!r}"):
            check.known_fields(unknown, NODE_FIELDS)
            check.assign(
                self,
                name=name,
                supplier=None if supplier is None or supplier == "" else check.text("supplier", supplier),
                lead_time=check.whole("lead_time", lead_time, 0, check.MAX_LEAD_TIME),
                holding_cost=check.series("holding_cost", holding_cost),
                unit_cost=check.series("unit_cost", unit_cost),
                setup_cost=check.amount("setup_cost", setup_cost),
                demand=_optional_demand(name, "demand", demand),
                backorder_cost=None if backorder_cost is None else check.series("backorder_cost", backorder_cost),
                service_level=None if service_level is None else check.fraction("service_level", service_level),
                fill_rate=None if fill_rate is None else check.fraction("fill_rate", fill_rate),
                on_hand=check.number("on_hand", on_hand),
                in_transit=check.amounts("in_transit", in_transit),
                echelon_cost=_optional_echelon_cost(echelon_cost),
                repaired_at=_repair_sites(repaired_at),
                loss=_optional_demand(name, "loss", loss),
            )
            self._check()

    def _check(self) -> None:
        if len(self.in_transit) > self.lead_time:
            raise InputError(
                f"in_transit has {len(self.in_transit)} entries, but lead_time is {self.lead_time}. "
                "Give no more entries than the lead time, and count what has arrived in on_hand."
            )
        given = [field for field in SHORTAGE_FIELDS if getattr(self, field) is not None]
        if len(given) > 1:
            raise InputError(f"it has both {given[0]} and {given[1]}. Keep one of them.")
        if given and given[0] != "backorder_cost" and self.holding_cost == 0:
            raise InputError(f"{given[0]} needs a holding_cost above 0. Give one, or a backorder_cost instead.")

    @classmethod
    def from_dict(cls, table: Any) -> "Node":
        name = table.get("name") if isinstance(table, Mapping) else None
        with located("a node" if name is None else f"node {name!r}"):
            given = check.known_fields(table, NODE_FIELDS)
        return cls(**{"name": None} | {key: value for key, value in given.items() if value is not None})

    def to_dict(self) -> dict[str, Any]:
        """The fields that are not at their defaults."""
        table = {}
        for field in NODE_FIELDS:
            value = getattr(self, field)
            if value not in (None, ()) and (value != 0 or field not in ("unit_cost", "setup_cost", "on_hand")):
                table[field] = dict(value) if field == "repaired_at" else check.plain(value)
        return table

    def __repr__(self) -> str:
        return f"Node({', '.join(f'{field}={getattr(self, field)!r}' for field in self.to_dict())})"


NODE_FIELDS = tuple(field.name for field in fields(Node))


def _optional_demand(name: str, field: str, value: Any) -> Demand | None:
    if value is None:
        return None
    with located(field):
        demand = as_demand(value)
    warn_if_cut(f"node {name!r}: {field}", demand)
    return demand


def _optional_echelon_cost(value: Any) -> EchelonCost | None:
    if value is None or isinstance(value, EchelonCost):
        return value
    with located("echelon_cost"):
        return EchelonCost(**check.known_fields(value, ("holding", "shortage", "points")))


def _repair_sites(value: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(value, Mapping | tuple):
        raise InputError(f"repaired_at is {value!r}. Give a table of node names and probabilities.")
    sites = [
        (check.text("a site in repaired_at", site), check.amount(f"repaired_at {site!r}", share))
        for site, share in dict(value).items()
    ]
    total = sum(share for _, share in sites)
    if total > 1 + 1e-9:
        raise InputError(f"the probabilities in repaired_at add up to {total:.10g}. Make them 1 or less in total.")
    return tuple(sorted(sites))
