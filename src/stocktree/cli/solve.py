"""`stocktree solve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import stocktree as st
from stocktree.cli import options as o
from stocktree.cli.output import check_outputs, progress_bar, show
from stocktree.files.writing import require_table_ending


def solve(
    network: o.NetworkFile,
    history: Annotated[Path | None, Option(metavar="FILE", help="Sales by location and period.")] = None,
    forecast: Annotated[
        Path | None, Option(metavar="FILE", help="A mean, and an sd or interval, by location and period.")
    ] = None,
    item: o.Item = None,
    missing: o.Missing = "zero",
    period: o.Period = None,
    since: o.Since = None,
    keep: o.Keep = None,
    interval: o.Interval = None,
    start: o.Start = None,
    after_horizon: o.AfterHorizon = None,
    fit: o.Fit = False,
    horizon: o.Horizon = None,
    discount: o.Discount = None,
    unit: o.Unit = None,
    method: o.Method = "best",
    effort: o.Effort = 1.0,
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    save: Annotated[Path | None, Option(metavar="PLAN", help="Save the plan, for `ration` and `simulate`.")] = None,
    levels: Annotated[
        Path | None, Option("--levels", "--out", metavar="FILE", help="Write all levels as CSV or xlsx.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page that works offline.")] = None,
    as_json: o.AsJson = False,
    column: o.Column = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
) -> None:
    """Find a network's levels, a lower bound, and the plan's cost."""
    check_outputs([save, levels, report], [network, history, forecast])
    if levels:
        require_table_ending(levels)
    problem = st.load(
        network,
        history=history,
        forecast=forecast,
        item=item,
        missing=missing,
        period=period,
        since=since,
        keep=keep or (),
        start=start,
        after_horizon=after_horizon,
        fit=fit,
        horizon=horizon,
        discount=discount,
        unit=unit,
        options=o.read_options(column, encoding, decimal, date_order, interval),
    )
    with progress_bar() as progress:
        plan = st.solve(problem, seed, method=method, effort=effort, time_limit=time_limit, progress=progress)
        if save:
            plan.save(save)
        if levels:
            st.write_table(plan.to_frame(), levels)
        if report:
            st.write_report(plan, report, seed, progress=progress)
    show(plan, as_json)
