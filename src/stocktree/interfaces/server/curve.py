"""Lays out the chart of the fill rate against the stock."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.text import quantity
from stocktree.interfaces.report.rendering import HEIGHT, WIDTH

_LEFT, _RIGHT, _TOP, _BOTTOM = 40, WIDTH - 24, 8, HEIGHT - 28
_TICKS = 4


class CurveDrawing(NamedTuple):
    """The chart in SVG coordinates: each point with its service level, and the ticks of both axes with their labels."""

    measure: str
    points: list[tuple[float, float, str]]
    stocks: list[tuple[float, str]]
    rates: list[tuple[float, str]]
    left: int = _LEFT


def curve_drawing(rows: Sequence[Mapping[str, Any]]) -> CurveDrawing:
    """Return the chart of the rows of `tradeoff`. Without prices, the stock is counted in units."""
    measure, key = ("Stock value", "stock_value") if rows[-1]["stock_value"] else ("Mean stock", "mean_stock")
    xs, stocks = _scaled([row[key] or 0.0 for row in rows], _LEFT, _RIGHT)
    ys, rates = _scaled([row["fill_rate"] or 0.0 for row in rows], _BOTTOM, _TOP)
    return CurveDrawing(
        measure,
        [(x, y, f"{100 * row['service_level']:g}%") for x, y, row in zip(xs, ys, rows, strict=True)],
        [(x, quantity(value, 0)) for x, value in stocks],
        [(y, f"{value:.1%}") for y, value in rates],
    )


def _scaled(values: Sequence[float], first: int, last: int) -> tuple[list[float], list[tuple[float, float]]]:
    """Return the values' coordinates between two ends of an axis, and the coordinate and value of each tick."""
    span = min(values), max(max(values), min(values) + 1e-9)
    ticks = zip(np.linspace(first, last, _TICKS).round(1).tolist(), np.linspace(*span, _TICKS).tolist(), strict=True)
    return np.interp(values, span, (first, last)).round(1).tolist(), list(ticks)
