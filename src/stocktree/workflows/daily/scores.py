"""Scores a policy's accounts over a backtest, as a row of cost, service and forecast errors for each node."""

import math
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.sales.item_sales import Sales
from stocktree.workflows.daily.accounts import BacktestAccounts

ERRORS = ("forecast_error", "forecast_bias", "naive_error", "naive_bias")
WASTE_AND_EXPRESS = ("mean_waste", "waste_value", "mean_express")


def score_policy(policy: str, accounts: BacktestAccounts, spec: NetworkSpec) -> list[dict[str, Any]]:
    """Return a row for each node, with the policy's mean cost, service level, fill rate, stock, waste and target.

    A period with unknown sales counts as having no demand, and is left out of the service level. A node without a
    stated target gets its critical ratio as the target.
    """
    periods, arrays, sales = accounts.by_period(), accounts.conditions.arrays, accounts.conditions.sales
    stated, known = {node.name: node for node in spec.nodes}, ~np.isnan(sales)
    wanted, unmet = periods.wanted.sum(axis=0), np.minimum(periods.short, periods.wanted).sum(axis=0)
    rows = []
    for j, name in enumerate(arrays.names):
        counted, node = int(known[:, j].sum()), stated[name]
        service = float((periods.short[known[:, j], j] == 0).mean()) if counted else None
        fill_rate = (float(1 - unmet[j] / wanted[j]) if wanted[j] else 1.0) if counted else None
        price, holding = arrays.shortage.cost[0, j], arrays.holding[0, j]
        target = node.fill_rate or node.service_level or (float(price / (price + holding)) if price else None)
        reached = fill_rate if node.fill_rate else service
        rows.append(
            {
                "name": name,
                "policy": policy,
                "cost": float(periods.cost[:, j].mean()),
                "service_level": service,
                "fill_rate": fill_rate,
                "mean_stock": float(periods.stock[:, j].clip(min=0).mean()),
                "mean_waste": float(periods.waste[:, j].mean()) if arrays.shelf_life else None,
                "waste_value": float(periods.waste_value[:, j].mean()) if arrays.shelf_life else None,
                "mean_express": float(periods.express[:, j].mean()) if arrays.express else None,
                "demand": float(np.nansum(sales[:, j])),
                "periods": counted,
                "target": target if counted else None,
                "missed": bool(target and reached is not None and _beyond_chance(reached, target, counted)),
            }
        )
    return rows


def naive_forecasts(sales: Sales, first: int) -> Array:
    """Return the naive forecast by [period from `first` on, store], which repeats the last known sales.

    With daily sales it repeats the last known sales of the same weekday.
    """
    step, last = 7 if sales.calendar.length == "day" else 1, np.zeros(sales.values.shape)
    for t in range(step, len(last)):
        last[t] = np.where(np.isnan(sales.values[t - step]), last[t - step], sales.values[t - step])
    return last[first:]


def forecast_errors(sales: Array, forecasts: Array, naive: Array) -> list[dict[str, float | None]]:
    """Return for each node the absolute error and the bias of both forecasts, as shares of its total sales.

    The arrays are by [period, node]. The keys are `ERRORS`, and their values are None at a node that sold nothing.
    """
    misses = [each - sales for each in (forecasts, naive)]
    totals = np.nansum([figure for miss in misses for figure in (np.abs(miss), miss)], axis=1).T
    return [
        dict(zip(ERRORS, (each / sold).tolist(), strict=True)) if sold else dict.fromkeys(ERRORS)
        for each, sold in zip(totals, np.nansum(sales, axis=0), strict=True)
    ]


def _beyond_chance(reached: float, target: float, periods: int) -> bool:
    """Return whether the service `reached` over `periods` is significantly below the target.

    This is a one-sided binomial test at the 2.5% level, in which each period misses with probability 1 - `target`.
    """
    from scipy.special import bdtrc

    misses = math.floor((1 - reached) * periods + 1e-9)
    return misses > 0 and bool(bdtrc(misses - 1, periods, 1 - target) < 0.025)
