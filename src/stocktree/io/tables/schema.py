"""The declaration of each input table: its keys, its fields, their headers and which of them are required.

The command line imports this module to check `--column`, so it must not import pandas.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from stocktree.io.tables.headers import FURTHER_SYNONYMS, SYNONYMS, HeaderVocabulary, header_vocabulary
from stocktree.model.express import EXPRESS_FIELDS
from stocktree.model.node import NODE_FIELDS, RULE_FIELDS, SHORTAGE_FIELDS


class Keys(NamedTuple):
    """The names of the fields that give a row's item, node and date. A table lacks a key whose name is empty."""

    item: str = ""
    node: str = ""
    date: str = ""


_NO_KEYS = Keys()
SCHEMAS: list["TableSchema"] = []
"""Every table that has been declared, here or in a setting."""


@dataclass(frozen=True, eq=False)
class TableSchema:
    """The declaration of one kind of input table.

    Attributes:
        name: What messages call the table.
        sheets: The names that the table's sheet may have in a workbook, in lower case and without spaces.
        headers: The fields other than the keys, each with its synonyms in this table, separated by spaces and best
            first. A key may be listed too, to give it synonyms. Every field is also recognised by its name and by
            the common synonyms in `headers.py`.
        keys: The fields that say which item, node and date a row is about.
        required: The fields that must have a column.
        repeatable: The fields that may have more than one column.
        setting: The setting that gives the table, if that is not its name with underscores.
    """

    name: str
    sheets: tuple[str, ...]
    headers: Mapping[str, str]
    keys: Keys = _NO_KEYS
    required: tuple[str, ...] = ()
    repeatable: tuple[str, ...] = ()
    setting: str = ""

    def __post_init__(self) -> None:
        SCHEMAS.append(self)

    @property
    def key(self) -> str:
        """Return the name under which the settings give the table and its column rules, such as "open_orders"."""
        return self.setting or self.name.replace(" ", "_")

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """Return the names of all the table's fields, with the keys first."""
        return tuple(dict.fromkeys(filter(None, (self.keys.node, self.keys.item, self.keys.date, *self.headers))))

    @cached_property
    def vocabulary(self) -> HeaderVocabulary:
        """Return the field and rank of each header that this table recognises, by the header's normal form."""
        return header_vocabulary(self.fields, self.headers)


def _usual(*fields: str) -> dict[str, str]:
    """Return `TableSchema.headers` entries for fields that have no synonyms beyond the common ones."""
    return dict.fromkeys(fields, "")


SHIPMENT_LIMITS = ("pack_size", "min_shipment", "max_shipment", "capacity")
"""The ordering rules that a stock table may set for today's shipment."""

EXPRESS_COLUMNS = tuple(f"express_{field}" for field in EXPRESS_FIELDS)
"""The columns in which a table gives the fields of a node's express source."""
EXPIRY_FIELDS = ("shelf_life", "waste_cost")
"""The settings of a network that a table gives in its rows."""

