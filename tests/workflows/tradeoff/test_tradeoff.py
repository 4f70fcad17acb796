"""`tradeoff` against closed forms and backtests, and the table of targets that it writes for `orders`."""

import json
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import stocktree as st
from stocktree.interfaces.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")

MEANS = {"Tea": 30, "Pot": 8, "Cup": 15}
LEVELS = [0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995]
ITEMS = pd.DataFrame(
    {
        "item": list(MEANS),
        "vendor": ["Leaf", "Clay", "Clay"],
        "category": ["Food", "Ware", None],
        "unit_cost": [2, 20, 5],
        "selling_price": [6, 22, 8],
    }
)
SHOP = pd.DataFrame([{"name": "North", "lead_time": 1, "holding_cost": 0.1, "backorder_cost": 5}])


def sales(stores=("North",), weeks=40, means=MEANS):
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=weeks, freq="7D")
    return pd.concat(
        pd.DataFrame({"item": item, "location": store, "date": dates, "quantity": rng.poisson(mean, weeks)})
        for item, mean in means.items()
        for store in stores
    )


def two_stores(north, south, **warehouse):
    store = {"supplier": "Hub", "lead_time": 1, "holding_cost": 0.1}
    hub = {"name": "Hub", "lead_time": 2, "holding_cost": 0.05, **warehouse}
    return pd.DataFrame([hub, {"name": "North", **store, **north}, {"name": "South", **store, **south}])


def codes(result):
    return {notice.code for notice in result.notices}


@pytest.fixture(scope="module")
def budgeted():
    return st.tradeoff(
        SHOP, history=sales(), items=ITEMS, service_levels=LEVELS, stock_budget=250, min_service_level=0.8
    )


def test_one_store_with_poisson_demand_has_the_figures_of_its_base_stock_level():
    history = sales(means={"Tea": 30})
    forecast = pd.DataFrame({"location": "North", "date": pd.date_range("2024-10-07", periods=4, freq="7D")})
    forecast = forecast.assign(mean=30, sd=30**0.5)
    table = st.tradeoff(
        SHOP.assign(distribution="poisson"), history=history, forecast=forecast, items=ITEMS, service_levels=[0.99, 0.9]
    ).to_frame()
    for row in table.itertuples():
        level, units = poisson.ppf(row.service_level, 60), np.arange(200)
        stock = poisson.pmf(units, 60) @ (level - units).clip(min=0)
        unmet = (poisson.pmf(units, 60) - poisson.pmf(units, 30)) @ (units - level).clip(min=0)
        assert (row.stock_value, row.cost) == pytest.approx((2 * stock, 0.1 * stock), rel=0.02)
        assert (1 - row.fill_rate, row.lost_margin) == pytest.approx((unmet / 30, 4 * unmet), rel=0.1)
        assert row.service_reached == pytest.approx(poisson.cdf(level, 60), abs=0.005)
    assert table.stock_per_point[1] == pytest.approx(np.ptp(table.stock_value) / np.ptp(100 * table.fill_rate))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("store", "warehouse"),
    [
        ({"service_level": 0.97}, {}),
        ({"service_level": 0.8, "lost_sale_cost": 0, "pack_size": 6}, {"setup_cost": 20, "pack_size": 24}),
        ({"service_level": 0.97, "min_shipment": 20}, {"review_period": 3, "min_shipment": 100}),
    ],
    ids=["plain", "lost sales, packs and setups", "minimums and order days"],
)
def test_a_backtest_delivers_what_is_predicted(store, warehouse):
    files = {"network": two_stores(store, store, **warehouse), "history": sales(("North", "South"), weeks=230)}
    # The forecast moves during the test, so predictions from four of its dates are averaged.
    dates, levels = pd.date_range("2026-06-29", periods=4, freq="175D"), [store["service_level"]]
    predicted = pd.concat(st.tradeoff(**files, service_levels=levels, today=day).to_frame() for day in dates).mean()
    tested = st.backtest(**files, periods=100, workers=1).summary().iloc[0]
    assert predicted.mean_stock == pytest.approx(tested.mean_stock, rel=0.1)
    assert predicted.fill_rate == pytest.approx(tested.fill_rate, abs=0.015)
    assert predicted.service_reached == pytest.approx(tested.service_level, abs=0.03)


