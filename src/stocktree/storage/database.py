"""Opening the database, bringing its tables up to date, and reading and writing it in transactions."""

import datetime
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stocktree._support.aliases import PathLike
from stocktree.errors import InputError
from stocktree.io.tables.database_urls import database_errors, explanation, is_url, parse_url, url_name
from stocktree.storage import tables as t

_WAIT = 120
"""The seconds for which a write to SQLite waits for another."""


class Unavailable(InputError):
    """The database has failed during the work. The server reports this with the HTTP `status`."""

    status = 503


class Database:
    """A SQLite file or the database at a SQLAlchemy URL. Creating the object creates or upgrades the tables."""

    def __init__(self, location: PathLike) -> None:
        text = str(location)
        url = parse_url(text) if is_url(text) else sa.URL.create("sqlite", database=str(Path(text).absolute()))
        self._url, self.name = url, url_name(url) if is_url(text) else text
        with database_errors(url, self.name):
            self.engine = _engine_for(url)
            self._upgrade()
        self._turn = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Open a connection that sees the database as it was at one moment."""
        options = {} if self.engine.name == "sqlite" else {"isolation_level": "REPEATABLE READ"}
        with self._reporting(), self.engine.connect() as connection:
            yield connection.execution_options(**options)

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Open a transaction that no other write overlaps. It is committed at the end, unless an error is raised."""
        with self._turn, self._reporting(), self.engine.execution_options(writes=True).begin() as connection:
            connection.execute(t.state.update().values(writes=t.state.c.writes + 1))
            yield connection

    def close(self) -> None:
        """Close all connections."""
        self.engine.dispose()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Raise `Unavailable`, which holds no password, if the database cannot be reached or written in this block."""
        try:
            yield
        except sa.exc.OperationalError as error:
            raise Unavailable(f"{self.name}: {explanation(error, self._url)}") from None

    def _upgrade(self) -> None:
        """Run the migrations that the database lacks, or raise InputError if a later release has written it."""
        from alembic import command, config, util

        settings = config.Config()
        settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with self.engine.execution_options(writes=True).begin() as settings.attributes["connection"]:
            try:
                command.upgrade(settings, "head")
            except util.CommandError:
                raise InputError(f"{self.name} was written by a later stocktree. Upgrade stocktree.") from None


def _engine_for(url: sa.URL) -> sa.Engine:
    """Return an engine for the URL. It survives a restart of a database server."""
    if url.get_backend_name() != "sqlite":
        return sa.create_engine(url, pool_pre_ping=True)
    if url.database in (None, "", ":memory:"):
        raise InputError("a database in memory would lose every approved order. Give --database a file.")
    engine = sa.create_engine(url, connect_args={"timeout": _WAIT, "isolation_level": None})
    sa.event.listen(engine, "connect", _set_up_sqlite)
    sa.event.listen(engine, "begin", _begin_on_sqlite)
    return engine


def _set_up_sqlite(connection: Any, _: Any) -> None:
    """Let readers go on during a write, and make each commit reach the disk before it is confirmed."""
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_on_sqlite(connection: sa.Connection) -> None:
    """Begin a transaction explicitly, since Python's driver would begin none for reading or for creating tables."""
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")


def now() -> datetime.datetime:
    """Return the present time in UTC, as the tables hold it."""
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None, microsecond=0)


def insert(connection: sa.Connection, table: sa.Table, **values: Any) -> int:
    """Add one row to a table, and return its id."""
    return int(connection.execute(table.insert().values(values).returning(table.c.id)).scalar_one())


def add_to_log(connection: sa.Connection, author: str, action: str, summary: str, reason: str, **subject: Any) -> int:
    """Add an entry to the log, and return its id. `subject` may give an `item` or an `approval_id`."""
    return insert(
        connection, t.log, time=now(), author=author, action=action, summary=summary, reason=reason, **subject
    )
