"""Recording the tables that a job reads, to show how they were understood and to find settings that match nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from stocktree.errors import listing
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.options import ReadOptions, as_lists
from stocktree.io.tables.rules import EVERY_TABLE, IGNORE, checked_rules, columns_headed
from stocktree.notices import notify

if TYPE_CHECKING:
    from stocktree.io.tables.table import InputTable

_records: ContextVar[tuple[list["InputTable"], ...]] = ContextVar("table_records", default=())


@contextmanager
def recording_tables() -> Iterator[list["InputTable"]]:
    """Collect the tables that are opened in this block in a list. A table that is opened twice is there twice."""
    tables: list[InputTable] = []
    token = _records.set((tables, *_records.get()))
    try:
        yield tables
    finally:
        _records.reset(token)


def record(table: "InputTable") -> None:
    """Add a table to the list of every enclosing `recording_tables` block."""
    for tables in _records.get():
        tables.append(table)


def is_recording() -> bool:
    """Return whether a `recording_tables` block encloses this call."""
    return bool(_records.get())


def ask_about_unused_options(options: ReadOptions, tables: list["InputTable"]) -> None:
    """Issue a question for each `--column`, `--label` or column rule that applied to none of the `tables`.

    Each table lacks the other tables' columns, so only a header that all of them lack is worth reporting.
    """
    seen = {normal_form(text) for table in tables for text in table.options_matched}
    unused = {
        flag: [text for listed in as_lists(named).values() for text in listed if normal_form(text) not in seen]
        for flag, named in (("--column", options.columns), ("--label", options.labels))
    }
    for key, rules in checked_rules(options.column_rules).items():
        headers = [table.titles for table in tables if key in (table.schema.key, EVERY_TABLE)]
        unused[f"column_rules.{key}"] = [
            title
            for title, rule in rules.items()
            if headers and rule.field != IGNORE and not any(columns_headed(title, header) for header in headers)
        ]
    for setting, texts in unused.items():
        if texts:
            notify(
                "option-matches-nothing",
                f"{setting} names {listing(texts)}, but no table has such a column or label where it could apply. "
                "Check its spelling.",
                "question",
                column=texts[0],
            )