_EXPIRY_DATE = (
    "expiry_date expiration_date expiration expires expires_on exp_date exp best_before best_before_date bbd use_by "
    "use_by_date sell_by shelf_life_expiration_date mhd"
)
_EXPIRY = {
    "shelf_life": "total_shelf_life shelf_life_period product_life storage_life haltbarkeit",
    "waste_cost": "disposal_cost cost_of_waste wastage_cost outdating_cost",
    "newest_first": "",
}
_EXPRESS = _usual(*EXPRESS_COLUMNS) | {
    "express_lead_time": "express_lead express_lt expedited_lead_time rush_lead_time emergency_lead_time",
    "express_unit_cost": "express_price express_unit_price express_purchase_price expedited_unit_cost",
    "express_setup_cost": "express_order_cost express_fixed_cost",
    "express_pack_size": "express_pack express_order_multiple",
    "express_min_shipment": "express_moq express_min_order express_minimum_order",
    "express_max_shipment": "express_max_order express_maximum_order",
    "express_vendor": "express_supplier",
}
_VENDOR = (
    "preferred_vendor primary_vendor default_vendor main_vendor supplier vendor_name supplier_name preferred_supplier "
    "primary_supplier default_supplier main_supplier vendor_no vendor_code vendor_id vendor_number supplier_no "
    "supplier_code supplier_id supplier_number lieferant"
)
_STOCK_LIMITS = {
    "min_stock": "minimum_stock display_stock display_min display_minimum presentation_stock presentation_minimum",
    "max_stock": "maximum_stock max_stock_level maximum_stock_level maximum_inventory shelf_capacity shelf_max",
}
_CASES = {
    "uom": "",
    "units_per_case": "qty_per_case quantity_per_case case_qty case_quantity units_per_carton qty_per_carton "
    "carton_qty units_per_box qty_per_box pcs_per_case pieces_per_case",
}
_FACTORS = "conversion_factor uom_conversion uom_factor unit_conversion units_per_uom qty_per_uom"
_LINES = {
    **_CASES,
    "variant": "",
    "unit_factor": _FACTORS,
    "drop_ship": "drop_shipment drop_shipped drop_shipping is_drop_ship direct_delivery direct_ship direct_shipment",
}
_CURRENCY = "currency_code price_currency purchase_currency vendor_currency supplier_currency ccy curr"
_STOCK_LEVEL = (
    "closing_stock closing_inventory ending_inventory ending_stock end_inventory on_hand qty_on_hand "
    "quantity_on_hand on_hand_qty on_hand_quantity stock_on_hand soh inventory_level stock_level stock_qty "
    "stock_quantity inventory_quantity current_stock"
)
_LEAD_TIME_UNIT = "lead_time_units lead_time_uom lead_time_period lt_unit time_unit"
_ITEM_FIELDS = {
    **_usual("order_days", "lead_time", "lead_time_sd", "holding_cost", "unit_cost", "setup_cost", "transfer_cost"),
    **_usual(*SHORTAGE_FIELDS, "variant"),
    "lead_time_unit": _LEAD_TIME_UNIT,
    "item_type": "type article_type sku_type",
    **_STOCK_LIMITS,
    **_usual(*RULE_FIELDS),
    **_EXPIRY,
    **_EXPRESS,
    "vendor": _VENDOR,
    "status": "item_status product_status lifecycle_status lifecycle sku_status article_status",
    "active": "is_active enabled",
    "discontinued": "is_discontinued inactive disabled obsolete archived do_not_reorder",
    "replaces": "replaces_item replaces_sku supersedes predecessor",
    "replaced_by": "superseded_by successor replacement replacement_item replacement_sku",
    "category": "item_category product_category product_group item_group material_group group "
    "product_type family class department",
    "like": "like_item like_sku similar_to similar_item reference_item modelled_on",
    "selling_price": "sales_price sale_price sell_price unit_selling_price unit_sales_price selling_price_per_unit "
    "retail_price unit_retail_price unit_retail retail shelf_price selling_rate standard_selling_rate "
    "verkaufspreis rrp msrp list_price",
}
_DUE = (
    "confirmed_date confirmed_delivery_date expected_receipt_date expected_delivery_date expected_arrival "
    "promised_date promise_date planned_receipt_date "
    "scheduled_date schedule_date required_by required_date need_by_date need_by needed_by "
    "expected_arrival_date expected_on expected "
    "requested_delivery_date requested_date requested_ship_date shipment_date ship_date ship_by delivery"
)
_OUTSTANDING = (
    "outstanding_quantity outstanding_qty qty_outstanding quantity_outstanding outstanding open_qty open_quantity "
    "qty_open remaining_qty remaining_quantity qty_remaining quantity_remaining remaining pending_qty balance_qty "
    "still_to_be_delivered"
)
_ORDERED = "ordered ordered_qty ordered_quantity qty_ordered quantity_ordered order_qty order_quantity po_qty"
_RECEIVED = (
    "received_qty received_quantity qty_received quantity_received received_date date_received "
    "received_on delivered delivered_qty qty_delivered"
)
_CANCELLED = "cancelled_at canceled_at canceled is_cancelled is_canceled cancelled_on cancellation_date voided is_void"
_ORDER_LINES = {
    **_LINES,
    "name": "to to_location ship_to deliver_to destination ship_to_location delivery_location",
    "due": _DUE,
    "status": "po_status purchase_order_status sales_order_status document_status state",
    "order": "po po_number po_no po_id purchase_order sales_order so so_number order_no order_number order_id "
    "document_no order_reference reference",
    "cancelled": f"{_CANCELLED} qty_cancelled cancelled_qty qty_canceled deletion_indicator delivery_completed closed",
}
_BY_PERIOD = Keys(item="item", node="location", date="period")
_BY_DUE_DATE = Keys(item="item", node="name", date="due")
_BY_ITEM_AND_NODE = Keys(item="item", node="name")

