"""`stocktree solve`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import stocktree as st
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import ReadingFlags, with_flag_groups
from stocktree.interfaces.cli.output import check_outputs, progress_bar
from stocktree.io.tables.writing import require_table_ending
from stocktree.notices import quietly

if TYPE_CHECKING:
    from stocktree.engine.simulation.history_check import HistoryCheck


@with_flag_groups
def solve(
    flags: ReadingFlags,
    network: o.NetworkFile,
    history: Annotated[Path | None, Option(metavar="FILE", help="Sales by location and period.")] = None,
    forecast: o.ForecastOrAuto = None,
    item: o.Item = None,
    missing: o.Missing = "zero",
    period: o.Period = None,
    since: o.Since = None,
    keep: o.Keep = None,
    bill: o.Bill = None,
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
) -> None:
    """Find a network's levels, a lower bound, and the plan's cost."""
    check_outputs([save, levels, report], [network, history, forecast, bill])
    if levels:
        require_table_ending(levels)
    reading: dict[str, Any] = {"item": item, "missing": missing, "period": period, "since": since, "keep": keep or ()}
    reading["options"] = flags.options(interval)
    problem = st.load(
        network,
        history=history,
        forecast=forecast and str(forecast),
        start=start,
        after_horizon=after_horizon,
        fit=fit,
        bill=bill,
        horizon=horizon,
        discount=discount,
        unit=unit,
        **reading,
    )
    if report and not isinstance(problem, st.Network):
        raise st.InputError("a catalogue's plan has no page. Drop --report, or give --levels for a table.")
    with progress_bar() as progress:
        plan = st.solve(problem, seed, method=method, effort=effort, time_limit=time_limit, progress=progress)
        replayed = _replayed(plan, history, reading, seed) if history and not forecast else None
        if save:
            plan.save(save)
        if levels:
            st.write_table(plan.to_frame(), levels)
        if report:
            from stocktree.interfaces.report.plan_page import write_plan_page

            write_plan_page(plan, report, seed, progress, replayed)
    if as_json:
        print(json.dumps(plan.to_dict() | ({"replay": replayed.to_dict()} if replayed else {}), allow_nan=False))
    else:
        print(f"{plan}\n\n{replayed}" if replayed else plan)


def _replayed(plan: "st.Plan", history: Path, reading: dict[str, Any], seed: int) -> "HistoryCheck | None":
    from stocktree.engine.simulation.history_check import check_history

    with quietly():  # the first reading has given its notices
        return check_history(plan, st.read_history(history, plan.network, **reading), seed)
