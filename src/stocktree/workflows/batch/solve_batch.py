"""`solve_batch`, which solves one network for many items and saves a plan for each."""

import io
import json
from contextlib import closing
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any

import pandas as pd

from stocktree._support import checks as check
from stocktree._support.atomic import require_replaceable
from stocktree._support.parallel.jobs import Outcome, Outcomes, attempt, report_notices
from stocktree._support.parallel.workers import open_workers
from stocktree.errors import InputError, listing
from stocktree.io.items.status import run_out
from stocktree.io.tables.writing import write_table
from stocktree.notices import Notice, issue, notify, with_notices
from stocktree.policy.plan import archive
from stocktree.policy.plan.plan import solution_of
from stocktree.solvers.catalogue.solve import solve
from stocktree.workflows.batch.journal import Journal, digest, listed_items, plan_file
from stocktree.workflows.batch.result import BatchResult, row_of
from stocktree.workflows.declarations import takes_settings
from stocktree.workflows.settings import BatchSettings
from stocktree.workflows.stages.catalogue import ItemSource
from stocktree.workflows.stages.forecast import as_stated, from_today
from stocktree.workflows.stages.future_demand import ForecastTree
from stocktree.workflows.stages.inputs import Item

_FIGURES = ("lower_bound", "cost", "cost_error", "gap", "optimal")


@with_notices
@takes_settings(BatchSettings)
def solve_batch(settings: BatchSettings) -> BatchResult:
    """Solve one network for every item of a history, and save the plans in a folder.

    Each plan is the one that `load` and `solve` would give for the item. An item that is discontinued or replaced
    gets no plan. A second run solves only the items that are missing, or whose inputs have changed. A run for one
    `item` leaves the others in the folder as they were.

    Returns:
        A row for each item, with its bound, cost and plan file, or with its error if it failed.

    Raises:
        InputError: If a fault concerns every item, such as an unreadable file.

    Example:
        >>> import pandas as pd
        >>> nodes = pd.DataFrame({"name": ["Shop"], "lead_time": 1, "holding_cost": 1, "backorder_cost": 9})
        >>> sales = pd.DataFrame({"item": ["bolt", "nut"], "2025-01": [4, 12], "2025-02": [7, 9]})
        >>> [row["plan"] for row in st.solve_batch(nodes, sales, "plans", workers=1).rows]
        ['bolt.plan', 'nut.plan']
    """
    catalogue = BatchCatalogue(settings.network, settings, forecasts=settings.is_auto)
    if not catalogue.history.items:
        raise InputError(
            f"{catalogue.history.place} has no item column. Add one, or name it with --column item=HEADER."
        )
    if settings.is_auto:
        catalogue.inputs.require_forecastable(settings.fit)

    add_demand = from_today if settings.is_auto else partial(as_stated, fit=settings.fit)
    solve_item = partial(_solved, method=settings.method, effort=settings.effort, seed=settings.seed)
    with closing(Journal(settings.out)) as journal:
        for table in ("summary.csv", "levels.csv"):  # These are written only after all the work.
            require_replaceable(journal.folder / table)
        batch = _Batch(catalogue, journal, settings)
        try:
            with open_workers(settings.workers, settings.scheduler) as pool:
                due = batch.unfinished(pool.map_here(catalogue.item_on_one_tree, catalogue.named()))
                for name, outcome in pool.map(solve_item, pool.map(add_demand, due)):
                    batch.record(name, outcome)
        finally:  # An interrupted run still lists what it has finished.
            result = batch.write_tables()
    return result


def _solved(
    trees: list[ForecastTree], method: str, effort: float, seed: int
) -> tuple[dict[str, Any], bytes, list[Any]]:
    """Solve an item's only tree, and return the plan's summary figures, the bytes of its file and its rows of levels.

    The file is returned and not written, because a cluster's workers may not see the output folder.
    """
    (tree,) = trees
    plan, content = solve(tree.network, seed, method=method, effort=effort), io.BytesIO()
    archive.write(content, solution_of(plan))
    return {name: getattr(plan, name) for name in _FIGURES}, content.getvalue(), plan.to_frame().to_dict("records")


def _failed(name: str, outcome: Outcome) -> dict[str, Any]:
    """Return the summary row of an item that failed, with its error and no figures."""
    return row_of({"item": name}, dict.fromkeys((*_FIGURES, "plan")), outcome)


