"""Which lines of a history are sales."""

import pytest

import stocktree as st
from tests.workflows.catalogue.shop import DAYS, MUGS, SALES, TREE, TREE_SALES, TREE_STOCK, lines

RIGHT = {"Mug": 15, "Jug": 10}
SALE = "{day},{item},{sold}"
ISSUE = "{day},{item},-{sold}"


@pytest.mark.parametrize(
    ("header", "forms", "named"),
    [
        (
            "Status",
            [f"{SALE},Shipped", *(f"{SALE},{no}" for no in ("Quote", "draft", "Failed", "Refunded"))],
            "'Quote'",
        ),
        ("Status", [f"{SALE},Paid", "{day},{item},3,Paid", "{day},{item},-3,Returned"], "'Returned' count"),
        ("Payment status", [f"{SALE},partially_refunded", f"{SALE},voided"], "'voided'"),
        ("Cancelled at", [f"{SALE},", SALE + ",{day} 12:00"], "marked as cancelled"),
        ("Entry type", [f"{ISSUE},Sale", "{day},{item},-30,Transfer", "{day},{item},70,Purchase"], "'Transfer'"),
        ("Voucher type", [f"{ISSUE},Delivery Note", "{day},{item},-9,Stock Entry"], "'Stock Entry'"),
        ("Transaction type", [f"{SALE},Sale", "{day},{item},400,Sale", "{day},{item},-400,Sale"], ""),
        ("Transaction type", [f"{ISSUE},Sale", "{day},{item},-2,Sale", "{day},{item},2,Sale"], ""),
        ("Transaction type", ["{day},{item},0,Cash sale", f"{SALE},Credit sale"], ""),
        ("Type", [f"{SALE},Invoice", "{day},{item},2,Invoice", "{day},{item},2,Credit memo"], "'Credit memo'"),
        ("Type", [f"{SALE},Ceramic"], ""),
        ("Promotion status", ["{day},{item},0,Active", f"{SALE},Expired"], ""),
        ("Document type", ["{day},{item},0,RV", f"{SALE},DR"], ""),
    ],
)
def test_only_sales_count_and_signs_are_kept(header, forms, named, ordered):
    found = ordered(history=lines(f"Date,Item,Qty,{header}", *forms))
    assert found.quantity == RIGHT
    assert named in found.notes and found.notes.count("the lines with") <= 1


def test_one_sale_under_three_documents_is_asked_about(ordered):
    history = lines(
        "Date,Item,Qty,Document type", *(f"{SALE},{kind}" for kind in ("Sales order", "Shipment", "Invoice"))
    )
    with pytest.raises(st.InputError, match="'Invoice', 'Sales order', 'Shipment' may list one sale.*--label"):
        ordered(history=history)
    assert ordered(history=history, labels={"sale": "invoice"}).quantity == RIGHT


@pytest.mark.parametrize("header", ["Status", "Movement type"])
def test_an_unknown_label_is_asked_about_if_it_matters(header, ordered):
    history = lines(f"Date,Item,Qty,{header}", f"{SALE},Sold", f"{SALE},ZX")
    with pytest.raises(st.InputError, match="are the lines with 'ZX' sales.*50%"):
        ordered(history=history)
    assert ordered(history=history, labels={"no-sale": "ZX"}).quantity == RIGHT
    assert ordered(history=history, labels={"sale": ["ZX"]}).quantity == {"Mug": 80 - 25, "Jug": 32 - 6}
    rare = lines(f"Date,Item,Qty,{header}", f"{SALE},Sold") + " / 2026-02-02,Mug,0,ZX"
    assert "'ZX'" in ordered(history=rare).notes


@pytest.mark.parametrize("kind", ["101", "Goods receipt"])
def test_a_history_of_receipts_has_no_sales(kind, ordered):
    with pytest.raises(st.InputError, match="there are no sales"):
        ordered(history=lines("Date,Item,Qty,MvT", f"{SALE},{kind}"))


def test_a_depot_that_only_buys_and_sends_has_no_demand(ordered):
    forms = ["{day},East,{item},-10,Sale", "{day},West,{item},-10,Sale", "{day},Depot,{item},20,Purchase"]
    ledger = lines("Date,Store,Item,Qty,Entry type", *forms, "{day},Depot,{item},-20,Transfer", items=["Mug"])
    for history in (ledger, TREE_SALES):
        assert ordered(TREE, history=history, stock=TREE_STOCK).quantity == {"Depot": 100 - 77, "East": 8, "West": 5}


def sold_out(form, header, without="0"):
    """Mugs, of which there were none for the last two weeks."""
    had = lines(header, form, days=DAYS[:-14], items=["Mug"]).replace("<>", "60")
    return had + lines("", form, days=DAYS[-14:], items=["Mug"]).replace("10,<>", f"0,{without}").replace("<>", without)


def test_stock_of_zero_marks_a_period_as_sold_out(ordered):
    given = {"stock": "Item,On hand,On order / Mug,0,0"}
    for header, columns in (("Closing stock", {}), ("Left", {"in_stock": "Left"})):
        history = sold_out(SALE + ",<>", f"Date,Item,Qty,{header}")
        assert ordered(history=history, columns=columns, **given).quantity == {"Shop": 40}
    # Today's stock, repeated on every line, says nothing of the past.
    assert ordered(history=lines("Date,Item,Qty,On hand", SALE + ",0", items=["Mug"]), **given).quantity == {"Shop": 40}


