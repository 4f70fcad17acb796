"""Approving, downloading and cancelling orders."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import stocktree as st
from tests.workflows.business_rules.shop import day
from tests.workflows.pairs.company import companies_of
from tests.workflows.pairs.features import cases
from tests.workflows.review.planners import quantities, serving, shop


def test_an_approved_order_is_frozen_and_is_not_ordered_again(planner, database_url):
    before = planner.quantities()
    approved = [planner.approve(party) for party in ("Acme", "A")]
    assert [each["number"] for each in approved] == ["ST-000001", "ST-000002"]
    rest = {key: units for key, units in before.items() if key[1] == "B"}
    assert planner.quantities() == rest == quantities(**shop(database=database_url))
    assert "ST-000001" in planner.change("Tea", "DC", 1, status=409)["detail"]
    planner.change("Tea", "B", rest["Tea", "B"])
    assert planner.quantities() == rest
    planner.run_again()
    assert planner.quantities() == rest
    assert {line["item"]: line["quantity"] for line in planner.get("approvals/1/lines")} == {
        item: before[item, "DC"] for item in ("Tea", "Jam")
    }


def test_a_listing_in_another_runs_exports_does_not_hide_an_order_from_the_server(planner, database_url):
    planner.approve("Acme")
    sent = pd.read_csv(io.BytesIO(planner.client.get("/api/approvals/1/order.csv").content))
    assert quantities(**shop(database=database_url, open_orders=sent)) == planner.quantities()
    planner.change("Tea", "", 1, "factor")
    assert ("Tea", "DC") not in planner.quantities()


def test_exports_from_before_an_approval_raise_a_question(tmp_path):
    arguments = shop()
    with serving(arguments, tmp_path / "plan.db") as planner:
        planner.approve("Acme")
        arguments["history"] = arguments["history"].query("date < date.max()")
        planner.run_again()
        assert "ST-000001" in planner.page("/") and "question" in planner.approve("Acme", 422)["detail"]


def codes(**arguments):
    with warnings.catch_warnings(action="ignore"):
        return {
            notice.code: notice.answers for notice in st.orders(**arguments).notices if notice.severity == "question"
        }


def test_an_order_in_doubt_is_settled_by_its_number(tmp_path):
    with serving(shop(), database := tmp_path / "plan.db") as planner:
        planner.change("Tea", "DC", 64)
        planner.approve("Acme")
    other = pd.DataFrame([{"item": "Tea", "name": "DC", "quantity": 3, "due": day(1)}])
    arguments = shop(database=database, open_orders=other)
    assert all("ST-000001" in line for line in codes(**arguments)["approved-order-unclear"])
    assert ("Tea", "DC") in quantities(**arguments)
    assert ("Tea", "DC") not in quantities(**arguments, unlisted_orders="ST-000001")
    assert not codes(**arguments, unlisted_orders=["st-000001"]) and not codes(**arguments, listed_orders="ST-000001")


def test_an_order_that_falls_due_without_a_receipt_raises_a_question(tmp_path):
    with serving(shop(), database := tmp_path / "plan.db") as planner:
        planner.change("Tea", "A", 40)
        planner.change("Jam", "A", 0)
        planner.approve("A")
    sales = pd.concat(
        [shop()["history"], shop()["history"].query("date == date.max()").assign(date=day(0), quantity=5)]
    )
    assert "approved-order-overdue" in codes(**shop(database=database, history=sales))
    stock = shop()["stock"].assign(on_hand=[10, 47, 13, 50, 7, 13])
    assert not codes(**shop(database=database, history=sales, stock=stock))


def test_a_second_order_keeps_to_the_budget_and_is_asked_about_if_the_truck_is_full():
    first = pd.DataFrame([{"item": "Tea", "name": "DC", "quantity": 95, "due": day(1)}])
    arguments = shop(open_orders=first)
    arguments["stock"] = arguments["stock"].replace(50, 0)
    assert 3 * quantities(**arguments, budget=205)["Jam", "DC"] <= 205 - 2 * 95
    assert "trucks-used-today" in codes(**arguments, lanes=[st.Lane("Acme", truck_units=100, max_trucks=1)])
    assert not codes(**arguments, lanes=[st.Lane("Acme", truck_units=100, max_trucks=2)])


def test_a_broken_pack_needs_a_reason(tmp_path):
    arguments = shop()
    with serving(arguments | {"items": arguments["items"].assign(pack_size=12)}, tmp_path / "plan.db") as planner:
        planner.change("Tea", "DC", 50)
        assert "pack size" in planner.approve("Acme", 422)["detail"]
        planner.change("Tea", "DC", 48)
        planner.approve("Acme")


def test_repeated_requests_make_one_order(planner):
    order = planner.order("Acme")
    with ThreadPoolExecutor(8) as pool:
        assert {each["id"] for each in pool.map(planner.approve, [order] * 8)} == {1}
    planner.post("approvals/1/cancel", reason="Too early")
    assert planner.approve(order)["cancel_reason"] == "Too early"
    assert len(planner.rows("approvals")) == 1 and planner.approve("Acme")["id"] == 2


def test_nobody_approves_what_they_have_not_seen(planner):
    seen, untouched = planner.order("Acme"), planner.order("A")
    planner.change("Tea", "DC", 999)
    assert "quantity for DC to 999" in planner.approve(seen, 409)["detail"]
    assert planner.order("A") == untouched
    planner.run_again()
    assert "run again" in planner.approve(untouched, 409)["detail"]
    assert planner.rows("approvals") == []


@pytest.mark.parametrize("meanwhile", ["nothing", "a change", "a run"])
def test_a_cancelled_order_is_proposed_again(meanwhile, tmp_path):
    with serving(shop(), tmp_path / "plan.db") as planner:
        before = planner.quantities()
        planner.approve("Acme")
        if meanwhile == "a change":
            planner.change("Tea", "A", before["Tea", "A"])
        if meanwhile == "a run":
            planner.run_again()
        assert "no reason" in planner.post("approvals/1/cancel", 422)["detail"]
        planner.post("approvals/1/cancel", reason="Wrong day")
        planner.wait()
        assert planner.quantities() == before
        assert "must not be sent" in planner.get("approvals/1/order.csv", 409)["detail"]


def test_a_users_text_stays_text_in_pages_and_downloads(database_url):
    names = "=cmd|' /C calc'!A0", '<script>alert(1)</script> 50%_/"é'
    with serving(shop(names), database_url) as planner:
        before = planner.quantities()
        planner.change(names[1], "A", 1, reason="<img src=x onerror=alert(1)>")
        pages = [planner.page(path) for path in ("/", "/lines", "/items", "/history")]
        pages += [planner.page("/item", name=names[1], node="A", change=2), planner.page("/lines", search="<script>")]
        assert [line["item"] for line in planner.rows("lines", search="%_/", show="purchases")] == [names[1]]
        planner.approve("Acme")
        pages += [planner.page("/approvals/1"), planner.page("/approvals/1/print")]
        assert not any("<script>alert" in page or "<img" in page for page in pages)
        assert all("&lt;script&gt;" in page for page in pages[1:])
        text, book = (io.BytesIO(planner.client.get(f"/api/approvals/1/order.{x}").content) for x in ("csv", "xlsx"))
    bought = {name: before[name, "DC"] for name in names}
    assert dict(pd.read_excel(book, engine="calamine")[["item", "quantity"]].values) == bought
    assert sorted(pd.read_csv(text).item) == [f"'{names[0]}", names[1]]


@pytest.mark.thorough
def test_with_every_pair_of_features_approving_all_leaves_nothing_to_order(tmp_path):
    for number, company in enumerate(companies_of(cases())):
        for business in company.businesses.values():  # Thin shelves make most nodes order.
            business.restock({name: units // 2 for name, units in business.on_hand.items()})
        with serving(company.arguments(0), tmp_path / f"{number}.db") as planner:
            lines = planner.rows("lines")
            assert planner.quantities() == quantities(**company.arguments(0))
            for item in company.businesses:
                change = planner.change(item, "", 1.0, "factor", first_day="2030-01-01")
                planner.post(f"changes/{change['id']}/undo")
            assert sorted(map(str, planner.rows("lines"))) == sorted(map(str, lines))
            for order in planner.rows("orders"):
                planner.approve(order, reason="A test")
            planner.run_again()
            assert planner.get("plan")["error"] is None
            assert [(company.businesses[x["item"]].case.features, x) for x in planner.rows("lines")] == []
