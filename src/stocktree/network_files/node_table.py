"""A network with a node on each row."""

import json
import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from stocktree.errors import InputError, listing, located, warn
from stocktree.network_files.bill import read_bill
from stocktree.network_files.conversion import Converter, Figure, implied_period
from stocktree.network_files.draft import Draft, Sites, expected_stores
from stocktree.problem import fields as check
from stocktree.problem.node import NODE_FIELDS, SHORTAGE_FIELDS, Node
from stocktree.tables.cells import BLANKS
from stocktree.tables.headers import TableKind
from stocktree.tables.measures import Measure, split_cell
from stocktree.tables.names import Names
from stocktree.tables.options import ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.table import InputTable

_PARAMETERS = {"demand_mean": "mean", "demand_sd": "sd", "demand_low": "low", "demand_high": "high"}
NETWORK = TableKind("network", (*NODE_FIELDS, *_PARAMETERS, "distribution"), ("network", "nodes", "locations", "sites"))
_TEXT_FIELDS = ("name", "supplier", "distribution", "order_days")
_COMPOUND = re.compile(r"[\[{].*|.*[;|].*|[^#=:]+[:=] *[\d.]+", re.DOTALL)


class NodeTable:
    """Its figures become nodes once it is known how long a period is."""

    def __init__(self, source: Source, options: ReadOptions, bill: Source | None = None) -> None:
        table = self._table = InputTable(source, NETWORK, options)
        table.require("name", "lead_time", "holding_cost")
        if table.size > 1 and bill is None and "components" not in table.fields:
            table.require("supplier")
        with located(table.place):
            check.node_count(table.size)
        table.leave_out(table.other_columns)
        table.drop_totals(table.fields["name"], lambda _, rows: _is_in_tree(table, int(rows.argmax())))
        self._names = table.text_list("name")
        known = Names(self._names)
        self._suppliers = [
            known.find(text) or (None if text.casefold() in BLANKS else text) if text else None
            for text in table.text_list("supplier")
        ]
        known.report(table.place)
        self._rows = row_figures(table, [field for field in NETWORK.fields if field not in _TEXT_FIELDS])
        self._components = {} if bill is None else read_bill(bill, self._names, options)
        priced = [any(field in row for field in SHORTAGE_FIELDS) for row in self._rows]
        self.sites = Sites(self._names, expected_stores(self._names, self._suppliers, priced))
        self.settings: Mapping[str, Any] = {}

    def draft(self, period: str | None) -> Draft:
        table = self._table
        if period is None and (period := implied_period(self._rows)):
            warn(
                f"{table.place}: its figures count in {period}s, so a period is taken to be a {period}. Otherwise "
                "give --period."
            )
        converter, nodes, waiting = Converter(period), [], {}
        guessed: dict[str, list[str]] = {"poisson": [], "certain": []}
        unit_costs, order_days = self._unit_costs(), table.text_list("order_days")
        rows = zip(self._names, self._suppliers, table.text_list("distribution"), strict=True)
        for row, (name, supplier, text) in enumerate(rows):
            fields = converter.row(self._rows[row], unit_costs[row])
            family = "" if text.lower() in BLANKS else "_".join(re.split(r"[ -]+", text.lower()))
            if (days := order_days[row]).lower() not in BLANKS:
                fields["order_days"] = days
            if name in self._components:
                fields["components"] = self._components[name]
            with located(table.row_name(row)):
                if guess := _gather_demand(fields, family):
                    guessed[guess].append(name)
                if family and "demand" not in fields:
                    waiting[name] = family
                nodes.append(Node(name, supplier, **fields))
        converter.report(table.place)
        if guessed["poisson"]:
            warn(
                f"{table.place}: {listing(guessed['poisson'])} has a demand_mean alone, so its demand is taken as "
                "Poisson."
            )
        if guessed["certain"]:
            warn(
                f"{table.place}: the demand of {listing(guessed['certain'])} is a bare number, so it is taken as "
                "certain and gets no safety stock. If it varies, add a column demand_sd or distribution."
            )
        return Draft(table.place, tuple(nodes), {"period": period} if period else {}, waiting)

    def _unit_costs(self) -> list[Any]:
        """Each row's own, or else that of the nearest supplier that has one."""
        row_of, costs = {name: row for row, name in enumerate(self._names)}, []
        for row, figures in enumerate(self._rows):
            at: int | None = row if "holding_cost" in figures and figures["holding_cost"].measure.percent else None
            for _ in self._names:  # a cycle is refused later
                if at is None or ("unit_cost" in self._rows[at] and self._rows[at]["unit_cost"].value):
                    break
                at = row_of.get(self._suppliers[at] or "")
            found = None if at is None else self._rows[at].get("unit_cost")
            costs.append(found.value if found else None)
        return costs


