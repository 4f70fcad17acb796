"""Reading the rows of a database's table or query in chunks, without being able to change anything."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stocktree.errors import InputError
from stocktree.io.tables.database_urls import database_errors
from stocktree.io.tables.sources import DatabaseTable

if TYPE_CHECKING:
    import sqlalchemy as sa

_CHUNK_ROWS = 10_000


def database_chunks(source: DatabaseTable, url: "sa.URL", place: str) -> Iterator[pd.DataFrame]:
    """Yield the rows in frames that hold the driver's Python values. The last frame is empty.

    `url` is the source's parsed URL, and `place` names the source in errors. The transaction is never committed.
    """
    with database_errors(url, place):
        engine = _read_only_engine(url, place)
        with engine.connect() as connection, _rows(connection, source) as rows:
            header = list(rows.keys())
            for chunk in rows.partitions(_CHUNK_ROWS):
                # As objects, long codes stay exact in a column that has a NULL.
                cells = np.fromiter(chain.from_iterable(chunk), object).reshape(len(chunk), len(header))
                yield pd.DataFrame(cells, columns=header, dtype=object)
            yield pd.DataFrame(np.empty((0, len(header)), object), columns=header)


def _read_only_engine(url: "sa.URL", place: str) -> "sa.Engine":
    """Return an engine that keeps no connection open, and on which SQLite and PostgreSQL refuse to write."""
    import sqlalchemy as sa

    options: dict[str, Any] = {}
    if url.get_backend_name() == "postgresql":
        options = {"execution_options": {"postgresql_readonly": True}}
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool, **options)
    except (ValueError, TypeError):
        raise InputError(f"{place}: the URL has an option that the driver cannot use. Check what follows ?.") from None
    if engine.dialect.is_async:
        raise InputError(f"{place}: the driver {engine.driver} is asynchronous. Remove +{engine.driver} from the URL.")
    if engine.name == "sqlite":
        # SQLite would create a file that is missing.
        if "uri" not in url.query and not Path(url.database or "").is_file():
            raise InputError(f"{place}: there is no such file. Check its path. An absolute one follows four slashes.")
        sa.event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA query_only = ON"))
    return engine


def _rows(connection: "sa.Connection", source: DatabaseTable) -> "sa.CursorResult[Any]":
    """Return the source's rows, which stay on the server until they are fetched. A table's name is never run as SQL."""
    import sqlalchemy as sa

    if source.query is not None:
        # The driver gets the query as it is written, so that % and : need no escape.
        return connection.exec_driver_sql(
            source.query, execution_options={"stream_results": True, "no_parameters": True}
        )
    schema, _, name = str(source.table).rpartition(".")
    if schema and sa.inspect(connection).has_table(str(source.table)):
        schema, name = "", str(source.table)
    everything = sa.select(sa.text("*")).select_from(sa.table(name, schema=schema or None))
    return connection.execute(everything, execution_options={"stream_results": True})
