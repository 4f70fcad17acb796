"""One network, many items: a plan for each, and one summary table."""

import json
from collections.abc import Iterable
from contextlib import closing
from dataclasses import asdict
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any

import pandas as pd

from stocktree._support import checks as check
from stocktree._support.aliases import PathLike, Progress
from stocktree._support.parallel.jobs import Outcome, Outcomes, attempt
from stocktree._support.parallel.workers import open_workers
from stocktree.errors import InputError, either, listing
from stocktree.io.items.status import run_out
from stocktree.io.sales.history import HistoryRules
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.writing import write_table
from stocktree.model.network import Network
from stocktree.model.timeline import When
from stocktree.notices import warn, with_notices
from stocktree.workflows.batch.journal import Journal, digest, listed_items, plan_file
from stocktree.workflows.batch.result import BatchResult, row_of
from stocktree.workflows.stages.catalogue import ItemSource
from stocktree.workflows.stages.forecast import forecast_items, take_as_stated
from stocktree.workflows.stages.inputs import Item, Sources
from stocktree.workflows.stages.plan import FIGURES, Planning, plan_to_save


@with_notices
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
    forecast: Source | None = None,
    item: str | int | None = None,
    bill: Source | None = None,
    period_length: str | None = None,
    items: Source | None = None,
    in_stock: Source | None = None,
    events: Source | None = None,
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
        forecast: Your own, by item, location and period, or "auto" for stocktree's, as in `load`.
        item: One item only. The others stay in the folder and in its tables as they were.
        bill: A bill of materials for a table of nodes, with a row for each parent, component and quantity.
        period_length: Another name for `period`, which elsewhere means a day.
        items: The item table, as in `orders`. An item that is discontinued or replaced gets no plan.
        in_stock: Whether each store had each item in each period, where the history does not say.
        events: What is known ahead, by period and perhaps by item and location: `price`, `open`, and any other
            numbers or flags, such as promotions and holidays. Their effects are learned from their past.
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
    planning, rules = Planning.checked(effort, seed, method), HistoryRules.checked(missing, since, keep)
    period = either(period=period, period_length=period_length)
    settings = {
        "horizon": horizon,
        "discount": discount,
        "unit": unit,
        "period": period,
        "after_horizon": after_horizon,
    }
    sources = Sources(network, history, forecast, costs, bill, item, rules, settings, options, items, in_stock, events)
    catalogue = BatchCatalogue(sources, forecasts=sources.is_auto)
    if not catalogue.history.items:
        raise InputError(
            f"{catalogue.history.place} has no item column. Add one, or name it with --column item=HEADER."
        )
    if sources.is_auto:
        catalogue.inputs.require_forecastable(fit)

    with closing(Journal(out)) as journal:
        batch = _Batch(catalogue, journal, [asdict(planning), fit, sources.is_auto], progress)
        try:
            with open_workers(workers, scheduler) as pool:
                due = batch.unfinished(catalogue.read(pool))
                networks = forecast_items(due, pool) if sources.is_auto else take_as_stated(due, pool, fit)
                for name, outcome in plan_to_save(networks, planning, pool):
                    batch.record(name, outcome)
        finally:  # an interrupted run still lists what it has finished
            result = batch.write_tables()
    return result


def _failed(name: str, outcome: Outcome) -> dict[str, Any]:
    return row_of({"item": name}, dict.fromkeys((*FIGURES, "plan")), outcome)


class BatchCatalogue(ItemSource):
    """A saved plan is for one tree, and would go on buying what is discontinued."""

    @cached_property
    def names(self) -> list[str | None]:
        is_ended = {name: attempt(partial(self._is_discontinued, name)).value for name in super().names}
        if ended := [name for name in is_ended if is_ended[name]]:
            warn(f"{listing(ended)} discontinued, and not planned. `stocktree orders` sends out what is left.")
        return [name for name in is_ended if not is_ended[name]]

    def item(self, name: str | None, until: int | None = None) -> Item:
        entry = self.entry(name)
        spec, sales = self.spec(name, entry), self.sales(name, until)
        dropped = run_out(spec, entry.discontinued_at, sales.stores).not_sent
        item = self.on_its_trees(name, entry, spec, sales, dropped=dropped)
        item.spec.as_one_tree()
        return item

    def _is_discontinued(self, name: str | None) -> bool:
        entry = self.entry(name)
        if not entry.discontinued_at:
            return False
        return bool(run_out(self.spec(name, entry), entry.discontinued_at, self.sales(name).stores).not_bought)


class _Batch:
    """The rows so far, and the journal that tells which items an earlier run has finished."""

    def __init__(
        self, catalogue: BatchCatalogue, journal: Journal, arguments: list[Any], progress: Progress | None
    ) -> None:
        self._catalogue, self._journal, self._progress = catalogue, journal, progress
        self._arguments = [version("stocktree"), *arguments]
        self._digests: dict[str, str] = {}
        self._rows: dict[str | None, dict[str, Any]] = {}
        self._reused, self._only_bad_input = 0, True

    def unfinished(self, items: Outcomes) -> Outcomes:
        for name, read in items:
            if not read.error:
                self._digests[name] = self._digest(read.value)
                if (row := self._journal.finished(name, self._digests[name])) is not None:
                    self._reused += 1
                    self._add(name, row)
                    continue
            yield name, read

    def record(self, name: str, planned: Outcome) -> None:
        if planned.error:
            self._only_bad_input &= planned.bad_input
            row = _failed(name, planned)
        else:
            figures, content, levels = planned.value
            row = row_of({"item": name}, figures | {"plan": plan_file(name)}, planned)
            self._journal.record(row, self._digests[name], content, levels)
        self._add(name, row)

    def write_tables(self) -> BatchResult:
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
        """A run for one item leaves the others in the tables as they were."""
        journal = self._journal
        if self._catalogue.sources.item is None or not (journal.folder / "summary.csv").exists():
            return {}
        return {
            name: (None if error else journal.row(name)) or _failed(name, Outcome(error=error or "its record is lost."))
            for name, error in listed_items(journal.folder).items()
        }

    def _add(self, name: str, row: dict[str, Any]) -> None:
        self._rows[name] = row
        if self._progress:
            self._progress("Items", len(self._rows), len(self._catalogue.names))

    def _digest(self, item: Item) -> str:
        """Of all that the item's plan depends on."""
        spec, sales, own = item.spec, item.sales, item.user_forecast
        assert sales is not None
        stated = [self._arguments, spec.settings, spec.nodes, spec.distributions, sales.stores, str(sales.calendar)]
        tables = [sales.values]
        if own is not None:
            stated += [own.stores, str(own.calendar)]
            tables += [own.mean, own.sd, own.actual]
        if item.events:
            stated.append(list(item.events.by_name))
            tables += item.events.by_name.values()
        if item.priors:
            stated.append(str(item.priors.effects))
            if shared := item.priors.shared:
                tables += [own for own in (*shared.season, shared.losses, item.priors.scores) if own is not None]
        return digest(json.dumps(stated, default=check.plain).encode(), *(table.tobytes() for table in tables))
