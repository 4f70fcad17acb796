"""The command `stocktree simulate`, which estimates a plan's cost and service."""

from typing import Annotated, Any

from typer import Option

import stocktree as st
from stocktree.errors import InputError
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import with_flags
from stocktree.interfaces.cli.output import progress_bar, show
from stocktree.interfaces.cli.sources import as_source
from stocktree.workflows.settings import HistorySettings


@with_flags(HistorySettings)
def simulate(
    reading: dict[str, Any],
    plan: o.PlanFile,
    replay: Annotated[str | None, Option(metavar="FILE", help="Run over this history, not random demand.")] = None,
    levels: Annotated[str | None, Option(metavar="FILE", help="Price these levels, echelon or local.")] = None,
    rule: Annotated[
        str, Option(metavar="marginal|proportional|priority", help="How short stock is shared.")
    ] = "marginal",
    priority: o.Priority = None,
    replications: Annotated[int | None, Option(help="Paths to run. By default, enough for about 0.1%.")] = None,
    seed: o.Seed = 0,
    as_json: o.AsJson = False,
) -> None:
    """Measure the cost and service of a plan, or of your own levels beside it."""
    if not replay and (reading.keys() & {"item", "period", "since"} or reading["missing"] != "zero"):
        raise InputError(
            "--item, --period, --since and --missing apply to a history, but there is none. Give --replay."
        )
    history = replay and as_source("--replay", replay)
    saved = st.Plan.load(plan)
    common: dict[str, Any] = {"seed": seed, "rule": rule, "priority": priority or None}
    result: object
    with progress_bar() as progress:
        if not (replay or levels):
            result = st.simulate(saved, **common, replications=replications, progress=progress)
        elif not isinstance(saved, st.Plan):
            raise InputError("a catalogue's plan is simulated on random demand only. Drop --replay and --levels.")
        elif levels:
            demand = st.read_history(history, saved.network, **reading) if history else None
            common |= st.read_levels(as_source("--levels", levels), saved.network, options=reading["options"])
            result = st.price_levels(saved, **common, demand=demand, replications=replications, progress=progress)
        elif history:
            result = st.replay(saved, st.read_history(history, saved.network, **reading), **common)
    show(result, as_json)
