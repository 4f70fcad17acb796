"""`runs_out_in` looks as far ahead as nothing that is bought after today can help. Each store sells 10 a day."""

import datetime

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.networks import thorough
from tests.workflows.catalogue.shop import DAYS, TODAY, TREE_SALES

BOTH = pytest.mark.parametrize("shortage", [{"backorder_cost": 1}, {"lost_sale_cost": 5}], ids=["owed", "lost"])


def tree(shortage, *, hub=None, depot=(), east=()):
    above = [st.Node("Depot", **{"lead_time": 14, "holding_cost": 0.01} | dict(depot))]
    above += [st.Node("Hub", "Depot", lead_time=hub, holding_cost=0.015)] if hub else []
    store = {"demand": 10, "lead_time": 1, "holding_cost": 0.02} | shortage
    stores = [st.Node(name, above[-1].name, **store | dict(own)) for name, own in (("East", east), ("West", ()))]
    return st.Network([*above, *stores], period="day", start=TODAY)


@pytest.fixture
def runs_out(ordered):
    def run(network, held, *due, history=TREE_SALES):
        stock = pd.DataFrame({"name": [node.name for node in network], "on_hand": held})
        lines = [(name, quantity, TODAY + datetime.timedelta(days)) for name, quantity, days in due]
        orders = {"open_orders": pd.DataFrame(lines, columns=["name", "quantity", "due"])} if due else {}
        rows = ordered(network, history=history, stock=stock, **orders).rows
        return [rows[name]["runs_out_in"] for name in ("East", "West")]

    return run


@BOTH
@pytest.mark.parametrize(
    ("held", "days"),
    [([0, 40, 70], [5, 8]), ([100, 40, 40], [10, 10]), ([200, 40, 40], [15, 15]), ([220, 40, 40], [None, None])],
)
def test_stores_run_out_when_the_trees_stock_is_sold_before_the_vendor_delivers(runs_out, shortage, held, days):
    """Today's purchase reaches the stores on day 16."""
    assert runs_out(tree(shortage), held) == days


@BOTH
@pytest.mark.parametrize(("held", "days"), [([0, 0, 170, 180], [18, None]), ([290, 0, 40, 30], [None, 4])])
def test_goods_take_time_to_pass_through_a_hub(runs_out, shortage, held, days):
    """The depot's stock reaches the stores on day 5, and today's purchase on day 19."""
    assert runs_out(tree(shortage, hub=3), held) == days


@BOTH
@pytest.mark.parametrize(("wait", "day"), [(3, None), (4, 5)])
def test_an_open_order_helps_if_it_comes_in_time(runs_out, shortage, wait, day):
    assert runs_out(tree(shortage), [0, 40, 40], ("Depot", 220, wait)) == [day, day]


def test_an_open_order_that_is_due_after_its_nodes_lead_time_still_arrives(runs_out):
    assert runs_out(tree({"backorder_cost": 1}), [0, 40, 40], ("East", 50, 4)) == [10, 5]


@BOTH
def test_a_wait_for_an_order_day_counts(runs_out, shortage):
    """Today is Monday. Friday's purchase reaches the stores on day 20, and Friday's shipment East on day 6."""
    assert runs_out(tree(shortage, depot={"order_days": ["Fri"]}), [0, 180, 190]) == [19, None]
    assert runs_out(tree(shortage, east={"order_days": ["Fri"]}), [900, 40, 20]) == [5, None]


def test_a_random_lead_time_takes_its_mean(runs_out):
    network = tree({"backorder_cost": 1}, depot={"lead_time": st.Table([9, 10, 11], [0.3, 0.4, 0.3])})
    assert runs_out(network, [0, 100, 110]) == [11, None]


@BOTH
@pytest.mark.parametrize("mean", [0.02, 0.4, 30])
@pytest.mark.parametrize("east", [{}, thorough({"order_days": ["Mon", "Thu"]}), thorough({"pack_size": 12})])
def test_a_network_that_is_at_its_levels_raises_no_alarm(ordered, runs_out, shortage, mean, east):
    """The depot holds little, and receives its mean demand each day."""
    network, sold = tree(shortage, east=east), np.random.default_rng(0).poisson(mean, (len(DAYS), 2))
    sold[-9] += 1
    history = pd.DataFrame(sold, columns=["East", "West"]).assign(date=DAYS)
    empty = pd.DataFrame({"name": ["Depot", "East", "West"], "on_hand": 0})
    depot, *stores = (row["level"] for row in ordered(network, history=history, stock=empty).rows.values())
    daily = np.diff(np.floor(np.arange(14) * (depot - sum(stores)) / 15))
    due = [("Depot", quantity, wait) for wait, quantity in enumerate(daily, 1)]
    assert runs_out(network, [depot - sum(stores) - daily.sum(), *stores], *due, history=history) == [None, None]


def test_the_table_and_the_report_give_the_date(ordered, tmp_path):
    stock = "Location,On hand / Depot,0 / East,90 / West,900"
    found = ordered(tree({"backorder_cost": 1}), history=TREE_SALES, stock=stock).result
    st.write_report(found, tmp_path / "report.html")
    assert str(found).count("runs out") == str(found).count("runs out 2026-04-08") == 1
    assert "runs out 2026-04-08" in (tmp_path / "report.html").read_text().split("Purchase orders")[0]
