"""A policy's books over a backtest, as a row of cost and service for each node."""

import math
from typing import Any

import numpy as np

from stocktree.network_files.draft import Draft
from stocktree.replenishment.ledger import Ledger


def scored(policy: str, ledger: Ledger, draft: Draft) -> list[dict[str, Any]]:
    """Sales that are not known count as none, and not towards service."""
    books, layout, sales = ledger.books(), ledger.conditions.layout, ledger.conditions.sales
    stated, known = {node.name: node for node in draft.nodes}, ~np.isnan(sales)
    wanted, unmet = books.wanted.sum(axis=0), np.minimum(books.short, books.wanted).sum(axis=0)
    rows = []
    for j, name in enumerate(layout.names):
        counted, node = int(known[:, j].sum()), stated[name]
        service = float((books.short[known[:, j], j] == 0).mean()) if counted else None
        fill_rate = (float(1 - unmet[j] / wanted[j]) if wanted[j] else 1.0) if counted else None
        price, holding = layout.shortage.cost[0, j], layout.holding[0, j]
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


def _beyond_chance(reached: float, target: float, periods: int) -> bool:
    """Whether so many misses have a chance below 2.5%, if each period misses with the target's probability."""
    from scipy.special import bdtrc

    misses = math.floor((1 - reached) * periods + 1e-9)
    return misses > 0 and bool(bdtrc(misses - 1, periods, 1 - target) < 0.025)
