"""How single approved lines are recognised in the exports, and how the database and its changes reach a run."""

import datetime
import json
import subprocess
import sys

import pandas as pd
import pytest
import sqlalchemy as sa

import stocktree as st
from stocktree.notices import quietly
from stocktree.storage import tables as t
from stocktree.storage.records import read_records
from stocktree.workflows.settings import OrdersSettings
from tests.workflows.business_rules.shop import NETWORK, TODAY, codes, day, history, rows

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")
SALES = history(("Tea", "Jam"))
ORDER = [("Tea", "DC", "Acme", "purchase", 50, 6)]


def exports(today=0, lines=(), stock=(100, 20, 20), **more):
    """Return a morning's tables. Nothing is sold after day 0. A line is Tea's (quantity, days until due, note)."""
    later = [("Tea", day(k), "A", 0) for k in range(today)]
    held = [(item, *each) for item in ("Tea", "Jam") for each in zip(NETWORK.name, stock, strict=True)]
    listed = [("Tea", "DC", quantity, day(due), "".join(note)) for quantity, due, *note in lines]
    return {
        "network": NETWORK.assign(lead_time=[6, 3, 3]),
        "history": pd.concat([SALES, pd.DataFrame(later, columns=SALES.columns)]) if later else SALES,
        "stock": pd.DataFrame(held, columns=["item", "name", "on_hand"]),
        "open_orders": pd.DataFrame(listed, columns=["item", "name", "quantity", "due", "note"]) if lines else None,
        "today": day(today),
    } | more


def seen(desk, settings, node="DC"):
    """Return Tea's stock and arrivals at a node, and the codes of the questions about approved orders."""
    catalogue = desk.catalogue(**settings)
    with quietly() as notices:
        at = catalogue.stocked_item("Tea").positions[node]
    return at.on_hand, sum(at.in_transit or ()), *(each.code for each in notices if each.code.startswith("approved"))


UNCLEAR = "approved-order-unclear"
MORNINGS = {
    "not entered": ([], [], 100, (100, 50)),
    "by number, whatever the quantity": ([], [(7, 20, "see st 000001")], 100, (100, 7)),
    "another approval's number": ([], [(50, 6, "ST-000009")], 100, (100, 100)),
    "an older order of the same size": ([(50, 6)], [(50, 6)], 100, (100, 100)),
    "beside an older order of the same size": ([(50, 6)], [(100, 6)], 100, (100, 100)),
    "an overdue order": ([(50, -3)], [(50, -3)], 100, (100, 100)),
    "a rescheduled order": ([(30, 2)], [(30, 6)], 100, (100, 80)),
    "a rescheduled order of the same size": ([(50, 2)], [(50, 6)], 100, (100, 50, UNCLEAR)),
    "in place of one that was received": ([(50, 1)], [(50, 7)], 150, (150, 50)),
    "rounded": ([], [(60, 7)], 100, (100, 60)),
    "split": ([], [(30, 6), (20, 9)], 100, (100, 50)),
    "partly received": ([], [(20, 6)], 130, (130, 20)),
    "somebody else's order": ([], [(11, 20)], 100, (100, 11, UNCLEAR)),
    "received before it was listed": ([], [], 150, (150, 0, UNCLEAR)),
}


@pytest.mark.parametrize("case", MORNINGS)
def test_the_next_morning(desk, case):
    before, after, stock, expected = MORNINGS[case]
    desk.approve(desk.catalogue(**exports(0, before)), ORDER)
    assert seen(desk, exports(1, after, (stock, 20, 20))) == expected


def test_a_listed_order_does_not_come_back_and_an_earlier_day_spoils_nothing(desk):
    desk.approve(desk.catalogue(**exports()), ORDER)
    assert seen(desk, exports(2, [(50, 6)])) == (100, 50)
    assert seen(desk, exports(1)) == (100, 50)
    assert seen(desk, exports(-1)) == (100, 0)
    assert seen(desk, exports(3)) == (100, 0)
    assert desk.stored("listed_on") == [TODAY.date() + datetime.timedelta(2)]


