"""What an input table can come from, and `DatabaseTable`, which names a table or a query of a database."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, TypeAlias, Union

from stocktree._support.aliases import PathLike
from stocktree.errors import InputError
from stocktree.io.tables.database_urls import without_password

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

_SELECTION = re.compile(r"(?:[\s(]|--.*|/\*(?s:.*?)\*/)*+(?:select|with|values)\b", re.IGNORECASE)


@dataclass(frozen=True, repr=False)
class DatabaseTable:
    """A table or a query of a database, which can be given in place of any input table's file.

    The rows are read when they are needed, and nothing is written. The password is never shown.

    Args:
        url: The database's SQLAlchemy URL. In it, ${NAME} stands for an environment variable.
        table: The name of a table or a view, perhaps after its schema and a dot.
        query: One SELECT statement, in place of `table`.

    Raises:
        InputError: If both or neither of `table` and `query` are given, or the query is not a SELECT statement.

    Example:
        >>> st.DatabaseTable("postgresql://planner:secret@localhost/erp", table="sales")
        DatabaseTable('postgresql://planner:***@localhost/erp', table='sales')
    """

    url: str
    _: KW_ONLY
    table: str | None = None
    query: str | None = None

    def __post_init__(self) -> None:
        if (self.table is None) == (self.query is None):
            raise InputError("a database's url needs either a table or a query. Give one of them.")
        for name, value in (("url", self.url), ("table", self.table) if self.query is None else ("query", self.query)):
            if not isinstance(value, str) or not value.strip():
                raise InputError(f"the database's {name} is empty, or is not a text. Give it in quotes.")
        if self.query is not None and not _SELECTION.match(self.query):
            raise InputError("a query may only read. Give one that starts with SELECT or WITH.")

    def __repr__(self) -> str:
        rows = f"table={self.table!r}" if self.table else f"query={without_password(str(self.query))!r}"
        return f"DatabaseTable({without_password(self.url)!r}, {rows})"

    def __str__(self) -> str:
        return f"{f'table {self.table!r}' if self.table else 'a query'} of {without_password(self.url)}"


Source: TypeAlias = Union[PathLike, DatabaseTable, "pd.DataFrame", "pl.DataFrame", "pl.LazyFrame"]
