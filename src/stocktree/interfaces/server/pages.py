"""The planner's pages, apart from that of an item. They only read."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from stocktree._support.text import counted, quantity
from stocktree.interfaces.server.curve import curve_drawing
from stocktree.interfaces.server.parameters import Id, ListView, Name, OrderKind, TheReview
from stocktree.interfaces.server.rendering import money, render
from stocktree.storage.tables import order_number
from stocktree.workflows.daily.stakes import AT_RISK, EXCESS
from stocktree.workflows.review import lists, queries
from stocktree.workflows.review.answers import answered
from stocktree.workflows.review.approvals import title_of
from stocktree.workflows.review.current import CurrentRun, current_run, required_run
from stocktree.workflows.review.documents import approved_lines
from stocktree.workflows.review.entries import Row
from stocktree.workflows.review.limits import budget_use, loads_of, warnings_about

router = APIRouter(include_in_schema=False)
_Figure = tuple[str, str, str]
"""A label, a value and a note."""


@router.get("/")
def overview(request: Request, review: TheReview, view: ListView) -> HTMLResponse:
    """Show what needs attention, the open questions, and the orders that wait."""
    with review.database.reading() as connection:
        run, ended = current_run(connection), queries.last_ended_run(connection)
        notices = list(enumerate(ended["notices"])) if ended else []
        content: dict[str, Any] = {
            "ended": ended,
            "answered": answered(connection, ended) if ended else (),
            "questions": [(number, each) for number, each in notices if each["severity"] == "question"],
            "notes": [each for _, each in notices if each["severity"] != "question"],
        }
        if run is None:
            return render(request, "overview", "Overview", run, reloads=True, **content)
        groups = queries.concern_groups(connection, run)
        content |= {"groups": groups, "orders": lists.order_list(connection, run, view)}
        content["figures"] = [*_stakes(groups), *_progress(connection, run), *_budget(connection, run)]
    return render(
        request, "overview", f"Orders for {run.calendar.name(run.calendar.size)}", run, reloads=True, **content
    )


def _stakes(groups: list[Row]) -> Iterator[_Figure]:
    """Yield the sales at risk and the excess stock."""
    for measure in (AT_RISK, EXCESS):
        value, unpriced = (
            sum(each[key] for each in groups if each["measure"] == measure) for key in ("value", "unpriced")
        )
        yield (
            measure.capitalize(),
            f"{value:,.2f}",
            f"and {quantity(unpriced, 0)} units without a price" * (unpriced >= 0.5),
        )


def _progress(connection: sa.Connection, run: CurrentRun) -> Iterator[_Figure]:
    """Yield the value of the purchases that wait and of those that are approved, with the number of orders."""
    totals = queries.order_totals(connection, run)
    for status, label in (("draft", "Purchases to approve"), ("approved", "Purchases approved")):
        (purchases, value), (shipments, _) = totals[status, "purchase"], totals[status, "shipment"]
        yield label, f"{value:,.2f}", f"{counted(purchases, 'order')}, and shipments to {counted(shipments, 'place')}"


def _budget(connection: sa.Connection, run: CurrentRun) -> Iterator[_Figure]:
    """Yield what is left of the budget, if there is one."""
    if use := budget_use(connection, run):
        yield "Budget left", f"{use.left:,.2f}", f"of {use.budget:,.2f}, if all drafts are approved"


@router.get("/attention")
def attention(request: Request, review: TheReview, view: ListView, cause: Name, place: Name = "") -> HTMLResponse:
    """Show the exceptions that have one cause at one place."""
    with review.database.reading() as connection:
        page = lists.concern_list(connection, run := required_run(connection), cause, place, view)
    return render(request, "attention", f"{cause.capitalize()}{f': {place}' * bool(place)}", run, page=page)


@router.get("/orders")
def orders(request: Request, review: TheReview, view: ListView) -> HTMLResponse:
    """Show the draft orders."""
    with review.database.reading() as connection:
        page = lists.order_list(connection, run := required_run(connection), view)
    return render(request, "orders", "Orders to approve", run, page=page)


@router.get("/order")
def order(request: Request, review: TheReview, view: ListView, kind: OrderKind, party: Name = "") -> HTMLResponse:
    """Show one draft order, with its trucks, its lines and the form that approves it."""
    with review.database.reading() as connection:
        found = queries.order_row(connection, run := required_run(connection), kind, party)
        figures = [(label, quantity(found[label.lower()]), "") for label in ("Lines", "Units")]
        figures.append(("Value", money(found["value"]), ""))
        figures += [
            (f"Trucks to {load.lane.to}", quantity(load.trucks), f"{load.fill:.0%} full")
            for load in loads_of(run, found)
            if load.load is not None
        ]
        figures += _budget(connection, run) if kind == "purchase" else ()
        warnings = warnings_about(connection, run, found)
        page = lists.line_list(connection, run, view, found["id"])
    return render(
        request, "order", _capital(title_of(found)), run, page=page, order=found, figures=figures, warnings=warnings
    )


@router.get("/lines")
def lines(request: Request, review: TheReview, view: ListView) -> HTMLResponse:
    """Show the lines of all draft orders."""
    with review.database.reading() as connection:
        page = lists.line_list(connection, run := required_run(connection), view)
    return render(request, "lines", "Order lines", run, page=page)


@router.get("/items")
def items(request: Request, review: TheReview, view: ListView) -> HTMLResponse:
    """Show all items."""
    with review.database.reading() as connection:
        page = lists.item_list(connection, run := required_run(connection), view)
    return render(request, "items", "Items", run, page=page)


@router.get("/approvals")
def approvals(request: Request, review: TheReview, view: ListView) -> HTMLResponse:
    """Show the approved and the cancelled orders."""
    with review.database.reading() as connection:
        run, page = current_run(connection), lists.approval_list(connection, view)
    return render(request, "approvals", "Approved orders", run, page=page)


@router.get("/approvals/{approval_id}")
def approval(request: Request, review: TheReview, view: ListView, approval_id: Id) -> HTMLResponse:
    """Show one approved order, with its downloads."""
    with review.database.reading() as connection:
        run, found = current_run(connection), queries.approval_row(connection, approval_id)
        page = lists.approved_line_list(connection, approval_id, view)
    return render(
        request, "approval", f"{order_number(approval_id)}: {title_of(found)}", run, approval=found, page=page
    )


@router.get("/approvals/{approval_id}/print")
def printable_order(request: Request, review: TheReview, approval_id: Id) -> HTMLResponse:
    """Show an approved order as a document to print, at the vendor's prices."""
    with review.database.reading() as connection:
        found = queries.approval_row(connection, approval_id)
        listed = approved_lines(connection, found)
    totals = Counter[str]()
    for bought in filter(None, (line["purchase"] for line in listed)):
        totals[bought.get("currency", "")] += bought.get("vendor_value", bought["value"]) or 0
    title = f"{'Purchase order' if found['kind'] == 'purchase' else 'Picking list'} {order_number(approval_id)}"
    return render(request, "print", title, None, approval=found, lines=listed, totals=totals)


@router.get("/service")
def service(request: Request, review: TheReview) -> HTMLResponse:
    """Show the curve of service against money, or offer to work it out."""
    with review.database.reading() as connection:
        curve = queries.curve_of(connection, run := required_run(connection))
    drawing = curve_drawing(curve["rows"]) if curve and curve.get("rows") else None
    return render(request, "service", "Service against money", run, curve=curve, drawing=drawing, reloads=True)


@router.get("/history")
def history(request: Request, review: TheReview, view: ListView) -> HTMLResponse:
    """Show the log of runs, changes and approvals."""
    with review.database.reading() as connection:
        run, page = current_run(connection), lists.log_list(connection, view)
    return render(request, "history", "History", run, page=page)


def _capital(text: str) -> str:
    """Return the text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]
