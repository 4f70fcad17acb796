import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import stocktree as st
from tests.networks import fork, solve_roughly

NAMES = ["<b>bold</b>", "$x$ and $\\nosuch{$", "</svg><script>alert(1)</script>", "_under", "東京"]


@pytest.fixture(scope="module")
def plan():
    costs = {"lead_time": 1, "holding_cost": 1, "backorder_cost": 9, "demand": st.NegativeBinomial(3, 3)}
    nodes = [st.Node("$W$", lead_time=1, holding_cost=0.5, on_hand=30), *(st.Node(n, "$W$", **costs) for n in NAMES)]
    return solve_roughly(st.Network(nodes, horizon=6, name="<i>Plan</i>"), effort=0)


def opened(browser, plan, path):
    """The report on a phone, with all that it requested and complained of."""
    st.write_report(plan, path)
    page, events = browser.new_page(viewport={"width": 375, "height": 700}), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.goto(path.as_uri())
    assert events == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    return page


def test_the_report_works_offline_and_keeps_names_as_text(browser, plan, tmp_path):
    page = opened(browser, plan, tmp_path / "report.html")
    assert page.inner_text("h1") == "<i>Plan</i>"
    assert page.inner_text("#guarantee") == plan.guarantee
    assert f"{plan.lower_bound:.2f}" in page.inner_text("dl")
    for name in ("network", "levels", "curve", "costs", "regret"):
        assert page.locator(f"#{name}-figure svg").bounding_box()["width"] > 300
    assert page.locator("b, i, script").count() == 0
    assert set(NAMES) <= set(page.locator("td").all_inner_texts())
    assert {"$W$", "<b>bold</b>"} <= set(page.locator("#network-figure text").all_text_contents())


@pytest.mark.thorough
def test_a_large_report_stays_short_and_still_lists_every_node(browser, tmp_path):
    page = opened(browser, solve_roughly(fork(*[st.Poisson(3)] * 999), effort=0), tmp_path / "report.html")
    assert page.evaluate("document.documentElement.scrollHeight") < 5000
    assert page.locator("td:text-is('S998')").count() == 2


def test_a_plan_without_a_bound_or_a_cost_has_a_report(tmp_path):
    st.write_report(st.decompose(st.load(st.example_path("production_line"))), tmp_path / "report.html")
    assert "no lower bound holds" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_plots_draw_the_plans_figures_on_the_axes_given(plan):
    figure = Figure()
    network, levels, cost, penalty = figure.subplots(4)
    assert st.plot_network(plan, network) is network
    assert st.plot_levels(plan, levels) is levels
    assert st.plot_cost_curve(plan, NAMES[1], cost, period=2) is cost
    assert st.plot_penalty_curve(plan, "$W$", penalty) is penalty
    figure.draw_without_rendering()

    assert f"{plan.order_up_to('$W$'):.0f}" in [text.get_text() for text in network.texts]
    assert levels.patches[0].get_data().values[2] == plan.order_up_to("$W$", 3)
    assert "_under" in [text.get_text() for text in levels.get_legend().get_texts()]
    positions, values = cost.lines[0].get_data()
    assert positions[values.argmin()] == plan.order_up_to(NAMES[1], 2)
    assert (np.diff(penalty.lines[0].get_ydata()) <= 1e-12).all()


def test_a_comparison_is_plotted_on_new_axes():
    found = st.compare(fork(st.Table([0, 1]), st.Table([0, 2]), horizon=3), effort=0)
    widths = [bar.get_width() for bar in st.plot_comparison(found).patches]
    assert widths == [found.lower_bound, found.optimum, found.plan_cost, found.decomposition_cost]


@pytest.mark.parametrize("items", [1, 30])
def test_the_reports_of_orders_and_backtests_put_exceptions_first(browser, items, tmp_path):
    network = pd.DataFrame({"name": NAMES[:2], "supplier": [None, NAMES[0]], "lead_time": 1, "holding_cost": [0.5, 1]})
    network["backorder_cost"] = [None, 9]
    names = [f"{NAMES[2]}{number}" for number in range(items)]
    sales = pd.DataFrame([(item, week, 9 + week % 4) for item in names for week in range(1, 21)])
    sales.columns = ["item", "period", "quantity"]
    stock = pd.DataFrame([(item, name, 1) for item in names for name in NAMES[:2]], columns=["item", "name", "on_hand"])
    today, past = st.orders(network, history=sales, stock=stock), st.backtest(network, history=sales, periods=3)
    for name, result in {"orders": today, "backtest": past}.items():
        page = opened(browser, result, tmp_path / f"{name}.html")
        assert page.locator("b, i, script").count() == 0
        assert page.locator("svg").count() > 0
        assert NAMES[1] in page.text_content("body")
    text = opened(browser, today, tmp_path / "orders.html").text_content("body").lower()
    assert text.index("run out") < text.index("safety stock")


@pytest.mark.thorough
def test_the_assumptions_are_those_of_the_network(tmp_path):
    losing = {"demand": st.Poisson(2), "backorder_cost": None, "lost_sale_cost": 9, "lead_time": st.Table([1, 2])}
    st.write_report(solve_roughly(fork(losing, st.Poisson(3)), effort=0), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "lost at 1 of the 2 nodes" in page and "no shipment overtakes" in page
    assert "No sale is lost" not in page and "Lead times are fixed" not in page
