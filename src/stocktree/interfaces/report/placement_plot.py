"""`plot_placement`, which draws a supply chain with its stocking points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from stocktree.errors import InputError
from stocktree.interfaces.report.layers import Layers, layers_of
from stocktree.interfaces.report.plots import BLUE, GREY, ORANGE, short_label
from stocktree.placement.result import Placement

_WITH_TIMES, _WITH_NAMES = 30, 150
"""The most stages for which the labels give the service times, and for which every stage gets a label."""
_FEW_NAMES = 12


def plot_placement(placed: Placement, ax: Axes | None = None) -> Axes:
    """Draw the chain in layers from left to right, with a triangle at each stage that holds safety stock.

    A triangle grows with the cost of the stock. Up to 30 stages are labelled with their service times, as in "S = 4".
    Above 150 stages, only the costliest are named. A name that would cover another is left out.

    Args:
        placed: The placement to draw.
        ax: The Matplotlib axes to draw on. By default new ones, of a size that suits the chain.

    Returns:
        The axes.

    Raises:
        InputError: If `placed` is no placement.

    Example:
        >>> placed = st.place_safety_stock(st.SupplyChain.load(st.example_path("power_tools")))
        >>> st.plot_placement(placed).figure.savefig("plot.png")
    """
    if not isinstance(placed, Placement):
        raise InputError(f"a Placement is needed, not a {type(placed).__name__}. Get one from place_safety_stock.")
    layers = layers_of(placed.chain)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=figure_size(layers), layout="constrained").add_subplot()
    return draw_placement(placed, layers, ax)


def figure_size(layers: Layers) -> tuple[float, float]:
    """Return the width and the height in inches that leave room for each stage's label, up to a page's size."""
    row = 0.75 if len(layers.points) <= _WITH_TIMES else 0.42
    most = 20 if len(layers.points) <= _WITH_NAMES else 9
    return min(max(1.4 * layers.columns, 5.2), 12), min(row * layers.rows + 0.8, most)


def draw_placement(placed: Placement, layers: Layers, ax: Axes) -> Axes:
    """Draw the placement on the axes with its stages at the points of `layers`, and return the axes."""
    rows = sorted(placed.rows, key=lambda row: -row["cost"])
    points = np.array([layers.points[row["name"]] for row in rows])
    cost, holds = np.array([row["cost"] for row in rows]), np.array([row["safety_stock"] > 0 for row in rows])
    is_large, fading = len(rows) > _WITH_NAMES, min(1.0, (40 / max(len(layers.arcs), 1)) ** 0.5)
    ax.add_collection(LineCollection(layers.arcs, colors=GREY, lw=0.8, alpha=fading, zorder=1, rasterized=is_large))
    area = float(np.clip(7000 / len(rows), 18, 45))
    x, y = points.T
    ax.scatter(x[~holds], y[~holds], area * 0.6, "white", edgecolors=BLUE, linewidths=area / 45, rasterized=is_large)
    sizes = area + (120 if len(rows) > _WITH_TIMES else 260) * cost[holds] / (cost[0] or 1)
    ax.scatter(x[holds], y[holds], sizes, ORANGE, marker="v", edgecolors="white", linewidths=0.3, rasterized=is_large)
    ax.set(xlim=(-0.5, layers.columns - 0.5), ylim=(1 + max(0.2 / layers.rows, 0.03), -0.02))
    ax.set_axis_off()
    keys = [
        Line2D([], [], ls="", marker="v", ms=9, color=ORANGE, label="Safety stock, sized by cost"),
        Line2D([], [], ls="", marker="o", mfc="white", color=BLUE, label="No safety stock"),
    ]
    ax.legend(handles=keys, frameon=False, ncols=2, fontsize=9, loc="lower center", bbox_to_anchor=(0.5, 1))
    _label_stages(ax, rows[:_FEW_NAMES] if is_large else rows, layers)
    return ax


def _label_stages(ax: Axes, rows: list[dict[str, Any]], layers: Layers) -> None:
    """Write each row's name below its stage, unless the text would cover that of an earlier row."""
    is_small = len(layers.points) <= _WITH_TIMES
    size, box = 9 if is_small else 8, {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
    # The layout will widen the axes to about the whole of their cell, so distances are estimated in points.
    scale = np.array(ax.bbox.size) * 1.15 * 72 / ax.figure.dpi / [layers.columns, 1]
    most = max(int(scale[0] / (0.6 * size)), 12)
    taken = np.empty((0, 4))
    for row in rows:
        lines = [short_label(row["name"], most), *[f"S = {row['service_time']}"] * is_small]
        point, extent = layers.points[row["name"]], size * np.array([0.55 * max(map(len, lines)), 1.1 * len(lines)])
        if not (np.abs(taken[:, :2] - point * scale) < (taken[:, 2:] + extent) / 2).all(axis=1).any():
            taken = np.vstack([taken, [*point * scale, *extent]])
            style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": size, "bbox": box, "parse_math": False}
            ax.annotate(
                "\n".join(lines), tuple(point), (0, -10 if is_small else -7), textcoords="offset points", **style
            )
