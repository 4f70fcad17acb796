"""Reading tables that have rows for the nodes of a known network, such as a user's own levels."""

import calendar
import datetime
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing, located, suggestion
from stocktree.io.calendars.clock import local_times, states_zone
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.dates import dates_in_numbers, is_readable, parse_dates, states_months, without_time
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.schema import LEVELS
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable, RowFaults, in_use
from stocktree.model.network import Network, require_network, timeline_of
from stocktree.notices import notify

_LEVEL_FIELDS = ("order_up_to", "local_level", "level")
_NO_YEAR = 1901
"""Dates up to this year are placeholders, which business systems write where there is no date."""


def read_levels(source: Source, network: Network, *, options: ReadOptions = DEFAULTS) -> dict[str, Any]:
    """Read your own order-up-to levels from a table, in the form that `price_levels` takes.

    Args:
        source: A file or DataFrame with the column `name`, and either `order_up_to` or `local_level`. It may also
            have `period`, and a `reorder_point` for the root.
        network: The network that the levels are for. Each of its nodes needs a row.
        options: How to read whatever is ambiguous in the file.

    Returns:
        The arguments `levels`, `local` and `reorder_point`, to be passed with `**`.

    Raises:
        InputError: If the table is unreadable or wrong, or lacks a node.

    Example:
        >>> import pandas as pd
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.read_levels(pd.DataFrame({"name": ["Shop"], "order_up_to": [15]}), st.Network([shop]))
        {'levels': {'Shop': [15.0]}, 'local': False, 'reorder_point': None}
    """
    require_network(network)
    table = InputTable(source, LEVELS, options, [node.name for node in network])
    table.set_aside(c for c in table.other_columns if table.header[c] == "date")
    field = next((field for field in _LEVEL_FIELDS if field in table.fields), "order_up_to")
    table.require("name", field)
    table.leave_out(table.other_columns)
    if field == "level":
        title = table.header[table.fields[field]]
        message = (
            f"{table.place}: {title!r} is read as echelon levels. "
            f"If they are local, give --column 'local_level={title}'."
        )
        notify("levels-read-as-echelon", message, table=table.place, column=title)
    names = _every_node(table, network)
    columns = table.number_fields([field, "reorder_point"], {"none": -np.inf, "all": np.inf})
    periods = _periods(table, network)
    rows: dict[str, list[int]] = {}
    for row in np.argsort(periods, kind="stable").tolist():
        rows.setdefault(names[row], []).append(row)
        if periods[row] != len(rows[names[row]]):
            raise InputError(
                f"{table.row_name(row)}: {names[row]!r} repeats or skips a period. List each once, from 1."
            )
        if np.isnan(columns[field][row]):
            raise InputError(f"{table.cell(row, table.fields[field])}: the level is empty. Give a number, none or all.")
    reorder = columns.get("reorder_point", np.full(table.size, np.nan))
    at_root = reorder[rows[network.root.name]]
    has_own_point = reorder < columns[field] - 1.5 * network.unit
    below = [name for name, listed in rows.items() if network[name].supplier and has_own_point[listed].any()]
    if below and field != "local_level":
        message = f"{table.place}: only the root has a reorder point, so those of {listing(below)} are not used."
        notify("reorder-points-ignored", message, table=table.place, column=table.title("reorder_point"))
    return {
        "levels": {name: columns[field][listed].tolist() for name, listed in rows.items()},
        "local": field == "local_level",
        "reorder_point": None if np.isnan(at_root).all() else at_root.tolist(),
    }


def _periods(table: InputTable, network: Network) -> Array:
    """Return each row's period number from 1, converting dates. Without a period column, every row is period 1."""
    if "period" not in table.fields:
        return np.ones(table.size)
    if not table.profiles[table.fields["period"]].holds_dates:
        return table.number_fields(["period"])["period"]
    dates = dates_in(table, "period")
    with located(table.place):
        return np.array([timeline_of(network).number(date or 0) for date in dates])


def dates_in(table: InputTable, field: str, faults: RowFaults | None = None) -> list[datetime.date | None]:
    """Return the date in each row of a field's column, or None where the cell is empty or holds a placeholder.

    A cell that is not a date raises InputError. If `faults` is given, the error is recorded there instead, and the cell
    counts as empty.
    """
    if field not in table.fields:
        return [None] * table.size
    c = table.fields[field]
    codes, labels = in_use(table.texts(c))
    texts = {code: without_time(text) for code, text in enumerate(labels)}
    texts = {code: text for code, text in texts.items() if text.casefold() not in BLANKS and text.strip("0-./")}
    if texts and all(text.isdecimal() for text in texts.values()):
        spelled = dates_in_numbers(list(map(int, texts.values())), serials=True)
        texts = dict(zip(texts, spelled or texts.values(), strict=True))
    if faults is not None and (bad := [code for code, text in texts.items() if not is_readable(text)]):
        for row in np.flatnonzero(np.isin(codes, bad)).tolist():
            text = labels[codes[row]]
            faults.setdefault(
                row, InputError(f"{table.cell(row, c)}: {text!r} is not a date. Write it like 2025-03-31.")
            )
            texts.pop(codes[row], None)

    def cell(place: int) -> str:
        return table.cell(int((codes == list(texts)[place]).argmax()), c)

    dates = dict(zip(texts, parse_dates(list(texts.values()), cell, table.options.date_order), strict=True))
    dates = {code: date for code, date in dates.items() if date.year > _NO_YEAR}
    if field == "expiry":  # An expiry that gives only a month means the end of that month.
        dates |= {code: _months_end(date) for code, date in dates.items() if states_months([texts[code]])}
    if table.options.timezone and (zoned := [code for code in dates if states_zone(labels[code])]):
        days = np.array([dates[code] for code in zoned], "datetime64[D]").astype(np.int64)
        local = local_times(labels[zoned].tolist(), days, table.options.timezone, cell)[0]
        dates.update(zip(zoned, local.astype("datetime64[D]").tolist(), strict=True))
    return list(map(dates.get, codes.tolist()))


def _months_end(date: datetime.date) -> datetime.date:
    """Return the last day of the date's month."""
    return date.replace(day=calendar.monthrange(date.year, date.month)[1])


def unknown_node(table: InputTable, row: int, text: str, nodes: Names) -> InputError:
    """Return the InputError for a row that names an unknown node, with a suggestion of what was meant."""
    c = table.fields["name"]
    holds_nodes = table.profiles[c].count_of(nodes)
    other = "" if holds_nodes else f" If it holds no nodes, give --column 'ignore={table.header[c]}'."
    return InputError(f"{table.cell(row, c)}: unknown node {text!r}. {suggestion(text, nodes.index)}{other}")


def _every_node(table: InputTable, network: Network) -> list[str]:
    """Return each row's node name as the network spells it, after dropping rows of totals from the table.

    Raise InputError if a row names an unknown node, or if a node of the network has no row.
    """
    table.drop_totals(table.fields["name"], lambda text, _: text in network)
    known, names = Names(node.name for node in network), []
    for row, text in enumerate(table.text_list("name")):
        if not known.knows(text):
            raise unknown_node(table, row, text, known)
        names.append(known.find(text) or text)
    known.report(table.place)
    listed = set(names)
    if missing := [node.name for node in network if node.name not in listed]:
        raise InputError(f"{table.place} has no row for {listing(missing)}. Give every node one.")
    return names
