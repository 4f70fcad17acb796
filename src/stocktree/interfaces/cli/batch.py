"""The command `stocktree batch`, which solves and saves a plan for each item."""

from pathlib import Path
from typing import Any

import stocktree as st
from stocktree._support.text import printable
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import with_flags
from stocktree.interfaces.cli.output import end_batch, progress_bar, show
from stocktree.workflows.settings import BatchSettings


@with_flags(BatchSettings)
def batch(arguments: dict[str, Any], network: o.NetworkFile) -> None:
    """Solve one network for every item of a history. A second run does only what is missing or changed."""
    with progress_bar() as progress:
        result = st.solve_batch(network, **arguments, progress=progress)
    solved, summary = len(result.rows) - result.reused - result.failed, Path(arguments["out"], "summary.csv")
    show(printable(f"{solved:,} solved, {result.reused:,} up to date, {result.failed:,} failed. See {summary}."))
    end_batch(result, "item")
