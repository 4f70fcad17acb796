"""Tables with rows for the nodes of a known network, such as a user's own levels."""

import datetime
from typing import Any

import numpy as np

from stocktree.base.aliases import Array
from stocktree.errors import InputError, listing, located, suggestion, warn
from stocktree.problem.network import Network, require_network, timeline_of
from stocktree.tables.cells import BLANKS
from stocktree.tables.dates import dates_in_numbers, parse_dates, without_time
from stocktree.tables.headers import TableKind
from stocktree.tables.names import Names
from stocktree.tables.options import DEFAULTS, ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.table import InputTable

_LEVEL_FIELDS = ("order_up_to", "local_level", "level")
LEVELS = TableKind("levels", ("name", "period", *_LEVEL_FIELDS, "reorder_point", "safety_stock"), ("levels", "level"))


def read_levels(source: Source, network: Network, *, options: ReadOptions = DEFAULTS) -> dict[str, Any]:
    """Read your own levels, for `price_levels`.

    Args:
        source: A file or DataFrame with `name`, and `order_up_to` or `local_level`; perhaps `period` and the
            root's `reorder_point`.
        network: Every node of it needs a row.
        options: Settles what is ambiguous in a file.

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
        warn(
            f"{table.place}: {title!r} is read as echelon levels. "
            f"If they are local, give --column 'local_level={title}'."
        )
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
    below = [name for name, own in rows.items() if network[name].supplier and has_own_point[own].any()]
    if below and field != "local_level":
        warn(f"{table.place}: only the root has a reorder point, so those of {listing(below)} are not used.")
    return {
        "levels": {name: columns[field][own].tolist() for name, own in rows.items()},
        "local": field == "local_level",
        "reorder_point": None if np.isnan(at_root).all() else at_root.tolist(),
    }


def _periods(table: InputTable, network: Network) -> Array:
    if "period" not in table.fields:
        return np.ones(table.size)
    if not table.profiles[table.fields["period"]].holds_dates:
        return table.number_fields(["period"])["period"]
    dates = dates_in(table, "period")
    with located(table.place):
        return np.array([timeline_of(network).number(date or 0) for date in dates])


def dates_in(table: InputTable, field: str) -> list[datetime.date | None]:
    c, texts = table.fields[field], [without_time(text) for text in table.text_list(field)]
    rows = [row for row, text in enumerate(texts) if text.casefold() not in BLANKS]
    filled = [texts[row] for row in rows]
    if filled and all(text.isdecimal() for text in filled):
        filled = dates_in_numbers(list(map(int, filled)), serials=True) or filled
    parsed = parse_dates(filled, lambda i: table.cell(rows[i], c), table.options.date_order)
    dates = dict(zip(rows, parsed, strict=True))
    return [dates.get(row) for row in range(table.size)]


def node_of_each_row(table: InputTable, names: list[str], *, optional: bool = False) -> list[str]:
    known, found = Names(names), []
    for row, text in enumerate(table.text_list("name")):
        name = known.find(text) if text else None
        if name is None and (text or not optional):
            raise InputError(
                f"{table.cell(row, table.fields['name'])}: unknown node {text!r}. {suggestion(text, names)}"
            )
        found.append(name or "")
    known.report(table.place)
    return found


def _every_node(table: InputTable, network: Network) -> list[str]:
    table.drop_totals(table.fields["name"], lambda text, _: text in network)
    names = node_of_each_row(table, [node.name for node in network])
    listed = set(names)
    missing = [node.name for node in network if node.name not in listed]
    if missing:
        raise InputError(f"{table.place} has no row for {listing(missing)}. Give every node one.")
    return names
