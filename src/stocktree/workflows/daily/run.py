"""The results for each item, from which `Orders` and `Backtest` build their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.parallel.jobs import Outcome, report_notices
from stocktree._support.text import counted
from stocktree.engine.simulation.revisions import NextOrder
from stocktree.io.calendars.periods import Calendar
from stocktree.io.sales.override_table import Override
from stocktree.io.tables.sources import DatabaseTable
from stocktree.model.lane import Lane
from stocktree.model.transfers import Transfer
from stocktree.notices import Result
from stocktree.workflows.stages.catalogue import DailyCatalogue


class Chart(NamedTuple):
    """The lines of an item's chart in the report, each with a value for every period."""

    first: int
    """The period of the history at which the lines begin, counted from 0."""
    lines: Mapping[str, Array]

    @classmethod
    def total(cls, charts: Sequence["Chart"]) -> "Chart":
        """Return the sum of several trees' charts. Each line is cut to the length of the shortest of its name."""
        lines = {}
        for name in charts[0].lines:
            length = min(len(chart.lines[name]) for chart in charts)
            lines[name] = np.sum([chart.lines[name][:length] for chart in charts], axis=0)
        return cls(charts[0].first, lines)


class ExceptionRow(NamedTuple):
    """One exception of an item at one node. `Orders.exceptions` describes the fields."""

    cause: str
    place: str
    name: str
    measure: str
    units: float | None
    price: float | None = None
    valued_at: str = ""
    detail: str = ""


class Stakes(NamedTuple):
    """What an item puts at stake in today's orders, for their totals and their report."""

    concerns: Sequence[ExceptionRow] = ()
    later_purchases: Sequence[tuple[float, float | None, bool, bool]] = ()
    """Each purchase expected in the next six days: its quantity, its price, and whether it has a lane and a limit."""
    sales: tuple[float, float] = (0.0, 0.0)
    """The value and the units of the forecast sales in a period. The value is 0 without a price."""
    stores: Sequence[str] = ()
    lanes: frozenset[tuple[str, str]] = frozenset()
    """The source and the destination of each lane that carries the item."""

    @classmethod
    def total(cls, trees: Sequence["Stakes"]) -> "Stakes":
        """Return the stakes of an item from those of its trees."""
        return cls(
            [each for tree in trees for each in tree.concerns],
            [each for tree in trees for each in tree.later_purchases],
            (sum(tree.sales[0] for tree in trees), sum(tree.sales[1] for tree in trees)),
            [name for tree in trees for name in tree.stores],
            frozenset(lane for tree in trees for lane in tree.lanes),
        )


class NodeFacts(NamedTuple):
    """An item's stock and terms at one node. Quantities are the node's own, and not those of its echelon."""

    on_hand: float
    in_transit: float
    ordered_today: float
    expressed_today: float
    unit_cost: float | None
    lead_time: int
    pack_size: float | None
    vendor: str
    lane: Lane | None
    weight: float
    """The weight of one unit, or 0 if it is not known. The same holds for the volume."""
    volume: float


class ItemResult(NamedTuple):
    """One item's part of the result of `orders` or `backtest`."""

    rows: list[dict[str, Any]]
    chart: Chart
    decisions: Sequence[Mapping[str, Any]] = ()
    purchases: Sequence[dict[str, Any]] = ()
    transfers: Sequence[Transfer] = ()
    suggested: Sequence[dict[str, Any]] = ()
    """Transfers that are suggested but not planned, each with its saving."""
    override_scores: Sequence[tuple[Override, Array]] = ()
    next_orders: Sequence[tuple[str, NextOrder]] = ()
    """Each node's name and next order in today's plan, to which a projection's levels are matched."""
    stakes: Stakes = Stakes()
    nodes: Mapping[str, NodeFacts] = {}


class Run(NamedTuple):
    """The outcome of each item, whose value is an `ItemResult`, with the calendar and the names of the input files."""

    outcomes: Mapping[str | None, Outcome]
    calendar: Calendar
    sources: Mapping[str, str]

    @property
    def several(self) -> bool:
        """Whether the run covers more than one item, so that its tables need an item column."""
        return len(self.outcomes) > 1

    def results(self) -> dict[str | None, ItemResult]:
        """Return the result of each item that has not failed."""
        return {item: outcome.value for item, outcome in self.outcomes.items() if outcome.value}

    def errors(self) -> dict[str | None, str]:
        """Return the error message of each item that has failed."""
        return {item: outcome.error for item, outcome in self.outcomes.items() if outcome.error}

    def rows(self, columns: Sequence[str]) -> list[dict[str, Any]]:
        """Return the rows of all items. A failed item has one row with its error, in which `columns` are None.

        An item's notices go into the `notes` of its first row.
        """
        rows = []
        for item, outcome in self.outcomes.items():
            item_rows = [dict.fromkeys(columns)] if outcome.error else outcome.value.rows
            for place, row in enumerate(item_rows):
                notes = "" if place else outcome.notes
                rows.append(({"item": item} if self.several else {}) | row | {"error": outcome.error, "notes": notes})
        return rows


def finished_run(catalogue: DailyCatalogue, outcomes: Mapping[str | None, Outcome]) -> Run:
    """Return the `Run` of these outcomes, and issue their notices. Only a single item's are also issued as warnings."""
    report_notices(outcomes, as_warnings=len(outcomes) == 1)
    tables = {"network": catalogue.settings.network} | catalogue.settings.tables()
    names = {setting.replace("_", " ").capitalize(): _name_of(source) for setting, source in tables.items()}
    return Run(
        {item: in_file_order(catalogue, item, each) for item, each in outcomes.items()}, catalogue.calendar, names
    )


def in_file_order(catalogue: DailyCatalogue, item: str | None, outcome: Outcome) -> Outcome:
    """Return an item's outcome with its rows and purchases in the order of the network's file."""
    if not (result := outcome.value):
        return outcome
    planned_as = item and catalogue.assortment.succession.planned_as(item)
    rows, purchases = (catalogue.listing.in_file_order(planned_as, each) for each in (result.rows, result.purchases))
    return outcome._replace(value=result._replace(rows=rows, purchases=purchases))


def _name_of(source: object) -> str:
    """Return a short name for an input table: its file name, its database, or else its type."""
    if isinstance(source, DatabaseTable):
        return str(source)
    if isinstance(source, list | tuple):
        return ", ".join(dict.fromkeys(map(_name_of, source)))
    return Path(source).name if isinstance(source, str | Path) else f"a {type(source).__name__}"


MOST_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class ByItem(Result):
    """The base class of `Orders` and `Backtest`, which both hold a result for each item."""

    _run: Run

    @property
    def failed(self) -> int:
        """The number of items that failed. Each has one row, with its error."""
        return len(self._run.errors())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {counted(len(self._run.outcomes), 'item')}, {self.failed:,} failed>"


def run_of(result: ByItem) -> Run:
    """Return the internal `Run` of a result, for use by the report and the command line."""
    return result._run
