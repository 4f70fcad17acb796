"""Plans and projects single items again, from the input tables of a run and the latest changes and approvals."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sqlalchemy as sa

from stocktree._support.aliases import Array
from stocktree._support.parallel.jobs import Outcome, on_one_core, report_notices
from stocktree.engine.rationing.rationer import Rationer
from stocktree.engine.simulation.revisions import NextOrder
from stocktree.errors import InputError, SolverError
from stocktree.io.sales.item_sales import Sales
from stocktree.model.sharing import Sharing
from stocktree.model.transfers import Transfer
from stocktree.notices import quietly
from stocktree.storage import tables as t
from stocktree.storage.records import read_records
from stocktree.workflows.daily.item_job import ItemJob, KeptQuantities
from stocktree.workflows.daily.projection import ProjectionJob, TodaysOrders
from stocktree.workflows.daily.projection_tables import checked_periods
from stocktree.workflows.daily.questions import open_questions
from stocktree.workflows.daily.run import ItemResult, in_file_order
from stocktree.workflows.review.drafts import lines_of_items
from stocktree.workflows.review.entries import Row, StoredItem, stored_item, stored_name
from stocktree.workflows.review.lane_quantities import LaneQuantity, following_forecast, lane_quantities
from stocktree.workflows.stages.stocked import StockedCatalogue, StockedItem

T = TypeVar("T")
_KEPT = 64
"""The number of projections, and of items' rationers, that are kept in memory."""


class ItemFamily(NamedTuple):
    """The stored results of an item and of those that it replaces, which are planned as one."""

    name: str
    revision: int
    details: dict[str, Row]


def family_of(connection: sa.Connection, run_id: int, planned_as: str) -> ItemFamily:
    """Return the stored family of the item that is planned under this name."""
    same = (t.details.c.run_id == t.items.c.run_id) & (t.details.c.item == t.items.c.item)
    query = sa.select(t.items.c.item, t.items.c.revision, t.details.c.content).join(t.details, same)
    rows = connection.execute(query.where(t.items.c.run_id == run_id, t.items.c.planned_as == planned_as)).all()
    return ItemFamily(
        planned_as, max((row.revision for row in rows), default=0), {row.item: row.content for row in rows}
    )


class Prospects(NamedTuple):
    """An item's projection, and its past sales. Each column of `Orders.projection` is an array by [period, node]."""

    names: list[str]
    columns: dict[str, Array]
    sales: Sales

    @property
    def periods(self) -> int:
        """The number of periods that are projected."""
        return len(self.columns["stock"])

    def figures(self, node: str | None = None) -> dict[str, float]:
        """Return the expected fill rate and shortage over all periods and the mean stock, at one node or in all."""
        nodes = [j for j, name in enumerate(self.names) if node in (None, name)]
        demand, short = (float(self.columns[name][:, nodes].sum()) for name in ("forecast", "expected_shortage"))
        stock = float(self.columns["stock"][:, nodes].clip(min=0).sum(axis=1).mean())
        return {"fill_rate": max(1 - short / demand, 0.0) if demand else 1.0, "shortage": short, "stock": stock}


