"""Costs and lead times that differ by item."""

from dataclasses import replace
from typing import Any

from stocktree.errors import listing, located, warn
from stocktree.network_files.by_node import node_of_each_row
from stocktree.network_files.conversion import Converter
from stocktree.network_files.draft import Draft
from stocktree.network_files.node_table import row_figures
from stocktree.problem.node import RULE_FIELDS, SHORTAGE_FIELDS
from stocktree.tables.headers import TableKind
from stocktree.tables.names import Names
from stocktree.tables.options import ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.table import InputTable

_FIELDS = ["lead_time", "holding_cost", "unit_cost", "setup_cost", *SHORTAGE_FIELDS, "on_hand", "in_transit"]
_FIELDS += ["lead_time_sd", *(field for field in RULE_FIELDS if field != "order_days")]
COSTS = TableKind("costs", ("item", "name", *_FIELDS), ("costs", "itemcosts", "items"))

Change = tuple[str, str, dict[str, Any]]
"""A row's place, its node (empty for all), and its fields."""


def read_item_costs(source: Source, draft: Draft, items: list[str], options: ReadOptions) -> dict[str, list[Change]]:
    table = InputTable(source, COSTS, options, draft.sites.names)
    table.require("item")
    table.leave_out(table.other_columns)
    nodes = node_of_each_row(table, [node.name for node in draft.nodes], optional=True)
    known, unknown, converter = Names(items), [], Converter(draft.settings.get("period"))
    changes: dict[str, list[Change]] = {}
    rows = zip(table.text_list("item"), nodes, row_figures(table, _FIELDS), strict=True)
    for row, (text, node, figures) in enumerate(rows):
        item = known.find(text)
        if item is None:
            unknown.append(text)
        else:
            unit_cost = figures["unit_cost"].value if "unit_cost" in figures else None
            changes.setdefault(item, []).append((table.row_name(row), node, converter.row(figures, unit_cost)))
    converter.report(table.place)
    known.report(table.place)
    if unknown:
        warn(f"{table.place}: {listing(dict.fromkeys(unknown))} not in the history, and left out.")
    return changes


def with_changes(draft: Draft, changes: list[Change]) -> Draft:
    """A row without a node applies wherever its field can; a node's own row then overrides it."""
    nodes, stores = {node.name: node for node in draft.nodes}, set(draft.sites.stores)
    supplying = {node.supplier for node in draft.nodes}
    for place, only, fields in sorted(changes, key=lambda change: bool(change[1])):
        for name in [only] if only else nodes:
            node = nodes[name]
            barred: list[str] = []
            if not only and name not in stores:
                barred += SHORTAGE_FIELDS
            if not only and node.supplier:
                barred += ["setup_cost", "price_breaks"]
            if not only and name not in supplying:
                barred.append("capacity")
            given = {field: value for field, value in fields.items() if field not in barred}
            cleared: dict[str, Any] = dict.fromkeys(SHORTAGE_FIELDS) if set(given) & set(SHORTAGE_FIELDS) else {}
            with located(place):
                nodes[name] = node.replace(**cleared | given)
    return replace(draft, nodes=tuple(nodes.values()))
