"""The item table, and the plainer table of costs by item."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stocktree.errors import InputError, listing
from stocktree.io.items.changes import Change
from stocktree.io.items.lane_table import unit_of
from stocktree.io.items.status import discontinued_since
from stocktree.io.items.terms import figures_by_row
from stocktree.io.networks.by_item import find_items_and_nodes, nodes_by_row, raise_first, rows_by_item
from stocktree.io.networks.by_node import dates_in
from stocktree.io.networks.figures import leave_bare_limits_unread
from stocktree.io.networks.specification import Sites
from stocktree.io.tables.cases import case_size_field
from stocktree.io.tables.cells import BLANKS, as_flag
from stocktree.io.tables.headers import TableKind
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable, RowFaults
from stocktree.model.node import RULE_FIELDS, SHORTAGE_FIELDS, STOCK_LIMITS
from stocktree.notices import warn


class VendorRow(NamedTuple):
    row: int
    place: str
    vendor: str
    rank: tuple[float, ...]
    """The lowest is preferred."""
    fields: dict[str, Any]


def preferred(offers: Sequence[VendorRow]) -> VendorRow:
    """The preferred vendor's terms. Its rows may each give the price from some quantity on."""
    best = min(offer.rank for offer in offers)
    vendors = list(dict.fromkeys(offer.vendor for offer in offers if offer.rank == best and offer.vendor))
    if len(vendors) > 1:
        raise InputError(
            f"{offers[-1].place}: the item has the vendors {listing(vendors)}, and none is preferred. Keep one, or add "
            "a column priority, with 1 for the first choice, or a column preferred."
        )
    own = [offer for offer in offers if offer.vendor in ("", *vendors)]
    prices = {
        offer.fields.get("min_shipment", 0): offer.fields["unit_cost"] for offer in own if "unit_cost" in offer.fields
    }
    fields: dict[str, Any] = {}
    if len(prices) == len(own) > 1:
        (least, price), *breaks = sorted(prices.items())
        fields = {"min_shipment": least, "unit_cost": price, "price_breaks": breaks}
    scaled = set(fields)
    for offer in own:
        for key, value in offer.fields.items():
            if key not in scaled and fields.setdefault(key, value) != value:
                raise InputError(
                    f"{offer.place}: the item is listed again, with {key} {value!r} in place of {fields[key]!r}. "
                    "Keep one row, or name the column of locations with --column name=HEADER."
                )
    return next((offer for offer in own if offer.vendor), own[0])._replace(fields=fields)


_COSTS = ("holding_cost", "unit_cost", "setup_cost", "transfer_cost", *SHORTAGE_FIELDS)
_OF_NODES = ("lead_time", "lead_time_sd", *_COSTS, *STOCK_LIMITS, *(own for own in RULE_FIELDS if own != "order_days"))
_TEXTS = (
    "item",
    "name",
    "vendor",
    "order_days",
    "status",
    "active",
    "discontinued",
    "replaces",
    "replaced_by",
    "like",
    "category",
)
_MEASURES = ("weight", "volume")
_OF_VENDORS = ("units_per_case", "min_value", "priority", "price_unit", *_MEASURES)
_VENDORS_TEXTS = ("uom", "preferred", "valid_to", "description", "vendor_item")
_SHEETS = ("items", "itemmaster", "products", "costs", "itemcosts")
COSTS = TableKind("costs", (*_TEXTS, *_OF_NODES, "on_hand", "in_transit"), _SHEETS[3:] + _SHEETS[:1])
ITEMS = TableKind("item table", (*_TEXTS, *_OF_NODES, *_OF_VENDORS, *_VENDORS_TEXTS), _SHEETS)


@dataclass
class Entry:
    """What the tables say of one item."""

    changes: list[Change] = field(default_factory=list)
    discontinued_at: set[str] = field(default_factory=set)
    """Nodes, or "" for all."""
    price: float | None = None
    case_size: float | None = None
    min_value: float | None = None
    measures: dict[str, float] = field(default_factory=dict)
    """Its weight and its volume, where they are known."""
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
        options: ReadOptions,
        *,
        measured: bool,
    ) -> None:
        """Weights and volumes are read only if they are to be `measured` against trucks."""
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
        self._ends = discontinued_since(table, self._faults)
        self._valid_to = dates_in(table, "valid_to", self._faults)
        self._texts = {name: _filled(table, name) for name in (*_TEXTS, *_VENDORS_TEXTS)}
        figures = [
            name for name in table.kind.fields if name not in self._texts and (measured or name not in _MEASURES)
        ]
        self._fields = figures_by_row(table, figures, period, self._faults)
        for fields, days in zip(self._fields, self._texts["order_days"], strict=True):
            fields |= {"order_days": days} if days else {}
        self.items, self.units = self._rows.keys(), {measure: unit_of(table, measure) for measure in _MEASURES}
        self._report_reach(sites)

    def links(self, name: str) -> list[tuple[str, str]]:
        """Each item with what it names under "replaces", "replaced_by", "like" or "category"."""
        texts = self._texts[name]
        return [
            (item, texts[row]) for item, rows in self._rows.items() for row in rows if as_flag(texts[row]) is not False
        ]

    def add_to(self, entry: Entry, item: str, day: datetime.date) -> None:
        """As things stand on that day."""
        rows = self._rows.get(item, [])
        raise_first(self._faults, rows)
        by_node: dict[str, list[int]] = {}
        for row in rows:
            by_node.setdefault(self._nodes[row], []).append(row)
        for node, own in by_node.items():
            active = [row for row in own if self._ends[row] > day]
            entry.discontinued_at |= set() if active else {node}
            if self.is_of_vendors:
                valid = [row for row in active if (self._valid_to[row] or day) >= day]
                self._add_terms(entry, node, preferred([self._offer(row) for row in valid or active or own[:1]]))
                continue
            entry.changes += [Change(self._table.row_name(row), node, self._fields[row]) for row in own]
            stated = [(name, str(value)) for row in own for name, value in self._fields[row].items()]
            if len(set(stated)) > len(dict(stated)):
                warn(f"{self._table.row_name(own[-1])}: the item is listed again with other figures. The last count.")

    def _offer(self, row: int) -> VendorRow:
        fields, vendor = dict(self._fields[row]), self._texts["vendor"][row]
        rank = (not as_flag(self._texts["preferred"][row]), fields.pop("priority", math.inf))
        return VendorRow(row, self._table.row_name(row), vendor, rank, fields)

    def _add_terms(self, entry: Entry, node: str, offer: VendorRow) -> None:
        fields = offer.fields
        case_size = fields.get(self._case_size or "")
        fields.pop("units_per_case", None)
        if case_size and "pack_size" not in fields:
            fields["pack_size"] = case_size
        # An ERP's list by location repeats the vendor's terms on each, unless it names the node that supplies it.
        is_internal = self._table.names.knows(offer.vendor) if offer.vendor else bool(node)
        if offer.vendor and not is_internal:
            fields["vendor"] = offer.vendor
        entry.measures |= {measure: fields.pop(measure) for measure in _MEASURES if measure in fields}
        entry.min_value = fields.pop("min_value", entry.min_value)
        entry.changes.append(Change(offer.place, node, fields, binds_purchase_only=not (node and is_internal)))
        entry.case_size = entry.case_size or case_size
        entry.description = entry.description or self._texts["description"][offer.row]
        if not (node and is_internal):
            entry.price = entry.price or fields.get("unit_cost")
            entry.vendor_item = entry.vendor_item or self._texts["vendor_item"][offer.row]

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
