"""What the stages leave for each item, from which `Orders` and `Backtest` make their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.parallel.jobs import Outcome, report_notices
from stocktree.io.calendars.periods import Calendar
from stocktree.model.transfers import Transfer
from stocktree.notices import Result
from stocktree.workflows.stages.catalogue import DailyCatalogue


class Chart(NamedTuple):
    first: int
    """The period of the history, from 0, at which the lines begin."""
    lines: Mapping[str, Array]

    @classmethod
    def total(cls, charts: Sequence["Chart"]) -> "Chart":
        """Of an item's trees. Each line is as long as the shortest."""
        lines = {}
        for name in charts[0].lines:
            length = min(len(chart.lines[name]) for chart in charts)
            lines[name] = np.sum([chart.lines[name][:length] for chart in charts], axis=0)
        return cls(charts[0].first, lines)


class ItemResult(NamedTuple):
    rows: list[dict[str, Any]]
    chart: Chart
    decisions: Sequence[Mapping[str, Any]] = ()
    purchases: Sequence[dict[str, Any]] = ()
    transfers: Sequence[Transfer] = ()
    suggested: Sequence[dict[str, Any]] = ()
    """Transfers that are not planned, each with its saving."""


class Run(NamedTuple):
    """Each item's outcome, whose value is an `ItemResult`, and where it all came from."""

    outcomes: Mapping[str | None, Outcome]
    calendar: Calendar
    sources: Mapping[str, str]

    @property
    def several(self) -> bool:
        return len(self.outcomes) > 1

    def results(self) -> dict[str | None, ItemResult]:
        """Of the items that have not failed."""
        return {item: outcome.value for item, outcome in self.outcomes.items() if outcome.value}

    def rows(self, columns: Sequence[str]) -> list[dict[str, Any]]:
        rows = []
        for item, outcome in self.outcomes.items():
            own = [dict.fromkeys(columns)] if outcome.error else outcome.value.rows
            for place, row in enumerate(own):
                notes = "" if place else outcome.notes
                rows.append(({"item": item} if self.several else {}) | row | {"error": outcome.error, "notes": notes})
        return rows


def finished_run(catalogue: DailyCatalogue, outcomes: Mapping[str | None, Outcome]) -> Run:
    """A single item's notices are given as warnings too."""
    report_notices(outcomes, as_warnings=len(outcomes) == 1)
    tables = {"network": catalogue.settings.network} | catalogue.settings.tables()
    names = {setting.replace("_", " ").capitalize(): _name_of(source) for setting, source in tables.items()}
    return Run(outcomes, catalogue.calendar, names)


def _name_of(source: object) -> str:
    if isinstance(source, list | tuple):
        return ", ".join(dict.fromkeys(map(_name_of, source)))
    return Path(source).name if isinstance(source, str | Path) else f"a {type(source).__name__}"


MOST_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class ByItem(Result):
    _run: Run

    @property
    def failed(self) -> int:
        """How many items have a row with an error, and nothing else."""
        return sum(bool(outcome.error) for outcome in self._run.outcomes.values())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self._run.outcomes):,} items, {self.failed:,} failed>"


def run_of(result: ByItem) -> Run:
    return result._run
