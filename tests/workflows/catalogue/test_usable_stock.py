"""What counts as cover: stock by status and expiry, open orders, and what customers have ordered."""

import pandas as pd
import pytest

import stocktree as st
from tests.networks import shop
from tests.workflows.catalogue.shop import MUGS, TREE, TREE_SALES, TREE_STOCK, lines

LOSING = "Location,Lead time,Holding cost,Lost sale cost / Shop,3,0.02,2"


@pytest.mark.parametrize(
    ("stock", "position", "named"),
    [
        ("Lot,Best before,On hand / a,2026-03-29,90 / b,2027-01-01,25", 25, "90 at 'Shop' have expired"),
        ("Expiry,On hand / 2026-03-30,90 / 9999-12-31,15", 10 + 15, "80 at 'Shop' are forecast to expire"),
        ("Expiry,On hand / 2026-03-30,4 / 2026-03-31,90 / ,5", 4 + 16 + 5, "74 at 'Shop'"),
        ("Status,On hand / Blocked,50 / QC hold,9 / Unrestricted,20 / OK,5", 25, "'Blocked', 'QC hold' do not count"),
        ("Status,On hand / Available,15 / In transit,6 / In transit to shop,4 / Allocated,8", 25, "'Allocated'"),
        ("Status,On hand / Undamaged,10 / QC passed,5 / No hold,5 / Unallocated,5 / Not released,9", 25, ""),
        ("Expiry,On hand / 03/2026,20 / 1900-01-01,5", 25, ""),
        ("Lot,On hand / a,20 / b,5 / Subtotal,25", 25, "totals row"),
        ("Lot,On hand,On order / a,10,5 / b,5,5", 25, "If that is one order"),
        ("Bin,On hand / A1,20 / Damaged,5", 25, "--column 'status=Bin'"),
        ("On hand,On order / 8,5;0;12", 25, ""),
        ("On hand,Unit,Units per case / 5,Case,5", 25, "cases count as 5"),
        ("On hand,UoM / 25,Dozen", 25, "count in 'DOZEN'"),
        ("Status,On hand / X7,25", 25, "'X7' is not known"),
        ("On hand,Unavailable,Damaged,Committed,Incoming / 60,40,30,5,10", 25, "'Unavailable', 'Committed' is taken"),
        ("On hand,Damaged,Quarantine / 60,30,5", 25, "'Damaged', 'Quarantine'"),
        ("Unrestricted,Blocked / 25,30", 25, ""),
        ("On hand,Ordered,Received,Due / 15,100,90,2026-04-01", 25, ""),
        ("On hand,Ordered,Received,Outstanding,Due / 15,100,90,10,2026-04-01", 25, ""),
        ("On hand,On order,Due,Status / 15,70,2026-04-01,Draft / 15,10,2026-04-01,In transit", 25, "'Draft'"),
        ("On hand,On order,Due,PO / 25,70,2025-03-01,P7", 25, "order 'P7': 70 were due on 2025-03-01"),
        ("On hand,On order,Due / 15,10,2026-03-01", 25, "29 days ago, and still count"),
        ("On hand,On order / 25,-8", 25, "-8 are on order"),
        ("On hand,On order / -200,0", -200, "the stock at 'Shop' is -200"),
        ("On hand (cases),On order (cases),Units per case / 4,1,5", 25, "cases count as 5"),
        ("On hand,UoM,Units per case / 4,CS,5 / 5,Each,5", 25, "cases count as 5"),
        ("On hand,Min,Max / 25,2,5", 25, "'Max' is not read, but could change an order"),
        ("Actual Qty,Ordered Qty,Reserved Qty / 20,10,5", 25, ""),
        ("Inventory,Qty. on Purch. Order,Qty. on Sales Order / 20,10,5", 25, ""),
        ("Item,Name,On hand,Incoming,Outgoing / Mug,Blue mug,20,10,5", 25, ""),
        ("On hand,In transit W+1,In transit W+2 / 5,12,8", 25, ""),
        (
            "On hand,Held for QA inspection / 25,9",
            25,
            "'Held for QA inspection' is not read, but could change an order",
        ),
        ("Location,On hand / Shop,25 / Repairs,70", 25, "'Repairs' not in the network"),
        ("Date,On hand / 2026-03-28,70 / 2026-03-29,40 / 2026-03-30,25", 25, "the stock of 3 days"),
    ],
)
def test_the_position_counts_what_can_be_sold_and_what_will_come(stock, position, named, ordered):
    found = ordered(history=MUGS, stock=stock)
    assert (found.rows["Shop"]["position"], found.quantity["Shop"]) == (position, 40 - position)
    assert named in found.notes