def test_a_line_stops_counting_when_it_is_due_or_cancelled(desk):
    desk.approve(desk.catalogue(**exports()), ORDER)
    assert (seen(desk, exports(5)), seen(desk, exports(6))) == ((100, 50), (100, 0))
    desk.revoke(t.approvals, "cancelled_by", 1)
    assert seen(desk, exports(1)) == (100, 0)


def test_a_shipment_leaves_the_warehouse_once(desk):
    desk.approve(desk.catalogue(**exports()), [("Tea", "A", "DC", "shipment", 30, 3)])
    for settings in (exports(0), exports(1, stock=(70, 20, 20)), exports(2, stock=(70, 20, 20))):
        assert (seen(desk, settings), seen(desk, settings, "A")) == ((70, 0), (20, 30))
    desk.approve(desk.catalogue(**settings), [("Tea", "B", "DC", "shipment", 10, 3)])
    assert seen(desk, exports(2, stock=(45, 20, 20))) == (35, 0, "approved-shipment-unclear")


def test_an_order_that_is_listed_without_one_line_raises_a_question(desk):
    desk.approve(desk.catalogue(**exports()), [*ORDER, ("Jam", "DC", "Acme", "purchase", 9, 6)])
    result = desk.orders(**exports(1, [(50, 6, "ST-000001")]))
    assert [(each.code, each.item) for each in result.notices if "ST-000001" in each.message] == [
        ("approved-line-missing", "Jam")
    ]


@pytest.mark.parametrize("names_items", [True, False])
def test_a_download_reads_back_as_open_orders(desk, tmp_path, names_items):
    items = pd.DataFrame({"item": ["Tea", "Jam"], "vendor": "Acme", "unit_cost": 2, "description": "Good"})
    lanes = pd.DataFrame([{"source": "Acme", "truck_units": 500, "truck_cost": 5}])
    settings = exports(stock=(0, 20, 20), items=items, lanes=lanes)
    if not names_items:
        settings = exports(stock=(0, 20, 20))
        settings |= {key: settings[key].query("item == 'Tea'").drop(columns="item") for key in ("history", "stock")}
    bought = desk.orders(**settings).purchases()
    lines = [(row.item, row.name, row.vendor, "purchase", row.quantity, 6) for row in bought.itertuples()]
    (number,) = desk.approve(desk.catalogue(**settings), lines)
    bought.assign(order_number=number).to_csv(tmp_path / "order.csv", index=False)
    again = desk.orders(**settings | {"open_orders": tmp_path / "order.csv"})
    assert (codes(again, "question"), len(again.purchases())) == ([], 0)
    assert set(desk.stored("listed_on")) == {TODAY.date()}


def test_a_replaced_items_shipment_leaves_that_items_stock(desk):
    settings = exports(items=pd.DataFrame({"item": ["Tea", "Jam"], "replaces": ["Jam", None]}))
    desk.approve(desk.catalogue(**settings), [("Jam", "A", "DC", "shipment", 30, 3)])
    stocked = desk.catalogue(**settings, item="Tea").stocked_item("Tea")
    assert (stocked.positions["DC"].on_hand, stocked.replaced["Jam"]["DC"].on_hand) == (170, 70)


def test_a_copy_with_records_writes_nothing_and_leaves_the_catalogue_alone(desk):
    catalogue = desk.catalogue(**exports(1, [(50, 6)]))
    desk.approve(desk.catalogue(**exports()), ORDER, [("Tea", "A", "DC", "shipment", 30, 3)])
    with desk.database.reading() as connection:
        assert read_records(connection, catalogue.today, ["Jam"]) == ([], [], [])
        copy = catalogue.with_records(read_records(connection, catalogue.today, ["Tea"]))
    assert [each.stocked_item("Tea").positions["DC"].on_hand for each in (copy, catalogue)] == [70, 100]
    assert desk.stored("listed_on") == [None, None]
    assert json.dumps(copy.listed_for("Tea")("A", "DC")) == json.dumps(catalogue.listed_for("Tea")("A", "DC"))


