"""Changing an item's quantity or forecast, undoing that, and measuring its effect."""

import datetime
from collections.abc import Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa

from stocktree._support.text import quantity
from stocktree.errors import InputError, suggestion
from stocktree.storage import tables as t
from stocktree.storage.database import add_to_log
from stocktree.workflows.review.current import CurrentRun
from stocktree.workflows.review.drafts import Drafts, lines_of_items
from stocktree.workflows.review.entries import Row
from stocktree.workflows.review.errors import BadField, Conflict, NotFound
from stocktree.workflows.review.limits import budget_use, loads_of
from stocktree.workflows.review.queries import approved_for, item_row, since_then
from stocktree.workflows.review.replanning import ItemFamily, Replanner, family_of


class ChangeRequest(NamedTuple):
    """A change as a planner asks for it. `revision` is that of the item as they saw it."""

    item: str
    node: str
    kind: str
    value: float
    reason: str
    revision: int
    first_day: datetime.date | None = None
    last_day: datetime.date | None = None


class Editor:
    """Makes one change to the current plan, within one transaction."""

    def __init__(self, connection: sa.Connection, run: CurrentRun, replanner: Replanner, author: str) -> None:
        self._connection, self._run, self._replanner, self._author = connection, run, replanner, author

    def change(self, request: ChangeRequest) -> int:
        """Store a change, plan its item again, and return the change's id. A repeated request gives the same id."""
        if not request.reason.strip():
            raise BadField("reason", "the change has no reason. Say why, so that others can understand it later.")
        family = self._family(request.item)
        row = self._as_row(request, family)
        if request.revision != family.revision:
            return self._repeated(row, request)
        self._require_unfrozen(family, row)
        change_id = self._log("change", f"Set {describe(row)}.", request.reason, request.item)
        row |= self._for_family(request, family)
        try:
            effect = self._applied(family, change_id, row)
        except InputError as error:  # The change is rolled back, so its number would mean nothing.
            raise BadField("value", str(error).replace(f"change {change_id}: ", "")) from None
        self._connection.execute(t.changes.update().filter_by(id=change_id).values(effect=effect))
        return change_id

    def undo(self, change_id: int, reason: str) -> bool:
        """Undo a change, and plan its item again. Undoing it a second time does nothing.

        Return whether the plan must be run again, because it has loaded other items on their lanes around the change.
        """
        change = self._connection.execute(t.changes.select().filter_by(id=change_id)).mappings().first()
        if change is None:
            raise NotFound(f"there is no change {change_id}.")
        if change["undone_by"] is not None:
            return False
        if change["last_day"] < self._run.date:
            raise Conflict(f"change {change_id} ended on {change['last_day']}, so it affects no order any more.")
        family = family_of(self._connection, self._run.id, change["item"])
        self._require_unfrozen(family, dict(change))
        log_id = self._log("undo", f"Undid setting {describe(change)}.", reason, change["item"])
        self._connection.execute(t.changes.update().filter_by(id=change_id).values(undone_by=log_id))
        if family.details:  # An item that has failed may fail again, for another reason.
            has_failed = "rows" not in family.details[family.name]
            replan = self._replanner.replanned_or_failed if has_failed else self._replanner.replanned
            Drafts(self._connection, self._run.id, log_id).replace_items(replan(self._connection, family))
        is_on_lane = any(row["lane"] for each in family.details.values() for row in each.get("rows", ()))
        return is_on_lane and change_id < self._run.log_id

    def _family(self, item: str) -> ItemFamily:
        """Return the stored family of an item that has been planned."""
        found = item_row(self._connection, self._run, item)
        if found["error"]:
            raise Conflict(f"{item!r} could not be planned, so it cannot be changed: {found['error']}")
        return family_of(self._connection, self._run.id, found["planned_as"])

    def _as_row(self, request: ChangeRequest, family: ItemFamily) -> Row:
        """Return the columns of `changes` for a request, or raise InputError if its node or its days are unfit."""
        nodes = [row["name"] for row in family.details[family.name]["rows"]]
        if request.node not in nodes and (request.node or request.kind == "quantity"):
            raise BadField("node", f"node {request.node!r} does not carry the item. {suggestion(request.node, nodes)}")
        first = last = self._run.date
        if request.kind != "quantity":
            first = request.first_day or first
            last = request.last_day or first
        elif {request.first_day, request.last_day} - {None, first, self._run.day}:
            raise BadField("first_day", f"a quantity can be set only for {self._run.day}. Leave the days out.")
        if last < max(first, self._run.date):
            raise BadField("last_day", f"last_day is {last}. Give a day from {max(first, self._run.date)} on.")
        figures = {"kind": request.kind, "value": request.value, "based_on": request.revision}
        return {"item": family.name, "node": request.node, "first_day": first, "last_day": last, **figures}

    def _for_family(self, request: ChangeRequest, family: ItemFamily) -> Row:
        """Return a quantity as an override states it, which is for the whole day and for the whole family."""
        if request.kind != "quantity":
            return {}
        others = lines_of_items(self._connection, self._run.id, family.details.keys() - {request.item})
        sent = sum(line["quantity"] for line in others if line["node"] == request.node and line["kind"] != "express")
        row = next(row for row in family.details[family.name]["rows"] if row["name"] == request.node)
        return {"value": request.value + sent + row["ordered_today"]}

    def _repeated(self, row: Row, request: ChangeRequest) -> int:
        """Return the id of the change that this request has made already, or raise Conflict if there is none."""
        same = {"author": self._author, "summary": f"Set {describe(row)}.", "reason": request.reason.strip()}
        query = sa.select(t.changes.c.id).filter_by(item=row["item"], based_on=request.revision, undone_by=None)
        if change_id := self._connection.scalar(query.join(t.log, t.log.c.id == t.changes.c.id).filter_by(**same)):
            return int(change_id)
        revision = family_of(self._connection, self._run.id, row["item"]).revision
        raise Conflict(
            f"{since_then(self._connection, revision)} Your change was not made. Check the item, and try again."
        )

    def _require_unfrozen(self, family: ItemFamily, change: Row) -> None:
        """Raise Conflict if the change concerns a quantity that has been approved in this period."""
        if change["kind"] != "quantity":
            return
        for line in approved_for(self._connection, self._run, family.details):
            if line["node"] == change["node"] and line["kind"] != "express" and line["order_date"] >= self._run.date:
                number = t.order_number(line["approval_id"])
                raise Conflict(
                    f"the quantity for {line['node']!r} is part of the approved order {number}. Cancel that first."
                )

    def _log(self, action: str, summary: str, reason: str, item: str) -> int:
        """Add an entry about an item to the log, and return its id."""
        return add_to_log(self._connection, self._author, action, summary, reason.strip(), item=item)

    def _applied(self, family: ItemFamily, change_id: int, row: Row) -> list[Row]:
        """Store the change, plan the family again, and return each figure's values before and after."""
        before = dict(self._figures(family, row["node"]))
        self._connection.execute(t.changes.insert().values(id=change_id, **row))
        Drafts(self._connection, self._run.id, change_id).replace_items(
            self._replanner.replanned(self._connection, family)
        )
        after = dict(self._figures(family_of(self._connection, self._run.id, family.name), row["node"]))
        rows = [
            {"measure": measure, "label": label, "before": before.get(key, 0.0), "after": after.get(key, 0.0)}
            for key in before | after
            for measure, label in [key]
        ]
        return [row for row in rows if row["before"] != row["after"] or row["measure"] not in ("quantity", "trucks")]

    def _figures(self, family: ItemFamily, node: str) -> Iterator[tuple[tuple[str, str], float]]:
        """Yield the kind, the label and the value of each figure by which a change at a node is judged."""
        lines = lines_of_items(self._connection, self._run.id, family.details)
        for line in lines:
            whose = f" of {line['item']}" if len(family.details) > 1 else ""
            source = f" from {line['source']}" if line["source"] else ""
            yield ("quantity", f"{line['kind'].capitalize()}{whose}{source} to {line['node']}"), line["quantity"]
        prospects = self._replanner.prospects(self._connection, family)
        figures, span = prospects.figures(), f"{prospects.periods} {self._run.calendar.length}s"
        yield ("fill_rate", f"Fill rate over {span}"), round(figures["fill_rate"], 3)
        if node in (stores := family.details[family.name]["stores"]) and len(stores) > 1:
            yield ("fill_rate", f"Fill rate at {node} alone"), round(prospects.figures(node)["fill_rate"], 3)
        yield ("shortage", f"Expected shortage over {span}"), round(figures["shortage"], 1)
        yield ("stock", f"Mean stock over {span}"), round(figures["stock"], 1)
        if "expected_waste" in prospects.columns:
            yield ("waste", f"Expected waste over {span}"), round(float(prospects.columns["expected_waste"].sum()), 1)
        bought = sum(line["value"] for line in lines if line["purchase"])
        yield ("value", "This item's draft purchases"), round(bought, 2)
        if any(row["lane"] for row in family.details[family.name]["rows"]):
            for order in self._connection.execute(t.orders.select().filter_by(run_id=self._run.id)).mappings():
                for load in (load for load in loads_of(self._run, order) if load.load is not None):
                    yield ("trucks", f"Truckloads from {load.lane.source} to {load.lane.to}"), round(load.load or 0, 3)
        if use := budget_use(self._connection, self._run):
            yield ("budget", "Budget left"), use.left


def describe(change: Any) -> str:
    """Return words for what a row of `changes` sets, such as "the quantity for Harbour to 12"."""
    value, node = quantity(change["value"]), change["node"]
    if change["kind"] == "quantity":
        return f"the quantity for {node} to {value}"
    first, last = change["first_day"], change["last_day"]
    when = f"on {first}" if first == last else f"from {first} to {last}"
    figure = f"{value} a period" if change["kind"] == "forecast" else f"{value} times the usual"
    return f"the forecast for {node or 'all stores'} to {figure} {when}"
