"""Reading the figures in a table's rows, each with the unit that its cell or its column states."""

import json
import math
import re
from functools import partial
from typing import Any

import numpy as np

from stocktree.errors import InputError
from stocktree.io.networks.conversion import Figure
from stocktree.io.tables.measures import Measure, as_unit, split_cell
from stocktree.io.tables.table import InputTable, RowFaults
from stocktree.notices import notify

_COMPOUND = re.compile(r"[\[{].*|.*[;|].*|[^#=:]+[:=] *[\d.]+", re.DOTALL)


def row_figures(table: InputTable, fields: list[str], faults: RowFaults | None = None) -> list[dict[str, Figure]]:
    """Return, for each row, a `Figure` for every one of the fields whose cell is filled.

    A cell may hold a number, a list such as 5;0;12, pairs such as 100:4.5, or JSON. Any other cell raises InputError.
    If `faults` is given, the error is recorded there instead, and the cell counts as empty.
    """
    present = [field for field in fields if field in table.fields and field != "lead_time_unit"]
    lead_time_units = table.text_list("lead_time_unit")
    columns = [table.fields[field] for field in present]
    compound = {text for c in columns for text in table.texts(c).labels if _COMPOUND.fullmatch(text)}
    numbers = table.numbers(columns, dict.fromkeys(compound, np.nan), strict=faults is None)
    rows: list[dict[str, Figure]] = [{} for _ in range(table.size)]
    for field, c, values in zip(present, columns, numbers, strict=True):
        general, cell_units = table.measure(c), {text: split_cell(text)[1] for text in table.texts(c).labels}
        for row, (number, text) in enumerate(zip(values.tolist(), table.text_list(field), strict=True)):
            try:
                takes_row_unit = field in ("lead_time", "lead_time_sd") or (
                    field == "express_lead_time" and not table.measure(c).time
                )
                if takes_row_unit and text and lead_time_units[row]:
                    general = _unit_of_time(table, row, lead_time_units[row])
                elif takes_row_unit:
                    general = table.measure(c) if "lead_time_unit" in table.fields else general
                if text in compound:
                    value = _compound_value(text, table, row, field)
                elif math.isnan(number):
                    continue
                elif math.isinf(number) and faults is not None:
                    raise table.not_a_number(row, c)
                elif field == "in_transit":
                    value = [number] if number else []
                else:  # In a column of percentages, 95 and 0.95 mean the same.
                    is_percentage = general.percent and cell_units[text] == Measure() and number >= 1
                    value = number / 100 if is_percentage else number
            except InputError as error:
                if faults is None:
                    raise
                faults.setdefault(row, error)
                continue
            rows[row][field] = Figure(
                value, cell_units[text].over(general), partial(table.cell, row, c), table.header[c]
            )
    return rows


def _unit_of_time(table: InputTable, row: int, text: str) -> Measure:
    """Return the unit of time that a row's cell for the unit of its lead time states, or raise InputError."""
    unit, c = as_unit(text), table.fields["lead_time_unit"]
    if unit is None or unit.time is None:
        answers = [
            table.rule_answer(c, {"map": {text: time}}, f"It means {time}.") for time in ("days", "weeks", "months")
        ]
        raise InputError(
            f"{table.cell(row, c)}: {text!r} is no unit of time. Give days, weeks or months.", answers=answers
        )
    return unit


def leave_bare_limits_unread(table: InputTable, *, only_as_a_pair: bool = False) -> None:
    """Stop reading columns as shipment limits if they are headed just "Min" or "Max", or hold money.

    In an ERP system, "Min" and "Max" are stock levels. With `only_as_a_pair`, one of them alone is still read as a
    shipment limit, and a notice asks about it. A minimum in money becomes `min_value` if the table has that field.
    `table.fields` is changed in place.
    """
    fields = [field for field in ("min_shipment", "max_shipment") if field in table.fields and field not in table.named]
    bare = [field for field in fields if table.summaries[table.fields[field]].is_bare_limit]
    for field in fields:
        if bare == [field] and only_as_a_pair:
            c, on_stock = table.fields[field], f"{field[:3]}_stock"
            message = f"{table.title(field)!r} is read as a limit on each shipment, but may be one on the stock."
            answers = [table.field_answer(c, on_stock), table.field_answer(c, field), table.ignore_answer(c)]
            table.ask("limit-read-as-shipment", message, answers, c=c)
        elif field in bare or table.summaries[table.fields[field]].shows_currency:
            del table.fields[field]
        for c in (c for c in table.fitting(field) if table.summaries[c].shows_currency):
            if field == "min_shipment" and "min_value" in table.schema.fields:
                table.fields.setdefault("min_value", c)
            else:
                table.set_aside([c], "not read, because it holds money")
                message = f"{table.place}: {table.header[c]!r} holds money and not a quantity, so it limits no order."
                notify("limit-in-money", message, table=table.place, column=table.header[c])


def _compound_value(text: str, table: InputTable, row: int, field: str) -> Any:
    """Parse a cell that holds JSON, a list such as 5;0;12, or pairs such as 100:4.5, into the field's value."""
    try:
        if text[0] in "[{":
            return json.loads(text)
        parts = re.split("[;|]", text)
        keyed = [re.findall(r"(?:(.*)[:=])?(.*)", part, re.DOTALL)[0] for part in parts]
        if field == "components":
            return {key.strip() if key else value.strip(): float(value) if key else 1 for key, value in keyed}
        if field in ("price_breaks", "lead_time") and keyed[0][0]:
            pairs = [(float(key), float(value)) for key, value in keyed]
            if field == "price_breaks":
                return pairs
            values, probabilities = zip(*pairs, strict=True)
            return {"values": values, "probabilities": probabilities}
        return list(map(float, parts))
    except (ValueError, RecursionError):
        raise InputError(
            f"{table.cell(row, table.fields[field])}: {text!r} cannot be read. Write a list like 5;0;12, or pairs "
            "like 100:4.5;500:4."
        ) from None
