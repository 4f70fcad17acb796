"""Reading the item table of vendors' terms, and the simpler table of costs by item."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stocktree.errors import InputError, listing
from stocktree.io.items.changes import Change
from stocktree.io.items.lane_table import unit_of
from stocktree.io.items.prices import leave_unclear_terms_unread, selling_prices, settle_discount
from stocktree.io.items.purchase_units import purchase_unit_sizes
from stocktree.io.items.status import discontinued_since, service_rows
from stocktree.io.items.terms import figures_by_row
from stocktree.io.items.validity import Validity
from stocktree.io.networks.figures import leave_bare_limits_unread
from stocktree.io.networks.specification import Sites
from stocktree.io.tables.cases import case_size_field
from stocktree.io.tables.cells import BLANKS, as_flag
from stocktree.io.tables.currencies import Currency, foreign_currencies
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import COSTS, ITEMS, TableSchema
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable


class VendorRow(NamedTuple):
    """One row of the item table, with the terms on which one vendor supplies the item in `fields`."""

    row: int
    place: str
    vendor: str
    rank: tuple[float, ...]
    """The sort key by which the vendor with the lowest is preferred."""
    fields: dict[str, Any]


def preferred(offers: Sequence[VendorRow]) -> VendorRow:
    """Return the preferred vendor's rows merged into one. Rows with different tiers or minimums become price breaks.

    Raise InputError if several vendors rank first, or if the rows contradict each other.
    """
    best = min(offer.rank for offer in offers)
    vendors = list(dict.fromkeys(offer.vendor for offer in offers if offer.rank == best and offer.vendor))
    if len(vendors) > 1:
        raise InputError(
            f"{offers[-1].place}: the item has the vendors {listing(vendors)}, and none is preferred. Keep one, or add "
            "a column priority, with 1 for the first choice, or a column preferred."
        )
    chosen = [offer for offer in offers if offer.vendor in ("", *vendors)]
    prices = {
        offer.fields.get("tier_from", offer.fields.get("min_shipment", 0)): offer.fields["unit_cost"]
        for offer in chosen
        if "unit_cost" in offer.fields
    }
    fields: dict[str, Any] = {}
    if len(prices) == len(chosen) > 1:
        (least, price), *breaks = sorted(prices.items())
        fields = {"min_shipment": least, "unit_cost": price, "price_breaks": breaks}
    if tiers := [offer.fields["tier_from"] for offer in chosen if "tier_from" in offer.fields]:
        # No price is known below the first tier, so it is the smallest order.
        fields["min_shipment"] = max(
            min(tiers) * (len(tiers) == len(chosen)), *(offer.fields.get("min_shipment", 0) for offer in chosen)
        )
    scaled = {*fields, "tier_from"}
    for offer in chosen:
        for key, value in offer.fields.items():
            if key not in scaled and fields.setdefault(key, value) != value:
                raise InputError(
                    f"{offer.place}: the item is listed again, with {key} {value!r} in place of {fields[key]!r}. "
                    "Keep one row, or name the column of locations with --column name=HEADER."
                )
    return next((offer for offer in chosen if offer.vendor), chosen[0])._replace(fields=fields)


_TEXTS = (
    *("item", "name", "vendor", "order_days", "status", "active", "discontinued", "replaces", "replaced_by", "like"),
    *("category", "uom", "preferred", "valid_from", "valid_to", "description", "vendor_item"),
    *("variant", "item_type", "currency", "unit_factor", "tier_to"),
)
_MEASURES = ("weight", "volume")


@dataclass
class Entry:
    """Everything that the item and cost tables say about one item."""

    changes: list[Change] = field(default_factory=list)
    discontinued_at: set[str] = field(default_factory=set)
    """The nodes at which the item is discontinued, where "" stands for all."""
    price: float | None = None
    selling_price: float | None = None
    """What a customer pays for one unit, in the user's currency. No order depends on it."""
    case_size: float | None = None
    min_value: float | None = None
    measures: dict[str, float] = field(default_factory=dict)
    """The weight and the volume of one unit, where they are known."""
    description: str = ""
    vendor_item: str = ""
    currencies: dict[str, Currency | None] = field(default_factory=dict)
    """The vendor's currency, if it is not the user's, by the node that buys, where "" stands for all."""


