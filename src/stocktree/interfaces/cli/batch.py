"""`stocktree batch`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import stocktree as st
from stocktree._support.text import printable
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import CatalogueFlags, ReadingFlags, with_flag_groups
from stocktree.interfaces.cli.output import end_batch, progress_bar, tell_notes


@with_flag_groups
def batch(
    flags: CatalogueFlags,
    reading: ReadingFlags,
    network: o.NetworkFile,
    history: Annotated[Path, Option(metavar="FILE", help="Sales by item, location and period.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the plans, summary.csv and levels.csv.")],
    forecast: o.ForecastOrAuto = None,
    after_horizon: o.AfterHorizon = None,
    fit: o.Fit = False,
    horizon: o.Horizon = None,
    method: o.Method = "best",
    effort: o.Effort = 1.0,
) -> None:
    """Solve one network for every item of a history. A second run does only what is missing or changed."""
    with progress_bar() as progress:
        result = st.solve_batch(
            network,
            history,
            out,
            forecast=forecast and str(forecast),
            after_horizon=after_horizon,
            fit=fit,
            horizon=horizon,
            method=method,
            effort=effort,
            progress=progress,
            **flags.arguments(reading),
        )
    tell_notes(result.rows)
    solved = len(result.rows) - result.reused - result.failed
    print(
        printable(
            f"{solved:,} solved, {result.reused:,} up to date, {result.failed:,} failed. See {out / 'summary.csv'}."
        )
    )
    end_batch(result, "item")