def test_changes_act_like_the_overrides_file(desk):
    desk.change("Tea", "DC", "quantity", 5, day(0))
    desk.change("Tea", "DC", "quantity", 77, day(0))
    desk.revoke(t.changes, "undone_by", desk.change("Tea", "DC", "quantity", 9, day(0)))
    desk.change("Tea", "A", "forecast", 1, day(0), day(9))
    desk.change("Tea", "A", "factor", 2, day(0), day(9))
    desk.change("Tea", "B", "factor", 9, day(-5), day(-1))
    desk.change("Tea", "Closed store", "factor", 9, day(0))
    desk.change("Salt", "DC", "quantity", 9, day(0))
    in_file = {"item": "Tea", "name": [None, "A"], "date": day(0), "until": [day(0), day(9)], "reason": "A hunch"}
    in_file = pd.DataFrame(in_file | {"quantity": [77, None], "factor": [None, 2]})
    stored = desk.orders(**exports(item=None, overrides=in_file[:1].assign(quantity=3)))
    expected = desk.orders(**exports(overrides=in_file, ignore_database=True))
    assert rows(stored).drop(columns="notes").equals(rows(expected).drop(columns="notes"))
    assert codes(stored).count("change-left-out") == 2


@pytest.mark.parametrize(
    ("kind", "value", "message"), [("factor", 5000, "the factor is 5000"), ("forecast", 5, "a forecast is for whole")]
)
def test_a_bad_change_raises_the_error_of_a_bad_row(desk, kind, value, message):
    key = desk.change("Tea", "A", kind, value, day(1), day(2))
    with pytest.raises(st.InputError, match=f"change {key}: {message}"):
        desk.catalogue(**exports(period="week")).stocked_item("Tea")


def test_the_command_finds_the_database_beside_the_network(desk, command, tmp_path):
    settings, flags = exports(), [tmp_path / "network.csv", "--json"]
    for name in ("network", "history", "stock"):
        settings[name].to_csv(tmp_path / f"{name}.csv", index=False)
        flags += [f"--{name}", tmp_path / f"{name}.csv"] * (name != "network")
    desk.approve(desk.catalogue(**settings), ORDER)
    assert "1 line of 1 approved order" in command("orders", *flags).out
    assert "approved order" not in command("orders", *flags, "--ignore-database").out


@pytest.mark.thorough
def test_without_a_database_nothing_is_created_or_imported(tmp_path):
    for name in ("network", "history", "stock"):
        exports()[name].to_csv(tmp_path / f"{name}.csv", index=False)
    code = (
        "import sys, stocktree as st; st.orders('network.csv', history='history.csv', stock='stock.csv');"
        "assert 'sqlalchemy' not in sys.modules; sys.modules['sqlalchemy'] = None;"
        "st.orders('network.csv', history='history.csv', stock='stock.csv', database='x.db')"
    )
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert "pip install 'stocktree[database]'" in ran.stderr.splitlines()[-1]
    assert len(list(tmp_path.iterdir())) == 3


def test_a_named_database_must_exist_and_is_never_created(tmp_path, database_url):
    with pytest.raises(st.InputError, match="there is no database"):
        st.orders(**exports(database=tmp_path / "typo.db"))
    with pytest.raises(st.InputError, match=r"there is no database|has no tables") as caught:
        st.orders(**exports(database=database_url))
    assert "s3cret" not in str(caught.value) + repr(OrdersSettings(**exports(database=database_url)))
    assert not list(tmp_path.glob("*.db"))


def test_a_wrong_password_is_not_shown(postgres_url):
    url = sa.make_url(postgres_url).set(password="wr0ng").render_as_string(hide_password=False)
    with pytest.raises(st.InputError, match="authentication failed") as caught:
        st.orders(**exports(database=url))
    assert "wr0ng" not in str(caught.value)


def test_a_read_only_database_still_counts(desk):
    desk.approve(desk.catalogue(**exports()), ORDER)
    desk.approve(desk.catalogue(**exports(1)), ORDER)
    desk.location = f"sqlite:///file:{desk.location}?mode=ro&uri=true"
    assert seen(desk, exports(2, [(50, 6)])) == (100, 100)
    assert "listings-not-recorded" in [notice.code for notice in desk.notices]
    assert seen(desk, exports(3, [(50, 6), (50, 7)])) == (100, 100)
    assert desk.stored("listed_on") == [None, None]
