"""Reading the planners' changes and the approved lines that a run must allow for, and noting which were listed."""

import datetime
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from stocktree._support.aliases import PathLike
from stocktree.errors import InputError
from stocktree.io.calendars.today import Today
from stocktree.io.sales.override_table import StoredChange
from stocktree.io.stock.approved import ApprovedLine
from stocktree.io.tables.database_urls import database_errors, is_url, parse_url, url_name
from stocktree.storage import tables as t

_WAIT = 30
"""The seconds for which a run waits for another's write."""
_NAMES_IN_A_QUERY = 500
_LATELY = datetime.timedelta(3)
"""A line that was never listed is checked for a receipt until this long, or one period, after it fell due."""


class StoredRecords(NamedTuple):
    """What the web app has recorded that bears on one day's orders, with the oldest first."""

    changes: list[StoredChange]
    lines: list[ApprovedLine]
    """The lines that may still count, and those that have ended lately or since their items' exports were seen."""
    later: list[str]
    """The numbers of the orders that were approved for a later day. They do not count."""


def read_records(connection: sa.Connection, planned: Today, items: Collection[str] | None = None) -> StoredRecords:
    """Return the changes that are in force and the approved lines that may count, for all items or for `items`.

    Of several changes of an item's quantity, or of its demand, at the same node and on the same days, the latest holds.
    A listing is final only from the next day on, since another run of the same day may have older exports.
    """
    today, period_start = planned.day, planned.calendar.date(planned.calendar.size)
    assert today
    lines, change = t.approved_lines.c, t.changes.c
    listed_on = sa.case((lines.listed_on < today, lines.listed_on))
    columns = [change[name] for name in StoredChange._fields[:-1]]
    in_force = sa.select(*columns, t.log.c.reason).join(t.log, t.log.c.id == change.id)
    in_force = in_force.where(change.undone_by.is_(None), change.last_day >= (period_start or today))
    latest = {
        (each.item, each.node, each.kind == "quantity", each.first_day, each.last_day): each
        for each in sorted(StoredChange(*row) for row in _rows(connection, in_force, change.item, items))
    }

    def due_from(day: datetime.date, names: Collection[str] | None, *conditions: Any) -> list[ApprovedLine]:
        order = t.approvals.c
        query = sa.select(*(lines[name] for name in ("id", "approval_id", "item", "node", "source", "kind")))
        query = query.add_columns(lines.quantity, order.order_date, lines.due_date, lines.listed, listed_on)
        query = query.join(t.approvals).where(order.cancelled_by.is_(None), order.order_date <= today)
        rows = _rows(connection, query.where(lines.due_date >= day, *conditions), lines.item, names)
        return [ApprovedLine(*row)._replace(number=t.order_number(row[1]), listed=row.listed or {}) for row in rows]

    def not_listed_by(day: datetime.date) -> Any:
        return listed_on.is_(None) | (listed_on > day)

    lately = min(today - _LATELY, planned.calendar.date(planned.calendar.size - 1) or today)
    unlisted = due_from(lately, items, not_listed_by(today))
    waiting = [line for line in unlisted if line.ends > today]
    seen: dict[str, datetime.date] = {}
    for line in waiting:
        seen[line.item] = min(seen.get(line.item, today), line.seen_on(today))
    ended = [
        line
        for day in set(seen.values()) - {today}
        for line in due_from(day, [item for item in seen if seen[item] == day], not_listed_by(day))
        if day < line.ends <= today
    ]
    by_id = {line.id: line for line in unlisted + ended}
    later = sa.select(t.approvals.c.id).filter_by(cancelled_by=None).where(t.approvals.c.order_date > today)
    numbers = sorted(map(t.order_number, connection.scalars(later)))
    return StoredRecords(sorted(latest.values()), [by_id[key] for key in sorted(by_id)], numbers)


def _rows(connection: sa.Connection, query: Any, column: Any, items: Collection[str] | None) -> list[Any]:
    """Return the query's rows, or only those that have one of `items` in the column."""
    if items is None:
        return list(connection.execute(query))
    names = list(items)
    parts = (names[first : first + _NAMES_IN_A_QUERY] for first in range(0, len(names), _NAMES_IN_A_QUERY))
    return [row for part in parts for row in connection.execute(query.where(column.in_(part)))]


def load_records(location: PathLike, today: Today, items: Collection[str] | None) -> StoredRecords | None:
    """Return the records of an existing database, or None if it lacks stocktree's tables. Nothing is written."""
    with _connected(location) as connection:
        if connection.engine.name == "postgresql":
            connection.execution_options(isolation_level="REPEATABLE READ")
        has_tables = sa.inspect(connection).has_table(t.approved_lines.name)
        return read_records(connection, today, items) if has_tables else None


def update_lines(location: PathLike, updates: Mapping[int, Mapping[str, Any]]) -> None:
    """Store new values of `listed` or `listed_on`, by line id, in the lines that have not been listed."""
    lines = t.approved_lines
    unlisted = lines.update().where(lines.c.id == sa.bindparam("line"), lines.c.listed_on.is_(None))
    with _connected(location) as connection:
        connection.execute(t.state.update().values(writes=t.state.c.writes + 1))
        for column in ("listed", "listed_on"):
            if rows := [{"line": key, **values} for key, values in updates.items() if column in values]:
                connection.execute(unlisted, rows)
        connection.commit()


def name_of(location: PathLike) -> str:
    """Return a database's name for messages, which holds no password."""
    return url_name(parse_url(str(location))) if is_url(str(location)) else Path(location).name


@contextmanager
def _connected(location: PathLike) -> Iterator[sa.Connection]:
    """Open a connection without creating or upgrading anything. Any failure becomes an InputError without secrets."""
    text = str(location)
    url = parse_url(text) if is_url(text) else sa.URL.create("sqlite", database=text)
    with database_errors(url, name_of(location)):
        engine = _sqlite_engine(url) if url.get_backend_name() == "sqlite" else sa.create_engine(url)
        try:
            with engine.connect() as connection:
                yield connection
        finally:
            engine.dispose()


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    """Return an engine for a SQLite file that exists, which may lie in a folder that cannot be written."""
    path = Path(url.database or "").absolute()
    if "uri" in url.query:
        return sa.create_engine(url)
    if not path.is_file():
        raise InputError(f"there is no database {path}. Check the name, or start `stocktree serve` to create it.")

    def connect() -> Any:
        connection = sqlite3.connect(f"{path.as_uri()}?mode=rw", _WAIT, uri=True)
        try:
            connection.execute("PRAGMA schema_version")
        except sqlite3.OperationalError as error:
            connection.close()
            # Reading needs a log beside the file. If none exists or can be made, nobody is writing.
            if "locked" in str(error) or Path(f"{path}-wal").exists():
                raise
            return sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)
        return connection

    return sa.create_engine(url, creator=connect)
