"""The HTTP API for the stored plan: its runs, items, draft orders, changes and approvals."""

from typing import Any, Literal

from fastapi import APIRouter, Response

from stocktree.interfaces.server import order_schemas as s
from stocktree.interfaces.server.access import User
from stocktree.interfaces.server.parameters import Id, ListView, Name, TheReview
from stocktree.storage.tables import order_number
from stocktree.workflows.review import lists, queries
from stocktree.workflows.review.current import current_run, required_run
from stocktree.workflows.review.documents import approved_lines, order_file
from stocktree.workflows.review.limits import warnings_about

router = APIRouter(prefix="/api", tags=["orders"])
_MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
_NO_REASON = s.WithReason()


@router.get("/plan", response_model=s.PlanState)
def plan_state(review: TheReview) -> Any:
    """Say which plan is current, and how far any run has got."""
    activity = review.runner.background.activity  # This is read first, so that no run ends unseen in between.
    with review.database.reading() as connection:
        run, error = current_run(connection), queries.last_error(connection)
    return {
        "date": run and run.date,
        "finished": run and run.finished,
        "staleness": run.staleness if run else "",
        "error": error,
        "activity": activity and activity._asdict(),
    }


@router.post("/runs", status_code=202, response_model=s.PlanState)
def start_run(review: TheReview, author: User, body: s.WithReason = _NO_REASON) -> Any:
    """Run the plan again in the background, unless a run is under way."""
    review.runner.run(author, body.reason)
    return plan_state(review)


@router.get("/items", response_model=s.ListPage[s.PlannedItem])
def list_items(review: TheReview, view: ListView) -> Any:
    """List the items. They can be sorted by at_risk, excess or item."""
    with review.database.reading() as connection:
        return lists.item_list(connection, required_run(connection), view)._asdict()


@router.get("/item", response_model=s.PlannedItem)
def get_item(review: TheReview, name: Name = "") -> Any:
    """Give one item, with the revision that a change must state."""
    with review.database.reading() as connection:
        return queries.item_row(connection, required_run(connection), name)


@router.get("/orders", response_model=s.ListPage[s.DraftOrder])
def list_orders(review: TheReview, view: ListView) -> Any:
    """List the draft orders. Show purchase or shipment, and sort by value, party, lines or units."""
    with review.database.reading() as connection:
        page = lists.order_list(connection, run := required_run(connection), view)
        rows = [order | {"warnings": warnings_about(connection, run, order)} for order in page.rows]
    return {"rows": rows, "has_more": page.has_more}


@router.get("/lines", response_model=s.ListPage[s.OrderLine])
def list_lines(review: TheReview, view: ListView, order_id: Id | None = None) -> Any:
    """List the lines of all draft orders, or of one.

    Show purchases, express, shipments, transfers, changed or questions, and sort by value, item, quantity or due_date.
    """
    with review.database.reading() as connection:
        run = required_run(connection)
        if order_id is not None:
            queries.order_by_id(connection, run, order_id)
        return lists.line_list(connection, run, view, order_id)._asdict()


@router.post("/changes", response_model=s.MadeChange)
def make_change(review: TheReview, author: User, body: s.NewChange) -> Any:
    """Change today's quantity or the forecast of an item, and give the effect. A repeated request changes nothing."""
    change_id = review.change(author, body.as_request())
    with review.database.reading() as connection:
        return queries.change_row(connection, change_id)


@router.post("/changes/{change_id}/undo", response_model=s.MadeChange)
def undo_change(review: TheReview, author: User, change_id: Id, body: s.WithReason = _NO_REASON) -> Any:
    """Undo a change."""
    review.undo(author, change_id, body.reason)
    with review.database.reading() as connection:
        return queries.change_row(connection, change_id)


@router.get("/approvals", response_model=s.ListPage[s.ApprovedOrder])
def list_approvals(review: TheReview, view: ListView) -> Any:
    """List the approved and the cancelled orders, by default newest first."""
    with review.database.reading() as connection:
        return lists.approval_list(connection, view)._asdict()


@router.post("/approvals", response_model=s.ApprovedOrder)
def approve_order(review: TheReview, author: User, body: s.NewApproval) -> Any:
    """Approve a draft order. A repeated request gives the same approval, and makes no second order."""
    return get_approval(review, review.approve(author, body.order_id, body.revision, body.reason))


@router.get("/approvals/{approval_id}", response_model=s.ApprovedOrder)
def get_approval(review: TheReview, approval_id: Id) -> Any:
    """Give one approved order."""
    with review.database.reading() as connection:
        return queries.approval_row(connection, approval_id)


@router.get("/approvals/{approval_id}/lines", response_model=list[s.OrderLine])
def list_approved_lines(review: TheReview, approval_id: Id) -> Any:
    """List all lines of an approved order."""
    with review.database.reading() as connection:
        return approved_lines(connection, queries.approval_row(connection, approval_id))


@router.get("/approvals/{approval_id}/order.{ending}", response_class=Response)
def download_order(review: TheReview, approval_id: Id, ending: Literal["csv", "xlsx"]) -> Response:
    """Give an approved order as a file to send or to import."""
    with review.database.reading() as connection:
        approval = queries.approval_row(connection, approval_id)
        lines = approved_lines(connection, approval)
    headers = {"Content-Disposition": f'attachment; filename="{order_number(approval_id)}.{ending}"'}
    return Response(order_file(approval, lines, ending), headers=headers, media_type=_MEDIA_TYPES[ending])


@router.post("/approvals/{approval_id}/cancel", response_model=s.ApprovedOrder)
def cancel_order(review: TheReview, author: User, approval_id: Id, body: s.WithReason) -> Any:
    """Cancel an approved order, with a reason."""
    review.cancel(author, approval_id, body.reason)
    return get_approval(review, approval_id)


@router.get("/log", response_model=s.ListPage[s.LogEntry])
def list_log(review: TheReview, view: ListView) -> Any:
    """List who did what, when and why, newest first. Show one action, such as approve."""
    with review.database.reading() as connection:
        return lists.log_list(connection, view)._asdict()