def test_named_columns_add_up_or_are_refused(ordered):
    stock = "Shelf,Back room,By road,By sea / 5,6,7,8"
    found = ordered(
        history=MUGS, stock=stock, columns={"on_hand": ["Shelf", "Back room"], "in_transit": ["By road", "By sea"]}
    )
    assert found.quantity == {"Shop": 40 - 26}
    with pytest.raises(st.InputError, match="'By road', 'By sea' as the pack_size"):
        ordered(history=MUGS, stock=stock, columns={"on_hand": "Shelf", "pack_size": ["By road", "By sea"]})
    quiet = ordered(history=MUGS, stock="On hand,On order,Max / 25,9,5", columns={"ignore": ["Max", "On order"]})
    assert quiet.quantity == {"Shop": 15} and "Max" not in quiet.notes


def test_days_that_are_named_as_lots_do_not_add_up(ordered):
    panel = lines("Date,Item,Inventory level", "{day},{item},2{n}", items=["Mug"]) + " / 2026-03-30,Mug,25"
    assert ordered(history=MUGS, stock=panel, columns={"lot": "Date"}).quantity == {"Shop": 15}
    lots = "Date,On hand / 2026-01-05,20 / 2026-02-17,5"
    assert ordered(history=MUGS, stock=lots, columns={"lot": "Date"}).quantity == {"Shop": 15}


def test_a_case_size_is_the_pack_too(ordered):
    assert ordered(history=MUGS, stock="On hand (cases),Case size / 2,12").quantity == {"Shop": 24}
    # Here the box is what is sold, and is bought by the dozen.
    assert ordered(history=MUGS, stock="On hand,UoM,Pack size / 16,Box,12").quantity == {"Shop": 24}


def test_a_slow_item_is_not_bought_again_for_an_expiry_that_is_far_off(ordered):
    history = "Date,Qty / " + " / ".join(
        f"{day:%Y-%m-%d},{int(n % 28 == 0)}" for n, day in enumerate(pd.date_range("2025-09-01", "2026-03-29"))
    )
    row = ordered(history=history, stock="Expiry,On hand / 2026-04-12,30").rows["Shop"]
    assert row["quantity"] == 0 and row["expiring"] >= 28


def test_a_depots_lot_is_sold_after_what_its_stores_hold(ordered):
    # In 3 days the stores sell 60, of which they hold 27.
    stock = "Location,Expiry,On hand / Depot,2026-04-01,50 / East,,12 / West,,15"
    found = ordered(TREE, history=TREE_SALES, stock=stock)
    assert (found.rows["Depot"]["expiring"], found.quantity) == (17, {"Depot": 100 - 60, "East": 8, "West": 5})


def test_a_saved_plan_reads_usable_stock_too(saved):
    network = shop(10, lead_time=3).replace(period="day")
    stock = saved("stock", "Status,Expiry,On hand / Damaged,,70 / OK,2026-03-29,9 / OK,2026-03-31,50 / OK,2026-09-01,5")
    with pytest.warns(st.InputWarning):
        assert st.read_stock(stock, network, today="2026-03-30") == {"on_hand": {"Shop": 20 + 5}}


OPEN = (
    "PO,Item,Ordered,Received,Due date,Status / 1,Mug,30,20,2026-04-01,Partly received"
    " / 2,Mug,50,0,2026-04-01,Cancelled"
)