def _gather_demand(fields: dict[str, Any], family: str) -> str | None:
    """Put the columns of a distribution together as `demand`. Gives the family, if it had to be guessed."""
    parameters = {short: fields.pop(field) for field, short in _PARAMETERS.items() if field in fields}
    if "demand" in fields and "mean" in parameters:
        raise InputError("it has both demand and demand_mean. Keep one.")
    if "demand" in fields and (family or parameters):
        parameters["mean"] = fields.pop("demand")
    if not parameters:
        return "certain" if fields.get("demand") and not isinstance(fields["demand"], dict) else None
    guess = "poisson" if not family and list(parameters) == ["mean"] else None
    fields["demand"] = {"distribution": family or guess, **parameters}
    return guess


def row_figures(table: InputTable, fields: list[str]) -> list[dict[str, Figure]]:
    """Each row's filled cells, by field: a number, a list such as 5;0;12, or JSON."""
    present = [field for field in fields if field in table.fields]
    compound = {
        text for field in present for text in table.texts(table.fields[field]).labels if _COMPOUND.fullmatch(text)
    }
    rows: list[dict[str, Figure]] = [{} for _ in range(table.size)]
    for field, numbers in table.number_fields(present, dict.fromkeys(compound, np.nan)).items():
        c = table.fields[field]
        general, own = table.measure(c), {text: split_cell(text)[1] for text in table.texts(c).labels}
        for row, (number, text) in enumerate(zip(numbers.tolist(), table.text_list(field), strict=True)):
            if text in compound:
                value = _compound_value(text, table, row, field)
            elif math.isnan(number):
                continue
            elif field == "in_transit":
                value = [number] if number else []
            else:  # under a percent sign, 95 and 0.95 mean the same
                value = number / 100 if general.percent and own[text] == Measure() and number >= 1 else number
            rows[row][field] = Figure(value, own[text].over(general), partial(table.cell, row, c), table.header[c])
    return rows


def _compound_value(text: str, table: InputTable, row: int, field: str) -> Any:
    try:
        if text[0] in "[{":
            return json.loads(text)
        parts = [re.fullmatch(r"(?:(.*)[:=])?(.*)", part, re.DOTALL).groups() for part in re.split("[;|]", text)]  # type: ignore[union-attr]
        if field == "components":
            return {key.strip() if key else value.strip(): float(value) if key else 1 for key, value in parts}
        if field in ("price_breaks", "lead_time") and parts[0][0]:
            pairs = [(float(key or ""), float(value)) for key, value in parts]
            if field == "price_breaks":
                return pairs
            values, probabilities = zip(*pairs, strict=True)
            return {"values": values, "probabilities": probabilities}
        return [float(part) for part in re.split("[;|]", text)]
    except (ValueError, RecursionError):
        raise InputError(
            f"{table.cell(row, table.fields[field])}: {text!r} cannot be read. Write a list like 5;0;12, or pairs "
            "like 100:4.5;500:4."
        ) from None


def _is_in_tree(table: InputTable, row: int) -> bool:
    suppliers = table.text_list("supplier")
    return bool(suppliers[row]) or table.text_list("name")[row] in suppliers or table.size == 1
