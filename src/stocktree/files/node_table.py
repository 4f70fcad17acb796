"""A network with a node on each row."""

import json
import math
import re
from typing import Any

import numpy as np

from stocktree.errors import InputError, listing, located, warn
from stocktree.files.cells import BLANKS
from stocktree.files.draft import Draft
from stocktree.files.headers import Kind
from stocktree.files.names import Names
from stocktree.files.options import ReadOptions
from stocktree.files.sheets import Source
from stocktree.files.table import InputTable
from stocktree.problem.node import NODE_FIELDS, Node

_PARAMETERS = {"demand_mean": "mean", "demand_sd": "sd", "demand_low": "low", "demand_high": "high"}
NETWORK = Kind("network", (*NODE_FIELDS, *_PARAMETERS, "distribution"), ("network", "nodes", "locations", "sites"))
_COMPOUND = re.compile(r"[\[{].*|.*[;|].*", re.DOTALL)


def read_node_table(source: Source, options: ReadOptions) -> Draft:
    table = InputTable(source, NETWORK, options)
    table.require("name", "lead_time", "holding_cost", *(["supplier"] if table.size > 1 else []))
    table.leave_out(table.other_columns)
    table.drop_totals(table.fields["name"], lambda _, rows: _is_in_tree(table, int(rows.argmax())))
    names = table.text_list("name")
    known = Names(names)
    suppliers = [
        known.find(text) or (None if text.casefold() in BLANKS else text) if text else None
        for text in table.text_list("supplier")
    ]
    known.report(table.place)
    families = ["_".join(re.split(r"[ -]+", text.lower())) for text in table.text_list("distribution")]

    nodes, assumed, waiting = [], [], {}
    rows = row_values(table, [field for field in NETWORK.fields if field not in ("name", "supplier", "distribution")])
    for row, (name, supplier, family, fields) in enumerate(zip(names, suppliers, families, rows, strict=True)):
        parameters = {short: fields.pop(field) for field, short in _PARAMETERS.items() if field in fields}
        family = "" if family in BLANKS else family
        with located(table.row_name(row)):
            if "demand" in fields and "mean" in parameters:
                raise InputError("it has both demand and demand_mean. Keep one.")
            if "demand" in fields and (family or parameters):
                parameters["mean"] = fields.pop("demand")
            if not family and list(parameters) == ["mean"]:
                family = "poisson"
                assumed.append(name)
            if parameters:
                fields["demand"] = {"distribution": family or None, **parameters}
            elif family:
                waiting[name] = family
            nodes.append(Node(name, supplier, **fields))
    if assumed:
        warn(f"{table.place}: {listing(assumed)} has a demand_mean alone, so its demand is taken as Poisson.")
    return Draft(table.place, tuple(nodes), {}, waiting)


def row_values(table: InputTable, fields: list[str]) -> list[dict[str, Any]]:
    """Each row's filled cells, by field: a number, a list such as 5;0;12, or JSON."""
    present = [field for field in fields if field in table.fields]
    compound = {
        text for field in present for text in table.texts(table.fields[field]).labels if _COMPOUND.fullmatch(text)
    }
    rows: list[dict[str, Any]] = [{} for _ in range(table.size)]
    for field, numbers in table.number_fields(present, dict.fromkeys(compound, np.nan)).items():
        for row, (number, text) in enumerate(zip(numbers.tolist(), table.text_list(field), strict=True)):
            if text in compound:
                rows[row][field] = _compound_value(text, table, row, field)
            elif field == "in_transit" and not math.isnan(number):
                rows[row][field] = [number] if number else []
            elif not math.isnan(number):
                rows[row][field] = number
    return rows


def _compound_value(text: str, table: InputTable, row: int, field: str) -> Any:
    try:
        return json.loads(text) if text[0] in "[{" else [float(part) for part in re.split("[;|]", text)]
    except (ValueError, RecursionError):
        raise InputError(
            f"{table.cell(row, table.fields[field])}: {text!r} cannot be read. Write a list like 5;0;12."
        ) from None


def _is_in_tree(table: InputTable, row: int) -> bool:
    suppliers = table.text_list("supplier")
    return bool(suppliers[row]) or table.text_list("name")[row] in suppliers or table.size == 1
