"""Once all of a day's orders are approved, a second run on that day orders nothing."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tests.workflows.business_rules.shop import NETWORK, codes, history

ITEMS = {"item": ["Tea", "Jam"], "vendor": "Acme", "unit_cost": 2.0}
CASES = {
    "plain": {},
    "no lead times": {"network": {"lead_time": 0}},
    "limits": {"network": {"max_shipment": [30, 8, 8], "lead_time": [0, 1, 0]}},
    "transfers": {"network": {"transfer_cost": [None, 0.01, 0.01], "max_shipment": [25, 12, 12]}, "stock": (5, 90, 0)},
    "express": {
        "network": {"lead_time": [6, 1, 1], "express_lead_time": [1, 0, None], "express_unit_cost": [2.2, 2.4, None]}
    },
    "shelf life": {"items": {"shelf_life": 6}},
    "shelf life without lead times": {"items": {"shelf_life": 3}, "network": {"lead_time": 0}},
    "a truck": {"lanes": pd.DataFrame([{"source": "Acme", "truck_units": 50, "max_trucks": 1}])},
    "a budget": {"budget": 100},
    "a week's budget": {"budget": 700, "budget_period": "week", "spent": 600},
    "weeks": {"period": "week", "today": "2026-03-04", "network": {"max_shipment": [100, 10, 10]}},
}


def tables(network=(), items=(), stock=(12, 4, 6), **more):
    held = [(item, *each) for item in ITEMS["item"] for each in zip(NETWORK.name, stock, strict=True)]
    return more | {
        "network": NETWORK.assign(**dict(network)),
        "history": history(ITEMS["item"]),
        "items": pd.DataFrame(ITEMS | dict(items)),
        "stock": pd.DataFrame(held, columns=["item", "name", "on_hand"]),
    }


def lines_of(result, settings):
    """Return all that a result orders, as lines for `Desk.approve`."""
    length, nodes = 7 if settings.get("period") == "week" else 1, settings["network"].set_index("name")
    lines, moves = [], result.transfers()
    for row in result.to_frame().to_dict("records"):
        item, node, days = row["item"], row["name"], int(nodes.lead_time[row["name"]]) * length
        kind = "shipment" if row["supplier"] else "purchase"
        lines.append((item, node, row["supplier"] or "Acme", kind, row["quantity"] - row.get("transfer_in", 0), days))
        if row.get("express"):
            lines.append((item, node, "Courier", "express", row["express"], int(nodes.express_lead_time[node])))
        for move in moves[(moves["item"] == item) & (moves.receiver == node)].itertuples():
            lines.append((item, node, move.giver, "transfer", move.quantity, days))
    return [line for line in lines if line[4]]


@pytest.mark.parametrize(
    "case", [pytest.param(name, marks=[pytest.mark.thorough] * (k > 1)) for k, name in enumerate(CASES)]
)
def test_a_second_run_orders_only_what_was_not_approved(desk, case):
    settings = tables(**CASES[case])
    first = lines_of(desk.orders(**settings), settings)
    assert {line[3] for line in first} >= {"purchase", {"transfers": "transfer"}.get(case, "shipment")}
    assert case != "express" or "express" in {line[3] for line in first}
    purchases = [line for line in first if line[3] in ("purchase", "express")]
    desk.approve(desk.catalogue(**settings), purchases)
    assert lines_of(desk.orders(**settings), settings) == [line for line in first if line not in purchases]
    desk.approve(desk.catalogue(**settings), [line for line in first if line not in purchases])
    second = desk.orders(**settings)
    assert lines_of(second, settings) == []
    assert not second.failed
    assert "records-counted" in codes(second, "info")
    assert not [code for code in codes(second) if code.startswith("approved")]


@pytest.mark.thorough
@pytest.mark.parametrize("case", ["no lead times", "limits", "transfers"])
def test_a_second_run_orders_the_rest_of_a_day_that_was_partly_approved(desk, case):
    settings = tables(**CASES[case])
    first = lines_of(desk.orders(**settings), settings)
    halved = "transfer" if case == "transfers" else "purchase"
    parts = [(*line[:4], line[4] // (1 + (line[3] == halved)), line[5]) for line in first if line[3] != "shipment"]
    desk.approve(desk.catalogue(**settings), parts)
    rest = lines_of(desk.orders(**settings), settings)
    assert units_of(parts + rest) == units_of(first)


def units_of(lines):
    return pd.DataFrame(lines).groupby([0, 1, 2, 3])[4].sum().to_dict()


def test_yesterdays_approval_counts_against_the_weeks_budget(desk):
    settings = tables(network={"lead_time": [5, 1, 1]}, budget=150, budget_period="week")
    desk.approve(desk.catalogue(**settings), [("Tea", "DC", "Acme", "purchase", 70, 5)])
    assert desk.orders(**settings, today="2026-03-03").purchases()["value"].sum() <= 10


def test_an_assembly_takes_its_components(desk):
    network = pd.DataFrame(
        {
            "name": ["Frame", "Wheel", "Bike"],
            "lead_time": 2,
            "holding_cost": [1, 1, 5],
            "backorder_cost": [None, None, 50],
        }
    )
    days = pd.date_range("2026-01-05", periods=28)
    settings = {
        "network": network,
        "bill": pd.DataFrame({"parent": "Bike", "component": ["Frame", "Wheel"], "quantity": [1, 2]}),
        "history": pd.DataFrame({"date": days, "name": "Bike", "quantity": np.tile([3, 5], 14)}),
        "stock": pd.DataFrame({"name": network.name, "on_hand": [9, 20, 1]}),
    }
    desk.approve(desk.catalogue(**settings), [("", "Bike", "", "assembly", 7, 2)])
    positions = desk.catalogue(**settings).stocked_item(None).positions
    assert {name: (at.on_hand, at.in_transit) for name, at in positions.items()} == {
        "Frame": (2, None),
        "Wheel": (6, None),
        "Bike": (1, [0, 7]),
    }


def test_a_shipment_takes_the_oldest_lots_that_survive_the_journey(desk):
    settings = tables(network={"lead_time": 2})
    expiry = [datetime.date(2026, 3, day) for day in (3, 6, 9, 9, 9)]
    settings["stock"] = pd.DataFrame({"item": "Tea", "name": ["DC"] * 3 + ["A", "B"], "on_hand": 10, "expiry": expiry})
    desk.approve(desk.catalogue(**settings), [("Tea", "A", "DC", "shipment", 14, 2)])
    positions = desk.catalogue(**settings).stocked_item("Tea").positions
    assert positions["DC"].perishable == [(2, 10), (8, 6)]
    assert [(each.quantity, each.life) for each in positions["A"].arrivals] == [(10, 5), (4, 8)]
