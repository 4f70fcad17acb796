"""Reading a supply chain from a table of stages and a table of the arcs between them."""

import math
import re
from typing import Any

from stocktree._support.text import counted
from stocktree.errors import InputError, listing, suggestion
from stocktree.io.networks.conversion import Figure
from stocktree.io.networks.figures import row_figures
from stocktree.io.tables.cells import BLANKS, as_flag
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.currencies import foreign_currencies
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import ARCS, STAGES
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.suspicions import is_descriptive
from stocktree.io.tables.table import InputTable
from stocktree.placement.stage import STAGE_FIELDS, Stage

_FIGURES = [field for field in STAGE_FIELDS if field not in ("name", "suppliers", "holds_stock")]
_IN_PERIODS = [field for field in _FIGURES if field not in ("cost_added", "service_level")]
_LAYOUT = re.compile(r"[xy]( ?position)?|(rel ?)?depth|layer|tier|(stage ?)?classification|category|colou?r|label")
"""The headers of columns that only arrange or group the stages in a drawing."""


def stages_in_tables(stages: Source, arcs: Source, options: ReadOptions) -> list[dict[str, Any]]:
    """Return the stages of the two tables as the list that `SupplyChain.from_dict` takes."""
    stage_table, arc_table = InputTable(stages, STAGES, options), InputTable(arcs, ARCS, options)
    for table in (stage_table, arc_table):
        table.require()
        _report_unread_columns(table)
    linked = Names([*arc_table.text_list("source"), *arc_table.text_list("to")])
    stage_table.drop_totals(stage_table.fields["name"], lambda text, _: linked.knows(text))
    by_name = _stages_by_name(stage_table)
    _add_suppliers(arc_table, by_name)
    _report_cost_header(stage_table)
    return list(by_name.values())


def _report_unread_columns(table: InputTable) -> None:
    """Ask about each unread column that has any cell, unless its header shows that it only describes the stages."""
    absent = [field for field in table.schema.fields if field not in table.fields]
    table.refuse_misspellings(absent)
    for c in filter(table.filled_anywhere, table.other_columns):
        title = table.titles[c]
        if not (is_descriptive(title) or _LAYOUT.fullmatch(words_of(title).strip())):
            message = (
                f"{title!r} is not read, but could change the placement. It has {listing(table.samples(c, 4))}. "
                f"Name its field with --column 'FIELD={title}', or give --column 'ignore={title}'."
            )
            table.ask("column-may-matter", message, [table.ignore_answer(c)], c=c)


def _stages_by_name(table: InputTable) -> dict[str, dict[str, Any]]:
    """Return the checked fields of each row's stage, with fractional lead times rounded up."""
    codes, labels = table.labelled(table.fields["name"], "stage's name")
    rows, currencies = row_figures(table, _FIGURES), foreign_currencies(table, ["cost_added"])[1]
    _check_units(table, rows)
    _report_empty_cells(table, rows, "cost_added", 0)
    stages: dict[str, dict[str, Any]] = {}
    rounded = []
    for row, (name, flag) in enumerate(zip(labels[codes], table.text_list("holds_stock"), strict=True)):
        if name in stages:
            raise InputError(
                f"{table.cell(row, table.fields['name'])}: {name!r} is listed twice. Rename or remove one."
            )
        fields = {"name": name, "lead_time": None} | {field: figure.value for field, figure in rows[row].items()}
        if isinstance(time := fields["lead_time"], float) and time > 0 and time % 1 > 0:
            fields["lead_time"] = math.ceil(time)
            rounded.append(name)
        if (currency := currencies[row]) and isinstance(fields.get("cost_added"), float):
            fields["cost_added"] *= currency.rate
        if flag.casefold() not in BLANKS:
            fields["holds_stock"] = flag if as_flag(flag) is None else as_flag(flag)
        # Spreadsheets often have 0 where these do not apply.
        fields = {key: value for key, value in fields.items() if value or key not in ("service_level", "review_period")}
        stages[name] = _checked(table, row, fields)
    if rounded:
        message = f"the lead times of {listing(rounded)} were rounded up to whole periods. Shorter periods lose less."
        table.notify("lead-time-rounded-up", message, c=table.fields["lead_time"])
    return stages


