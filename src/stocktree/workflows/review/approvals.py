"""Approving a draft order, which numbers and freezes it, and cancelling it again."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from stocktree._support.text import counted
from stocktree.storage import tables as t
from stocktree.storage.database import add_to_log, insert
from stocktree.workflows.review.current import CurrentRun
from stocktree.workflows.review.drafts import Drafts, content_of
from stocktree.workflows.review.errors import BadField, Conflict
from stocktree.workflows.review.limits import warnings_about
from stocktree.workflows.review.queries import approval_row, order_by_id, since_then


def approve(connection: sa.Connection, run: CurrentRun, author: str, order_id: int, revision: int, reason: str) -> int:
    """Approve a draft order as it was at this revision, and return the approval's id.

    A repeated request gives the same id. An order with warnings needs a reason.
    """
    if known := connection.scalar(sa.select(t.approvals.c.id).filter_by(order_id=order_id, based_on=revision)):
        return int(known)
    order = order_by_id(connection, run, order_id)
    if order["revision"] != revision:
        raise Conflict(f"{since_then(connection, order['revision'])} Nothing was approved. Check the order again.")
    if not order["lines"]:
        raise Conflict("the order has no lines, so there is nothing to approve.")
    warnings = warnings_about(connection, run, order)
    if warnings and not reason.strip():
        raise BadField("reason", f"{' '.join(warnings)} To approve the order all the same, give a reason.")

    log_id = add_to_log(connection, author, "approve", "", reason.strip())
    copied = {name: order[name] for name in ("kind", "party", "lines", "units", "value")}
    keys = {"log_id": log_id, "run_id": run.id, "order_id": order_id, "based_on": revision}
    approval_id = insert(connection, t.approvals, **keys, **copied, order_date=run.day)
    columns = [t.lines.c[name] for name in t.LINE_COLUMNS]
    lines = sa.select(sa.literal(approval_id), *columns).filter_by(run_id=run.id, order_id=order_id)
    ordered = lines.order_by(t.lines.c.item, t.lines.c.id)
    connection.execute(t.approved_lines.insert().from_select(["approval_id", *t.LINE_COLUMNS], ordered))
    Drafts(connection, run.id, log_id).clear_order(order_id)
    summary = f"Approved {t.order_number(approval_id)}: {title_of(order)}, with {counted(order['lines'], 'line')}."
    entry = t.log.update().filter_by(id=log_id)
    connection.execute(entry.values(approval_id=approval_id, summary=" ".join([summary, *warnings])))
    return approval_id


def cancel(connection: sa.Connection, run: CurrentRun, author: str, approval_id: int, reason: str) -> bool:
    """Cancel an approved order, and return whether the plan must be run again to make up for it.

    Its lines become drafts again, unless their items have been planned since, with the order counted as open.
    """
    approval = approval_row(connection, approval_id)
    if approval["cancelled_by"] is not None:
        return False
    if not reason.strip():
        raise BadField("reason", "the cancellation has no reason. Say why, so that others can understand it later.")
    summary = f"Cancelled {t.order_number(approval_id)}: {title_of(approval)}."
    log_id = add_to_log(connection, author, "cancel", summary, reason.strip(), approval_id=approval_id)
    connection.execute(t.approvals.update().filter_by(id=approval_id).values(cancelled_by=log_id))
    if approval["run_id"] != run.id:
        return True
    same = (t.items.c.run_id == run.id) & (t.items.c.item == t.approved_lines.c.item)
    query = t.approved_lines.select().filter_by(approval_id=approval_id).join(t.items, same)
    lines = connection.execute(query.where(t.items.c.revision < approval["log_id"])).mappings().all()
    Drafts(connection, run.id, log_id).add_lines(list(map(content_of, lines)))
    return bool(len(lines) < approval["lines"])


def title_of(order: Mapping[Any, Any]) -> str:
    """Return words that name a draft or approved order, such as "purchases from Acme"."""
    if order["kind"] == "shipment":
        return f"shipments to {order['party']}"
    return f"purchases from {order['party']}" if order["party"] else "purchases without a vendor"
