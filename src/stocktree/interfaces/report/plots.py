"""Matplotlib plots. Each draws on the axes given, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from stocktree._support.text import estimate, printable, quantity
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.timeline import When
from stocktree.policy.plan.curve import Curve
from stocktree.policy.plan.plan import Plan, solution_of

if TYPE_CHECKING:
    import pandas as pd

    from stocktree.solvers.comparison import Comparison

BLUE, ORANGE, GREY = "#2166ac", "#d6731d", "#8a939c"
_MOST_ROWS = 26
_MOST_LINES = 8


def plot_network(plan: Plan, ax: Axes | None = None, *, period: When = 1) -> Axes:
    """Draw the tree, with a bar for each echelon level. In a large tree, "+n" counts the nodes not drawn.

    Args:
        plan: The plan to draw.
        ax: The Matplotlib axes to draw on. New ones by default.
        period: Counted from 1, or any date in it if the network has a start.

    Returns:
        The axes.

    Raises:
        InputError: If a node or period is unknown.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.plot_network(plan).figure.savefig("plot.png")
    """
    arrays, ax = solution_of(plan).arrays, _axes(ax)
    shown = drawn_nodes(arrays)
    levels = [plan.order_up_to(arrays.names[j], period) for j in shown]
    longest = max([abs(level) for level in levels if np.isfinite(level)] + [1e-9])
    below = arrays.supply.echelon_totals(np.ones(arrays.size))
    row = {j: place for place, j in enumerate(shown)}
    indent = min(0.04, 0.2 / max(max(arrays.supply.depth[j] for j in shown), 1))
    for j, level in zip(shown, levels, strict=True):
        x, y, colour = 0.02 + indent * arrays.supply.depth[j], row[j], BLUE if arrays.supply.children[j] else ORANGE
        if j:
            above = row[arrays.supply.supplier[j]]
            ax.plot([x - indent, x - indent, x], [above, y, y], color=GREY, linewidth=0.8, zorder=1)
        hidden = sum(below[k] for k in arrays.supply.children[j] if k not in row)
        ax.plot(x, y, "s" if arrays.supply.children[j] else "o", color=colour, markersize=6)
        label = short_label(arrays.names[j], 17) + (f"  +{hidden:,.0f}" if hidden else "")
        ax.text(x + 0.025, y, label, va="center", parse_math=False)
        length = 0.28 * max(level, 0) / longest if np.isfinite(level) else 0.0
        ax.barh(y, length, left=0.56, height=0.6, color=colour)
        ax.text(0.57 + length, y, quantity(level), va="center")
    heading = "Echelon level" if arrays.time.stationary else f"Echelon level, {_short_name(arrays, period)}"
    ax.text(0.56, -1, heading, va="center", color="#555")
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -1.5))
    ax.set_axis_off()
    return ax


def _short_name(arrays: NetworkArrays, period: When) -> str:
    """Return a period's date, or "period N" if the network has no dates."""
    number = arrays.time.number(period)
    return str(arrays.time.date(number) or f"period {number}")


def drawn_nodes(arrays: NetworkArrays) -> list[int]:
    """Return the numbers of the nodes that `plot_network` draws, depth first. A large tree shows only its top tiers."""
    if arrays.size <= _MOST_ROWS:
        return arrays.supply.depth_first()
    whole_tiers = arrays.supply.depth.index(arrays.supply.depth[_MOST_ROWS])
    return arrays.supply.depth_first(whole_tiers if whole_tiers > 3 else _MOST_ROWS)