def _check_units(table: InputTable, rows: list[dict[str, Figure]]) -> None:
    """Raise InputError for a misplaced percentage, or unless all times and demands count in one unit of time."""
    stated: dict[str, Figure] = {}
    for field, figure in (pair for row in rows for pair in row.items()):
        if figure.measure.percent and field != "service_level":
            raise InputError(f"{figure.cell()}: {field} cannot be a percentage. Give an amount.")
        if field in _IN_PERIODS and figure.measure.time not in (None, "period"):
            stated.setdefault(str(figure.measure.time), figure)
    if len(stated) > 1:
        (unit, first), (other, second), *_ = stated.items()
        raise InputError(
            f"{second.cell()} counts in {other}s, but {first.cell().removeprefix(f'{table.place}, ')} in {unit}s. "
            "Give all times and demands in one unit."
        )
    for field in _IN_PERIODS:
        given = [row[field] for row in rows if field in row and row[field].value]
        plain, with_unit = ([x for x in given if bool(x.measure.time) == has_unit] for has_unit in (False, True))
        if plain and with_unit:
            raise InputError(
                f"{with_unit[0].cell()} counts in {with_unit[0].measure.time}s, but "
                f"{plain[0].cell().removeprefix(f'{table.place}, ')} has no unit. Give all times and demands in one "
                "unit, and state it in every row or in none."
            )
    for unit, figure in stated.items():
        if any("lead_time" in row and row["lead_time"].value and not row["lead_time"].measure.time for row in rows):
            table.notify(
                "period-inferred", f"{figure.title!r} counts in {unit}s, so the lead times are read as {unit}s."
            )


def _report_cost_header(table: InputTable) -> None:
    """Issue a notice if the header of `cost_added` could also stand for a cost that includes the inputs."""
    title = table.titles[c := table.fields["cost_added"]]
    if not re.search("add|stage", title.casefold()):
        message = (
            f"{title!r} is read as the cost that each stage adds. If it includes the cost of the stage's inputs, "
            "subtract that, or it counts twice. Otherwise name the column cost_added."
        )
        table.notify("cost-read-as-added", message, c=c)


def _report_empty_cells(table: InputTable, rows: list[dict[str, Figure]], field: str, default: int) -> None:
    """Issue a notice if the field has a column, but some rows have no figure in it and so get the default."""
    if field in table.fields and (empty := [row for row, figures in enumerate(rows) if field not in figures]):
        others = f", as in {counted(len(empty) - 1, 'other row')}" if len(empty) > 1 else ""
        message = f"there is no figure, so {default} is used{others}. Fill in any that differs."
        table.notify("empty-cell-defaulted", message, row=empty[0], c=table.fields[field])


def _checked(table: InputTable, row: int, fields: dict[str, Any]) -> dict[str, Any]:
    """Return a row's fields once they make a valid stage. An error names the cell of the first field it mentions."""
    try:
        return Stage(**fields).to_dict()
    except InputError as error:
        words = re.findall(r"\w+", str(error).removeprefix(f"stage {fields['name']!r}"))
        c = next((table.fields[word] for word in words if word in table.fields), None)
        raise InputError(f"{table.row_name(row) if c is None else table.cell(row, c)}: {error}") from None


def _add_suppliers(table: InputTable, stages: dict[str, dict[str, Any]]) -> None:
    """Enter each row of the table of arcs among its customer's suppliers, in place."""
    names, ends = Names(stages), {field: table.text_list(field) for field in ("source", "to")}

    def stage_at(row: int, field: str) -> str:
        if name := names.find(text := ends[field][row]):
            return name
        fault = f"{text!r} is not a stage. {suggestion(text, stages)}" if text else "the stage is empty. Fill it in."
        raise InputError(f"{table.cell(row, table.fields[field])}: {fault}")

    rows = row_figures(table, ["units_needed"])
    _report_empty_cells(table, rows, "units_needed", 1)
    for row, figures in enumerate(rows):
        supplier, customer, units = stage_at(row, "source"), stage_at(row, "to"), figures.get("units_needed")
        suppliers = stages[customer].setdefault("suppliers", {})
        if supplier in suppliers:
            raise InputError(
                f"{table.row_name(row)}: the arc from {supplier!r} to {customer!r} is listed twice. Keep one row, with "
                "all the units."
            )
        if units and not (isinstance(units.value, float) and units.value > 0):
            raise InputError(f"{units.cell()}: the units must be a number above 0. Correct them, or remove the row.")
        suppliers[supplier] = units.value if units else 1.0
    names.report(table.place)
