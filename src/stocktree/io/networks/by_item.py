"""Reading tables that have rows by item, and perhaps by node. A bad row stops only the item that it is for."""

import difflib
import re

import numpy as np

from stocktree.errors import listing
from stocktree.io.networks.by_node import unknown_node
from stocktree.io.tables.cases import adopt_units
from stocktree.io.tables.cells import is_total
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.names import Names
from stocktree.io.tables.table import InputTable, RowFaults, in_use
from stocktree.notices import notify


def find_items_and_nodes(table: InputTable, items: Names) -> None:
    """Decide which columns of the table hold the item and the node, and record them in `table.fields`.

    Rows of totals, rows without an item and rows for locations outside the network are dropped from the table.
    """
    table.set_aside(
        c for c in table.other_columns if re.fullmatch(r"(ship)?from\w*|source", normal_form(table.header[c]))
    )
    table.adopt_names("name", table.names)
    if "uom" in table.kind.fields:
        adopt_units(table)
    is_vague = normal_form(table.title("name")) in ("name", "id", "code") and "name" not in table.named
    vague = table.fields.pop("name") if is_vague and not _may_hold_nodes(table) else None
    table.adopt_names("item", items)
    if vague is not None and "item" not in table.fields:
        table.fields["name"] = vague
    elif vague is not None and vague in table.other_columns:  # The column holds the item's description.
        table.set_aside([vague])
        if "description" in table.kind.fields:
            table.fields.setdefault("description", vague)
    if "name" in table.fields:
        table.drop_totals(table.fields["name"], lambda text, _: table.names.knows(text))
    if "item" in table.fields:
        table.drop_totals(table.fields["item"], lambda text, _: items.knows(text) or not is_total(text.split()[-1]))
        table.drop_rows_without_item()
    if "name" in table.fields:
        _drop_other_places(table)


def nodes_by_row(table: InputTable, faults: RowFaults) -> list[str]:
    """Return the node name of each row, or "" where the cell is empty or the node is unknown.

    The error for an unknown node is added to `faults`.
    """
    texts = table.text_list("name")
    found = {text: table.names.find(text) or "" for text in set(texts)}
    table.names.report(table.place)
    for row, text in enumerate(texts):
        if text and not found[text]:
            faults.setdefault(row, unknown_node(table, row, text, table.names))
    return [found[text] for text in texts]


def rows_by_item(table: InputTable, items: Names, *, apart: bool = False) -> dict[str, list[int]]:
    """Return the row numbers of each item, keyed by the item's spelling in `items` if it is known there.

    Without an item column, all rows are under "". With `apart`, two spellings that both occur in this table, such as 7
    and 007, stay separate items.
    """
    by_spelling: dict[str, list[int]] = {}
    for row, text in enumerate(table.text_list("item")):
        by_spelling.setdefault(text, []).append(row)
    rows: dict[str, list[int]] = {}
    for text, listed in by_spelling.items():
        name = items.find(text) if text else None
        rows.setdefault(text if name is None or (apart and name in by_spelling) else name, []).extend(listed)
    items.report(table.place)
    return rows


def raise_first(faults: RowFaults, rows: list[int]) -> None:
    """Raise the error that `faults` holds for the first of these rows that has one."""
    for row in rows:
        if row in faults:
            raise faults[row]


def _may_hold_nodes(table: InputTable) -> bool:
    """Return whether the table's name column contains a known node, or holds only misspelt node names."""
    column = table.profiles[table.fields["name"]]
    labels = in_use(table.texts(table.fields["name"])).labels
    return bool(column.count_of(table.names)) or all(_is_misspelt(label, table.names) for label in labels if label)


def _is_misspelt(text: str, nodes: Names) -> bool:
    """Return whether the text is close to a node's name. "Store 12" and "Store 1" differ only in digits, so are not."""
    near = difflib.get_close_matches(text.casefold(), [name.casefold() for name in nodes.index], 1, 0.75)
    return bool(near) and re.sub(r"\d", "", near[0]) != re.sub(r"\d", "", text.casefold())


def _drop_other_places(table: InputTable) -> None:
    """Drop the rows for locations that are not in the network, with a notice. Raise InputError if all rows are.

    A row whose location looks like a misspelt node is kept, so that its item is later refused with an error.
    """
    c, nodes = table.fields["name"], table.names
    codes, labels = in_use(table.texts(c))
    is_other = np.array([bool(label) and not nodes.knows(label) and not _is_misspelt(label, nodes) for label in labels])
    other = is_other[codes]
    if other.all():
        raise unknown_node(table, 0, labels[codes[0]], nodes)
    if other.any():
        message = (
            f"{table.cell(int(other.argmax()), c)}: {listing(labels[is_other])} not in the network, so "
            f"{other.sum():,} rows were left out."
        )
        notify("location-not-in-network", message, table=table.place, column=table.header[c])
        table.keep(~other)