NETWORK = TableSchema(
    "network",
    sheets=("network", "nodes", "locations", "sites"),
    headers=_usual(*(field for field in NODE_FIELDS if field != "express"))
    | _usual("demand_mean", "demand_sd", "demand_low", "demand_high", "distribution")
    | {**_STOCK_LIMITS, **_EXPIRY, **_EXPRESS, "vendor": "vendor_name", "lead_time_unit": _LEAD_TIME_UNIT},
    keys=_BY_ITEM_AND_NODE,
    required=("name", "lead_time", "holding_cost"),
)
BILL = TableSchema(
    "bill of materials",
    sheets=("bom", "billofmaterials", "components", "bill"),
    headers=_usual("parent", "component", "quantity"),
    required=("parent", "component", "quantity"),
    setting="bill",
)
LEVELS = TableSchema(
    "levels",
    sheets=("levels", "level"),
    headers=_usual("order_up_to", "local_level", "level", "reorder_point", "safety_stock"),
    keys=Keys(node="name", date="period"),
    required=("name",),
)
HISTORY = TableSchema(
    "history",
    sheets=("history", "sales", "saleshistory", "demand"),
    headers={
        **_usual("year", "quantity", "status", "out_of_stock"),
        **_LINES,
        "period": "created_at purchase_date",
        "movement": "entry_type voucher_type document_type doc_type trans_type txn_type",
        "in_stock": _STOCK_LEVEL,
        "cancelled": _CANCELLED,
    },
    keys=_BY_PERIOD,
    required=("period", "quantity"),
    repeatable=("status", "variant"),
)
FORECAST = TableSchema(
    "forecast",
    sheets=("forecast", "forecasts"),
    headers=_usual("year", "variant", "mean", "sd", "lower", "upper", "actual"),
    keys=_BY_PERIOD,
    required=("period", "mean"),
)
IN_STOCK = TableSchema(
    "table of what was in stock",
    sheets=("instock",),
    headers={"year": "", "variant": "", "in_stock": f"{_STOCK_LEVEL} available stock inventory quantity qty"},
    keys=_BY_PERIOD,
    required=("period", "in_stock"),
    setting="in_stock",
)
OVERRIDES = TableSchema(
    "overrides",
    sheets=("overrides", "corrections", "adjustments"),
    headers={
        "date": "period start start_date from from_date valid_from date_from day week month",
        "until": "end end_date to to_date valid_to valid_until date_to until_date last_day thru through valid_thru",
        "forecast": "new_forecast",
        "factor": "multiplier",
        "quantity": "order_quantity order_qty order",
        "reason": "comment comments note notes remark why",
        "variant": "",
    },
    keys=Keys(item="item", node="name", date="date"),
)
EVENTS = TableSchema(
    "events",
    sheets=("events", "promotions", "prices"),
    headers={
        "period": "start start_date from from_date valid_from promo_start promotion_start event_start "
        "starting_date date_from date_start",
        "until": "end end_date to to_date valid_to promo_end promotion_end event_end valid_until "
        "valid_thru ending_date date_to date_end until_date last_day",
        "vendor": _VENDOR,
        **_usual("variant", "quantity"),
    },
    keys=_BY_PERIOD,
    required=("period",),
)
STOCK = TableSchema(
    "stock",
    sheets=("stock", "inventory", "onhand"),
    headers={
        **_usual("lot", "variant", "in_transit", *SHIPMENT_LIMITS),
        **_STOCK_LIMITS,
        **_CASES,
        "units_per_case": f"{_CASES['units_per_case']} {_FACTORS}",
        "owner": "owned_by stock_owner ownership consignment_owner",
        "on_hand": f"{_STOCK_LEVEL} units_in_stock in_stock available available_qty qty_available",
        "on_order": f"{_OUTSTANDING} qty_on_order quantity_on_order on_order_qty units_on_order "
        f"qty_on_purchase_order on_purchase_order on_purchase quantity_on_po qty_on_po on_po incoming_qty {_ORDERED}",
        "received": _RECEIVED,
        "reserved": "quantity_on_sales_order on_sales_order qty_on_so outgoing outgoing_qty "
        "reserved_quantity quantity_reserved qty_reserved committed_qty quantity_committed qty_committed qty_allocated",
        "backorders": "back_ordered quantity_backordered qty_backordered",
        "customer_orders": "sales_orders open_sales_orders customer_order",
        "unusable": "unavailable blocked blocked_stock blocked_qty damaged damaged_qty quarantined quarantine expired "
        "expired_qty on_hold quality_inspection in_inspection quality_control defective "
        "unsellable not_available",
        "status": "stock_status lot_status batch_status inventory_status quality_status stock_type disposition "
        "po_status condition",
        "expiry": _EXPIRY_DATE,
        "as_of": "as_of_date as_at stock_date snapshot_date snapshot report_date inventory_date balance_date "
        "export_date date",
        "due": _DUE,
        "order": "po po_number po_no purchase_order order_no order_number",
    },
    keys=_BY_DUE_DATE,
    required=("name", "on_hand"),
    repeatable=(
        *("lot", "variant", "on_hand", "unusable"),
        *("backorders", "reserved", "in_transit", "on_order", "customer_orders"),
    ),
)
OPEN_ORDERS = TableSchema(
    "open orders",
    sheets=("openorders", "purchaseorders", "purchases", "openpos"),
    headers=_ORDER_LINES
    | {"quantity": f"{_OUTSTANDING} on_order incoming in_transit {_ORDERED} quantity qty units", "received": _RECEIVED}
    | {"expiry": _EXPIRY_DATE},
    keys=_BY_DUE_DATE,
    required=("quantity",),
    repeatable=("cancelled", "variant"),
)
CUSTOMER_ORDERS = TableSchema(
    "customer orders",
    sheets=("customerorders", "customersorders", "salesorders"),
    headers={
        **_ORDER_LINES,
        "quantity": f"{_OUTSTANDING} customer_orders {_ORDERED} quantity qty units",
        "received": f"{_RECEIVED} shipped shipped_qty qty_shipped quantity_shipped fulfilled quantity_fulfilled",
        "due": f"{_DUE} date",
    },
    keys=_BY_DUE_DATE,
    required=("quantity",),
    repeatable=("cancelled", "variant"),
)
LANES = TableSchema(
    "lanes",
    sheets=("lanes", "vendors", "suppliers", "trucks"),
    headers={
        "source": "vendor supplier from origin vendor_name supplier_name vendor_no vendor_id supplier_id ship_from",
        "to": "destination ship_to deliver_to location store warehouse node name",
        "order_cost": "delivery_cost delivery_charge delivery_fee cost_per_order fixed_cost order_fee setup_cost "
        "freight freight_per_order shipping_cost",
        "min_value": "min_order_value minimum_order_value minimum_value min_order_amount minimum_order_amount mov "
        "min_spend minimum_spend",
        "min_units": "minimum_units min_quantity minimum_quantity min_order_quantity minimum_order_quantity moq",
        "truck_units": "units_per_truck",
        "truck_weight": "max_weight payload truck_weight_kg max_weight_kg",
        "truck_volume": "max_volume truck_volume_m3 max_volume_m3",
        "truck_cost": "cost_per_truck",
        "max_trucks": "maximum_trucks trucks",
        "min_fill": "minimum_fill min_load minimum_load",
        "currency": _CURRENCY,
    },
    required=("source",),
)
COSTS = TableSchema(
    "costs",
    sheets=("costs", "itemcosts", "items"),
    headers=_ITEM_FIELDS | _usual("on_hand", "in_transit"),
    keys=_BY_ITEM_AND_NODE,
    required=("item",),
)
ITEMS = TableSchema(
    "item table",
    sheets=("items", "itemmaster", "products", "costs", "itemcosts"),
    headers={
        **_ITEM_FIELDS,
        **_CASES,
        "unit_cost": "purchase_price buy_price vendor_price supplier_price cost_price direct_unit_cost cost_per_unit "
        "cost_each cost last_direct_cost standard_cost net_price unit_price cost_per_case "
        "price_per_case case_cost case_price price",
        "lead_time": "vendor_lead_time supplier_lead_time purchase_lead_time delivery_lead_time "
        "planned_delivery_time delivery_time",
        "min_shipment": "minimum_order_quantity minimum_order_qty min_order_quantity min_order_qty minimum_order",
        "max_shipment": "maximum_order_quantity maximum_order_qty max_order_quantity max_order_qty maximum_order",
        "pack_size": "order_multiple multiple_of pack_qty pack_quantity",
        "min_value": "min_order_value minimum_order_value minimum_value min_order_amount minimum_order_amount mov",
        "weight": "unit_weight weight_per_unit weight_kg gross_weight",
        "volume": "unit_volume volume_per_unit volume_m3 cube",
        "uom": "purchase_uom purchase_unit_of_measure purchasing_uom "
        "purchase_unit purchasing_unit buy_uom order_unit order_uom",
        "price_unit": "price_per per",
        "unit_factor": _FACTORS,
        "currency": _CURRENCY,
        "discount": "discount_percent discount_percentage discount_pct vendor_discount supplier_discount",
        "tier_from": "from_qty from_quantity qty_from quantity_from break_qty break_quantity price_break_qty tier_qty "
        "tier_min scale_quantity",
        "tier_to": "to_qty to_quantity qty_to quantity_to up_to_qty tier_max",
        "receiving_time": "receipt_processing_time goods_receipt_processing_time inspection_time inspection_days "
        "put_away_time put_away_days receiving_days",
        "valid_from": "start_date starting_date effective_from effective_date date_from from_date valid_since",
        "valid_to": "valid_until ending_date end_date effective_to effective_until date_to to_date valid_thru",
        "priority": "rank sequence vendor_priority supplier_priority vendor_rank preference",
        "preferred": "is_preferred primary is_primary default is_default main",
        "description": "item_description product_description material_description desc title",
        "vendor_item": "vendor_item_no vendor_sku supplier_sku vendor_part_no vendor_part_number supplier_part_no "
        "supplier_part_number vendor_product_code supplier_item_code",
    },
    keys=_BY_ITEM_AND_NODE,
    required=("item",),
    repeatable=("variant",),
    setting="items",
)
STAGES = TableSchema(
    "stages",
    sheets=("stages", "stage"),
    headers={
        "name": "stage_name stage stage_id node item part sku material id code location site store plant",
        "lead_time": "stage_time processing_time process_time stage_lead_time",
        "lead_time_sd": "std_dev_stage_time st_dev_stage_time stage_time_sd lead_time_std_dev std_dev_lead_time",
        "lead_time_unit": _LEAD_TIME_UNIT,
        "cost_added": "stage_cost added_cost value_added added_value cost",
        "currency": _CURRENCY,
        "demand_mean": "demand",
        "demand_sd": "st_dev_demand std_dev_demand demand_std_dev demand_st_dev demand_standard_deviation",
        "service_level": "cycle_service_level target_service_level",
        "max_service_time": "maximum_service_time max_wait",
        "service_time": "fixed_service_time",
        "holds_stock": "hold_stock can_hold_stock may_hold_stock stock_allowed",
        "review_period": "",
    },
    required=("name", "lead_time", "cost_added"),
)
ARCS = TableSchema(
    "arcs",
    sheets=("arcs", "links", "edges", "bom", "billofmaterials"),
    headers={
        "source": "source_stage from from_stage supplier component child input upstream predecessor origin",
        "to": "destination_stage destination to_stage target customer assembly parent output downstream successor",
        "units_needed": "units quantity qty quantity_per qty_per units_per usage",
    },
    required=("source", "to"),
)

