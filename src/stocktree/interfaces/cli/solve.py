"""The command `stocktree solve`, which computes a network's stock levels."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import stocktree as st
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import input_files, with_flags
from stocktree.interfaces.cli.output import check_outputs, progress_bar, show
from stocktree.notices import quietly
from stocktree.workflows.declarations import declarations
from stocktree.workflows.settings import HistorySettings, LoadSettings

if TYPE_CHECKING:
    from stocktree.engine.simulation.history_check import HistoryCheck


@with_flags(LoadSettings)
def solve(
    arguments: dict[str, Any],
    network: o.NetworkFile,
    method: o.Method = "best",
    effort: o.Effort = 1.0,
    time_limit: o.TimeLimit = None,
    seed: o.Seed = 0,
    save: Annotated[Path | None, Option(metavar="PLAN", help="Save the plan, for `ration` and `simulate`.")] = None,
    levels: Annotated[
        Path | None, Option("--levels", "--out", metavar="FILE", help="Write all levels as CSV or xlsx.")
    ] = None,
    report: o.Report = None,
    as_json: o.AsJson = False,
) -> None:
    """Find a network's levels, a lower bound, and the plan's cost."""
    check_outputs([network, *input_files(LoadSettings, arguments)], [levels], [save, report])
    problem = st.load(network, **arguments)
    if report and not isinstance(problem, st.Network):
        raise st.InputError("a catalogue's plan has no page. Drop --report, or give --levels for a table.")
    with progress_bar() as progress:
        plan = st.solve(problem, seed, method=method, effort=effort, time_limit=time_limit, progress=progress)
        replayed = _replayed(plan, arguments, seed) if isinstance(plan, st.Plan) else None
        if save:
            plan.save(save)
        if levels:
            st.write_table(plan.to_frame(), levels)
        if report and isinstance(plan, st.Plan):
            from stocktree.interfaces.report.plan_page import write_plan_page

            write_plan_page(plan, report, seed, progress, replayed)
    if replayed and not as_json:
        show(f"{plan}\n\n{replayed}")
    else:
        show(plan, as_json, **{"replay": replayed.to_dict()} if replayed else {})


def _replayed(plan: "st.Plan", arguments: dict[str, Any], seed: int) -> "HistoryCheck | None":
    """Replay the plan over the history that gave its demand. Return None if the demand came from elsewhere."""
    if "history" not in arguments or arguments.keys() & {"forecast", "items", "in_stock"}:
        return None
    from stocktree.engine.simulation.history_check import check_history

    reading = {name: value for name, value in arguments.items() if name in declarations(HistorySettings)}
    with quietly():  # Loading the network has already issued the history's notices.
        return check_history(plan, st.read_history(arguments["history"], plan.network, **reading), seed)
