"""Reading tables that have rows for the nodes of a known network, such as a user's own levels."""

from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing, located
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.schema import LEVELS
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import NOT_NEEDED
from stocktree.model.network import Network, require_network, timeline_of
from stocktree.notices import notify

_LEVEL_FIELDS = ("order_up_to", "local_level", "level")


def read_levels(source: Source, network: Network, *, options: ReadOptions = DEFAULTS) -> dict[str, Any]:
    """Read your own order-up-to levels from a table, in the form that `price_levels` takes.

    Args:
        source: A table with the column `name`, and either `order_up_to` or `local_level`. It may also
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
    table = KeyedTable(source, LEVELS, options, [node.name for node in network])
    table.set_aside([c for c in table.other_columns if table.header[c] == "date"], NOT_NEEDED)
    field = next((field for field in _LEVEL_FIELDS if field in table.fields), "order_up_to")
    table.require("name", field)
    table.drop_total_rows("name")
    table.labelled(table.fields["name"], "location")  # This refuses an empty name.
    table.split_rows()
    if field == "level":
        title = table.header[table.fields[field]]
        message = (
            f"{table.place}: {title!r} is read as echelon levels. "
            f"If they are local, give --column 'local_level={title}'."
        )
        notify("levels-read-as-echelon", message, table=table.place, column=title)
    names, listed_nodes = table.nodes, table.rows_by_node(None)
    if missing := [node.name for node in network if node.name not in listed_nodes]:
        raise InputError(f"{table.place} has no row for {listing(missing)}. Give every node one.")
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


def _periods(table: KeyedTable, network: Network) -> Array:
    """Return each row's period number from 1, converting dates. Without a period column, every row is period 1."""
    if "period" not in table.fields:
        return np.ones(table.size)
    if not table.summaries[table.fields["period"]].holds_dates:
        return table.number_fields(["period"])["period"]
    dates = table.dates(strict=True)
    with located(table.place):
        return np.array([timeline_of(network).number(date or 0) for date in dates])
