"""The requests and responses of the rationing API, which mirror the arguments and results of a `Rationer`."""

import datetime
import math
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from stocktree._support.checks import MAX_VALUE
from stocktree.engine.lanes.loads import Load
from stocktree.notices import Notice

Number: TypeAlias = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-MAX_VALUE, le=MAX_VALUE)]
Ceiling: TypeAlias = Number | Annotated[Literal["all"], AfterValidator(lambda _: math.inf)]
"""An upper limit, which "all" lifts, because JSON has no infinity."""
Period: TypeAlias = (
    Annotated[int, Field(strict=True, ge=1, le=int(MAX_VALUE))]
    | Annotated[str, Field(pattern=r"^([0-9]{1,15}|[0-9]{4}-[0-9]{2}-[0-9]{2})$")]
)
InTransit: TypeAlias = dict[str, Number | list[Number]]
Lots: TypeAlias = dict[int, Number]
Requested: TypeAlias = Annotated[float | Literal["all"], BeforeValidator(lambda x: "all" if x == math.inf else x)]


class _Arguments(BaseModel):
    """The arguments that all requests share. The string below a field is its description in the OpenAPI schema."""

    model_config = ConfigDict(extra="forbid", str_max_length=1000, use_attribute_docstrings=True)

    period: Period = 1
    """The period's number, counted from 1, or any date in the period as YYYY-MM-DD."""
    today: Period | None = None
    """Another name for `period`."""


class _TreeArguments(_Arguments):
    """The arguments that both requests about one network share. Each limit is one number for all, or one by node."""

    in_transit: InTransit | None = None
    """By node, the goods on their way: a total, or a list by period of arrival."""
    pack_size: Number | dict[str, Number] | None = None
    """A shipment is a multiple of this."""
    min_shipment: Number | dict[str, Number] | None = None
    """A shipment is 0, or at least this."""
    max_shipment: Ceiling | dict[str, Ceiling] | None = None
    """A shipment is at most this. "all" lifts the network's limit."""


class RationRequest(_TreeArguments):
    """One supplier's stock, and the positions of the nodes that it supplies."""

    node: str
    """The supplier's name."""
    available: Number
    """The supplier's stock on hand, after this period's arrivals."""
    positions: dict[str, Number]
    """Each child's echelon position: the stock at it, on its way to it and below it, less backorders."""
    capacity: Ceiling | None = None
    """The most that all shipments may add up to."""


class DecideRequest(_TreeArguments):
    """The stock of a whole network."""

    on_hand: dict[str, Number]
    """Every node's stock after this period's arrivals, negative for backorders."""
    capacity: Ceiling | dict[str, Ceiling] | None = None
    """The most that a supplier ships in all."""
    max_express: Number | dict[str, Number] | None = None
    """An express order is at most this."""
    life_left: dict[str, Lots] | None = None
    """By node, the stock on hand by the number of periods in which it can still be sold."""
    life_in_transit: dict[str, list[Lots]] | None = None
    """By node, such a mapping for each entry of `in_transit`."""


class CatalogueRequest(_Arguments):
    """The stock of a whole catalogue. The fields are those of a `DecideRequest`, by item."""

    on_hand: dict[str, dict[str, Number]]
    in_transit: dict[str, InTransit] | None = None
    life_left: dict[str, dict[str, Lots]] | None = None
    life_in_transit: dict[str, dict[str, list[Lots]]] | None = None


def _kind_of(body: Any) -> str:
    """Return "by item" if the body's `on_hand` holds objects, as a catalogue's does, and otherwise "by node"."""
    stock = body.get("on_hand") if isinstance(body, dict) else None
    return "by item" if isinstance(stock, dict) and isinstance(next(iter(stock.values()), 0), dict) else "by node"


AnyDecideRequest: TypeAlias = Annotated[
    Annotated[DecideRequest, Tag("by node")] | Annotated[CatalogueRequest, Tag("by item")], Discriminator(_kind_of)
]


class _Answer(BaseModel):
    """A response that is filled from the attributes of a result."""

    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


class TransferAnswer(_Answer):
    """Stock that one node sends to a sibling, as part of the receiver's shipment."""

    giver: str
    receiver: str
    quantity: float


class RationingAnswer(_Answer):
    """One supplier's shipments, and what its shortage costs."""

    shipments: dict[str, float]
    requested: dict[str, Requested]
    """What each child needed to reach its level."""
    kept: float
    """The stock that stays at the supplier."""
    cost: float
    """The expected cost beyond that of meeting every request."""
    marginal_value: float
    """The cost that one more unit at the supplier would save."""
    out_of_balance: bool
    """Whether it would pay to move stock from one child to another."""
    optimal: bool
    method: str
    transfers: list[TransferAnswer]
    notices: list[Notice]


class DecisionAnswer(_Answer):
    """A whole network's shipments in one period. The root's shipment is its order."""

    shipments: dict[str, float]
    requested: dict[str, Requested]
    suppliers: dict[str, RationingAnswer]
    period: int
    date: datetime.date | None
    cut_by_horizon: list[str]
    """The nodes that ask for less because the plan's horizon ends."""
    held_up_by: dict[str, str]
    """For each assembly that gets less than it asks for, the component that it lacks most."""
    surplus: dict[str, float]
    """By node, the stock that its suppliers leave out when they order."""
    express: dict[str, float]
    """The orders from express sources, on top of the shipments."""
    cost: float
    optimal: bool
    transfers: list[TransferAnswer]
    notices: list[Notice]


class CatalogueDecisionAnswer(_Answer):
    """All items' shipments in one period, and the order on each lane."""

    shipments: dict[str, dict[str, float]]
    items: dict[str, DecisionAnswer]
    reasons: dict[str, dict[str, str]]
    """By item and node on a lane: "needed", "added", "cut", "waits" or an empty string."""
    loads: list[Load]
    optimal: bool
    notices: list[Notice]