def test_an_item_behind_a_bottleneck_shows_the_service_that_gets_through():
    network = SHOP.rename(columns={"backorder_cost": "lost_sale_cost"}).assign(max_shipment=15)
    history = sales(means={"Tea": 30})
    for level in (0.95, 0.99):
        table = st.tradeoff(network, history=history, service_levels=[level]).to_frame()
        assert table.fill_rate[0] == pytest.approx(15 / table.demand[0], abs=0.01)
    owing = st.tradeoff(SHOP.assign(max_shipment=15), history=history, service_levels=[0.95])
    assert owing.to_frame().fill_rate[0] < 0.01


def test_vendors_categories_and_items_add_up_to_the_catalogue(budgeted):
    figures = ["stock_value", "cost", "lost_margin", "demand"]
    for by, groups in [("vendor", {"Leaf", "Clay"}), ("category", {"Food", "Ware", ""}), ("item", set(MEANS))]:
        table = budgeted.to_frame(by)
        assert set(table[by]) == groups
        assert np.allclose(table.groupby("service_level")[figures].sum(), budgeted.to_frame()[figures])
        assert np.allclose(budgeted.chosen(by)[figures].sum(), budgeted.chosen(None)[figures])
    assert not [notice for notice in budgeted.notices if notice.severity != "info"]


@pytest.mark.parametrize("budget", [220, 300])
def test_under_one_forecast_the_chosen_levels_are_about_the_best_combination(budget):
    dates = pd.date_range("2024-10-07", periods=4, freq="7D")
    forecast = pd.concat(
        pd.DataFrame({"item": item, "location": "North", "date": dates, "mean": 10 * mean, "sd": mean / 2})
        for item, mean in MEANS.items()
    )
    files = {"history": sales(), "forecast": forecast, "items": ITEMS}
    result = st.tradeoff(SHOP, **files, service_levels=LEVELS, stock_budget=budget, min_service_level=0.8)
    stocks, losses = (
        reduce(np.add.outer, [each.to_numpy() for _, each in result.to_frame("item").groupby("item")[figure]])
        for figure in ("stock_value", "lost_margin")
    )
    total, levels = result.chosen(None).iloc[0], result.targets().set_index("item").service_level
    assert total.stock_value <= budget
    assert total.lost_margin == pytest.approx(losses[stocks <= budget].min(), rel=0.01)
    assert levels["Tea"] > levels["Pot"] >= 0.8
    assert result.saving > 0.1


def test_a_low_level_is_not_chosen_because_its_forecast_happens_to_hold_more_stock():
    network, history = pd.concat([SHOP, SHOP.assign(name="South")]), sales(("North", "South"))
    result = st.tradeoff(network, history=history, items=ITEMS, stock_budget=600, min_service_level=0.7)
    assert result.targets().service_level.min() >= 0.95


@pytest.mark.thorough
def test_items_with_one_markup_get_one_level_however_erratic_their_sales():
    history = sales(means=dict.fromkeys("ABCDEF", 30))
    swings = np.random.default_rng(3).lognormal(0, np.repeat(np.linspace(0.1, 1.2, 6), 40))
    items = pd.DataFrame({"item": list("ABCDEF"), "vendor": "Leaf", "unit_cost": 2, "selling_price": 3})
    files = {"history": history.assign(quantity=(history.quantity * swings).round()), "items": items}
    files |= {"network": SHOP.rename(columns={"backorder_cost": "lost_sale_cost"}), "service_levels": [0.93]}
    budget = st.tradeoff(**files).to_frame().stock_value[0]
    result = st.tradeoff(**files, stock_budget=budget + 1e-6, min_service_level=0.85)
    assert set(result.targets().service_level) == {0.93}