_DESCRIPTIONS = {
    "name": "the location",
    "period": "the date",
    "until": "the last day",
    "on_hand": "the stock on hand",
    "in_transit": "goods in transit",
    "on_order": "goods on order",
    "reserved": "stock that is promised to customers",
    "unusable": "stock that cannot be sold",
    "received": "what has been delivered already",
    "cancelled": "what was cancelled",
    "due": "the due date",
    "as_of": "the date of the stock",
    "expiry": "the expiry date",
    "newest_first": "the share of customers who take the newest unit",
    "in_stock": "the stock, where 0 means sold out",
    "movement": "the type of transaction",
    "discontinued": "a mark on what is no longer bought",
    "min_shipment": "the smallest order",
    "max_shipment": "the largest order",
    "min_stock": "the least stock to keep",
    "max_stock": "the most stock to keep",
    "uom": "the unit of measure",
    "tier_from": "the quantity from which the price holds",
    "tier_to": "the quantity up to which the price holds",
    "item_type": "whether the item is stocked",
    "lot": "the lot or bin",
    "drop_ship": "a mark on lines that the vendor delivers to the customer",
    "valid_from": "the first day of the terms",
    "valid_to": "the last day of the terms",
    "receiving_time": "the time from delivery until the goods can be sold",
    "unit_factor": "the number of stock units in one unit of the row",
    "discount": "the discount in percent",
}


def described(field: str) -> str:
    """Return what a field holds in a planner's words, such as "the due date". A unit in brackets is kept."""
    name, bracket, unit = field.partition(" (")
    return _DESCRIPTIONS.get(name, f"the {name.replace('_', ' ')}") + bracket + unit


def all_fields() -> dict[str, str]:
    """Return the fields that `--column` can name, each with its common synonyms separated by spaces."""
    # A synonym that several fields share means the last of them, so the common synonyms set the order.
    fields = [*SYNONYMS, *FURTHER_SYNONYMS, *(field for schema in SCHEMAS for field in schema.fields), "ignore"]
    return {field: f"{SYNONYMS.get(field, '')} {FURTHER_SYNONYMS.get(field, '')}" for field in fields}
