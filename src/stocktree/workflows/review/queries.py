"""Looks up single items, approved orders and changes, and the totals of the current plan."""

from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from stocktree.storage import tables as t
from stocktree.workflows.daily.exceptions import FAILED
from stocktree.workflows.review.current import CurrentRun
from stocktree.workflows.review.entries import Row
from stocktree.workflows.review.errors import Conflict, NotFound

_HAS_ENDED = t.runs.c.status.in_(["finished", "failed"])
_cancelling = t.log.alias("cancelling")
APPROVALS = (
    sa.select(t.approvals, t.log.c.time, t.log.c.author, t.log.c.reason)
    .add_columns(*(_cancelling.c[name].label(f"cancel_{name}") for name in ("time", "author", "reason")))
    .join_from(t.approvals, t.log, t.log.c.id == t.approvals.c.log_id)
    .outerjoin(_cancelling, _cancelling.c.id == t.approvals.c.cancelled_by)
)
"""The approvals, each with who made it, when and why, and the same for any cancellation."""
_CHANGES = sa.select(t.changes, *t.log.c["time", "author", "reason", "summary"]).join_from(
    t.changes, t.log, t.log.c.id == t.changes.c.id
)


def rows_of(connection: sa.Connection, query: sa.Select[Any]) -> list[Row]:
    """Return the result of a query as dictionaries."""
    return list(map(dict, connection.execute(query).mappings()))


def _only(connection: sa.Connection, query: sa.Select[Any], missing: str) -> Row:
    """Return the row that a query finds, or raise NotFound with this message."""
    if not (rows := rows_of(connection, query)):
        raise NotFound(missing)
    return rows[0]


def item_row(connection: sa.Connection, run: CurrentRun, item: str) -> Row:
    """Return an item's row in the current plan."""
    query = t.items.select().filter_by(run_id=run.id, item=item)
    return _only(connection, query, f"the current plan has no item {item!r}. Search the list of items for it.")


def order_row(connection: sa.Connection, run: CurrentRun, kind: str, party: str) -> Row:
    """Return the current plan's draft order of this kind and party."""
    query = t.orders.select().filter_by(run_id=run.id, kind=kind, party=party)
    return _only(connection, query, f"the current plan has no {kind} order for {party!r}. See the list of orders.")


def order_by_id(connection: sa.Connection, run: CurrentRun, order_id: int) -> Row:
    """Return a draft order, or raise Conflict if it is not in the current plan."""
    if not (found := rows_of(connection, t.orders.select().filter_by(run_id=run.id, id=order_id))):
        raise Conflict("the order is not part of the current plan, which may have been run again. Check the new order.")
    return found[0]


def approval_row(connection: sa.Connection, approval_id: int) -> Row:
    """Return an approved order."""
    query = APPROVALS.where(t.approvals.c.id == approval_id)
    return _only(connection, query, f"there is no approved order {t.order_number(approval_id)}.")


def change_row(connection: sa.Connection, change_id: int) -> Row:
    """Return a change."""
    return _only(connection, _CHANGES.where(t.changes.c.id == change_id), f"there is no change {change_id}.")


def changes_of(connection: sa.Connection, run: CurrentRun, item: str) -> list[Row]:
    """Return the changes to the item that is planned under this name, newest first, without those that have ended."""
    query = _CHANGES.where(t.changes.c.item == item, t.changes.c.last_day >= run.date)
    return rows_of(connection, query.order_by(t.changes.c.id.desc()))


def approved_for(connection: sa.Connection, run: CurrentRun, items: Collection[str]) -> list[Row]:
    """Return these items' approved lines that are due in the planned period or later."""
    lines, query = t.approved_lines.c, sa.select(t.approved_lines, t.approvals.c.order_date).join(t.approvals)
    is_open = lines.item.in_(list(items)), lines.due_date >= run.date, t.approvals.c.cancelled_by.is_(None)
    return rows_of(connection, query.where(*is_open).order_by(lines.id))


def concerns_of(connection: sa.Connection, run: CurrentRun, item: str) -> list[Row]:
    """Return an item's exceptions, from the most valuable down."""
    found = rows_of(connection, t.concerns.select().filter_by(run_id=run.id, item=item))
    return sorted(found, key=lambda each: (-each["value"], -each["units"]))


def concern_groups(connection: sa.Connection, run: CurrentRun) -> list[Row]:
    """Return the exceptions by cause and place, ranked as in `Orders.exceptions`, with their value and count."""
    found = rows_of(connection, t.causes.select().where(t.causes.c.run_id == run.id, t.causes.c["count"] > 0))
    groups = [each | {key: round(each[key], 3) + 0.0 for key in ("value", "unpriced")} for each in found]
    return sorted(groups, key=lambda each: (each["cause"] != FAILED, -each["value"], -each["unpriced"], each["cause"]))


def order_totals(connection: sa.Connection, run: CurrentRun) -> dict[tuple[str, str], tuple[int, float]]:
    """Return the number and the value of this period's orders, by "draft" or "approved" and by their kind."""
    drafts, approved = t.orders.c, t.approvals.c
    conditions = {
        "draft": (drafts, (drafts.run_id == run.id) & (drafts.lines > 0)),
        "approved": (approved, (approved.order_date >= run.date) & approved.cancelled_by.is_(None)),
    }
    totals = {(status, kind): (0, 0.0) for status in conditions for kind in ("purchase", "shipment")}
    for status, (c, condition) in conditions.items():
        query = sa.select(c.kind, sa.func.count(), sa.func.sum(c.value)).where(condition).group_by(c.kind)
        totals |= {(status, kind): (count, value) for kind, count, value in connection.execute(query)}
    return totals


def last_ended_run(connection: sa.Connection) -> Row | None:
    """Return the ids, the status and the notices of the latest run that has finished or failed, or None."""
    query = sa.select(*t.runs.c["id", "log_id", "status", "notices"]).where(_HAS_ENDED)
    return next(iter(rows_of(connection, query.order_by(t.runs.c.id.desc()).limit(1))), None)


def last_error(connection: sa.Connection) -> str | None:
    """Return the error of the latest run that has ended, or None if it has finished."""
    summary = connection.scalar(sa.select(t.runs.c.summary).where(_HAS_ENDED).order_by(t.runs.c.id.desc()).limit(1))
    return summary and summary.get("error")


def curve_of(connection: sa.Connection, run: CurrentRun) -> Row | None:
    """Return the run's result of `tradeoff`, or its error, or None if it has not been worked out."""
    return connection.scalar(sa.select(t.runs.c.tradeoff).filter_by(id=run.id))


def since_then(connection: sa.Connection, revision: int) -> str:
    """Return sentences for a conflict, which say who has acted since the planner last looked."""
    entry = connection.execute(t.log.select().filter_by(id=revision)).one()
    subject = f" for {entry.item}" if entry.item else ""
    return f"since you opened this, {entry.author} has done the following{subject}: {entry.summary}"