def plot_levels(plan: Plan, ax: Axes | None = None, *, nodes: Sequence[str] | None = None) -> Axes:
    """Draw echelon levels by period.

    Args:
        plan: The plan to draw.
        ax: The Matplotlib axes to draw on. New ones by default.
        nodes: The names of the nodes to draw. By default, the eight nearest the root.

    Returns:
        The axes.

    Raises:
        InputError: If a node or period is unknown.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.plot_levels(plan).figure.savefig("plot.png")
    """
    arrays, ax = solution_of(plan).arrays, _axes(ax)
    names = arrays.names[:_MOST_LINES] if nodes is None else list(nodes)
    levels = solution_of(plan).columns["order_up_to"][:, [arrays.number(name) for name in names]]
    levels = np.where(np.isfinite(levels), levels, np.nan)
    edges = np.arange(arrays.periods + 1) + 0.5
    lines = [ax.stairs(column, edges, baseline=None, linewidth=1.6) for column in levels.T]
    labels = [short_label(name, 14) for name in names]
    legend = ax.legend(lines, labels, frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    for text in legend.get_texts():
        text.set_parse_math(False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _mark_numbers(ax.yaxis)
    time = arrays.time
    xlabel = f"Period, from the {time.length} of {time.start}" if time.start else "Period"
    ax.set(xlabel=xlabel, ylabel="Echelon level", xlim=(edges[0], edges[-1]))
    return _tidy(ax)


def plot_cost_curve(plan: Plan, node: str, ax: Axes | None = None, *, period: When = 1) -> Axes:
    """Draw the cost of each echelon position after ordering, with the level marked.

    Args:
        plan: The plan to draw.
        node: The name of the node.
        ax: The Matplotlib axes to draw on. New ones by default.
        period: Counted from 1, or any date in it if the network has a start.

    Returns:
        The axes.

    Raises:
        InputError: If a node or period is unknown.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.plot_cost_curve(plan, "A1").figure.savefig("plot.png")
    """
    solution_of(plan)
    curve, level = plan.cost_curve(node, period), plan.order_up_to(node, period)
    ax = _plot_curve(curve, ax, f"Cost curve of {short_label(node, 30)}", "Echelon position after ordering")
    if np.isfinite(level):
        ax.plot(level, curve(level), "o", color=ORANGE)
        ax.annotate(f"level {quantity(level)}", (level, curve(level)), (0, 10), textcoords="offset points", ha="center")
    return ax


def plot_penalty_curve(plan: Plan, node: str, ax: Axes | None = None, *, period: When = 1) -> Axes:
    """Draw the penalty that each echelon stock induces at and below a node.

    Args:
        plan: The plan to draw.
        node: The name of the node.
        ax: The Matplotlib axes to draw on. New ones by default.
        period: Counted from 1, or any date in it if the network has a start.

    Returns:
        The axes.

    Raises:
        InputError: If a node or period is unknown.

    Example:
        >>> plan = st.decompose(st.load(st.example_path("paper_fork")))
        >>> st.plot_penalty_curve(plan, "B").figure.savefig("plot.png")
    """
    solution_of(plan)
    return _plot_curve(
        plan.penalty_curve(node, period), ax, f"Induced penalty at {short_label(node, 30)}", "Echelon stock"
    )


def plot_comparison(comparison: "Comparison", ax: Axes | None = None) -> Axes:
    """Draw the bound, the optimum, and the costs of the best plan and the decomposition.

    Args:
        comparison: From `compare`.
        ax: The Matplotlib axes to draw on. New ones by default.

    Returns:
        The axes.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.plot_comparison(st.compare(st.Network([shop]))).get_xlabel()
        'Expected cost'
    """
    from stocktree.solvers.comparison import labelled_costs

    known = {label: (cost, error) for label, (cost, error) in labelled_costs(comparison).items() if cost is not None}
    ax = plot_bars(
        {label: cost for label, (cost, _) in known.items()}, [estimate(*pair) for pair in known.values()], ax
    )
    ax.set_xlabel("Expected cost")
    return ax


def plot_bars(values: dict[str, float], texts: list[str], ax: Axes | None) -> Axes:
    """Draw a horizontal bar for each labelled value, with the matching text at its end, and return the axes."""
    ax = _axes(ax)
    ax.bar_label(ax.barh(range(len(values)), list(values.values()), height=0.6, color=BLUE), texts, padding=4)
    ax.set_yticks(range(len(values)), [short_label(name, 18) for name in values], parse_math=False)
    _mark_numbers(ax.xaxis)
    ax.margins(x=0.3)
    ax.invert_yaxis()
    return _tidy(ax)


def plot_wait_costs(waits: "pd.DataFrame", ax: Axes) -> Axes:
    """Draw the cost of safety stock against the extra wait, from `Placement.wait_costs`, and return the axes."""
    ax.plot(waits["extra_wait"], waits["cost"], "o-", color=BLUE, markersize=4, clip_on=False, label="Best found")
    if (waits["lower_bound"] < 0.995 * waits["cost"]).any():
        ax.plot(waits["extra_wait"], waits["lower_bound"], "--", color=GREY, label="Lower bound")
        ax.legend(frameon=False)
    ax.set(xlabel="Extra wait, in periods", ylabel="Cost of safety stock", xlim=(0, None), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    _mark_numbers(ax.yaxis)
    return _tidy(ax)


def _plot_curve(curve: Curve, ax: Axes | None, title: str, label: str) -> Axes:
    """Draw a cost curve with this title and x-axis label, and return the axes."""
    ax = _axes(ax)
    ax.plot(curve.positions, curve.values, color=BLUE)
    ax.set(xlabel=label, ylabel="Cost")
    ax.set_title(title, parse_math=False)
    _mark_numbers(ax.xaxis, ax.yaxis)
    return _tidy(ax)


def _axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure if it is None."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot()


def _mark_numbers(*axes: Axis) -> None:
    """Give each axis thousands separators, and few enough ticks that long numbers do not run together."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:,.12g}")


def _tidy(ax: Axes) -> Axes:
    """Hide the top and right borders of the axes, and return them."""
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def short_label(name: str, most: int) -> str:
    """Return a name as one printable line of at most `most` characters, shortened in the middle if necessary."""
    text = printable(name).replace("\n", " ")
    return text if len(text) <= most else f"{text[: most - 6]}…{text[-5:]}"
