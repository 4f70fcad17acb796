"""The headers under which each field is recognised."""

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
_FURTHER_LOCATIONS = "plant werks depot dc"
FURTHER_SYNONYMS = {
    "name": _FURTHER_LOCATIONS,
    "location": _FURTHER_LOCATIONS,
    "item": "stock_code matnr ean upc gtin asin barcode variant_sku lineitem_sku",
    "period": "ds posting_date pstng_date budat invoice_date sales_date week_commencing week_beginning week_end kw "
    "quarter",
    "year": "yr fiscal_year fy calendar_year jahr",
    "quantity": "y consumption usage",
    "mean": "yhat fcst prediction predicted point_forecast",
    "lower": "yhat_lower lo lower_bound",
    "upper": "yhat_upper hi upper_bound",
    "actual": "y actuals",
    "movement": "movement_type mvt mvt_type mv_type bwart transaction_type",
    "status": "order_status line_status",
    "uom": "unit_of_measure base_unit_of_measure bun meins unit_of_entry eun",
    "out_of_stock": "oos stockout stocked_out sold_out is_oos is_stockout oos_flag stockout_flag out_of_stock_flag",
    "in_stock": "is_in_stock in_stock_flag",
    "on_hand": "unrestricted unrestricted_use unrestricted_stock labst on_hand_qty quantity_on_hand physical_stock",
    "in_transit": "stock_in_transit in_transit_qty",
    "on_order": "open_orders open_order open_po open_qty open_quantity po_qty incoming inbound ordered",
    "backorders": "backorder backordered backlog backorder_qty owed",
    "reserved": "allocated committed reserved_qty reserved_stock allocated_qty",
    "due": "due_date eta delivery_date expected_date arrival arrival_date expected_delivery",
    "lot": "batch charg storage_location sloc lgort bin",
    "holding_cost": "holding_rate carrying_rate holding_cost_rate",
}
"""These give way to any of `SYNONYMS`."""

