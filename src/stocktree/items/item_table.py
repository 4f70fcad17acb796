"""The item table, and the plainer table of costs by item."""

import datetime
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stocktree.errors import InputError, listing, warn
from stocktree.items.changes import Change
from stocktree.items.status import discontinued_rows
from stocktree.items.vendors import Offer, preferred
from stocktree.network_files.by_item import find_items_and_nodes, nodes_by_row, raise_first, rows_by_item
from stocktree.network_files.conversion import Converter, Figure
from stocktree.network_files.draft import Sites
from stocktree.network_files.figures import leave_bare_limits_unread, row_figures
from stocktree.problem.node import RULE_FIELDS, SHORTAGE_FIELDS, STOCK_LIMITS
from stocktree.tables.cases import CASE, case_size_field, unit_in_header, units_by_row
from stocktree.tables.cells import BLANKS, as_flag
from stocktree.tables.headers import TableKind
from stocktree.tables.names import Names
from stocktree.tables.options import ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.table import InputTable, RowFaults

_OF_NODES: tuple[str, ...] = (
    "lead_time",
    "lead_time_sd",
    "holding_cost",
    "unit_cost",
    "setup_cost",
    *SHORTAGE_FIELDS,
    *STOCK_LIMITS,
)
_OF_NODES += tuple(name for name in RULE_FIELDS if name != "order_days")
_TEXTS = ("item", "name", "vendor", "order_days", "status", "active", "discontinued", "replaces", "replaced_by", "like")
_OF_VENDORS = ("units_per_case", "min_value", "priority")
_SHEETS = ("items", "itemmaster", "products", "costs", "itemcosts")
COSTS = TableKind("costs", (*_TEXTS, *_OF_NODES, "on_hand", "in_transit"), _SHEETS[3:] + _SHEETS[:1])
ITEMS = TableKind(
    "item table", (*_TEXTS, *_OF_NODES, *_OF_VENDORS, "uom", "preferred", "description", "vendor_item"), _SHEETS
)
_IN_CASES = {"min_shipment": 1, "max_shipment": 1, "unit_cost": -1}
"""What a vendor may state by the case, with the power of the case's size that turns it into units."""


@dataclass
class Entry:
    """What the tables say of one item."""

    changes: list[Change] = field(default_factory=list)
    discontinued_at: set[str] = field(default_factory=set)
    """Nodes, or "" for all."""
    price: float | None = None
    case_size: float | None = None
    min_value: float | None = None
    description: str = ""
    vendor_item: str = ""


