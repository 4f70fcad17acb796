"""How the inputs of `orders` were understood: what each column was read as, what was left out, and what is open."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any, NamedTuple

from stocktree._support.text import counted, printable
from stocktree.errors import InputError
from stocktree.io.tables.record import recording_tables
from stocktree.io.tables.schema import described
from stocktree.io.tables.table import InputTable
from stocktree.notices import Notice, grouped, quietly
from stocktree.workflows.daily.orders import orders
from stocktree.workflows.daily.orders_result import Orders
from stocktree.workflows.daily.run import run_of

_SAMPLES = 3
_WIDEST = 34
_MOST_ALIKE = 6
"""More neighbouring columns with one use than this, as in a wide table, are shown as one line."""


class ColumnReading(NamedTuple):
    """How one column was read. `field` is None unless the column holds one of the table's fields."""

    header: str
    field: str | None
    read_as: str
    samples: list[str]


class TableReading(NamedTuple):
    """How one table was read. `left_out` counts the rows that were dropped, by the reason."""

    place: str
    table: str
    profiles: list[str]
    rows: int
    left_out: dict[str, int]
    columns: list[ColumnReading]

    def __str__(self) -> str:
        profiles = f", read with the profile for {' and '.join(self.profiles)}" if self.profiles else ""
        lines = [("Column", "Read as", "Examples")]
        for _, alike in groupby(self.columns, lambda column: column.read_as):
            columns = list(alike)
            if len(columns) > _MOST_ALIKE and columns[0].read_as.startswith("the "):
                columns = [columns[0]._replace(header=f"{columns[0].header} and {len(columns) - 1:,} more")]
            lines += [(_cut(each.header), each.read_as, ", ".join(map(_cut, each.samples))) for each in columns]
        first, second = (max(len(line[place]) for line in lines) for place in (0, 1))
        text = [f"{self.place}: {self.table.replace('_', ' ')}, {counted(self.rows, 'row')} used{profiles}"]
        text += [f"  {header:{first}}  {use:{second}}  {samples}".rstrip() for header, use, samples in lines]
        text += [f"  Left out: {counted(count, 'row')}, because {reason}." for reason, count in self.left_out.items()]
        return printable("\n".join(text))


class Inspection(NamedTuple):
    """The tables that were read, the notices and refusals that arose, and the orders unless they were refused."""

    tables: list[TableReading]
    notices: tuple[Notice, ...]
    refusals: list[Notice]
    """The errors that stopped the run or an item, in the form of questions."""
    result: Orders | None

    @property
    def questions(self) -> list[Notice]:
        """The refusals, and then the open questions."""
        return [*self.refusals, *(notice for notice in self.notices if notice.severity == "question")]

    def to_dict(self) -> dict[str, Any]:
        """Return the tables, the notices and the refusals for JSON."""
        tables = [each._asdict() | {"columns": [column._asdict() for column in each.columns]} for each in self.tables]
        return {"tables": tables, "notices": [notice.to_dict() for notice in (*self.refusals, *self.notices)]}


def inspect_orders(network: Any, arguments: Mapping[str, Any]) -> Inspection:
    """Run `orders` with these arguments, and return how its inputs were understood, even if it refuses them."""
    result: Orders | None = None
    with quietly() as notices, recording_tables() as tables:
        try:
            result = orders(network, **arguments)
            failed = [(item, each.error, each.answers) for item, each in run_of(result).outcomes.items() if each.error]
        except InputError as error:
            failed = [(None, str(error), error.answers)]
    refusals = {
        answers or message: Notice("input-refused", "question", message, item=item, answers=answers)
        for item, message, answers in reversed(failed)
    }
    asked = {(notice.table, notice.column) for notice in notices if notice.severity == "question"}
    latest = {table.place: table for table in tables}  # A table may be opened again once more is known about it.
    readings = [_reading(table, asked) for table in latest.values()]
    return Inspection(readings, grouped(notices), list(reversed(refusals.values())), result)


def _reading(table: InputTable, asked: set[tuple[str | None, str | None]]) -> TableReading:
    """Return how a table was read. `asked` holds the table and the header of each column that has a question."""
    fields, columns = {c: field for field, c in table.fields.items()}, []
    for c in table.columns:
        use = fields.get(c) or table.uses.get(c, "not read")
        field = use if use in table.schema.fields else None
        text = described(field) if field else use
        if c in table.rules and (steps := table.rules[c].cell_steps):
            text += f" ({', '.join(steps)})"
        if (table.place, table.header[c]) in asked:
            text += ": QUESTION"
        columns.append(ColumnReading(table.titles[c], field, text, table.samples(c, _SAMPLES)))
    profiles = [profile.name for profile in table.profiles]
    return TableReading(table.place, table.schema.key, profiles, table.size, dict(table.left_out), columns)


def _cut(text: str) -> str:
    """Return the text on one line, shortened to fit a column of the listing."""
    text = " ".join(text.split())
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 1]}…"
