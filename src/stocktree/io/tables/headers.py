"""Recognising a field by its column's header, with the synonyms that all tables share."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

from stocktree.io.tables.measures import Measure, split_header

HeaderVocabulary: TypeAlias = dict[str, tuple[str, int]]
"""The field and rank of each recognised header, by the header's normal form."""

_LOCATION = "name node location store site shop branch outlet facility loc warehouse"
SYNONYMS = {
    "name": f"{_LOCATION} id code",
    "location": _LOCATION,
    "supplier": "parent source supplied_by upstream supplier_name parent_name parent_id supplier_id",
    "item": "sku part product article material",
    "period": "week date month day time t wk week_start week_ending order_date sale_date transaction_date timestamp",
    "year": "",
    "quantity": "qty sales demand units sold units_sold quantity_sold qty_sold sales_qty sales_units volume",
    "mean": "forecast demand_mean mean_demand average expected demand quantity qty",
    "sd": "std stdev std_dev sigma standard_deviation demand_sd",
    "lead_time": "lead lt lead_time_periods",
    "holding_cost": "holding carrying_cost",
    "backorder_cost": "backorder backlog_cost shortage_cost stockout_cost penalty penalty_cost",
    "unit_cost": "purchase_cost shipping_cost",
    "setup_cost": "setup fixed_cost order_cost",
    "transfer_cost": "transshipment_cost transhipment_cost transfer_cost_per_unit",
    "service_level": "service",
    "demand_mean": "mean mean_demand average_demand avg_demand",
    "demand_sd": "sd std stdev std_dev sigma standard_deviation demand_std sd_demand",
    "distribution": "demand_distribution dist",
    "on_hand": "stock inventory stock_on_hand soh qty_on_hand quantity qty",
    "in_transit": "transit pipeline",
    "pack_size": "pack case_pack case_size multiple",
    "min_shipment": "min minimum moq minimum_shipment min_order",
    "max_shipment": "max maximum maximum_shipment max_order",
    "order_up_to": "echelon_level echelon echelon_base_stock order_up_to_level",
    "local_level": "local local_base_stock",
    "level": "base_stock base_stock_level target target_level",
    "fill_rate": "fill",
    "capacity": "",
    "lost_sale_cost": "lost_sales_cost lost_sale lost_sales lost_margin",
    "lead_time_sd": "lead_time_std lead_time_stdev lt_sd lt_std sd_lead_time",
    "review_period": "review review_interval order_interval order_every",
    "order_days": "order_day ordering_days order_weekdays",
    "price_breaks": "discounts quantity_discounts",
    "components": "bom",
    "parent": "assembly parent_item parent_part product material",
    "component": "child part component_item child_item",
    "demand": "",
    "loss": "spoilage",
    "reorder_point": "rop reorder reorder_level",
}
"""Headers under which a field is recognised in every table that has the field, separated by spaces."""

_FURTHER_LOCATIONS = "plant depot dc"
FURTHER_SYNONYMS = {
    "name": _FURTHER_LOCATIONS,
    "location": _FURTHER_LOCATIONS,
    "item": "stock_code ean upc gtin asin barcode",
    "period": "ds posting_date invoice_date sales_date week_commencing week_beginning week_end kw quarter",
    "year": "yr fiscal_year fy calendar_year jahr",
    "quantity": "y consumption usage",
    "mean": "yhat fcst prediction predicted point_forecast",
    "lower": "yhat_lower lo lower_bound",
    "upper": "yhat_upper hi upper_bound",
    "actual": "y actuals",
    "movement": "movement_type transaction_type",
    "status": "order_status line_status",
    "uom": "unit_of_measure base_unit_of_measure unit_of_entry unit_of_measure_code uom_code",
    "out_of_stock": "oos stockout stocked_out sold_out is_oos is_stockout oos_flag stockout_flag out_of_stock_flag",
    "in_stock": "is_in_stock in_stock_flag",
    "on_hand": "unrestricted unrestricted_use unrestricted_stock on_hand_qty quantity_on_hand physical_stock",
    "in_transit": "stock_in_transit in_transit_qty",
    "on_order": "open_orders open_order open_po open_qty open_quantity po_qty incoming inbound ordered",
    "backorders": "backorder backordered backlog backorder_qty owed",
    "reserved": "allocated committed reserved_qty reserved_stock allocated_qty",
    "due": "due_date eta delivery_date expected_date arrival arrival_date expected_delivery",
    "lot": "batch storage_location bin",
    "variant": "variant_code variant_id variant_name variant_title variant_no item_variant",
    "holding_cost": "holding_rate carrying_rate holding_cost_rate",
}
"""Less usual headers. A column under one of these gives way to a column under one of `SYNONYMS`."""

