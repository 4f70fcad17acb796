"""The long lists, a page at a time. Each order of a list has an index, so a page takes as long in any catalogue."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from stocktree.errors import choice
from stocktree.storage import tables as t
from stocktree.workflows.review.current import CurrentRun
from stocktree.workflows.review.entries import Row
from stocktree.workflows.review.queries import APPROVALS, rows_of

PAGE_SIZE = 50
_FEW = 200
"""Up to this many items are found first and their lines then sorted. The lines of more are scanned in sorted order."""
LINE_FILTERS = {
    "purchases": t.lines.c.kind == "purchase",
    "express": t.lines.c.kind == "express",
    "shipments": t.lines.c.kind == "shipment",
    "transfers": t.lines.c.kind == "transfer",
    "changed": t.lines.c.is_changed == sa.true(),
    "questions": t.lines.c.has_question == sa.true(),
}
_SHOWN = [column for column in t.lines.c if column.name not in ("listed", "purchase")]


class View(NamedTuple):
    """Which part of a list is wanted. `sort` names a column, with a minus sign for falling values."""

    search: str = ""
    show: str = ""
    sort: str = ""
    page: int = 1


class Page(NamedTuple):
    """Some rows of a list, with the view that gave them and whether more follow."""

    rows: list[Row]
    view: View
    has_more: bool


def _page(connection: sa.Connection, query: sa.Select[Any], view: View, sorts: Mapping[str, Any], last: Any) -> Page:
    """Return a page of a query, sorted by one of `sorts` and then by `last`. The first sort is the default."""
    view = view._replace(sort=view.sort or next(iter(sorts)))
    columns = {name.removeprefix("-"): column for name, column in sorts.items()}
    keys = [columns[choice("sort", view.sort.removeprefix("-"), columns)], last]
    query = query.order_by(*(key.desc() if view.sort.startswith("-") else key for key in keys))
    rows = rows_of(connection, query.offset((view.page - 1) * PAGE_SIZE).limit(PAGE_SIZE + 1))
    return Page(rows[:PAGE_SIZE], view, len(rows) > PAGE_SIZE)


def _sorts(table: sa.Table, *names: str) -> dict[str, Any]:
    """Return the table's columns by these names, which may have a minus sign."""
    return {name: table.c[name.removeprefix("-")] for name in names}


def _matching(search: str) -> list[Any]:
    """Return the conditions that an item's name, description or vendor holds each word of the search."""
    return [t.items.c.search.contains(word, autoescape=True) for word in search.casefold().split()]


def item_list(connection: sa.Connection, run: CurrentRun, view: View) -> Page:
    """Return a page of the items."""
    query = t.items.select().where(t.items.c.run_id == run.id, *_matching(view.search))
    return _page(connection, query, view, _sorts(t.items, "-at_risk", "excess", "item"), t.items.c.item)


def line_list(connection: sa.Connection, run: CurrentRun, view: View, order_id: int | None = None) -> Page:
    """Return a page of the draft lines of all orders, or of one."""
    query = sa.select(*_SHOWN).where(_lines_matching(connection, run, view.search))
    if order_id is not None:
        query = query.where(t.lines.c.order_id == order_id)
    if view.show:
        query = query.where(LINE_FILTERS[choice("show", view.show, LINE_FILTERS)])
    return _page(connection, query, view, _sorts(t.lines, "-value", "item", "quantity", "due_date"), t.lines.c.id)


def _lines_matching(connection: sa.Connection, run: CurrentRun, search: str) -> Any:
    """Return the condition that a line is in the run and its item matches the search, in the form that is quickest."""
    in_run = t.lines.c.run_id == run.id
    if not search.strip():
        return in_run
    found = sa.select(t.items.c.item).where(t.items.c.run_id == run.id, *_matching(search))
    if len(few := list(connection.scalars(found.order_by(t.items.c.item).limit(_FEW)))) == _FEW:
        return in_run & found.where(t.items.c.item == t.lines.c.item).exists()
    # Going by ids keeps the database from scanning a whole index for the sake of its order.
    lines = t.lines.alias()
    return t.lines.c.id.in_(sa.select(lines.c.id).where(lines.c.run_id == run.id, lines.c.item.in_(few)))


def order_list(connection: sa.Connection, run: CurrentRun, view: View) -> Page:
    """Return a page of the draft orders."""
    query = t.orders.select().where(t.orders.c.run_id == run.id, t.orders.c.lines > 0, *_of_party(t.orders, view))
    return _page(connection, query, view, _sorts(t.orders, "-value", "party", "lines", "units"), t.orders.c.id)


def approval_list(connection: sa.Connection, view: View) -> Page:
    """Return a page of the approved and cancelled orders. A search may also give an order's number."""
    digits = view.search.strip().upper().removeprefix("ST-")
    is_number = digits.isascii() and digits.isdigit() and len(digits) < 10 and digits != view.search.strip()
    query = APPROVALS.where(*([t.approvals.c.id == int(digits)] if is_number else _of_party(t.approvals, view)))
    return _page(connection, query, view, _sorts(t.approvals, "-id", "party", "value"), t.approvals.c.id)


def _of_party(table: sa.Table, view: View) -> list[Any]:
    """Return the conditions that an order is of the kind to show, and that its party holds the text searched for."""
    kind = [table.c.kind == choice("show", view.show, ("purchase", "shipment"))] if view.show else []
    return [*kind, table.c.party.icontains(view.search.strip(), autoescape=True)]


def approved_line_list(connection: sa.Connection, approval_id: int, view: View) -> Page:
    """Return a page of an approved order's lines."""
    query = t.approved_lines.select().filter_by(approval_id=approval_id)
    return _page(connection, query, view, _sorts(t.approved_lines, "item"), t.approved_lines.c.id)


def concern_list(connection: sa.Connection, run: CurrentRun, cause: str, place: str, view: View) -> Page:
    """Return a page of the exceptions that have one cause at one place."""
    query = t.concerns.select().filter_by(run_id=run.id, cause=cause, place=place)
    return _page(connection, query, view, _sorts(t.concerns, "-value"), t.concerns.c.units)


def log_list(connection: sa.Connection, view: View) -> Page:
    """Return a page of the log. The entry of a run has its status and summary, and that of a change `undone_by`."""
    more = t.runs.c.status, t.runs.c.date, t.runs.c.summary.label("figures"), t.changes.c.undone_by
    query = sa.select(t.log, *more).outerjoin_from(t.log, t.runs).outerjoin(t.changes, t.changes.c.id == t.log.c.id)
    if view.show:
        query = query.where(
            t.log.c.action == choice("show", view.show, ("run", "change", "undo", "approve", "cancel", "answer"))
        )
    for word in view.search.split():
        texts = t.log.c["author", "item", "summary", "reason"]
        query = query.where(sa.or_(*(text.icontains(word, autoescape=True) for text in texts)))
    return _page(connection, query, view, _sorts(t.log, "-id"), t.log.c.id)
