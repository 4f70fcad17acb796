"""The HTML report of a placement of safety stock, and the tables that the command prints too."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

from stocktree._support.aliases import PathLike
from stocktree._support.text import percent, quantity
from stocktree.interfaces.report.rendering import write_page
from stocktree.notices import Notice
from stocktree.placement.result import Placement

if TYPE_CHECKING:
    import pandas as pd

TextTable: TypeAlias = tuple[list[str], list[list[str]]]
"""A table's header and rows."""


def write_placement_page(
    placed: Placement, waits: "pd.DataFrame", savings: "pd.DataFrame", notices: Iterable[Notice], path: PathLike
) -> None:
    """Write the placement's report. The frames are those of its `wait_costs` and `lead_time_savings`."""
    from stocktree.interfaces.report.layers import layers_of
    from stocktree.interfaces.report.placement_plot import draw_placement, figure_size
    from stocktree.interfaces.report.plots import plot_wait_costs
    from stocktree.interfaces.report.svg import inline_svg

    rows, layers = sorted(placed.rows, key=lambda row: -row["cost"]), layers_of(placed.chain)
    width, height = figure_size(layers)
    counts = ("lead_time", "service_time", "net_time", "safety_stock", "base_stock", "pipeline_stock")
    write_page(
        "placement.html",
        path,
        title=placed.chain.name or "Safety-stock placement",
        placed=placed,
        notices=notices,
        totals=[
            ("Cost of safety stock", f"{placed.cost:,.2f}"),
            ("Could be saved, at most", percent(placed.gap)),
            ("Stages with safety stock", f"{sum(row['safety_stock'] > 0 for row in rows):,} of {len(rows):,}"),
            ("Cost of pipeline stock", f"{sum(row['pipeline_cost'] for row in rows):,.2f}"),
        ],
        network=inline_svg("network", lambda ax: draw_placement(placed, layers, ax), height, width),
        network_width=width,
        stages=(
            ["Stage", *(key.replace("_", " ").capitalize() for key in counts), "Cost"],
            [[row["name"], *(quantity(row[key], 1) for key in counts), f"{row['cost']:,.2f}"] for row in rows],
        ),
        wait_chart=inline_svg("waits", lambda ax: plot_wait_costs(waits, ax), 2.8) if len(waits) > 1 else "",
        waits=wait_table(waits),
        savings=saving_table(savings),
    )


def wait_table(waits: "pd.DataFrame") -> TextTable:
    """Return the frame of `Placement.wait_costs` as text."""
    rows = waits[["extra_wait", "cost", "lower_bound", "saving"]].to_numpy().tolist()
    cells = [[quantity(wait), *(f"{cost:,.2f}" for cost in costs)] for wait, *costs in rows]
    return ["Extra wait", "Cost", "Lower bound", "Saving"], cells


def saving_table(savings: "pd.DataFrame") -> TextTable:
    """Return the frame of `Placement.lead_time_savings` as text."""
    rows = savings[["name", "safety_stock_saving", "pipeline_saving", "saving"]].to_numpy().tolist()
    cells = [[name, *(f"{saving:,.2f}" for saving in amounts)] for name, *amounts in rows]
    return ["Stage", "On safety stock", "On pipeline stock", "Saving"], cells
