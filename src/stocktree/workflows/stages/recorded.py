"""Bringing the web app's changes and approved orders into a run, and telling the user what was counted."""

from collections.abc import Collection, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stocktree._support.parallel.jobs import attempt
from stocktree._support.text import counted
from stocktree.errors import InputError, listing
from stocktree.io.stock.approved import ApprovedLine
from stocktree.notices import notify
from stocktree.workflows.settings import OrdersSettings, database_of
from stocktree.workflows.stages.stocked import StockedCatalogue

if TYPE_CHECKING:
    from stocktree.storage.records import StoredRecords


def with_database(catalogue: StockedCatalogue, settings: OrdersSettings) -> StockedCatalogue:
    """Return the catalogue with the records of the settings' database, if there is one.

    The lines that today's exports list are marked in the database, so that they never count again.
    """
    location, today = database_of(settings), catalogue.today.day
    if location is None or settings.ignore_database or (settings.database is None and not Path(location).exists()):
        return catalogue
    if find_spec("sqlalchemy") is None:
        raise InputError(
            "reading the database of approved orders needs SQLAlchemy. Run: pip install 'stocktree[database]'. To plan "
            "without those orders, give --ignore-database."
        )
    from stocktree.storage import records as storage

    name = storage.name_of(location)
    if today is None:
        message = f"the sales have no dates, so the changes and the approved orders in {name} were left out."
        notify("database-needs-dates", f"{message} Give the sales dates, or give --ignore-database.", "question")
        return catalogue
    items = catalogue.recorded_items()
    try:
        records = storage.load_records(location, catalogue.today, None if settings.item is None else items)
    except InputError as error:
        raise InputError(f"{error} To plan without its approved orders, give --ignore-database.") from None
    if records is None and settings.database is not None:
        raise InputError(f"the database {name} has no tables of stocktree. Check its name, or start `stocktree serve`.")
    if records is None:
        return catalogue
    if records.later:
        notify(
            "approved-for-later-day",
            f"{listing(records.later)} in {name} did not count, since the plan is for {today}, which is before their "
            "order date. The same goods may be ordered again. Check that the sales and the stock are today's exports.",
            "question",
        )
    _report_unknown(records, items, [each for each in records.lines if each.ends > today], catalogue)
    catalogue = catalogue.with_records(records)
    updates, lines, listed = dict[int, dict[str, Any]](), list[ApprovedLine](), 0
    for item in dict.fromkeys(line.item for line in records.lines if line.item in items):
        if judged := attempt(partial(catalogue.judge, item)).value:
            verdict, exports = judged
            updates |= verdict.updates(exports)
            lines += verdict.counted
            listed += len(verdict.listed)
    try:
        if updates:
            storage.update_lines(location, updates)
    except InputError as error:
        notify(
            "listings-not-recorded",
            f"{error} Today's orders are not affected, but what the exports list was not recorded. An approved order "
            "that the ERP lists now and cancels later may count again.",
        )
    changes = sum(change.item in items for change in records.changes)
    if lines or listed or changes:
        orders = counted(len({line.number for line in lines}), "approved order")
        newly = f" The exports now list {counted(listed, 'more line')}." if listed else ""
        message = f"from {name}, {counted(changes, 'change')} and {counted(len(lines), 'line')} of {orders} count."
        notify("records-counted", message + newly, "info")
    return catalogue


def _report_unknown(
    records: "StoredRecords", items: Collection[str], waiting: Sequence[ApprovedLine], catalogue: StockedCatalogue
) -> None:
    """Issue notices for the changes and the `waiting` lines whose items are not planned."""
    planned_as = catalogue.assortment.succession.planned_as
    for change in records.changes:
        if change.item not in items or planned_as(change.item) != change.item:
            notify("change-left-out", f"change {change.id} was left out, since {change.item!r} is no longer planned.")
    if unknown := [line for line in waiting if line.item not in items]:
        notify(
            "approved-line-left-out",
            f"the lines for {listing(dict.fromkeys(line.item for line in unknown))} in "
            f"{listing(dict.fromkeys(line.number for line in unknown))} were left out, since no such item is planned.",
        )