class ItemTable:
    """A vendor's terms bind the purchase alone. In a table of costs without vendors, a figure binds every node."""

    def __init__(
        self,
        source: Source,
        kind: TableKind,
        sites: Sites,
        items: Names,
        period: str | None,
        day: datetime.date | None,
        options: ReadOptions,
    ) -> None:
        table = InputTable(source, kind, options, sites.names)
        if kind is COSTS and "vendor" in table.fields:
            table = InputTable(source, ITEMS, options, sites.names)
        self._table, self.place, self.is_of_vendors = table, table.place, table.kind is ITEMS
        find_items_and_nodes(table, items)
        table.require("item")
        leave_bare_limits_unread(table, only_as_a_pair=not self.is_of_vendors)
        table.leave_out(table.other_columns)
        self._faults: RowFaults = {}
        self._case_size = case_size_field(table)
        self._nodes, self._rows = nodes_by_row(table, self._faults), rows_by_item(table, items)
        self._ended = discontinued_rows(table, day, self._faults)
        texts = (*_TEXTS, "uom", "preferred", "description", "vendor_item")
        self._texts = {name: _filled(table, name) for name in texts}
        self._fields = self._converted([name for name in table.kind.fields if name not in texts], Converter(period))
        self.items = self._rows.keys()
        self._report_reach(sites)

    def links(self, name: str) -> list[tuple[str, str]]:
        """Each item with the one that it names under "replaces", "replaced_by" or "like"."""
        texts = self._texts[name]
        return [(item, texts[row]) for item, rows in self._rows.items() for row in rows if texts[row]]

    def add_to(self, entry: Entry, item: str) -> None:
        rows = self._rows.get(item, [])
        raise_first(self._faults, rows)
        by_node: dict[str, list[int]] = {}
        for row in rows:
            by_node.setdefault(self._nodes[row], []).append(row)
        ended = {node for node, own in by_node.items() if self._ended[own].all()}
        entry.discontinued_at |= {""} if rows and len(ended) == len(by_node) else ended
        for node, own in by_node.items():
            if self.is_of_vendors:
                self._add_terms(entry, node, preferred([self._offer(row) for row in own]))
                continue
            entry.changes += [Change(self._table.row_name(row), node, self._fields[row]) for row in own]
            stated = [(name, str(value)) for row in own for name, value in self._fields[row].items()]
            if len(set(stated)) > len(dict(stated)):
                warn(f"{self._table.row_name(own[-1])}: the item is listed again with other figures. The last count.")

    def _offer(self, row: int) -> Offer:
        fields, vendor = dict(self._fields[row]), self._texts["vendor"][row]
        rank = (self._ended[row], not as_flag(self._texts["preferred"][row]), fields.pop("priority", math.inf))
        return Offer(row, self._table.row_name(row), vendor, rank, fields)

    def _add_terms(self, entry: Entry, node: str, offer: Offer) -> None:
        fields = offer.fields
        case_size = fields.get(self._case_size or "")
        fields.pop("units_per_case", None)
        if case_size and "pack_size" not in fields:
            fields["pack_size"] = case_size
        # An ERP's list by location repeats the vendor's terms on each, unless it names the node that supplies it.
        is_internal = self._table.names.knows(offer.vendor) if offer.vendor else bool(node)
        if offer.vendor and not is_internal:
            fields["vendor"] = offer.vendor
        entry.min_value = fields.pop("min_value", entry.min_value)
        entry.changes.append(Change(offer.place, node, fields, is_vendors=not (node and is_internal)))
        entry.case_size = entry.case_size or case_size
        entry.description = entry.description or self._texts["description"][offer.row]
        if not (node and is_internal):
            entry.price = entry.price or fields.get("unit_cost")
            entry.vendor_item = entry.vendor_item or self._texts["vendor_item"][offer.row]

    def _converted(self, names: list[str], converter: Converter) -> list[dict[str, Any]]:
        """By row, in periods and in units."""
        table, rows = self._table, []
        units = {name: units_by_row(table, table.fields[name]) for name in _IN_CASES if name in table.fields}
        by_the_case = set()
        for row, figures in enumerate(row_figures(table, names, self._faults)):
            try:
                if self.is_of_vendors:
                    figures = _without_placeholders(figures)
                    size = figures.get(self._case_size or "")
                    for name in (name for name in units if units[name][row] == CASE and name in figures):
                        # Without a size, a unit of measure such as "Box" is the one in which the item is sold.
                        if size or unit_in_header(table.title(name)):
                            figures[name] = _in_units(figures[name], size, _IN_CASES[name])
                            by_the_case.add(name)
                rows.append(converter.row(figures, figures["unit_cost"].value if "unit_cost" in figures else None))
            except InputError as error:
                self._faults.setdefault(row, error)
                rows.append({})
            if self._texts["order_days"][row]:
                rows[-1]["order_days"] = self._texts["order_days"][row]
        converter.report(table.place)
        closed = [fields for fields in rows if fields.get("max_shipment") == 0]
        if self.is_of_vendors and len(closed) > max(len(rows) / 2, 1):
            warn(f"{table.place}: {table.title('max_shipment')!r} is mostly 0, which is taken to mean no limit.")
            for fields in closed:
                del fields["max_shipment"]
        if by_the_case:
            warn(f"{table.place}: {listing(sorted(map(table.title, by_the_case)))} count in cases, and became units.")
        if len(self._faults) == table.size:
            raise self._faults[0]
        return rows

    def _report_reach(self, sites: Sites) -> None:
        general = [fields for node, fields in zip(self._nodes, self._fields, strict=True) if not node]
        reaching = [
            name for name in ("min_shipment", "lead_time", "pack_size") if any(own.get(name) for own in general)
        ]
        if reaching and not self.is_of_vendors and len(sites.names) > len(sites.stores):
            warn(
                f"{self.place}: {listing(map(self._table.title, reaching))} binds the shipments to the stores too. If "
                "it is a vendor's, add a vendor column, or give the table as --items."
            )


def _filled(table: InputTable, name: str) -> list[str]:
    return ["" if text.casefold() in BLANKS else text for text in table.text_list(name)]


def _without_placeholders(figures: dict[str, Figure]) -> dict[str, Figure]:
    """An ERP writes 0 for a pack, a price or a maximum stock that nobody has entered."""
    unset = ("pack_size", "units_per_case", "max_stock", "unit_cost", "review_period", "priority")
    return {name: figure for name, figure in figures.items() if figure.value or name not in unset}


def _in_units(figure: Figure, size: Figure | None, power: int) -> Figure:
    if size is None or not isinstance(size.value, float):
        raise InputError(f"{figure.cell()}: this counts in cases of no known size. Add a column units_per_case.")
    return figure._replace(value=np.multiply(figure.value, size.value**power).tolist())
