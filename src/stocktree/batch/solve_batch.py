"""One network, many items: a plan for each, and one summary table."""

import io
import json
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from importlib.metadata import version
from typing import Any

import pandas as pd

from stocktree.base.aliases import PathLike, Progress
from stocktree.batch.journal import Journal, digest, plan_file
from stocktree.batch.result import BatchResult, row_of
from stocktree.errors import InputError, choice
from stocktree.network_files.draft import Draft
from stocktree.network_files.item_costs import Change, read_item_costs, with_changes
from stocktree.parallel.executor import run_jobs
from stocktree.parallel.jobs import Job, Outcome, attempt
from stocktree.plan import archive
from stocktree.plan.plan import solution_of
from stocktree.planning.solve import METHODS, solve
from stocktree.problem import fields as check
from stocktree.problem.joint_demand import JointDemand
from stocktree.problem.network import Network
from stocktree.problem.timeline import When
from stocktree.problem.tree import supply_tree
from stocktree.sales.history import HistoryRules, sales_of
from stocktree.stages.inputs import Inputs, with_history
from stocktree.tables.options import DEFAULTS, ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.writing import write_table

_FIGURES = ("lower_bound", "cost", "cost_error", "gap", "optimal")
_NO_FIGURES = dict.fromkeys((*_FIGURES, "plan"))


def solve_batch(
    network: Source | Network,
    history: Source,
    out: PathLike,
    *,
    costs: Source | None = None,
    missing: str = "zero",
    period: str | None = None,
    fit: bool = False,
    horizon: int | None = None,
    discount: float | None = None,
    unit: float | None = None,
    method: str = "best",
    effort: float = 1.0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    after_horizon: str | None = None,
    since: When | None = None,
    keep: str | Iterable[str] = (),
    options: ReadOptions = DEFAULTS,
    progress: Progress | None = None,
) -> BatchResult:
    """Solve one network for every item of a history.

    Each plan is the one that `load` and `solve` would give for the item. A bad item becomes a row with its
    error. A second run does only the items that are missing, or whose inputs have changed.

    Args:
        network: As `load` takes it.
        history: Sales by item, location and period.
        out: The folder for the plans, `summary.csv` and `levels.csv`.
        costs: A table of `item`, perhaps `name`, and the costs or lead times that differ by item.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: Adds dated sales up by "day", "week" or "month".
        fit: Replaces each history with independent distributions of the same mean and sd.
        horizon: In place of the network's.
        discount: In place of the network's.
        unit: In place of the network's.
        method: "best" or "decomposition", as in `solve`.
        effort: Scales the search of `solve`.
        seed: Fixes the random numbers.
        workers: Local processes. One for each core by default.
        scheduler: The address of a Dask cluster to use instead.
        after_horizon: In place of the network's.
        since: The first date, or number, of the history that is used.
        keep: What to count although it is seldom demand: "before-first-sale", "part-periods", "out-of-stock",
            "cancelled", "stray-dates", or "all".
        options: Settles what is ambiguous in a file.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        A row for each item, with its bound, cost and plan file, or its error.

    Raises:
        InputError: If a fault concerns every item, such as an unreadable file.

    Example:
        >>> import pandas as pd
        >>> nodes = pd.DataFrame({"name": ["Shop"], "lead_time": 1, "holding_cost": 1, "backorder_cost": 9})
        >>> sales = pd.DataFrame({"item": ["bolt", "nut"], "2025-01": [4, 12], "2025-02": [7, 9]})
        >>> [row["plan"] for row in st.solve_batch(nodes, sales, "plans", workers=1).rows]
        ['bolt.plan', 'nut.plan']
    """
    settings = {
        "seed": check.seed(seed),
        "method": choice("method", method, METHODS),
        "effort": check.amount("effort", effort),
    }
    stated = {"horizon": horizon, "discount": discount, "unit": unit, "period": period, "after_horizon": after_horizon}
    inputs = Inputs(network, history, None, stated, HistoryRules.checked(missing, since, keep), options)
    draft, sales = inputs.draft, inputs.history
    supply_tree(draft.nodes)  # a broken tree is no fault of any item
    if sales is None:
        raise InputError("history is missing. Give the sales of every item.")
    if not sales.items:
        raise InputError(f"{sales.place} has no item column. Add one, or name it with --column item=HEADER.")
    sales.index_items()
    changes = {} if costs is None else read_item_costs(costs, draft, sales.items, options)
    shared = json.dumps(
        [version("stocktree"), settings, fit, draft.settings, draft.nodes], default=check.plain
    ).encode()

    journal = Journal(out)
    rows: dict[str, dict[str, Any]] = {}
    failures: list[Outcome] = []
    reused = 0

    def finish(item: str, row: dict[str, Any]) -> None:
        rows[item] = row
        if progress:
            progress("Items", len(rows), len(sales.items))

    def fail(item: str, outcome: Outcome) -> None:
        failures.append(outcome)
        finish(item, row_of({"item": item}, _NO_FIGURES, outcome))

    def jobs() -> Iterator[Job]:
        nonlocal reused
        for item in sales.items:
            read, own = attempt(partial(sales_of, sales, item, inputs.rules)), changes.get(item, [])
            if read.error:
                fail(item, read)
                continue
            demand: JointDemand = read.value.joint_demand()
            fingerprint = digest(
                shared, json.dumps([demand.nodes, [change[1:] for change in own]]).encode(), demand.values.tobytes()
            )
            if (row := journal.finished(item, fingerprint)) is not None:
                reused += 1
                finish(item, row)
            else:
                yield (
                    (item, fingerprint, read.notes),
                    partial(_solve_item, draft.with_settings(item=item), own, demand, fit, settings),
                )

    try:
        for (item, fingerprint, notes), outcome in run_jobs(jobs(), workers, scheduler):
            outcome = outcome._replace(notes=notes + outcome.notes)
            if outcome.error:
                fail(item, outcome)
                continue
            figures, plan, levels = outcome.value
            row = row_of({"item": item}, figures | {"plan": plan_file(item)}, outcome)
            journal.record(row, fingerprint, plan, levels)
            finish(item, row)
    finally:
        result = BatchResult(
            tuple(rows[item] for item in sales.items if item in rows), reused, all(f.bad_input for f in failures)
        )
        with closing(journal):
            if rows:
                _write_tables(result, journal)
    return result


def _write_tables(result: BatchResult, journal: Journal) -> None:
    write_table(result.to_frame(), journal.folder / "summary.csv")
    solved = [row["item"] for row in result.rows if not row["error"]]
    levels = [{"item": item, **row} for item in solved for row in journal.levels(item)]
    write_table(pd.DataFrame(levels, columns=None if levels else ["item"]), journal.folder / "levels.csv")


def _solve_item(
    draft: Draft, changes: list[Change], demand: JointDemand, fit: bool, settings: dict[str, Any]
) -> tuple[dict[str, Any], bytes, list[Any]]:
    """The plan comes back as bytes, since a cluster's workers may not see the output folder."""
    plan = solve(with_history(with_changes(draft, changes), demand, fit, {}), **settings)
    content = io.BytesIO()
    archive.write(content, solution_of(plan))
    return {name: getattr(plan, name) for name in _FIGURES}, content.getvalue(), plan.to_frame().to_dict("records")
