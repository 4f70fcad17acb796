"""Runs in the background, and the lists of the plan that they store."""

import threading

import pandas as pd
import pytest

import stocktree as st
from stocktree.workflows.review import lists, runs
from tests.workflows.review.planners import quantities, serving, shop


def test_a_failed_run_leaves_the_last_plan_in_use(database_url):
    arguments = shop()
    with serving(arguments, database_url) as planner:
        before = planner.quantities()
        arguments["stock"] = pd.DataFrame({"nothing": [1]})
        planner.run_again()
        assert planner.get("plan")["error"] and "The last run has failed" in planner.page("/")
        assert planner.quantities() == before
        planner.change("Tea", "A", 3)
        assert "later run has failed" in planner.approve("Acme", 422)["detail"]
        planner.approve("Acme", reason="It will do")


def test_what_is_done_during_a_run_is_in_its_plan(planner, database_url, monkeypatch):
    has_planned, may_end, inspect = threading.Event(), threading.Event(), runs.inspect_orders

    def slowly(*arguments):
        inspection = inspect(*arguments)
        has_planned.set()
        assert may_end.wait(60)
        return inspection

    monkeypatch.setattr(runs, "inspect_orders", slowly)
    planner.post("runs", 202)
    assert has_planned.wait(60)
    assert planner.post("runs", 202)["activity"]["job"] == "run"
    planner.change("Tea", "A", 3)
    planner.approve("Acme")
    during = planner.quantities()
    may_end.set()
    planner.wait()
    assert planner.quantities() == during == quantities(**shop(database=database_url))
    assert [entry["status"] for entry in planner.rows("log", show="run")] == ["finished"] * 2


def shop_in_files(folder):
    arguments = shop()
    for name in ("network", "history", "stock", "items"):
        arguments[name].to_csv(folder / f"{name}.csv", index=False)
        arguments[name] = folder / f"{name}.csv"
    return arguments


def test_a_restart_makes_up_for_a_cancellation_whose_run_never_came(tmp_path):
    arguments = shop_in_files(tmp_path)
    with serving(arguments, tmp_path / "plan.db") as planner:
        before = planner.quantities()
        planner.approve("Acme")
        planner.run_again()
        planner.client.app.state.review.runner.background.stop()
        planner.post("approvals/1/cancel", reason="Wrong day")
        assert "cancelled" in planner.get("plan")["staleness"]
    with serving(arguments, tmp_path / "plan.db") as planner:
        assert planner.quantities() == before and not planner.get("plan")["staleness"]


def test_a_restart_runs_the_plan_only_if_a_file_has_changed(database_url, tmp_path):
    arguments = shop_in_files(tmp_path)
    with serving(arguments, database_url) as planner:
        orders = planner.rows("orders")
    with serving(arguments, database_url) as planner:
        assert planner.rows("orders") == orders
        planner.change("Tea", "A", 3)
        shop()["stock"].replace(50, 500).to_csv(arguments["stock"], index=False)
        assert planner.get("plan")["staleness"] and "have changed" in planner.approve("Acme", 422)["detail"]
    with serving(arguments, database_url) as planner:
        assert len(planner.rows("log", show="run")) == 2
        assert planner.quantities()["Tea", "A"] == 3 and ("Tea", "DC") not in planner.quantities()


def test_a_refused_input_is_asked_about_and_only_the_first_answer_is_saved(tmp_path, monkeypatch):
    arguments, saved = shop(), []
    arguments["items"] = arguments["items"].assign(currency=["EUR", "JPY"])
    with serving(
        arguments | {"options": st.ReadOptions(currency="EUR")}, tmp_path / "plan.db", saved.append
    ) as planner:
        monkeypatch.setattr(runs.Runner, "run", lambda *_, **__: None)  # The question stays until the next run.
        assert "The number for JPY" in planner.page("/")
        for number, status in ("", 422), ("-1", 422), ("0.006", 303), ("0.007", 409):
            form = {"run_id": 1, "question": 0, "answer": 0, "number-0": number}
            assert planner.client.post("/answers", data=form, follow_redirects=False).status_code == status
    assert [line.split("  #")[0] for line in saved] == ["rates.JPY = 0.006"]


def test_sales_that_name_no_item_can_be_planned_and_changed(tmp_path):
    one = shop(["Tea"])
    arguments = one | {name: one[name].drop(columns="item") for name in ("history", "stock")} | {"items": None}
    with serving(arguments, tmp_path / "plan.db") as planner:
        planner.change("", "A", 3)
        planner.approve("")
        planner.run_again()
        assert planner.quantities().keys() == {("", "A"), ("", "B")} and "Send 3" in planner.page("/item")
        assert planner.client.post("/api/decide", json={"on_hand": {"DC": 0, "A": 0, "B": 0}}).json()["shipments"]["DC"]


def test_a_replaced_item_is_changed_together_with_its_successor(tmp_path):
    arguments = shop()
    arguments["items"] = arguments["items"].assign(replaces=["Jam", None])
    arguments["stock"] = arguments["stock"].replace(18, 0).replace(50, 20)
    with serving(arguments, tmp_path / "plan.db") as planner:
        before = quantities(**arguments)
        assert planner.quantities() == before and ("Jam", "B") in before
        planner.change("Jam", "B", 4)
        sent = [sum(each.get((item, "B"), 0) for item in ("Tea", "Jam")) for each in (before, planner.quantities())]
        assert sent[1] == sent[0] - before["Jam", "B"] + 4
        assert "planned together" in planner.page("/item", name="Jam")


@pytest.mark.parametrize("few", [1, 200])
def test_the_lists_are_searched_sorted_and_paged(planner, monkeypatch, few):
    everything = planner.rows("lines")
    monkeypatch.setattr(lists, "PAGE_SIZE", 2)
    monkeypatch.setattr(lists, "_FEW", few)
    for sort in ("value", "-value", "item", "-quantity", "due_date"):
        key, found = sort.lstrip("-"), planner.rows("lines", sort=sort)
        assert [row[key] for row in found] == sorted((row[key] for row in everything), reverse=sort[0] == "-")
        assert sorted(map(str, found)) == sorted(map(str, everything))
    wanted = [row for row in everything if row["item"] == "Jam" and row["kind"] == "shipment"]
    assert planner.rows("lines", search="acme JA", show="shipments") == wanted != []
    assert [order["party"] for order in planner.rows("orders", search="a", sort="party")] == ["A", "Acme"]
    assert "unknown sort" in planner.get("lines", 422, sort="listed")["detail"]


def test_the_overview_ranks_the_exceptions_as_orders_does(tmp_path):
    arguments = shop()
    arguments["stock"] = arguments["stock"].assign(on_hand=[0, 0, 5, 900, 12, 300])
    with serving(arguments, tmp_path / "plan.db") as planner:
        planner.post(f"changes/{planner.change('Tea', '', 3, 'factor')['id']}/undo")
        page = planner.page("/")
    groups = st.orders(**arguments).exceptions().groupby("rank").value.sum()
    places = [page.index(f'"number">{value:,.2f}', page.index("Needs attention")) for value in groups if value]
    assert len(places) > 1 and places == sorted(places)