class ItemTable:
    """A table of vendors' terms or of costs, by item and optionally by node.

    A vendor's terms apply only to purchases. In a table of costs without vendors, a figure applies to every node.
    """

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
        """Read the table. Weights and volumes are read only if `measured`, which means that trucks may limit them."""
        table = KeyedTable(source, schema, options, sites.names, items)
        if schema is COSTS and "vendor" in table.fields:
            table = KeyedTable(source, ITEMS, options, sites.names, items)
        self._table, self.place, self.is_of_vendors = table, table.place, table.schema is ITEMS
        table.find_keys()
        leave_bare_limits_unread(table, only_as_a_pair=not self.is_of_vendors)
        leave_unclear_terms_unread(table)
        settle_discount(table)
        unit_sizes, is_service = purchase_unit_sizes(table), service_rows(table)
        table.split_rows()
        _extend_to_variants(table.by_item, items)
        self.services = [item for item, rows in table.by_item.items() if is_service[rows].all()]
        if sold := [item for item in self.services if item in items.index]:
            table.notify(
                "service-not-planned", f"{listing(sold)} is a service or is not kept in stock, so it is not planned."
            )
        self._case_size = case_size_field(table) or "units_per_case"
        self._ends = discontinued_since(table)
        self._validity = Validity(table)
        self._texts = {name: _filled(table, name) for name in _TEXTS}
        apart = (*_TEXTS, "selling_price", *(() if measured else _MEASURES))
        figures = [name for name in table.schema.fields if name not in apart]
        self.currency, currencies = foreign_currencies(
            table, ["unit_cost", "setup_cost", "min_value"] * self.is_of_vendors
        )
        self._fields = figures_by_row(table, figures, period, unit_sizes, currencies)
        self._selling_prices = selling_prices(table, self._fields, self._case_size)
        for fields, days in zip(self._fields, self._texts["order_days"], strict=True):
            fields |= {"order_days": days} if days else {}
        self.items, self.units = table.by_item.keys(), {measure: unit_of(table, measure) for measure in _MEASURES}
        self._report_reach(sites)

    def links(self, name: str) -> list[tuple[str, str]]:
        """Return (item, text) for each filled cell in the field `name`, such as "replaces", "like" or "category"."""
        texts, by_item = self._texts[name], self._table.by_item
        return [(item, texts[row]) for item in by_item for row in by_item[item] if as_flag(texts[row]) is not False]

    def add_to(self, entry: Entry, item: str, day: datetime.date) -> None:
        """Add the item's terms, costs and status as of `day` to `entry`, in place.

        A figure of the whole item, such as its price, comes from the rows for all nodes or else the first node by name.
        """
        for node, rows in sorted(self._table.rows_by_node(item).items()):
            active = [row for row in rows if self._ends[row] > day]
            entry.discontinued_at |= set() if active else {node}
            current = (self._validity.rows_on(active, day) if self.is_of_vendors else active) or rows
            selling = (self._selling_prices[row] for row in [*current, *rows])
            entry.selling_price = entry.selling_price or next(filter(None, selling), None)
            if self.is_of_vendors:
                offers = [self._offer(row) for row in current]
                # A discontinued item is not bought, so it needs no preferred vendor.
                offers = (
                    offers if active else [min(offers, key=lambda each: (each.rank, each.vendor, str(each.fields)))]
                )
                self._add_terms(entry, node, preferred(offers))
                continue
            entry.changes += [Change(self._table.row_name(row), node, self._fields[row]) for row in rows]
            stated = [(name, str(value)) for row in rows for name, value in self._fields[row].items()]
            if len(set(stated)) > len(dict(stated)):
                self._table.notify(
                    "item-listed-twice",
                    "the item is listed again with other figures. The last row counts.",
                    row=rows[-1],
                )

    def _offer(self, row: int) -> VendorRow:
        """Return a row's vendor and terms, ranked by its preferred flag and then by its priority."""
        fields, vendor = dict(self._fields[row]), self._texts["vendor"][row]
        rank = (not as_flag(self._texts["preferred"][row]), fields.pop("priority", math.inf))
        return VendorRow(row, self._table.row_name(row), vendor, rank, fields)

    def _add_terms(self, entry: Entry, node: str, offer: VendorRow) -> None:
        """Add the chosen vendor's terms at `node`, or at every node if that is "", to `entry`, in place.

        The case size becomes the pack size unless one is given.
        """
        fields = offer.fields
        case_size, currency = fields.get(self._case_size), fields.pop("currency", None)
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
            entry.currencies[node] = currency
            entry.price = entry.price or fields.get("unit_cost")
            entry.vendor_item = entry.vendor_item or self._texts["vendor_item"][offer.row]

    def _report_reach(self, sites: Sites) -> None:
        """Issue a notice if a cost table's lead time, minimum or pack size will also apply to shipments to stores."""
        general = [fields for node, fields in zip(self._table.nodes, self._fields, strict=True) if not node]
        reaching = [
            name for name in ("min_shipment", "lead_time", "pack_size") if any(fields.get(name) for fields in general)
        ]
        if reaching and not self.is_of_vendors and len(sites.names) > len(sites.stores):
            self._table.notify(
                "terms-apply-to-stores",
                f"{listing(map(self._table.title, reaching))} applies to the shipments to the stores too. If "
                "it is a vendor's, add a vendor column, or give the table as --items.",
            )


def _extend_to_variants(by_item: dict[str, list[int]], known: Names) -> None:
    """Give the rows of an item to each of its variants that has none, in place. `known` holds the variants."""
    items = Names(by_item)
    inherited = {variant: item for variant, parent in known.parents.items() if (item := items.match(parent))}
    for variant, item in inherited.items():
        by_item.setdefault(variant, by_item[item])
    for item in set(inherited.values()) - known.index.keys():
        del by_item[item]


def _filled(table: InputTable, name: str) -> list[str]:
    """Return each row's text in the field `name`, with placeholders such as "n/a" replaced by ""."""
    return ["" if text.casefold() in BLANKS else text for text in table.text_list(name)]
