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
from stocktree.io.networks.figures import leave_bare_limits_unread
from stocktree.io.networks.specification import Sites
from stocktree.io.tables.cases import case_size_field
from stocktree.io.tables.cells import BLANKS, as_flag
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import COSTS as COSTS
from stocktree.io.tables.schema import ITEMS as ITEMS
from stocktree.io.tables.schema import TableSchema
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable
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


_TEXTS = (
    *("item", "name", "vendor", "order_days", "status", "active", "discontinued", "replaces", "replaced_by", "like"),
    *("category", "uom", "preferred", "valid_to", "description", "vendor_item"),
)
_MEASURES = ("weight", "volume")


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
        schema: TableSchema,
        sites: Sites,
        items: Names,
        period: str | None,
        options: ReadOptions,
        *,
        measured: bool,
    ) -> None:
        """Weights and volumes are read only if they are to be `measured` against trucks."""
        table = KeyedTable(source, schema, options, sites.names, items)
        if schema is COSTS and "vendor" in table.fields:
            table = KeyedTable(source, ITEMS, options, sites.names, items)
        self._table, self.place, self.is_of_vendors = table, table.place, table.schema is ITEMS
        table.find_keys()
        leave_bare_limits_unread(table, only_as_a_pair=not self.is_of_vendors)
        table.split_rows()
        self._case_size = case_size_field(table)
        self._ends = discontinued_since(table)
        self._valid_to = table.dates("valid_to")
        self._texts = {name: _filled(table, name) for name in _TEXTS}
        figures = [name for name in table.schema.fields if name not in _TEXTS and (measured or name not in _MEASURES)]
        self._fields = figures_by_row(table, figures, period)
        for fields, days in zip(self._fields, self._texts["order_days"], strict=True):
            fields |= {"order_days": days} if days else {}
        self.items, self.units = table.by_item.keys(), {measure: unit_of(table, measure) for measure in _MEASURES}
        self._report_reach(sites)

    def links(self, name: str) -> list[tuple[str, str]]:
        """Each item with what it names under "replaces", "replaced_by", "like" or "category"."""
        texts, by_item = self._texts[name], self._table.by_item
        return [(item, texts[row]) for item in by_item for row in by_item[item] if as_flag(texts[row]) is not False]

    def add_to(self, entry: Entry, item: str, day: datetime.date) -> None:
        """As things stand on that day."""
        for node, own in self._table.rows_by_node(item).items():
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
        general = [fields for node, fields in zip(self._table.nodes, self._fields, strict=True) if not node]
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