_ENDINGS = ("id", "code", "name", "no", "nr", "number", "nbr", "num")
_NUMBERED = ("name", "location", "supplier", "item", "period", "lot")
_LAST_RANK = 4
_SHORTEST_MISTYPED, _LONG = 6, 16
_WITHOUT_FILLER = 100
_FILLERS = (r"^(total|location|physical|current)?(quantity|qty|units|stock)?", r"(quantity|qty|units|stock)$")
_QUANTITIES = ("on_hand", "in_transit", "on_order", "received", "reserved", "backorders", "unusable", "customer_orders")


def letters_of(text: str) -> str:
    """Return only the letters and digits of a text, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def normal_form(header: object) -> str:
    """Return a header without case, accents, spacing, punctuation or a unit in brackets, for comparison."""
    return letters_of(re.sub(r"(?<=.)[(\[].*?[)\]]", "", unicodedata.normalize("NFKD", str(header))))


def header_vocabulary(fields: Sequence[str], table_synonyms: Mapping[str, str]) -> HeaderVocabulary:
    """Return the field and rank of every header that stands for one of `fields`. The lowest rank is the best match.

    A field's name ranks first, then the common synonyms, and then `table_synonyms` in the order in which they are
    listed. Keys are also recognised with an ending, as in "Store ID".
    """
    words: HeaderVocabulary = {}
    for field in fields:
        names, further = [field, *SYNONYMS.get(field, "").split()], FURTHER_SYNONYMS.get(field, "").split()
        endings = _ENDINGS if field in _NUMBERED else ()
        words |= {normal_form(name + ending): (field, _LAST_RANK) for name in further for ending in ("", *endings)}
        words |= {normal_form(name + ending): (field, 2) for name in names for ending in endings}
        words |= {normal_form(name): (field, 3 if name in ("id", "code", "time") else 1) for name in names}
    words |= {normal_form(field): (field, 0) for field in fields}
    for field, listed in table_synonyms.items():
        words |= {normal_form(name): (field, rank) for rank, name in enumerate(listed.split(), _LAST_RANK + 1)}
    return words


def field_of(title: str, words: HeaderVocabulary) -> tuple[str, int] | None:
    """Return the field and rank that the vocabulary `words` gives a header, or None if it is not recognised.

    The header is tried as it stands, then without its unit, and then without a filler word such as "qty".
    """
    if normal_form(title) in words:
        return words[normal_form(title)]
    bare, measure = split_header(title)
    if found := words.get(normal_form(bare)) if measure != Measure() else None:
        return found[0], max(found[1], _LAST_RANK)
    for filler in _FILLERS:
        found = words.get(re.sub(filler, "", normal_form(title)))
        if found and found[0] in _QUANTITIES:
            return found[0], _WITHOUT_FILLER + found[1]
    return None


def misspelt_field(title: str, absent: Sequence[str]) -> str | None:
    """Return the one of the `absent` fields whose name a header closely resembles, or None."""
    # Fields without common synonyms are plain words, such as "received", which many headers resemble by chance.
    forms = {normal_form(field): field for field in absent if field in SYNONYMS or field in FURTHER_SYNONYMS}
    return next((forms[near] for near in difflib.get_close_matches(normal_form(title), forms, n=1, cutoff=0.85)), None)


def mistyped_field(title: str, words: HeaderVocabulary, absent: Collection[str]) -> str | None:
    """Return the `absent` field of which an unknown header is a near miss, by its name or a synonym, or None.

    A header may have one slip, or two if it is long. Short ones are too often a slip away from another word.
    """
    if field_of(title, words):
        return None
    typed = normal_form(split_header(title)[0])
    for form, (field, _) in words.items():
        if field in absent and len(form) >= _SHORTEST_MISTYPED and _is_within(typed, form, 1 + (len(form) >= _LONG)):
            return field
    return None


def _is_within(typed: str, meant: str, slips: int) -> bool:
    """Return whether so many slips can explain a word. A slip adds, omits or changes a letter, or exchanges two."""
    if typed == meant or not slips or abs(len(typed) - len(meant)) > slips:
        return typed == meant
    while typed[:1] == meant[:1]:
        typed, meant = typed[1:], meant[1:]
    mended = [typed[1:], meant[:1] + typed, meant[:1] + typed[1:], typed[1:2] + typed[:1] + typed[2:]]
    return any(_is_within(each, meant, slips - 1) for each in mended)
