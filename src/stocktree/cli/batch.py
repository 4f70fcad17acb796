"""`stocktree batch`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import stocktree as st
from stocktree.base.text import printable
from stocktree.cli import options as o
from stocktree.cli.output import end_batch, progress_bar, tell_notes


def batch(
    network: o.NetworkFile,
    history: Annotated[Path, Option(metavar="FILE", help="Sales by item, location and period.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the plans, summary.csv and levels.csv.")],
    costs: Annotated[Path | None, Option(metavar="FILE", help="Costs and lead times by item.")] = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    missing: o.Missing = "zero",
    period: o.Period = None,
    since: o.Since = None,
    keep: o.Keep = None,
    after_horizon: o.AfterHorizon = None,
    fit: o.Fit = False,
    horizon: o.Horizon = None,
    discount: o.Discount = None,
    unit: o.Unit = None,
    method: o.Method = "best",
    effort: o.Effort = 1.0,
    seed: o.Seed = 0,
    column: o.Column = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
) -> None:
    """Solve one network for every item of a history. A second run does only what is missing or changed."""
    with progress_bar() as progress:
        result = st.solve_batch(
            network,
            history,
            out,
            costs=costs,
            workers=workers,
            scheduler=scheduler,
            missing=missing,
            period=period,
            since=since,
            keep=keep or (),
            after_horizon=after_horizon,
            fit=fit,
            horizon=horizon,
            discount=discount,
            unit=unit,
            method=method,
            effort=effort,
            seed=seed,
            options=o.read_options(column, encoding, decimal, date_order),
            progress=progress,
        )
    tell_notes(result.rows)
    solved = len(result.rows) - result.reused - result.failed
    print(
        printable(
            f"{solved:,} solved, {result.reused:,} up to date, {result.failed:,} failed. See {out / 'summary.csv'}."
        )
    )
    end_batch(result, "item")
