"""The bodies of the requests and responses of the API for orders."""

import datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, computed_field

from stocktree.interfaces.server.parameters import Id, Name, OrderKind, Reason
from stocktree.storage.tables import order_number
from stocktree.workflows.review.changes import ChangeRequest

T = TypeVar("T")
_Time = Annotated[datetime.datetime, AfterValidator(lambda time: time.replace(tzinfo=datetime.UTC))]
_Day = Annotated[datetime.date, Field(ge=datetime.date(1900, 1, 1), le=datetime.date(2200, 1, 1))]


class WithReason(BaseModel):
    """A request that says why it is made."""

    model_config = ConfigDict(extra="forbid")
    reason: Reason = ""


class NewApproval(WithReason):
    """A request to approve a draft order. It needs a reason if the order has warnings."""

    order_id: Id
    revision: Id = Field(description="The order's revision as you saw it. If it has changed since, the answer is 409.")


class NewChange(WithReason):
    """A request to change an item. It needs a reason."""

    item: Name = ""
    node: Name = Field("", description="For a forecast or a factor, a supplier stands for its stores, and '' for all.")
    kind: Literal["quantity", "forecast", "factor"]
    value: float = Field(
        ge=0, le=1e9, allow_inf_nan=False, description="Today's units, the units a period, or a factor."
    )
    revision: Id = Field(description="The item's revision as you saw it. If it has changed since, the answer is 409.")
    first_day: _Day | None = Field(None, description="By default the day that is planned.")
    last_day: _Day | None = Field(None, description="By default `first_day`.")

    def as_request(self) -> ChangeRequest:
        """Return the change in the form that `Review` takes."""
        return ChangeRequest(**self.model_dump())


class ListPage(BaseModel, Generic[T]):
    """Up to 50 rows of a list."""

    rows: list[T]
    has_more: bool = Field(description="Whether the next page has rows.")


class BackgroundWork(BaseModel):
    """The work that is under way in the background."""

    job: Literal["run", "curve", "opening"]
    step: str
    done: int
    total: int


class PlanState(BaseModel):
    """The current plan, if there is one, and any work in the background."""

    date: datetime.date | None = Field(description="The first day of the period that is planned.")
    finished: _Time | None
    staleness: str = Field(description="Why the plan may be out of date, or ''.")
    error: str | None = Field(description="Why the last run has failed, if it has.")
    activity: BackgroundWork | None


class OrderLine(BaseModel):
    """One line of a draft or approved order."""

    item: str
    description: str
    kind: Literal["purchase", "express", "shipment", "transfer", "assembly"]
    source: str = Field(description="The vendor, the supplier or the sibling that sends the goods.")
    node: str = Field(description="The node that receives them.")
    quantity: float
    value: float = Field(description="At purchase prices. It is 0 without a price.")
    due_date: datetime.date
    has_question: bool
    is_changed: bool


class _OrderTotals(BaseModel):
    """What draft and approved orders have in common."""

    id: int
    kind: OrderKind
    party: str = Field(description="The vendor of a purchase, or the node that receives the shipments.")
    lines: int
    units: float
    value: float


class DraftOrder(_OrderTotals):
    """An order that waits for approval. Its id lasts until the next run."""

    revision: int
    warnings: list[str] = Field(description="The terms that it breaks, and other reasons to think again.")


class ApprovedOrder(_OrderTotals):
    """An order that has been approved, and perhaps cancelled."""

    order_date: datetime.date
    time: _Time
    author: str
    reason: str
    cancel_time: _Time | None
    cancel_author: str | None
    cancel_reason: str | None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def number(self) -> str:
        """The number under which the order is sent."""
        return order_number(self.id)


class PlannedItem(BaseModel):
    """An item of the current plan."""

    item: str
    description: str
    revision: int
    at_risk: float = Field(description="The value of its sales at risk.")
    excess: float = Field(description="The value of its excess stock.")
    error: str = Field(description="Why it could not be planned, or ''.")


class Effect(BaseModel):
    """One figure before and after a change."""

    measure: Literal["quantity", "fill_rate", "shortage", "stock", "waste", "value", "trucks", "budget"]
    label: str
    before: float
    after: float


class MadeChange(BaseModel):
    """A change with its effect."""

    id: int
    item: str
    summary: str
    time: _Time
    author: str
    reason: str
    effect: list[Effect]
    undone_by: int | None = Field(description="The entry of the log that has undone it, if any.")


class LogEntry(BaseModel):
    """Who did what, when and why."""

    id: int
    time: _Time
    author: str
    action: Literal["run", "change", "undo", "approve", "cancel", "answer"]
    summary: str
    reason: str
    item: str | None
    approval_id: int | None
    status: str | None = Field(description="For a run: running, finished, failed or interrupted.")
