"""The command `stocktree compare`, which compares a network's plan and lower bound with the exact optimum."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import stocktree as st
from stocktree._support.text import money, percent, text_table
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.output import check_outputs, end_batch, progress_bar, show, show_rows
from stocktree.workflows.stages.load import load_network

_COSTS = {"lower_bound": "Bound", "optimum": "Optimum", "plan_cost": "Best plan", "decomposition_cost": "Decomposition"}
_SHARES = {"loose_bound": "Loose bound", "poor_policy": "Poor policy"}


def compare(
    networks: Annotated[list[Path], Argument(metavar="NETWORK...", help="Small instances.")],
    method: Annotated[str, Option(metavar="auto|dp|scenario_tree", help="The exact method.")] = "auto",
    points: Annotated[int | None, Option(help="Reduce each demand to this many values, for every method.")] = None,
    time_limit: o.TimeLimit = None,
    gap: Annotated[float, Option(metavar="SHARE", help="Stop within this share of the optimum, such as 0.01.")] = 0.0,
    effort: o.Effort = 1.0,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    as_json: Annotated[bool, Option("--json", help="Print an object for one network, or a list for a table.")] = False,
) -> None:
    """Set the bound, the exact optimum and the plans' costs side by side."""
    check_outputs(networks, [out])
    settings: dict[str, Any] = {
        "method": method,
        "points": points,
        "time_limit": time_limit,
        "gap": gap,
        "effort": effort,
    }
    if len(networks) == 1 and not out and not scheduler:
        with progress_bar() as progress:
            comparison = st.compare(load_network(networks[0]), seed, **settings, progress=progress)
        show(comparison, as_json)
        return
    with progress_bar() as progress:
        table = st.compare_many(networks, seed, **settings, workers=workers, scheduler=scheduler, progress=progress)
    if out:
        st.write_table(table.to_frame(), out)
    rows = [
        [
            row["network"],
            *(_cost_cell(row, key) for key in _COSTS),
            *(percent(row[key]) for key in _SHARES),
        ]
        for row in table.rows
    ]
    if as_json:
        show_rows(table.rows, "network")
    else:
        show(text_table(["Network", *_COSTS.values(), *_SHARES.values()], rows))
    end_batch(table, "network")


def _cost_cell(row: Mapping[str, Any], key: str) -> str:
    """Return the text for one of a network's costs. An optimum that is not proved is shown as its range."""
    if key == "optimum" and row[key] is None and None not in (row["optimum_low"], row["optimum_high"]):
        return f"{money(row['optimum_low'])} to {money(row['optimum_high'])}"
    return "–" if row[key] is None else money(row[key])