class Replanner:
    """Works on single items of one run. It holds that run's input tables."""

    def __init__(self, run_id: int, catalogue: StockedCatalogue) -> None:
        self.run_id, self.catalogue = run_id, catalogue
        self._job = ItemJob.of(catalogue)
        self._lock = threading.Lock()  # The catalogue fills its caches as it is read.
        self._prospects: dict[object, Prospects] = {}
        self._rationers: dict[object, list[Rationer[Any]]] = {}

    def replanned(self, connection: sa.Connection, family: ItemFamily) -> list[StoredItem]:
        """Return the family's new results, or raise InputError if it cannot be planned."""
        name, loaded = self._name(family.name), lane_quantities(family.name, family.details)
        outcome = _succeeded(
            on_one_core(lambda _: self._results(name, self._stocked(connection, family), loaded), None)
        )
        with quietly(), open_questions(self.catalogue.settings.accept) as questions:
            report_notices({name: outcome})
        marks = ", ".join(dict.fromkeys([*_shared_questions(family), *(each.code for each in questions)]))
        items = []
        for item, result in outcome.value.items():
            if stored_name(self.catalogue, item) not in family.details:
                continue
            reasons = {node: each.on_lane for node, each in loaded.items()}
            rows = [row | {"question": marks, "on_lane": reasons.get(row["name"], "")} for row in result.rows]
            one = in_file_order(self.catalogue, item, outcome._replace(value=result._replace(rows=rows)))
            with quietly():
                items.append(stored_item(self.catalogue, item, one))
            items[-1].details["loaded"] = loaded
        return items

    def _results(
        self, name: str | None, stocked: StockedItem, loaded: Mapping[str, LaneQuantity]
    ) -> dict[str | None, ItemResult]:
        """Return the results of an item and of those that it replaces, with their lanes left as far as possible."""
        plans = self._job.plans(stocked)

        def results(kept: KeptQuantities) -> dict[str | None, ItemResult]:
            return self._job.explained((name, stocked), self._job.decided_by(stocked, plans, kept))

        if not loaded:
            return results({})
        with quietly():
            alone = results({})
        return results(following_forecast(loaded, name, alone))

    def replanned_or_failed(self, connection: sa.Connection, family: ItemFamily) -> list[StoredItem]:
        """Return the family's new results, or its items with their error, as a run would store them."""
        try:
            return self.replanned(connection, family)
        except (InputError, SolverError) as error:
            return [stored_item(self.catalogue, self._name(item), Outcome(error=str(error))) for item in family.details]

    def prospects(self, connection: sa.Connection, family: ItemFamily) -> Prospects:
        """Return the projection of a family from its draft and approved orders. After today it ignores any lanes."""
        lines = lines_of_items(connection, self.run_id, family.details)
        key = family.name, family.revision, tuple(line["id"] for line in lines)
        if (known := self._prospects.get(key)) is not None:
            return known
        outcome = on_one_core(lambda _: self._projected(self._stocked(connection, family), family, lines), None)
        prospects: Prospects = _succeeded(outcome).value
        return _keep(self._prospects, key, prospects)

    def _projected(self, stocked: StockedItem, family: ItemFamily, lines: Sequence[Row]) -> Prospects:
        """Project an item as far as today's plan reaches, and for at least half as long as a usual projection."""
        details, job = family.details[family.name], self._job
        horizon = len(details["chart"]["Forecast"]) - len(details["chart"]["Sales"])
        periods = max(horizon, checked_periods(None, self.catalogue.calendar) // 2)
        projection = ProjectionJob(periods, job.effort, job.seed, Sharing(), job.today)
        trees = projection.on_lanes({None: projection.trees_of((stocked, _todays(details, lines)))}, 0.0)[None]
        shared = set.intersection(*(set(tree.columns) for tree in trees))
        columns = {name: np.hstack([tree.columns[name] for tree in trees]) for name in shared}
        columns["stockout_probability"] = np.hstack([next(iter(tree.stockout_probability.values())) for tree in trees])
        assert stocked.item.sales is not None
        return Prospects([name for tree in trees for name in tree.names], columns, stocked.item.sales)

    def rationers(self, connection: sa.Connection, family: ItemFamily) -> list[Rationer[Any]]:
        """Return the rationer of today's plan for each of the family's trees."""
        if (known := self._rationers.get(key := (family.name, family.revision))) is not None:
            return known
        outcome = on_one_core(lambda _: self._job.plans(self._stocked(connection, family)), None)
        return _keep(self._rationers, key, [planned.rationer for planned in _succeeded(outcome).value])

    def _stocked(self, connection: sa.Connection, family: ItemFamily) -> StockedItem:
        """Return the item with its stock, and with the changes and approved orders that the database has now."""
        records = read_records(connection, self.catalogue.today, list(family.details))
        with self._lock:
            return self.catalogue.with_records(records).stocked_item(self._name(family.name))

    def _name(self, stored: str) -> str | None:
        """Return the catalogue's name for an item's name in the database."""
        return stored or self.catalogue.names[0]


def _succeeded(outcome: Outcome) -> Outcome:
    """Return an outcome, or raise its error, which is an InputError if the user can correct it."""
    if outcome.error:
        raise InputError(outcome.error) if outcome.bad_input else SolverError(outcome.error)
    return outcome


def _keep(cache: dict[object, T], key: object, value: T) -> T:
    """Put a value into a cache, which is emptied when it is full, and return the value."""
    if len(cache) >= _KEPT:
        cache.clear()
    cache[key] = value
    return value


def _shared_questions(family: ItemFamily) -> list[str]:
    """Return the codes of the open questions that affect a family but did not arise in planning it."""
    details = family.details[family.name]
    own = {notice["code"] for notice in details["notices"]}
    marks = [row["question"] for row in details.get("rows", ())[:1]]
    return [code for mark in marks for code in mark.split(", ") if code and code not in own]


def _todays(details: Mapping[str, Any], lines: Sequence[Row]) -> TodaysOrders:
    """Return the orders that a family's draft lines amount to. Approved lines already count as open orders."""
    shipments = dict.fromkeys((row["name"] for row in details["rows"]), 0.0)
    express = dict(shipments)
    for line in lines:
        (express if line["kind"] == "express" else shipments)[line["node"]] += line["quantity"]
    moves = [Transfer(line["source"], line["node"], line["quantity"]) for line in lines if line["kind"] == "transfer"]
    coming = {name: NextOrder(*order) for name, order in details["next_orders"].items()}
    return TodaysOrders(shipments, moves, express, coming)
