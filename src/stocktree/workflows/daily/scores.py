"""A policy's books over a backtest, as a row of cost and service for each node."""

import math
from typing import Any

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.sales.item_sales import Sales
from stocktree.workflows.daily.accounts import BacktestAccounts

ERRORS = ("forecast_error", "forecast_bias", "naive_error", "naive_bias")


def scored(policy: str, ledger: BacktestAccounts, spec: NetworkSpec) -> list[dict[str, Any]]:
    """Sales that are not known count as none, and not towards service."""
    books, arrays, sales = ledger.books(), ledger.conditions.arrays, ledger.conditions.sales
    stated, known = {node.name: node for node in spec.nodes}, ~np.isnan(sales)
    wanted, unmet = books.wanted.sum(axis=0), np.minimum(books.short, books.wanted).sum(axis=0)
    rows = []
    for j, name in enumerate(arrays.names):
        counted, node = int(known[:, j].sum()), stated[name]
        service = float((books.short[known[:, j], j] == 0).mean()) if counted else None
        fill_rate = (float(1 - unmet[j] / wanted[j]) if wanted[j] else 1.0) if counted else None
        price, holding = arrays.shortage.cost[0, j], arrays.holding[0, j]
        target = node.fill_rate or node.service_level or (float(price / (price + holding)) if price else None)
        reached = fill_rate if node.fill_rate else service
        rows.append(
            {
                "name": name,
                "policy": policy,
                "cost": float(books.cost[:, j].mean()),
                "service_level": service,
                "fill_rate": fill_rate,
                "mean_stock": float(books.stock[:, j].clip(min=0).mean()),
                "demand": float(np.nansum(sales[:, j])),
                "periods": counted,
                "target": target if counted else None,
                "missed": bool(target and reached is not None and _beyond_chance(reached, target, counted)),
            }
        )
    return rows


def naive_forecasts(sales: Sales, first: int) -> Array:
    """By [period from `first` on, store]: the last sales that are known, for days those of the same weekday."""
    step, last = 7 if sales.calendar.length == "day" else 1, np.zeros(sales.values.shape)
    for t in range(step, len(last)):
        last[t] = np.where(np.isnan(sales.values[t - step]), last[t - step], sales.values[t - step])
    return last[first:]


def forecast_errors(sales: Array, forecasts: Array, naive: Array) -> list[dict[str, float | None]]:
    """For each node, `ERRORS` as shares of its sales, a period ahead. None where it has sold nothing."""
    misses = [own - sales for own in (forecasts, naive)]
    totals = np.nansum([figure for miss in misses for figure in (np.abs(miss), miss)], axis=1).T
    return [
        dict(zip(ERRORS, (own / sold).tolist(), strict=True)) if sold else dict.fromkeys(ERRORS)
        for own, sold in zip(totals, np.nansum(sales, axis=0), strict=True)
    ]


def _beyond_chance(reached: float, target: float, periods: int) -> bool:
    """Whether so many misses have a chance below 2.5%, if each period misses with the target's probability."""
    from scipy.special import bdtrc

    misses = math.floor((1 - reached) * periods + 1e-9)
    return misses > 0 and bool(bdtrc(misses - 1, periods, 1 - target) < 0.025)
