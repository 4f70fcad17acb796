"""Reading the table of lanes, which has a row for each vendor or for each route between two nodes."""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

from stocktree.errors import InputError, located
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.currencies import foreign_currencies
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import LANES
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable
from stocktree.io.tables.unread import report_unread_columns
from stocktree.model.lane import LANE_FIELDS, Lane

Lanes: TypeAlias = Source | Sequence[Lane]
_EVERY = (*BLANKS, "*", "all")


def read_lanes(source: Lanes, options: ReadOptions, item_units: dict[str, str]) -> list[Lane]:
    """Return the lanes in a table, or in a list of `Lane` objects or dictionaries.

    `item_units` gives the item table's units of weight and volume. Raise InputError if the trucks' units differ.
    """
    if isinstance(source, list | tuple):
        return [lane if isinstance(lane, Lane) else Lane.from_dict(lane) for lane in source]
    table = InputTable(source, LANES, options)  # type: ignore[arg-type]
    table.require()
    table.adopt("min_value", lambda column: column.shows_currency and "min" in column.title.casefold())
    report_unread_columns(table)
    for measure, theirs in item_units.items():
        if (ours := unit_of(table, f"truck_{measure}")) and theirs and ours != theirs:
            raise InputError(
                f"{table.place}: a truck's {measure} is in {ours}, but an item's in {theirs}. Give both in one unit."
            )
    figures = table.number_fields(LANE_FIELDS[2:])
    if len(figures) == 0:
        raise InputError(f"{table.place} has no terms. Add a column such as order_cost, min_value or truck_units.")
    for field in (field for field in figures if field != "min_fill"):
        for row in (row for row, text in enumerate(table.text_list(field)) if "%" in text):
            raise InputError(f"{table.cell(row, table.fields[field])}: {field} cannot be a share. Give an amount.")
    amounts = [field for field in ("min_value", "order_cost", "truck_cost") if field in figures]
    rates = [currency.rate if currency else 1.0 for currency in foreign_currencies(table, amounts)[1]]
    figures |= {field: figures[field] * rates for field in amounts}
    lanes = []
    for row, (name, to) in enumerate(zip(table.text_list("source"), table.text_list("to"), strict=True)):
        terms = {field: float(values[row]) for field, values in figures.items() if not math.isnan(values[row])}
        if terms.get("min_fill", 0) >= 10:  # The figure is a percentage.
            terms["min_fill"] /= 100
        with located(table.row_name(row)):
            lanes.append(Lane.from_dict({"source": name, "to": None if to.casefold() in _EVERY else to, **terms}))
    return lanes


def unit_of(table: InputTable, field: str) -> str:
    """Return the unit, such as "kg", that the field's header gives in brackets or as its last word, or ""."""
    title = table.title(field).casefold().replace("³", "3") if field in table.fields else ""
    found = re.search(r"[(\[](.+)[)\]]|[ _](kg|g|t|lb|m3|l)s?$", title)
    return (found[1] or found[2]).strip().removesuffix("s") if found else ""