class BatchCatalogue(ItemSource):
    """The items of a batch. Discontinued items are left out, because a saved plan would go on buying them."""

    @cached_property
    def names(self) -> list[str | None]:
        """The names of the items that get a plan, without those that are no longer bought."""
        is_ended = {name: attempt(partial(self._is_discontinued, name)).value for name in super().names}
        if ended := [name for name in is_ended if is_ended[name]]:
            notify(
                "items-discontinued",
                f"{listing(ended)} discontinued, and not planned. `stocktree orders` sends out what is left.",
            )
        return [name for name in is_ended if not is_ended[name]]

    def _is_discontinued(self, name: str | None) -> bool:
        """Return whether the item table says that the item is no longer bought."""
        entry = self.entry(name)
        if not entry.discontinued_at:
            return False
        return bool(run_out(self.spec(name, entry), entry.discontinued_at, self.sales(name).stores).not_bought)


class _Batch:
    """A batch in progress: its summary rows so far, and the journal of what earlier runs have finished."""

    def __init__(self, catalogue: BatchCatalogue, journal: Journal, settings: BatchSettings) -> None:
        self._catalogue, self._journal, self._progress = catalogue, journal, settings.progress
        planning = {"effort": settings.effort, "seed": settings.seed, "method": settings.method}
        self._arguments = [version("stocktree"), planning, settings.fit, settings.is_auto]
        self._digests: dict[str, str] = {}
        self._rows: dict[str | None, dict[str, Any]] = {}
        self._reused, self._only_bad_input = 0, True

    def unfinished(self, items: Outcomes) -> Outcomes:
        """Yield the items that still have to be solved. For the others, reuse the rows of an earlier run."""
        for name, read in items:
            if not read.error:
                self._digests[name] = self._digest(read.value)
                if (row := self._journal.finished(name, self._digests[name])) is not None:
                    self._reused += 1
                    if row["notes"]:
                        issue(Notice("earlier-notes", "assumption", row["notes"], item=name), as_warning=False)
                    self._add(name, row)
                    continue
            yield name, read

    def record(self, name: str, planned: Outcome) -> None:
        """Save a solved item's plan and summary row, or record a failed item's error."""
        report_notices({name: planned})
        if planned.error:
            self._only_bad_input &= planned.bad_input
            row = _failed(name, planned)
        else:
            figures, content, levels = planned.value
            row = row_of({"item": name}, figures | {"plan": plan_file(name)}, planned)
            self._journal.record(row, self._digests[name], content, levels)
        self._add(name, row)

    def write_tables(self) -> BatchResult:
        """Write summary.csv and levels.csv for the items that are finished, and return the result."""
        rows = tuple(self._rows[name] for name in self._catalogue.names if name in self._rows)
        listed = list((self._earlier_rows() | {row["item"]: row for row in rows}).values())
        if rows:
            journal = self._journal
            write_table(pd.DataFrame(listed), journal.folder / "summary.csv")
            solved = [row["item"] for row in listed if not row["error"]]
            levels = [{"item": item, **row} for item in solved for row in journal.levels(item)]
            write_table(pd.DataFrame(levels, columns=None if levels else ["item"]), journal.folder / "levels.csv")
        return BatchResult(rows, self._reused, self._only_bad_input)

    def _earlier_rows(self) -> dict[str, dict[str, Any]]:
        """Return the last run's summary rows by item if this run is for one item, so that the tables keep them."""
        journal = self._journal
        if self._catalogue.settings.item is None or not (journal.folder / "summary.csv").exists():
            return {}
        return {
            name: (None if error else journal.row(name)) or _failed(name, Outcome(error=error or "its record is lost."))
            for name, error in listed_items(journal.folder).items()
        }

    def _add(self, name: str, row: dict[str, Any]) -> None:
        """Store an item's summary row and report the progress."""
        self._rows[name] = row
        if self._progress:
            self._progress("Items", len(self._rows), len(self._catalogue.names))

    def _digest(self, item: Item) -> str:
        """Return a hash of everything that the item's plan depends on, to tell whether it must be solved again."""
        spec, sales, forecast = item.spec, item.sales, item.user_forecast
        assert sales is not None
        stated = [self._arguments, spec.settings, spec.nodes, spec.distributions, sales.stores, str(sales.calendar)]
        stated += [spec.unpaid_prices] if spec.unpaid_prices else []
        tables = [sales.values]
        if forecast is not None:
            stated += [forecast.stores, str(forecast.calendar)]
            tables += [forecast.mean, forecast.sd, forecast.actual]
        if item.events:
            stated.append(list(item.events.by_name))
            tables += item.events.by_name.values()
        if item.priors:
            stated.append(str(item.priors.effects))
            if shared := item.priors.shared:
                tables += [each for each in (*shared.season, shared.losses, item.priors.scores) if each is not None]
        return digest(json.dumps(stated, default=check.plain).encode(), *(table.tobytes() for table in tables))
