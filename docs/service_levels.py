"""Print the figures of "On real sales" in guides/service-and-stock.md. Run `python docs/service_levels.py SALES`."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import stocktree as st

ITEMS, STORES, WEEKS = 40, 10, 26
COMMON_LEVELS = (0.93, 0.95, 0.97)
BUDGET_LEVEL = 0.95
MARGINS = ((0.15, 0.45), (0.05, 0.7))
WAREHOUSE = {"name": "Warehouse", "lead_time": 2, "holding_cost": "20%"}
STORE = {"supplier": "Warehouse", "lead_time": 1, "holding_cost": "30%", "lost_sale_cost": 0}


def price_lists(items: list[str]) -> dict[str, pd.DataFrame]:
    """Return an item table for each range of gross margins. The costs are lognormal, and the same in all."""
    rng = np.random.default_rng(0)
    costs, ranks = 2.5 * rng.lognormal(0, 0.7, len(items)), rng.random(len(items))
    table = pd.DataFrame({"item": items, "vendor": "Vendor", "unit_cost": costs})
    return {
        f"Margins of {low:.0%} to {high:.0%}": table.assign(selling_price=costs / (1 - low - ranks * (high - low)))
        for low, high in MARGINS
    }


def network(sales: pd.DataFrame, level: float) -> pd.DataFrame:
    """Return a warehouse that supplies the stores of `sales`, each of which has this service level."""
    stores = [{"name": name, "service_level": level, **STORE} for name in sales["store"].unique()]
    return pd.DataFrame([WAREHOUSE, *stores])


def backtest(sales: pd.DataFrame, level: float, **inputs: Any) -> pd.DataFrame:
    """Return by item the mean stock, and the units that are wanted and lost in a week, under `orders`."""
    rows = st.backtest(network(sales, level), history=sales, periods=WEEKS, **inputs).to_frame()
    assert not rows.error.any()
    rows = rows[rows.policy == "orders"].assign(wanted=lambda rows: rows.demand / WEEKS)
    return rows.assign(lost=rows.wanted * (1 - rows.fill_rate)).groupby("item")[["mean_stock", "wanted", "lost"]].sum()


def in_money(units: pd.DataFrame, items: pd.DataFrame) -> tuple[float, float, float]:
    """Return the stock value, the lost margin and the fill rate of a backtest at the prices in `items`."""
    prices = items.set_index("item")
    lost_margin = units.lost @ (prices.selling_price - prices.unit_cost)
    return units.mean_stock @ prices.unit_cost, lost_margin, 1 - units.lost.sum() / units.wanted.sum()


def line(title: str, tested: tuple[float, float, float], predicted: pd.Series) -> str:
    """Return a backtest's figures as one line, each followed by the prediction in brackets."""
    return (
        f"{title:14} stock {tested[0]:,.0f} ({predicted.stock_value:,.0f}), lost margin {tested[1]:,.0f} "
        f"({predicted.lost_margin:,.0f}), fill rate {tested[2]:.1%} ({predicted.fill_rate:.1%})"
    )


def main() -> None:
    """Choose levels from the earlier sales, and compare them with common levels in a backtest of the last weeks."""
    parser = argparse.ArgumentParser(description="Backtest service levels that were chosen under a stock budget.")
    parser.add_argument("sales", type=Path, help="a CSV file with the columns item and store, and one for each week")
    parser.add_argument("--workers", type=int, help="the number of processes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", st.InputWarning)
    sales, workers = pd.read_csv(arguments.sales), arguments.workers
    sales = sales[sales["item"].isin(sales["item"].unique()[:ITEMS]) & sales.store.isin(sales.store.unique()[:STORES])]
    prices, nodes = price_lists(list(sales["item"].unique())), network(sales, BUDGET_LEVEL)

    # Holding costs are shares of the price, so the orders at a common level are the same at any prices.
    any_prices = next(iter(prices.values()))
    common = {level: backtest(sales, level, items=any_prices, workers=workers) for level in COMMON_LEVELS}
    for title, items in prices.items():
        earlier = {"history": sales.iloc[:, :-WEEKS], "items": items, "workers": workers}
        budget = st.tradeoff(nodes, service_levels=[BUDGET_LEVEL], **earlier).to_frame().stock_value[0]
        result = st.tradeoff(nodes, service_levels=COMMON_LEVELS, stock_budget=budget, min_service_level=0.8, **earlier)
        chosen = in_money(backtest(sales, BUDGET_LEVEL, items=items, targets=result.targets(), workers=workers), items)
        tested = [in_money(units, items) for units in common.values()]
        stocks, losses, _ = np.transpose(tested)
        at_same_stock = np.exp(np.interp(chosen[0], stocks, np.log(losses), left=np.nan, right=np.nan))
        print(title)
        for figures, (_, predicted) in zip(tested, result.to_frame().iterrows(), strict=True):
            print(line(f"{predicted.service_level:.0%} for all", figures, predicted))
        print(line("Chosen levels", chosen, result.chosen(None).iloc[0]))
        print(f"One common level loses {at_same_stock:,.0f} with that stock.")
        print(f"The chosen levels lose {1 - chosen[1] / at_same_stock:.1%} less ({result.saving:.1%}).", flush=True)


if __name__ == "__main__":
    main()
