"""Columns with a common meaning are understood without a question. The shop's levels are 40 mugs and 16 jugs."""

import pytest

from tests.workflows.catalogue.shop import DAYS, MUGS, SALES, TREE, TREE_SALES, TREE_STOCK, lines

USUAL = {"Mug": 15, "Jug": 10}
TEN_COMING = {"Mug": 5, "Jug": 10}
NUMBERED = lines("Invoice,Line ID,Date,Item,Qty", "I{n},L{n},{day},{item},{sold}")
SIZES = lines("Date,Item,Variant code,Qty", "{day},{item},S,4", "{day},{item},L,6", items=["Mug"])
SIZES_STOCK = "Item,Variant code,On hand / Mug,S,100 / Mug,L,4"


def items(columns, *rows):
    return {"items": " / ".join([f"Item,Vendor,{columns}", *(f"Mug,{row}" for row in rows)])}


CASES = {
    "a drop-shipped sale": (
        {"history": lines("Date,Item,Qty,Drop ship", "{day},{item},{sold},0", "{day},{item},9,1")},
        USUAL,
    ),
    "a drop-shipped purchase": ({"open_orders": "Item,Qty,Drop Shipment / Mug,10,No / Jug,50,Yes"}, TEN_COMING),
    "only drop shipments": ({"customer_orders": "Item,Qty,Direct delivery / Mug,300,TRUE"}, USUAL),
    "overlapping exports": ({"history": NUMBERED + " / " + " / ".join(NUMBERED.split(" / ")[-30:])}, USUAL),
    "a repeated order line": ({"open_orders": "PO,Line,Item,Qty / P1,10,Mug,10 / P1,10,Mug,10"}, TEN_COMING),
    "two lines of one order": ({"open_orders": "PO,Line,Item,Qty / P1,10,Mug,5 / P1,20,Mug,5"}, TEN_COMING),
    "two deliveries of one line": (
        {"open_orders": "PO,Line,Item,Qty,Due / P1,10,Mug,5,2026-03-31 / P1,10,Mug,5,2026-04-01"},
        TEN_COMING,
    ),
    "equal sales by chance": (
        {"history": lines("Date,Item,Qty", "{day},{item},{sold}") + " / 2026-03-02,Jug,0" * 2},
        USUAL,
    ),
    "a status on the first line": (
        {"open_orders": "PO,Status,Item,Qty / P1,Cancelled,Jug,5 / ,,Mug,70 / P2,Open,Mug,4 / ,,Mug,6"},
        TEN_COMING,
    ),
    "a status of one line": ({"open_orders": "PO,Item,Qty,Status / P1,Jug,5,Cancelled / P1,Mug,10,"}, TEN_COMING),
    "a percentage received": ({"open_orders": "Item,Qty,% Received / Mug,40,75"}, TEN_COMING),
    "a factor beside single pieces": ({"open_orders": "Item,Qty,UOM,Conversion factor / Mug,10,EA,12"}, TEN_COMING),
    "a common header that Odoo has too": ({"open_orders": "Product ID,Qty,Status / Mug,10,Sent"}, TEN_COMING),
    "a unit that overrides a profile's": (items("Planned Deliv. Time (weeks)", "Ash,1"), {"Mug": 55, "Jug": 10}),
    "scans of one product line": (
        {
            "history": lines(
                "Receipt,Date,Item,Product line,Qty",
                "{n},{day},{item},Home,1",
                "{n},{day},{item},Home,1",
                "{n},{day},{item},Home,8",
                items=["Mug"],
            )
        },
        {"Shop": 15},
    ),
    "a code with a name": ({"open_orders": "Product,Qty / [Mug] Blue mug,10"}, TEN_COMING),
    "codes beside names": ({"history": lines("Date,Item,Qty,SKU", "{day},Blue {item}s,{sold},{item}")}, USUAL),
    "a conversion factor": ({"open_orders": "Item,Qty,Received,UOM,Conversion factor / Mug,3,1,Roll,5"}, TEN_COMING),
    "a unit that states its size": ({"open_orders": "Item,Qty,UoM / Mug,2,Pack of 5"}, TEN_COMING),
    "dozens beside pieces": ({"open_orders": "Item,Qty,UoM / Mug,1,Dozen / Jug,2,pcs"}, {"Mug": 3, "Jug": 8}),
    "packs among single sales": (
        {"history": lines("Date,Item,Qty,UoM", "{day},{item},4,EA", "{day},{item},1,6-pack", items=["Mug"])},
        {"Shop": 15},
    ),
    "a customer's stock": ({"stock": "Item,Owner,On hand / Mug,,25 / Mug,Customer 7,90 / Jug,Own,6"}, USUAL),
    "a service": (
        {"items": "Item,Type / Mug,Inventory / Jug,Service", "customer_orders": "Item,Qty / Jug,3"},
        {"Shop": 15},
    ),
    "a purchase unit": (items("Purchase UoM,Max order", "Ash,Box of 6,2"), {"Mug": 12, "Jug": 10}),
    "a purchase unit that is the stock unit": (items("Purchase UoM,Stock unit,MOQ", "Ash,Box of 6,Box of 6,1"), USUAL),
    "a lead time's unit": (items("Lead time,Lead time unit", "Ash,1,Weeks"), {"Mug": 55, "Jug": 10}),
    "a receiving time": (items("Lead time (weeks),Inspection days", "Ash,1,2"), {"Mug": 75, "Jug": 10}),
    "future terms": (
        items("Lead time,Valid from,Valid to", "Ash,3,2025-01-01,2026-06-30", "Ash,20,2026-07-01,"),
        USUAL,
    ),
    "terms that replace open-ended ones": (
        items("Lead time,Valid from", "Ash,20,2025-01-01", "Ash,3,2026-03-30"),
        USUAL,
    ),
    "a future vendor": (items("Priority,Lead time,Start date", "Elm,1,20,2026-03-31", "Ash,2,3,"), USUAL),
    "variants": ({"history": SIZES, "stock": SIZES_STOCK}, {"Mug S": 0, "Mug L": 20}),
    "variants with their item's terms": (
        {"history": SIZES, "stock": SIZES_STOCK, **items("Lead time", "Ash,4")},
        {"Mug S": 0, "Mug L": 26},
    ),
    "another vendor's closure": (
        {"events": "Date,Until,Vendor,Closed / 2026-03-30,2026-04-20,Elm,1", **items("Price", "Ash,1")},
        USUAL,
    ),
    # The next order is on Saturday and comes on Tuesday week, so today's must last for 8 days.
    "a vendor's closure": (
        {"events": "Date,Until,Vendor,Closed / 2026-03-31,2026-04-03,Ash,1", **items("Price", "Ash,1")},
        {"Mug": 55, "Jug": 10},
    ),
    "a vendor that is closed today": (
        {"events": "Date,Location,Open / 2026-03-30,Ash,0", **items("Price", "Ash,1")},
        {"Mug": 0, "Jug": 10},
    ),
    "a transfer": (
        {
            "network": TREE,
            "history": TREE_SALES,
            "stock": TREE_STOCK,
            "open_orders": "Item,From warehouse,Target warehouse,Qty / Mug,Depot,West,5",
        },
        {"Depot": 18, "East": 8, "West": 0},
    ),
    "Odoo's vendor list": (
        {"items": "partner_id,product_tmpl_id,min_qty,price,delay / Ash,Mug,1,2,5"},
        {"Mug": 35, "Jug": 10},
    ),
    "Amazon's stock": (
        {
            "stock": "Merchant SKU,Total Units,Available,FC transfer,FC Processing,Customer Order"
            " / Mug,34,15,6,4,9 / Jug,6,6,0,0,0"
        },
        USUAL,
    ),
    "Business Central's ledger": (
        {
            "history": lines(
                "Posting Date,Entry Type,Item No.,Quantity,Invoiced Quantity,Unit of Measure Code,"
                "Remaining Quantity,Qty. per Unit of Measure",
                "{day},Sale,{item},-{sold},-{sold},BOX,0,2",
            )
        },
        USUAL,
    ),
    "ERPNext's items": ({"items": "Item Code,Maintain Stock,Lead Time in days / Mug,1,4 / Jug,0,0"}, {"Shop": 25}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_orders_are_right_and_nothing_is_asked(case, ordered):
    tables, right = CASES[case]
    found = ordered(**tables)
    assert (found.quantity, found.errors, found.questions) == (right, {}, [])


@pytest.mark.parametrize(
    ("columns", "rows", "price"),
    [
        ("Price", ["SAR 19.50"], 19.5),
        ("Price,Discount (%)", ["4,25"], 3),
        ("Price,Discount", ["4,0.5%"], 3.98),
        ("Net price,Discount (%)", ["4,25"], 4),
        ("Unit cost (cents)", ["420"], 4.2),
        ("Purchase price,Last Direct Cost", ["2,5"], 2),
        ("Price,MOQ,Valid from", ["2,1,2025-01-01", "3,5,2026-01-01"], 3),
        ("Purchase UoM,Price", ["Pack of 5,20"], 4),
        ("From qty,To qty,Price", ["1,14,5", "15,499,4", "500,,3.99"], 4),
        ("Price,Currency,Discount %", ["1000,JPY,50"], 3),
    ],
)
def test_the_price_is_the_net_price_of_one_unit_in_our_currency(columns, rows, price, ordered):
    found = ordered(history=MUGS, **items(columns, *(f"Ash,{row}" for row in rows)), rates={"jpy": 0.006})
    assert (found.result.purchases().unit_cost.tolist(), found.questions) == ([price], [])


def test_a_purchase_shows_the_vendors_currency_and_the_budget_counts_in_ours(ordered):
    table = "Item,Vendor,Price / Mug,Ash,€2 / Jug,Kita,JPY 200"
    found = ordered(items=table, budget=40, rates={"JPY": 0.005})
    bought = found.result.purchases().fillna("")[["quantity", "value", "currency", "vendor_value"]]
    assert bought.values.tolist() == [[15, 30, "", ""], [10, 10, "JPY", 2000]]
    (question,) = ordered(items=table).questions
    assert question.code == "exchange-rate-missing" and question.answers[0].startswith('rates.JPY = "?"')


def test_a_vendors_one_day_promotions_raise_only_its_own_items(ordered):
    promoted = [day for day in DAYS if day.day % 5 == 0]
    sales = SALES + "".join(f" / {day},{item},{15 + day.day % 7}" for day in promoted for item in ("Mug", "Jug"))
    events = " / ".join(["Date,Vendor,Promo", *(f"{day},Ash,1" for day in [*promoted, "2026-03-31"])])
    rows = ordered(history=sales, events=events, items="Item,Vendor / Mug,Ash / Jug,Elm").rows
    assert rows["Mug"]["from_events"] == pytest.approx(18, abs=4) and rows["Jug"]["from_events"] == 0
