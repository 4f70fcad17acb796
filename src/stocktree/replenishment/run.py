"""What the stages leave for each item, from which `Orders` and `Backtest` make their tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from stocktree.base.aliases import Array
from stocktree.calendars.periods import Calendar
from stocktree.errors import warn
from stocktree.parallel.jobs import Outcome
from stocktree.stages.catalogue import Catalogue


class Chart(NamedTuple):
    first: int
    """The period of the history, from 0, at which the lines begin."""
    lines: Mapping[str, Array]


class ItemResult(NamedTuple):
    rows: list[dict[str, Any]]
    chart: Chart
    decisions: Sequence[Mapping[str, Any]] = ()


class Run(NamedTuple):
    """Each item's outcome, whose value is an `ItemResult`, and where it all came from."""

    outcomes: Mapping[str | None, Outcome]
    calendar: Calendar
    sources: Mapping[str, str]

    @property
    def several(self) -> bool:
        return len(self.outcomes) > 1

    def rows(self, columns: Sequence[str]) -> list[dict[str, Any]]:
        rows = []
        for item, outcome in self.outcomes.items():
            own = [dict.fromkeys(columns)] if outcome.error else outcome.value.rows
            for place, row in enumerate(own):
                notes = "" if place else " ".join(outcome.notes)
                rows.append(({"item": item} if self.several else {}) | row | {"error": outcome.error, "notes": notes})
        return rows


def finished_run(catalogue: Catalogue, outcomes: Mapping[str | None, Outcome], **more_sources: object) -> Run:
    """In the catalogue's order. A single item's notices are given as warnings too."""
    if len(outcomes) == 1:
        for note in outcomes[catalogue.names[0]].notes:
            warn(note)
    own = catalogue.sources
    given = {"Network": own.network, "History": own.history, "Forecast": own.forecast_table, "Costs": own.costs}
    names = {
        kind: Path(source).name if isinstance(source, str | Path) else f"a {type(source).__name__}"
        for kind, source in (given | more_sources).items()
        if source is not None
    }
    return Run({name: outcomes[name] for name in catalogue.names}, catalogue.calendar, names)
