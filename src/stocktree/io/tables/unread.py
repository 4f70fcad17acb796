"""Asking about each unread column that could change an order, with the column rules that would answer."""

import re
from collections.abc import Iterator

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.errors import listing
from stocktree.io.tables.cells import as_flag
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.doubts import Doubt, UnreadColumn
from stocktree.io.tables.rules import EVERY_TABLE
from stocktree.io.tables.suspicions import ORDERS, TELLING_LABELS, is_descriptive
from stocktree.io.tables.table import InputTable

_MOST_FILTERS = 8
_SHOWN = 4
_TARGETS = {
    "multiplies": ("quantity", "on_hand", "unit_cost"),
    "divides": ("unit_cost",),
    "adds_to": ("quantity", "lead_time"),
    "subtracts_from": ("quantity",),
}
"""For each step of a column rule, the fields on which it is offered."""


def report_unread_columns(table: InputTable) -> None:
    """Issue a question for each unread column that could change an order, and one notice that lists the others.

    Raise InputError if a header looks like the misspelt name of a field that has no column.
    """
    table.refuse_misspellings([field for field in table.schema.fields if field not in table.fields])
    unused = []
    for c in table.other_columns:
        column = UnreadColumn(table, c)
        if doubt := column.doubt():
            _ask(column, doubt)
        elif table.schema.key == "overrides" and not _is_remark(table.header[c]):  # Planners add their own conditions.
            _ask(column, Doubt("a condition on its row"))
        elif not is_descriptive(table.header[c]):
            unused.append(table.titles[c])
    if unused:
        message = f"not used: {listing(unused)}. If one matters, name it with --column FIELD=HEADER."
        table.notify("column-unused", message, "info")


def _is_remark(title: str) -> bool:
    """Return whether a header names free text, or who wrote a row and when."""
    return is_descriptive(title) or bool(
        re.search(r"\b(by|who|author|planner|user|created|entered)\b", words_of(title))
    )


def _ask(column: UnreadColumn, doubt: Doubt) -> None:
    """Issue the question about one column, with every answer that suits the doubt and the cells."""
    table, c = column.table, column.c
    answers = [*_as_fields(column, doubt), *_as_steps(column, doubt), *_as_filters(column), table.ignore_answer(c)]
    message = (
        f"{table.titles[c]!r} is not read, but could change an order, since it may hold {doubt.holds}. "
        f"It has {listing(table.samples(c, _SHOWN))}."
    )
    if table.schema.key == "stock" and column.holds_figures:
        table.ask("quantity-column-unread", message, answers, c=c, rows=_rows_concerned(column))
    else:
        table.ask("column-may-matter", message, answers, c=c, rows=_rows_concerned(column))


def _as_fields(column: UnreadColumn, doubt: Doubt) -> Iterator[str]:
    """Yield the answers that read the column as one of the doubt's fields."""
    table = column.table
    for field in filter(table.schema.fields.__contains__, doubt.fields):
        if field == "variant":  # Every table must name the variants alike.
            title = table.titles[column.c]
            yield answer(("column_rules", EVERY_TABLE, title), field, f"Plan each {title!r} as an item of its own.")
        elif not (field == "cancelled" and table.schema.key == "history" and column.holds_figures):
            yield table.field_answer(column.c, field)


def _as_steps(column: UnreadColumn, doubt: Doubt) -> Iterator[str]:
    """Yield the answers that change another column by this one's numbers."""
    table = column.table
    for step in doubt.steps if column.holds_figures else ():
        for title in (table.title(field) for field in _TARGETS[step] if field in table.fields):
            yield table.rule_answer(column.c, {step: title}, f"It {step.replace('_', ' ')} {title!r}.")


def _as_filters(column: UnreadColumn) -> Iterator[str]:
    """Yield the answers that leave out the rows of one kind, with the most telling and the rarest kinds first."""
    table, key = column.table, column.table.schema.key
    if column.summary.holds_dates or (column.holds_figures and not re.search("type|kind|status|code", column.words)):
        return
    is_telling = {label: bool(TELLING_LABELS.fullmatch(words_of(label)) or as_flag(label)) for label in column.kinds}
    kinds = sorted(column.kinds, key=lambda label: (not is_telling[label], not label))
    for label in kinds[:_MOST_FILTERS]:
        where = f"with {label!r}" if label else "in which it is empty"
        if key == "items" and "discontinued" not in table.fields:
            rule = {"field": "discontinued", "map": {other: "yes" if other == label else "no" for other in kinds}}
            yield table.rule_answer(column.c, rule, f"Do not buy the items {where}.")
        elif key != "items" and (len(kinds) > 1 or key in (*ORDERS, "events")):
            yield table.rule_answer(column.c, {"drop": [label]}, f"Leave out the rows {where}.")


def _rows_concerned(column: UnreadColumn) -> Array | None:
    """Return a mask of the rows that the column could change, or None if it could change any item's order."""
    if column.table.schema.key in ("events", "lanes"):
        return None
    if not column.kinds or column.summary.holds_flags:  # Either value of a flag may be the exception.
        return np.ones(column.table.size, bool)
    return column.table.rows_with(column.c, [label for label in column.kinds if as_flag(label) is not False])
