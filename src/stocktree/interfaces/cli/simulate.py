"""`stocktree simulate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import stocktree as st
from stocktree.errors import InputError
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import ReadingFlags, with_flag_groups
from stocktree.interfaces.cli.output import progress_bar, show


@with_flag_groups
def simulate(
    reading: ReadingFlags,
    plan: o.PlanFile,
    replay: Annotated[Path | None, Option(metavar="FILE", help="Run over this history, not random demand.")] = None,
    levels: Annotated[Path | None, Option(metavar="FILE", help="Price these levels, echelon or local.")] = None,
    rule: Annotated[
        str, Option(metavar="marginal|proportional|priority", help="How short stock is shared.")
    ] = "marginal",
    priority: o.Priority = None,
    replications: Annotated[int | None, Option(help="Paths to run. By default, enough for about 0.1%.")] = None,
    seed: o.Seed = 0,
    item: o.Item = None,
    missing: o.Missing = "zero",
    period: o.Period = None,
    since: o.Since = None,
    keep: o.Keep = None,
    as_json: o.AsJson = False,
) -> None:
    """Measure the cost and service of a plan, or of your own levels beside it."""
    if not replay and (item or period or since or missing != "zero"):
        raise InputError(
            "--item, --period, --since and --missing apply to a history, but there is none. Give --replay."
        )
    saved, options = st.Plan.load(plan), reading.options()
    if (replay or levels) and not isinstance(saved, st.Plan):
        raise InputError("a catalogue's plan is simulated on random demand only. Drop --replay and --levels.")
    common: dict[str, Any] = {"seed": seed, "rule": rule, "priority": priority or None}
    if replay:
        common["demand"] = st.read_history(
            replay,
            saved.network,
            item=item,
            missing=missing,
            period=period,
            since=since,
            keep=keep or (),
            options=options,
        )
    result: object
    with progress_bar() as progress:
        if levels:
            own = st.read_levels(levels, saved.network, options=options)
            result = st.price_levels(saved, **own, **common, replications=replications, progress=progress)
        elif replay:
            result = st.replay(saved, **common)
        else:
            result = st.simulate(saved, **common, replications=replications, progress=progress)
    show(result, as_json)