_VENDOR = (
    "preferred_vendor primary_vendor default_vendor main_vendor supplier vendor_name supplier_name preferred_supplier "
    "primary_supplier default_supplier main_supplier vendor_no vendor_code vendor_id vendor_number supplier_no "
    "supplier_code supplier_id supplier_number lieferant lifnr"
)
_STOCK_LIMITS = {
    "min_stock": "minimum_stock display_stock display_min display_minimum presentation_stock presentation_minimum",
    "max_stock": "maximum_stock max_stock_level maximum_stock_level maximum_inventory shelf_capacity shelf_max",
}
_CASES = {
    "uom": "",
    "units_per_case": "qty_per_case quantity_per_case case_qty case_quantity units_per_carton qty_per_carton "
    "carton_qty units_per_box qty_per_box pcs_per_case pieces_per_case qty_per_unit_of_measure conversion_factor",
}
_STOCK_LEVEL = (
    "closing_stock closing_inventory ending_inventory ending_stock end_inventory on_hand qty_on_hand "
    "quantity_on_hand on_hand_qty on_hand_quantity stock_on_hand soh inventory_level stock_level stock_qty "
    "stock_quantity inventory_quantity current_stock"
)
_ITEM_FACTS = _STOCK_LIMITS | {
    "vendor": _VENDOR,
    "status": "item_status product_status lifecycle_status lifecycle sku_status article_status",
    "active": "is_active enabled",
    "discontinued": "is_discontinued inactive disabled obsolete archived purchasing_blocked do_not_reorder",
    "replaces": "replaces_item replaces_sku supersedes predecessor",
    "replaced_by": "superseded_by successor replacement replacement_item replacement_sku",
    "category": "item_category product_category item_category_code product_group item_group material_group group "
    "product_type family class department",
    "like": "like_item like_sku similar_to similar_item reference_item modelled_on",
}
_DUE = (
    "confirmed_date confirmed_delivery_date expected_receipt_date expected_delivery_date expected_arrival "
    "promised_date promise_date planned_receipt_date "
    "scheduled_date schedule_date required_by required_date need_by_date need_by needed_by "
    "expected_arrival_date expected_on expected deliv_date "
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
_ORDER_LINES = _CASES | {
    "name": "to to_location ship_to deliver_to destination ship_to_location delivery_location",
    "due": _DUE,
    "status": "po_status purchase_order_status sales_order_status document_status state",
    "order": "po po_number po_no po_id purchase_order sales_order so so_number order_no order_number order_id "
    "document_no purchasing_document order_reference reference",
    "cancelled": f"{_CANCELLED} qty_cancelled cancelled_qty qty_canceled deletion_indicator delivery_completed closed",
}
BY_TABLE = {
    "network": _STOCK_LIMITS | {"vendor": "vendor_name"},
    "history": _CASES
    | {
        "period": "created_at purchase_date",
        "movement": "entry_type voucher_type document_type doc_type trans_type txn_type",
        "in_stock": _STOCK_LEVEL,
        "cancelled": _CANCELLED,
    },
    "table of what was in stock": {"in_stock": f"{_STOCK_LEVEL} available stock inventory quantity qty"},
    "stock": _STOCK_LIMITS
    | _CASES
    | {
        "on_hand": f"{_STOCK_LEVEL} actual_qty units_in_stock in_stock available available_qty qty_available",
        "on_order": f"{_OUTSTANDING} qty_on_order quantity_on_order on_order_qty units_on_order qty_on_purch_order "
        f"qty_on_purchase_order on_purchase_order on_purchase quantity_on_po qty_on_po on_po incoming_qty {_ORDERED}",
        "received": _RECEIVED,
        "reserved": "qty_on_sales_order quantity_on_sales_order on_sales_order qty_on_so outgoing outgoing_qty "
        "reserved_quantity quantity_reserved qty_reserved committed_qty quantity_committed qty_committed qty_allocated",
        "backorders": "back_ordered quantity_backordered qty_backordered",
        "customer_orders": "sales_orders open_sales_orders customer_order",
        "unusable": "unavailable blocked blocked_stock blocked_qty damaged damaged_qty quarantined quarantine expired "
        "expired_qty on_hold quality_inspection in_quality_insp in_inspection quality_control defective "
        "unsellable not_available",
        "status": "stock_status lot_status batch_status inventory_status quality_status stock_type disposition "
        "po_status condition",
        "expiry": "expiry_date expiration_date expiration expires expires_on exp_date exp best_before "
        "best_before_date bbd use_by use_by_date sell_by sled sled_bbd shelf_life_expiration_date mhd",
        "as_of": "as_of_date as_at stock_date snapshot_date snapshot report_date inventory_date balance_date "
        "export_date date",
        "due": _DUE,
        "order": "po po_number po_no purchase_order order_no order_number",
    },
    "open orders": _ORDER_LINES
    | {"quantity": f"{_OUTSTANDING} on_order incoming in_transit {_ORDERED} quantity qty units", "received": _RECEIVED},
    "customer orders": _ORDER_LINES
    | {
        "quantity": f"{_OUTSTANDING} customer_orders {_ORDERED} quantity qty units lineitem_quantity",
        "received": f"{_RECEIVED} shipped shipped_qty qty_shipped quantity_shipped fulfilled quantity_fulfilled",
        "due": f"{_DUE} date",
    },
    "events": {
        "period": "start start_date from from_date valid_from promo_start promotion_start event_start",
        "until": "end end_date to to_date valid_to promo_end promotion_end event_end",
    },
    "lanes": {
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
    },
    "costs": _ITEM_FACTS,
    "item table": _ITEM_FACTS
    | _CASES
    | {
        "unit_cost": "purchase_price buy_price vendor_price supplier_price cost_price direct_unit_cost cost_per_unit "
        "cost_per_item cost_each cost last_direct_cost standard_cost net_price unit_price cost_per_case "
        "price_per_case case_cost case_price price",
        "lead_time": "vendor_lead_time supplier_lead_time purchase_lead_time delivery_lead_time "
        "planned_delivery_time planned_deliv_time delivery_time",
        "min_shipment": "minimum_order_quantity minimum_order_qty min_order_quantity min_order_qty minimum_order",
        "max_shipment": "maximum_order_quantity maximum_order_qty max_order_quantity max_order_qty maximum_order",
        "pack_size": "order_multiple multiple_of rounding_value pack_qty pack_quantity",
        "min_value": "min_order_value minimum_order_value minimum_value min_order_amount minimum_order_amount mov",
        "weight": "unit_weight weight_per_unit weight_kg gross_weight",
        "volume": "unit_volume volume_per_unit volume_m3 cube",
        "uom": "purchase_uom purch_unit_of_measure purchase_unit order_unit order_uom",
        "price_unit": "price_per per peinh",
        "valid_to": "valid_until ending_date end_date",
        "priority": "rank sequence vendor_priority supplier_priority vendor_rank preference",
        "preferred": "is_preferred primary is_primary default is_default main",
        "description": "item_description product_description material_description desc title",
        "vendor_item": "vendor_item_no vendor_sku supplier_sku vendor_part_no vendor_part_number supplier_part_no "
        "supplier_part_number vendor_product_code supplier_item_code",
    },
}
"""For one kind of table only, by its title. Each gives way to those before it, and to all of the above."""

ALL_FIELDS = {
    field: f"{SYNONYMS.get(field, '')} {FURTHER_SYNONYMS.get(field, '')}"
    for table in (SYNONYMS, FURTHER_SYNONYMS, *BY_TABLE.values(), {"ignore": ""})
    for field in table
}
"""What `--column` can name."""
