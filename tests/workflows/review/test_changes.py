"""Changing quantities and forecasts. The right values come from `orders` with a table of overrides."""

import pandas as pd
import pytest

import stocktree as st
from tests.workflows.business_rules.shop import day
from tests.workflows.review.planners import quantities, serving, shop

FACTOR = {"first_day": day(0), "last_day": day(6)}


def overridden(*rows, **more):
    return quantities(**shop(overrides=pd.DataFrame([{"item": "Tea", "date": day(0)} | row for row in rows]), **more))


def effect(change, label):
    return next((row["before"], row["after"]) for row in change["effect"] if row["label"].startswith(label))


def test_a_change_is_an_override_that_outlasts_a_run_and_can_be_undone(planner):
    before = planner.quantities()
    assert before == quantities(**shop())
    fixed = planner.change("Tea", "A", 3)
    assert effect(fixed, "Shipment from DC to A") == (before["Tea", "A"], 3)
    assert effect(fixed, "Fill rate at A")[1] < effect(fixed, "Fill rate at A")[0]
    raised = planner.change("Tea", "B", 1.5, "factor", **FACTOR)
    both = overridden({"name": "A", "quantity": 3}, {"name": "B", "factor": 1.5, "until": day(6)})
    assert planner.quantities() == both != before
    planner.run_again()
    assert planner.quantities() == both
    for change in (raised, fixed, fixed):
        assert planner.post(f"changes/{change['id']}/undo")["undone_by"]
    assert planner.quantities() == before
    assert [entry["action"] for entry in planner.rows("log")] == ["undo", "undo", "run", "change", "change", "run"]


@pytest.mark.parametrize("days_into_the_week", [0, 3])
def test_a_change_holds_on_any_day_of_a_week(days_into_the_week, tmp_path):
    weekly = {"period": "week", "today": day(days_into_the_week)}
    with serving(shop(**weekly), tmp_path / "plan.db") as planner:
        planner.change("Tea", "A", 7)
        planner.change("Tea", "B", 2, "factor")
        assert planner.quantities() == overridden({"name": "A", "quantity": 7}, {"name": "B", "factor": 2}, **weekly)


def test_the_totals_of_the_orders_follow_their_lines(planner):
    for item, node, value in ("Tea", "DC", 500), ("Jam", "A", 0), ("Tea", "DC", 0), ("Jam", "A", 7):
        planner.change(item, node, value)
    for order in planner.rows("orders"):
        lines = planner.rows("lines", order_id=order["id"])
        totals = len(lines), sum(line["quantity"] for line in lines), sum(line["value"] for line in lines)
        assert (order["lines"], order["units"], order["value"]) == pytest.approx(totals)


def test_the_second_of_two_edits_is_refused_and_a_repeat_changes_nothing(planner):
    seen = planner.get("item", name="Tea")["revision"]
    first = planner.change("Tea", "A", 3, revision=seen)
    assert planner.change("Tea", "A", 3, revision=seen) == first
    refused = planner.change("Tea", "A", 5, status=409, revision=seen)
    assert first["author"] in refused["detail"] and "quantity for A to 3" in refused["detail"]
    assert planner.quantities()["Tea", "A"] == 3 and len(planner.rows("log", show="change")) == 1


def test_a_change_that_cannot_be_made_leaves_no_trace(planner):
    before = planner.quantities(), planner.rows("log")
    refusals = {
        "only 50 left": {"node": "A", "value": 51},
        "no reason": {"node": "A", "value": 1, "reason": " "},
        "does not carry": {"node": "C", "value": 1},
        "Round the quantity": {"node": "A", "value": 1.5},
        "value: ": {"node": "A", "value": -1},
        "reason: ": {"node": "A", "value": 1, "reason": "\0"},
        "from 0 to 1,000": {"node": "A", "value": 5000, "kind": "factor"},
        "only for": {"node": "A", "value": 2, "first_day": day(7)},
        "last_day is": {"node": "A", "value": 2, "kind": "factor", "first_day": day(3), "last_day": day(2)},
    }
    for words, request in refusals.items():
        refusal = planner.change("Tea", status=422, **request)
        assert words in refusal["detail"] and refusal["field"] in request and "change 2" not in refusal["detail"]
    assert (planner.quantities(), planner.rows("log")) == before


def test_the_effect_on_the_truck_and_the_budget_is_shown_and_a_broken_limit_needs_a_reason(tmp_path):
    arguments = shop(lanes=[st.Lane("Acme", "DC", truck_weight=400, max_trucks=1)], budget=600)
    with serving(arguments, tmp_path / "plan.db") as planner:
        before = planner.quantities()
        jam, tea = before.get(("Jam", "DC"), 0), before.get(("Tea", "DC"), 0)
        change = planner.change("Tea", "DC", 400)
        assert effect(change, "Truckloads") == pytest.approx(((jam + tea) / 200, (jam + 400) / 200))
        assert effect(change, "Budget left") == (600 - 3 * jam - 2 * tea, 600 - 3 * jam - 800)
        assert planner.quantities() == before | {("Tea", "DC"): 400}
        assert "but the limit is 1" in (refusal := planner.approve("Acme", 422)["detail"]) and "budget" in refusal
        planner.post(f"changes/{change['id']}/undo")
        assert planner.quantities() == before and not planner.order("Acme")["warnings"]
        change = planner.change("Tea", "DC", 195)
        planner.run_again()
        assert planner.quantities() != before | {("Tea", "DC"): 195}
        planner.post(f"changes/{change['id']}/undo")
        planner.wait()
        assert planner.quantities() == before
        for factor in (3, 0.2):
            change = planner.change("Tea", "", factor, "factor", **FACTOR)
            (load, new_load), (left, new_left) = effect(change, "Truckloads"), effect(change, "Budget left")
            assert (new_load - load) * (factor - 1) > 0 > (new_left - left) * (factor - 1)
            planner.post(f"changes/{change['id']}/undo")
            assert planner.quantities() == before
