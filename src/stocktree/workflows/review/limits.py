"""What the draft orders mean for the trucks and the budget, and which terms they break."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from stocktree._support.text import counted, quantity
from stocktree.model.lane import Lane
from stocktree.storage import tables as t
from stocktree.workflows.review.current import CurrentRun

_NOISE = 1e-9


class LaneLoad(NamedTuple):
    """The draft lines on one lane."""

    lane: Lane
    units: float
    value: float
    load: float | None
    """The goods in truckloads, which may be a fraction, or None on a lane without trucks."""

    @property
    def trucks(self) -> int:
        """The number of trucks that the goods need."""
        return math.ceil((self.load or 0.0) - _NOISE)

    @property
    def fill(self) -> float:
        """The share of those trucks' capacity that is used."""
        return (self.load or 0.0) / max(self.trucks, 1)

    def broken_terms(self) -> Iterator[str]:
        """Yield a sentence for each of the lane's terms that the load does not keep to."""
        lane, goods = self.lane, f"The goods for {self.lane.to}"
        if self.value < lane.min_value - _NOISE:
            yield f"{goods} are worth {self.value:,.2f}, which is below the minimum of {lane.min_value:,.2f}."
        if self.units < lane.min_units - _NOISE:
            yield f"{goods} are {quantity(self.units)} units, which is below the minimum of {quantity(lane.min_units)}."
        if lane.max_trucks and self.trucks > lane.max_trucks:
            yield f"{goods} need {self.trucks} trucks, but the limit is {lane.max_trucks}."
        if self.fill < lane.min_fill - _NOISE:
            yield f"{goods} fill {self.fill:.0%} of their trucks, which is below the minimum of {lane.min_fill:.0%}."


def loads_of(run: CurrentRun, order: Mapping[Any, Any]) -> list[LaneLoad]:
    """Return the load of each lane that carries lines of a draft order."""
    loads = []
    for each in order["loads"]:
        lane = run.lane(each["lane"], each["node"])
        sizes = (
            (each["quantity"], lane.truck_units),
            (each["weight"], lane.truck_weight),
            (each["volume"], lane.truck_volume),
        )
        load = max((size / most for size, most in sizes if most), default=None)
        loads.append(LaneLoad(lane, each["quantity"], each["value"], load))
    return loads


class BudgetUse(NamedTuple):
    """The budget of the present period, the part that has gone, and the value of the draft purchases."""

    budget: float
    spent: float
    drafts: float

    @property
    def left(self) -> float:
        """What is left if all drafts are approved. It is negative if they exceed the budget."""
        return round(self.budget - self.spent - self.drafts, 2)


def budget_use(connection: sa.Connection, run: CurrentRun) -> BudgetUse | None:
    """Return how the budget is used, or None if there is no budget."""
    if run.terms["budget"] is None:
        return None
    before_run = run.terms["spent"]  # If the run has worked this out, it includes the earlier approvals.
    is_uncounted = t.approvals.c.order_date >= run.date if before_run is None else t.approvals.c.run_id == run.id
    approved = sa.select(sa.func.sum(t.approvals.c.value)).filter_by(kind="purchase", cancelled_by=None)
    drafts = sa.select(sa.func.sum(t.orders.c.value)).filter_by(run_id=run.id, kind="purchase")
    spent = (before_run or 0.0) + (connection.scalar(approved.where(is_uncounted)) or 0.0)
    return BudgetUse(run.terms["budget"], spent, connection.scalar(drafts) or 0.0)


def warnings_about(connection: sa.Connection, run: CurrentRun, order: Mapping[Any, Any]) -> list[str]:
    """Return a sentence for each reason to think again before a draft order is approved."""
    warnings = [term for load in loads_of(run, order) for term in load.broken_terms()]
    minimum = max(map(float, order["minimums"]), default=0.0)
    if order["value"] < minimum - _NOISE:
        warnings.append(f"The order is worth {order['value']:,.2f}, which is below the minimum of {minimum:,.2f}.")
    if order["kind"] == "purchase" and (use := budget_use(connection, run)) and use.left < 0:
        warnings.append(f"All purchases together exceed the budget of {use.budget:,.2f} by {-use.left:,.2f}.")
    if broken := order["broken_rules"]:
        warnings.append(f"A pack size, a minimum, a maximum or an order day is ignored on {counted(broken, 'line')}.")
    if order["questions"]:
        warnings.append(f"A question about the input is open for {counted(order['questions'], 'line')}.")
    return [*warnings, *filter(None, [run.staleness])]