def test_a_table_of_its_own_may_say_what_was_in_stock(ordered):
    history = lines("Date,Item,Qty", SALE, days=DAYS[:-14], items=["Mug"]) + lines("", SALE, items=["Jug"])
    flags = f"Item,{','.join(map(str, DAYS))} / Mug,{'True,' * 42}{','.join(['False'] * 14)}"
    assert ordered(history=history, in_stock=flags).quantity == RIGHT
    assert ordered(history=history).quantity["Mug"] == 0


def test_an_item_without_stock_whose_sales_have_stopped_may_be_sold_out(ordered):
    history = lines("Date,Item,Qty", SALE, days=DAYS[:-21], items=["Mug"]) + lines("", SALE, items=["Jug"])
    given = {"history": history, "stock": "Item,On hand,On order / Jug,6,0"}
    found = ordered(**given)
    assert [row["may_be_sold_out"] for row in found.rows.values()] == [False, True]
    assert "may be sold out" in str(found.result) and found.quantity["Mug"] < 10
    for word in ("Mug", "all"):
        assert ordered(**given, sold_out=word).quantity == {"Mug": 40, "Jug": 10}
    assert ordered(history=history, sold_out="Mug").quantity == RIGHT
    assert not ordered(history=history, sold_out="all").rows["Mug"]["may_be_sold_out"]


def test_the_lines_of_an_order_share_its_location_and_status(ordered):
    forms = ["#{n},{day},East,paid,Mug,4", "#{n},,,,Mug,6", "#{n}b,{day},West,paid,Mug,10"]
    forms += ["#{n}c,{day},West,voided,Mug,1", "#{n}c,,,,Mug,50"]
    history = lines("Order,Date,Location,Financial status,Item,Qty", *forms, items=["Mug"])
    assert ordered(TREE, history=history, stock=TREE_STOCK).quantity == {"Depot": 23, "East": 8, "West": 5}


@pytest.mark.parametrize(
    ("line", "words"),
    [("2026-02-31,Jug,1", "is not a date"), (",Jug,1", "empty"), ("2026-02-03,Jug,a", "not a number")],
)
def test_a_bad_line_stops_only_its_own_item(line, words, ordered):
    found = ordered(history=f"{SALES} / {line}")
    assert found.quantity == {"Mug": 15} and words in found.errors["Jug"] and "114" in found.errors["Jug"]


def test_a_line_without_an_item_is_left_out_but_not_every_other_line(ordered):
    found = ordered(history=f"{SALES} / 2026-02-03,,7")
    assert found.quantity == RIGHT and "the item is empty" in found.notes
    with pytest.raises(st.InputError, match="the item is empty"):
        ordered(history=lines("Date,Item,Qty", SALE, "{day},,1"))


def test_lines_in_cases_become_units(ordered):
    history = lines("Date,Item,Qty,UoM", "{day},{item},4,EA", "{day},{item},1,Case", items=["Mug"])
    assert ordered(history=history, items="Item,Units per case / Mug,6", stock="On hand / 22").quantity == {"Shop": 18}


def test_stores_may_be_numbered(ordered):
    def by_names(*names):
        network = "name,lead_time,holding_cost,backorder_cost" + "".join(f" / {name},1,1,9" for name in names)
        history = f"Store,{','.join(map(str, DAYS[:35:7]))}" + "".join(f" / {name},1,2,3,4,5" for name in names)
        stock = "name,on_hand" + "".join(f" / {name},0" for name in names)
        return list(ordered(network, history=history, stock=stock, period=None).quantity.values())

    assert by_names(*"12345") == by_names(*"abcde")


def test_a_column_with_an_interval_is_the_forecast(saved):
    shop = st.Node("Shop", lead_time=0, holding_cost=1, backorder_cost=9, demand=1)
    forecast = saved("forecast", "period,Theta,Theta-lo-95,Theta-hi-95 / 1,300,202,398")
    with pytest.warns(st.InputWarning, match="is replaced by the history"):
        demand = st.load(st.Network([shop]), forecast=forecast)["Shop"].demand
    assert (demand.mean, demand.sd) == (pytest.approx((300,)), pytest.approx((50,), rel=1e-3))


def test_a_named_column_that_no_table_has_is_named(ordered):
    assert "'Exp dat', but no table" in ordered(history=MUGS, columns={"expiry": "Exp dat"}).notes
    assert "--label names 'Parkd'" in ordered(history=MUGS, labels={"no-sale": "Parkd"}).notes


def test_a_receipt_beside_invoices_may_be_a_tills(ordered):
    with pytest.raises(st.InputError, match="are the lines with 'Receipt' sales"):
        ordered(history=lines("Date,Item,Qty,Document type", f"{SALE},Invoice", f"{SALE},Receipt"))


def test_wide_tables_of_numbered_stores_and_a_closing_stock_need_no_reshaping(ordered):
    """The layout of the VN2 contest's files."""
    weeks = ",".join(map(str, DAYS[::7]))
    found = ordered(
        "name,lead_time,holding_cost,backorder_cost / 0,2,0.2,1 / 1,2,0.2,1",
        history=f"Store,Product,{weeks} / 0,126,{'3,' * 7}0 / 1,126,{'1,' * 7}1 / 1,182,{'2,' * 7}2",
        in_stock=f"Store,Product,{weeks},2026-03-30 / 0,126,{'True,' * 7}False,True",
        stock="Store,Product,End Inventory,In Transit W+1,In Transit W+2 / 0,126,0,1,2 / 1,126,1,0,0 / 1,182,0,0,4",
        period=None,
    )
    rows = {key: (row["position"], round(row["forecast"])) for key, row in found.rows.items()}
    assert rows == {("126", "0"): (3, 9), ("126", "1"): (1, 3), ("182", "1"): (4, 6)}