def test_open_orders_count_once_wherever_they_are_listed(ordered, tmp_path):
    bare = "Item,On hand / Mug,15"
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Item": ["Mug"], "On hand": 15}).to_excel(book, sheet_name="Stock", index=False)
        pd.DataFrame({"Item": ["Mug"], "Qty": 10}).to_excel(book, sheet_name="Open orders", index=False)
    for given in (
        {"stock": bare, "open_orders": OPEN},
        {"stock": [bare, OPEN]},
        {"stock": [OPEN, bare]},
        {"stock": "Item,On hand,On order / Mug,15,80", "open_orders": OPEN},
        {"stock": "Item,On hand,In transit / Mug,15,10", "open_orders": OPEN},
        {"stock": "Item,On hand / Mug,25", "open_orders": "Item,Quantity"},
        {"stock": tmp_path / "book.xlsx"},
    ):
        assert ordered(history=MUGS, **given).quantity == {"Shop": 15}, given


@pytest.mark.parametrize(
    "orders",
    [
        "Qty,Status / 4,Not yet received / 6,Incomplete / 70,Fully received",
        "Document type,Qty / Order,10 / Blanket Order,900 / Return Order,30 / Quote,8",
        "Qty,Status,Payment status / 10,Open,Completed / 50,Open,Voided",
        "Qty,Cancelled / 12,2",
        "Qty,Received / 10,No / 70,Yes",
        "Qty,Received date / 10, / 70,2026-03-20",
        "Qty,Delivery completed / 10, / 70,X",
        "Qty,Requested date,Confirmed date / 10,2026-04-01, / 70,2026-04-01,2026-05-20",
        "Item,Qty / Mug,4 / MUG,6",
    ],
)
def test_only_what_will_come_in_time_is_on_order(orders, ordered):
    assert ordered(history=MUGS, stock="On hand / 15", open_orders=orders).quantity == {"Shop": 15}


def test_an_order_that_cannot_be_counted_is_refused(ordered):
    for orders, words in (("Qty,UoM / 5,KG", "'EA', 'KG'"), ("PO,Qty / 7,", "the quantity is empty")):
        with pytest.raises(st.InputError, match=words):
            ordered(history=MUGS, stock="On hand,UoM / 15,EA", open_orders=orders)


def test_a_transfer_goes_to_its_destination(ordered):
    found = ordered(TREE, history=TREE_SALES, stock=TREE_STOCK, open_orders="From,To,Qty / Depot,East,8")
    assert found.quantity == {"Depot": 15, "East": 0, "West": 5}


@pytest.mark.parametrize(
    "stock",
    ["On hand,Backorders / 0,30", "On hand / -30", "Available,Reserved / -30,30", "Available / -30", "On hand / 0"],
)
def test_what_customers_are_owed_counts_once(stock, ordered):
    orders = "Qty,Due,Financial status,Fulfillment status / 30,2026-03-25,paid,unfulfilled"
    orders += " / 7,2026-03-25,paid,fulfilled / 9,2026-03-25,refunded,unfulfilled"
    assert ordered(history=MUGS, stock=stock, customer_orders=orders).quantity == {"Shop": 70}


def test_an_order_that_fell_due_earlier_this_week_is_owed(ordered):
    given = {"history": MUGS, "period": "week", "today": "2026-04-03"}
    assert (
        ordered(**given, customer_orders="Qty,Due / 9,2026-03-31").quantity["Shop"]
        == ordered(**given).quantity["Shop"] + 9
    )


def test_an_item_that_the_last_snapshot_leaves_out_is_sold_out(ordered):
    stock = "Item,As of,On hand / Mug,2026-03-01,90 / Jug,2026-03-01,200 / Mug,2026-03-30,25"
    assert ordered(stock=stock).quantity == {"Mug": 15, "Jug": 16}
    counted = ordered(stock="Item,As of,On hand / Jug,2026-03-01,6 / Mug,2026-03-30,25")
    assert counted.quantity == {"Mug": 15, "Jug": 10} and "as early as 2026-03-01" in counted.notes


def test_an_open_order_without_a_location_is_for_the_node_that_buys(ordered):
    found = ordered(TREE, history=TREE_SALES, stock=TREE_STOCK, open_orders=OPEN)
    assert found.quantity == {"Depot": 23 - 10, "East": 8, "West": 5}
    with pytest.raises(st.InputError, match="could be for any of 'East', 'West'"):
        ordered(TREE, history=TREE_SALES, stock=TREE_STOCK, customer_orders="Item,Qty / Mug,5")


