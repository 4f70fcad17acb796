"""The tables of a projection: the stock by item, node and period, and the schedule of purchases."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree.errors import InputError, suggestion
from stocktree.io.calendars.periods import Calendar
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.names import Names
from stocktree.workflows.daily.projection import ProjectedTree, Projector
from stocktree.workflows.daily.purchases import PurchaseOrder, columns_of
from stocktree.workflows.daily.run import Run
from stocktree.workflows.daily.spans import spans_by_length

_FIGURES = (
    *("forecast", "order", "receipts", "stock", "stock_low", "stock_high", "stockout_probability"),
    *("shortage", "waste", "purchase_value", "shipped", "expected_shortage"),
)
_FURTHER = ("expected_waste", "waste_value", "express")
"""The columns that the table gains if any of its items has a shelf life or an express source."""
_USUAL = {"day": 56, "week": 8, "month": 3, None: 8}
_LONGEST = {"day": 366, "week": 105, "month": 36, None: 105}


def checked_periods(periods: object, calendar: Calendar) -> int:
    """Return the number of periods to project, by default about eight weeks, or raise InputError if it is unfit."""
    if periods is None:
        return _USUAL[calendar.length]
    return check.whole("the projection's periods", periods, 1, _LONGEST[calendar.length])


def projection_frame(
    projector: Projector, periods: int | None, by: str | None, items: Iterable[object] | None
) -> pd.DataFrame:
    """Return the table that `Orders.projection` describes."""
    catalogue, calendar = projector.catalogue, projector.catalogue.calendar
    periods = checked_periods(periods, calendar)
    spans = spans_by_length(calendar, periods)
    by = next(iter(spans)) if by is None else by
    if by not in list(spans):
        raise InputError(f"this projection cannot be shown by {by!r}. Choose from: {', '.join(spans)}.")
    projected = projector.project(periods, _chosen(projector, items))
    known = {name for trees in projected.values() for tree in trees for name in tree.columns}
    shown = [*_FIGURES, *(name for name in _FURTHER if name in known)]
    labels, blocks = [], [np.zeros((len(shown), 0))]
    for item, trees in projected.items():
        figures = np.concatenate([_by_span(tree, shown, by, spans[by]) for tree in trees], axis=2)
        names = [name for tree in trees for name in tree.names]
        listed = [row["name"] for row in catalogue.listing.in_file_order(item, [{"name": name} for name in names])]
        labels += [(item or "", name) for name in listed]
        column = {name: j for j, name in enumerate(names)}
        blocks.append(figures.take([column[name] for name in listed], axis=2).swapaxes(1, 2).reshape(len(shown), -1))
    times = (calendar.size + spans[by]).tolist()
    dates = np.array([calendar.date(t) or calendar.first_number + t for t in times])
    item, name = np.array(labels, object).reshape(-1, 2).repeat(len(dates), axis=0).T
    keys = {"item": item, "name": name, "date": np.tile(dates, len(labels))}
    return pd.DataFrame(keys | dict(zip(shown, np.hstack(blocks), strict=True)))


def _by_span(tree: ProjectedTree, shown: Sequence[str], by: str, starts: Array) -> Array:
    """Return the columns `shown` by [column, span, node]. Stock is that at a span's end, and flows are totals."""
    ends = np.append(starts[1:], len(tree.columns["stock"])) - 1
    columns = {
        name: figures[ends] if name.startswith("stock") else np.add.reduceat(figures, starts).round(9)
        for name, figures in tree.columns.items()
    }
    columns["stockout_probability"] = tree.stockout_probability[by]
    return np.array([columns.get(name, 0 * columns["order"]) for name in shown])


def _chosen(projector: Projector, items: Iterable[object] | None) -> Sequence[str | None]:
    """Return the names under which these items are planned, by default all, or raise InputError for an unknown one."""
    if items is None:
        return projector.names
    known = Names(filter(None, projector.catalogue.asked_for))
    chosen: dict[str | None, None] = {}
    for item in [items] if isinstance(items, str | int) else items:
        if (name := known.find(as_text(item))) is None:
            raise InputError(f"these orders have no item {item!r}. {suggestion(item, known.index)}")
        chosen[projector.catalogue.assortment.succession.planned_as(name)] = None
    return [name for name in projector.names if name in chosen]


def schedule_frame(projector: Projector, run: Run, periods: int | None, vendor: str | None) -> pd.DataFrame:
    """Return the table that `Orders.schedule` describes."""
    projected = projector.project(checked_periods(periods, projector.catalogue.calendar), projector.names)
    planned_as = projector.catalogue.assortment.succession.planned_as
    questions = {item and planned_as(item): result.rows[0]["question"] for item, result in run.results().items()}
    lines: list[Mapping[str, object]] = [
        line
        | {"status": "planned" if line["period"] else "today", "period": line["period"] + 1}
        | {"question": questions[item]}
        for item, trees in projected.items()
        for tree in trees
        for line in map(dict, tree.purchases)
    ]
    frame = pd.DataFrame(lines, columns=[*columns_of([PurchaseOrder("", lines)]), "period", "status"])
    if vendor is not None:
        vendors = projector.catalogue.assortment.vendors
        if (name := vendors.find(as_text(vendor))) is None:
            raise InputError(f"there is no vendor {vendor!r}. {suggestion(vendor, vendors.index)}")
        frame = frame[frame.vendor == name]
    return frame.sort_values(["vendor", "period"], kind="stable", ignore_index=True)