@pytest.mark.parametrize("setting", ["targets", "costs"])
@pytest.mark.parametrize("by_store", [False, True])
def test_orders_takes_the_written_levels_in_place_of_all_other_shortage_terms(tmp_path, setting, by_store):
    south = {"backorder_cost": 9} if by_store else {"lost_sale_cost": 1}
    network, items = two_stores({"lost_sale_cost": 4}, south), ITEMS[:1]
    if by_store:
        items = pd.concat([items, pd.DataFrame([{"item": "Tea", "name": "South", "fill_rate": 0.6}])])
    files = {"history": sales(("North", "South"), means={"Tea": 30}), "items": items}
    result = st.tradeoff(network, **files, service_levels=[0.999], min_service_level=0.999, stock_budget=1e6)
    assert "stock-budget-unused" in codes(result)
    st.write_table(result.targets(), tmp_path / "levels.csv")

    stock = pd.DataFrame({"name": ["Hub", "North", "South"], "on_hand": [200, 10, 10]})
    found = st.orders(network, **files, stock=stock, **{setting: tmp_path / "levels.csv"})
    lost = {"service_level": 0.999, "lost_sale_cost": 0}
    stated = two_stores(lost, {"service_level": 0.999} if by_store else lost)
    expected = st.orders(stated, **files | {"items": ITEMS[:1]}, stock=stock)
    assert found.to_frame().quantity.tolist() == expected.to_frame().quantity.tolist()
    assert not [notice for notice in found.notices if notice.severity == "question"]


@pytest.mark.parametrize(
    ("items", "network", "prices", "margins", "code"),
    [
        (None, SHOP, [1, 1, 1], [1, 1, 1], "stock-without-prices"),
        (ITEMS.drop(columns="selling_price"), SHOP, [2, 20, 5], [2, 20, 5], "margin-assumed"),
        (ITEMS[:2], SHOP, [2, 20, 11], [4, 2, 11 * 1.05], "stock-price-assumed"),
        (ITEMS.assign(selling_price=6), SHOP, [2, 20, 5], [4, 0, 1], "no-margin"),
        (ITEMS[["item", "unit_cost"]], SHOP.rename(columns={"backorder_cost": "lost_sale_cost"}), [2, 20, 5], 5, ""),
    ],
)
def test_missing_prices_get_a_stand_in_and_a_notice(items, network, prices, margins, code):
    result = st.tradeoff(network, history=sales(), items=items, service_levels=[0.95])
    table = result.to_frame("item").set_index("item").loc[list(MEANS)]
    assert np.allclose(table.stock_value / table.mean_stock, prices)
    assert np.allclose(table.lost_margin / table.demand / (1 - table.fill_rate), margins)
    assert code in codes(result) if code else not codes(result)


def test_bad_and_discontinued_items_and_lanes_are_left_out_with_a_notice():
    items = ITEMS.assign(status=["active", "discontinued", "active"], lead_time=[1, 1, -1])
    result = st.tradeoff(SHOP, history=sales(), items=items, service_levels=[0.95], budget=10)
    assert (result.to_frame("item")["item"].tolist(), list(result.errors)) == (["Tea"], ["Cup"])
    assert {"tradeoff-incomplete", "discontinued-left-out", "tradeoff-without-lanes"} <= codes(result)
    assert result.to_frame().fill_rate[0] > 0.95


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"service_levels": [0.9, 95]}, "is 95. Give a fraction above 0 and below 1"),
        ({"service_levels": [1]}, "below 1"),
        ({"service_levels": "high"}, "the text 'high'"),
        ({"service_levels": []}, "Give at least one level"),
        ({"stock_budget": -1}, "0 or more"),
        ({"stock_budget": 1, "min_service_level": 0.99}, r"even at service levels of 0.99 .* Give at least \d+"),
    ],
)
def test_nonsense_is_refused(arguments, message):
    with pytest.raises(st.InputError, match=message):
        st.tradeoff(SHOP, history=sales(means={"Tea": 30}), **{"service_levels": [0.95]} | arguments)


def test_the_settings_file_of_orders_serves_the_command(tmp_path, monkeypatch, capsys):
    for name, table in {"network": SHOP, "sales": sales(), "items": ITEMS}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "stocktree.toml").write_text(
        'network = "network.csv"\nhistory = "sales.csv"\nstock = "stock.csv"\ntargets = "levels.csv"\n'
        'out = "orders.csv"\npurchases = "purchases.csv"\nreport = "orders.html"\n[orders]\nitems = "items.csv"\n'
        "[tradeoff]\nstock_budget = 500\nmin_service_level = 0.98\n"
    )
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["tradeoff", "--service-levels", "0.9,95%", "--by", "vendor", "--write-targets", "levels.csv", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert [(row["vendor"], row["service_level"]) for row in printed["rows"][:2]] == [("Clay", 0.9), ("Clay", 0.95)]
    assert printed["chosen"]["stock_value"] <= 500 and "notices" in printed
    assert {path.stem for path in tmp_path.iterdir()} == {"network", "sales", "items", "stocktree", "levels"}