@pytest.mark.parametrize(
    ("due", "more"),
    [
        ("100,2026-04-01,Open", 100 - 10),
        ("7,2026-04-01,Open", 0),
        ("7,2026-04-01,Open / Mug,8,2026-04-01,Open", 15 - 10),
        ("100,2026-04-03,Open", 0),
        ("100,2026-04-01,Shipped", 0),
        ("7,2026-03-27,Open", 7),
    ],
)
def test_a_customers_order_replaces_its_days_forecast_if_it_is_larger(due, more, ordered):
    found = ordered(history=MUGS, customer_orders=f"Item,Qty,Due,Status / Mug,{due}")
    assert found.quantity == {"Shop": 15 + more}


def test_customers_orders_beside_the_stock_or_reserved_in_it_count_once(ordered):
    assert ordered(history=MUGS, stock="On hand,Customer orders,Due / 25,100,2026-04-01").quantity == {"Shop": 105}
    given = {"stock": "On hand,Reserved / 25,100", "customer_orders": "Qty,Due / 100,2026-04-01"}
    assert ordered(history=MUGS, **given).quantity == {"Shop": 105}


def test_a_customers_order_meets_an_own_forecast_and_a_depot(ordered):
    forecast = "Date,Forecast,SD / " + " / ".join(
        f"{day:%Y-%m-%d},10,0" for day in pd.date_range("2026-03-30", periods=4)
    )
    assert ordered(history=MUGS, forecast=forecast, customer_orders="Qty,Due / 100,2026-04-02").quantity == {
        "Shop": 105
    }
    direct = "Location,Qty,Due / Depot,60,2026-04-02"
    assert ordered(TREE, history=TREE_SALES, stock=TREE_STOCK, customer_orders=direct).quantity["Depot"] == 23 + 60


def test_a_shop_that_loses_sales_owes_nothing(ordered):
    empty = ordered(LOSING, history=MUGS, stock="On hand,On order / 0,0").quantity
    assert ordered(LOSING, history=MUGS, stock="On hand,Reserved / -3,0").quantity == empty


@pytest.mark.parametrize(
    ("stock", "quantity", "named"),
    [
        ("Item,On hand / Mug,25 / Pot,3", {"Mug": 15, "Jug": 16}, "no row for 'Jug'"),
        ("Item,On hand / Mug,25 / Jug,not stocked", {"Mug": 15, "Jug": 16}, "no row for 'Jug'"),
        ("Item,On hand / Mug,25 / Jug,6 / Pot,many / ,4", {"Mug": 15, "Jug": 10}, "the item is empty"),
        ("Item,On hand / Mug,25 / Jug,many", {"Mug": 15}, ""),
        ("Item,On hand,Expiry / Mug,25, / Jug,6,soon", {"Mug": 15}, ""),
        ("Item,Location,On hand / Mug,Shop,25 / Jug,Shopp,6", {"Mug": 15}, ""),
        ("Code,Title,On hand / Mug,Blue mug,25 / Jug,Tall jug,6", {"Mug": 15, "Jug": 10}, ""),
        ("Item,On hand,Backorders / Mug,25,0 / Jug,6,0 / Pot,0,12", {"Mug": 15, "Jug": 10, "Pot": 12}, ""),
        ("Item,On hand,Status / Mug,25,Active / Jug,6,Discontinued", {"Mug": 15, "Jug": 0}, ""),
    ],
)
def test_a_row_touches_only_its_own_item(stock, quantity, named, ordered):
    found = ordered(stock=stock)
    assert found.quantity == quantity and named in found.notes
    assert list(found.errors) == ([] if "Jug" in quantity else ["Jug"])


def test_stock_of_no_item_that_is_sold_is_refused(ordered):
    with pytest.raises(st.InputError, match="holds the stock of 'M-1', 'J-1', and none of"):
        ordered(stock="Item,On hand / M-1,25 / J-1,6")
