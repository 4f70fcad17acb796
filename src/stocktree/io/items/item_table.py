"""Reading the item table of vendors' terms, and the simpler table of costs by item."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stocktree.errors import InputError, listing, located
from stocktree.io.items.changes import PURCHASE_TERMS, Change
from stocktree.io.items.lane_table import unit_of
from stocktree.io.items.prices import leave_unclear_terms_unread, selling_prices, settle_discount
from stocktree.io.items.purchase_units import purchase_unit_sizes
from stocktree.io.items.status import discontinued_since, service_rows
from stocktree.io.items.terms import figures_by_row
from stocktree.io.items.validity import Validity
from stocktree.io.networks.conversion import unrounded
from stocktree.io.networks.expiry import pop_expiry, strictest
from stocktree.io.networks.express import ExpressOffer, pop_express
from stocktree.io.networks.figures import leave_bare_limits_unread
from stocktree.io.networks.specification import Sites
from stocktree.io.tables.cases import case_size_field
from stocktree.io.tables.cells import BLANKS, as_flag
from stocktree.io.tables.currencies import Currency, foreign_currencies
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import COSTS, EXPIRY_FIELDS, ITEMS, TableSchema
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable
from stocktree.model.node import Node
from stocktree.notices import notify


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
    *("variant", "item_type", "currency", "unit_factor", "tier_to", "express_vendor", "express_order_days"),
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
    expiry: dict[str, Any] = field(default_factory=dict)
    """The shelf life and the waste cost, where they are known."""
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
        for name in ("order_days", "express_order_days", "express_vendor"):
            for fields, text in zip(self._fields, self._texts[name], strict=True):
                fields |= {name: text} if text else {}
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
                first, *others = _by_source(offers)
                self._add_terms(entry, node, preferred(first), others)
                continue
            entry.changes += [_change(entry, self._table.row_name(row), node, dict(self._fields[row])) for row in rows]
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

    def _add_terms(self, entry: Entry, node: str, offer: VendorRow, others: Sequence[list[VendorRow]]) -> None:
        """Add the chosen vendor's terms at `node`, or at every node if that is "", to `entry`, in place.

        `others` holds the rows of each other vendor, best first. One of them may become the express source.
        """
        fields = offer.fields
        case_size, currency = fields.get(self._case_size), fields.pop("currency", None)
        self._pack_by_the_case(fields)
        for other in (each for rows in others for each in rows):  # The item's figures may be on any vendor's row.
            fields |= {key: other.fields[key] for key in EXPIRY_FIELDS if other.fields.get(key) and not fields.get(key)}
            if 0 < other.fields.get("shelf_life", 0) < fields.get("shelf_life", 0):
                notify(
                    "second-vendor-shorter-life",
                    f"{other.place}: the goods of {other.vendor!r} have a shorter shelf life, but any express order "
                    "is planned with the preferred vendor's. Give both the shorter one, or remove this row.",
                    "question",
                )
        # An ERP's list by location repeats the vendor's terms on each, unless it names the node that supplies it.
        is_internal = self._table.names.knows(offer.vendor) if offer.vendor else bool(node)
        if offer.vendor and not is_internal:
            fields["vendor"] = offer.vendor
        entry.measures |= {measure: fields.pop(measure) for measure in _MEASURES if measure in fields}
        entry.min_value = fields.pop("min_value", entry.min_value)
        change = _change(entry, offer.place, node, fields)
        express = [*change.express, *filter(None, map(self._second_vendor, others))]
        entry.changes.append(change._replace(binds_purchase_only=not (node and is_internal), express=express))
        entry.case_size = entry.case_size or case_size
        entry.description = entry.description or self._texts["description"][offer.row]
        if not (node and is_internal):
            entry.currencies[node] = currency
            entry.price = entry.price or fields.get("unit_cost")
            entry.vendor_item = entry.vendor_item or self._texts["vendor_item"][offer.row]

    def _pack_by_the_case(self, fields: dict[str, Any]) -> None:
        """Make the case size in a vendor's `fields` the pack size unless one is given, in place."""
        if case_size := fields.get(self._case_size):
            fields.setdefault("pack_size", case_size)
        fields.pop("units_per_case", None)

    def _second_vendor(self, rows: Sequence[VendorRow]) -> ExpressOffer | None:
        """Return a vendor that is not preferred as a possible express source, or None if it cannot be one.

        A fault in its rows gets a notice, because the item can be bought without it.
        """
        try:
            row, place, vendor, _, fields = preferred(rows)
            if self._table.names.knows(vendor):
                return None
            self._pack_by_the_case(fields)
            with located(place):
                terms = {name: fields[name] for name in PURCHASE_TERMS if name in fields}
                seller = Node(vendor, holding_cost=0, vendor=vendor, **terms)
        except InputError as error:
            notify("second-vendor-unusable", f"{error} Until then {rows[0].vendor!r} gets no express orders.")
            return None
        vendor_item, stated = self._texts["vendor_item"][row], unrounded(fields.get("lead_time"))
        return ExpressOffer(place, seller, True, fields.get("min_value"), vendor_item, fields.get("currency"), stated)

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


def _by_source(offers: Sequence[VendorRow]) -> list[list[VendorRow]]:
    """Return the rows from which `preferred` chooses, and then those of each other source that states a lead time.

    The other sources are sorted by rank and then by price. A row of the preferred vendor is another source if it has a
    lower rank and another lead time, such as air freight beside sea freight.
    """
    best = min(offer.rank for offer in offers)
    usual = [(offer.vendor, offer.fields.get("lead_time")) for offer in offers if offer.rank == best]
    vendors, first, others = {vendor for vendor, _ in usual}, list[VendorRow](), dict[str, list[VendorRow]]()
    for offer in offers:
        lead_time = offer.fields.get("lead_time")
        is_usual = offer.vendor in vendors and (lead_time is None or (offer.vendor, lead_time) in usual)
        (first if is_usual or not offer.vendor else others.setdefault(offer.vendor, [])).append(offer)
    timed = [rows for rows in others.values() if any("lead_time" in offer.fields for offer in rows)]
    untimed = sorted(others.keys() - vendors - {rows[0].vendor for rows in timed})
    if untimed and any("lead_time" in offer.fields for offer in offers):
        notify(
            "vendor-without-lead-time",
            f"{others[untimed[0]][0].place}: no lead time is given for {listing(untimed)}, so nothing is ordered there "
            "by express. If such a vendor is faster than the preferred one, give its lead time.",
            "info",
        )
    return [first, *sorted(timed, key=lambda rows: min(map(_merit, rows)))]


def _merit(offer: VendorRow) -> tuple[Any, ...]:
    """Return the key that sorts vendors by rank, then by price and then by name."""
    return offer.rank, float(np.mean(offer.fields.get("unit_cost", math.inf))), offer.vendor


def _change(entry: Entry, place: str, node: str, fields: dict[str, Any]) -> Change:
    """Return a row's `fields` as a change of nodes. Any shelf life and waste cost go into `entry` instead, in place."""
    with located(place):
        entry.expiry = strictest([entry.expiry, pop_expiry(fields)])
        express = pop_express(fields)
        offers = [ExpressOffer.of(place, express)] if express else []
    return Change(place, node, fields, express=offers)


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
