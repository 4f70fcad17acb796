"""Reading a sales table, with the columns that give each line's status, unit and availability."""

import re

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree._support.text import counted
from stocktree.errors import InputError, listing
from stocktree.forecasting.pauses import BY_CHANCE
from stocktree.io.calendars.periods import Wanted
from stocktree.io.calendars.today import SalesPeriods
from stocktree.io.networks.specification import Sites
from stocktree.io.sales.event_columns import columns_in_history
from stocktree.io.sales.event_spans import Spans
from stocktree.io.sales.event_table import EventTable
from stocktree.io.sales.lines import by_sign, line_columns, line_signs, without_later_cancellations
from stocktree.io.sales.series import Records, Series
from stocktree.io.sales.stock_outs import InStockTable
from stocktree.io.tables.cases import CASE, unit_in_header, unit_of
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import as_flag
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import HISTORY
from stocktree.io.tables.sheets import Column, Source

_MANY_STEPS = 20
_COUNTS_STOCK = re.compile(r"closing|end|hand|level|qty|quantity|soh|current")


class History(Series):
    """A sales table by item, store and period, in which lines that are not sales count as zero.

    With `reads_events`, columns such as promotions are kept for `events`. A caller may set `in_stock` to a separate
    table of when each store had stock.
    """

    def __init__(
        self,
        source: Source,
        sites: Sites,
        wanted: Wanted,
        options: ReadOptions,
        item: object = None,
        *,
        reads_events: bool = False,
    ) -> None:
        table = KeyedTable(source, HISTORY, options, sites.names)
        _drop_unfit_marks(table)
        if "quantity" in table.fields and "quantity" not in options.columns and "quantity" not in table.named:
            _check_not_money(table)
        columns = line_columns(table)
        self._event_columns = columns_in_history(table) if reads_events and "quantity" in table.fields else []
        table.set_aside(self._event_columns, "an event")
        super().__init__(table, ["quantity"], sites, wanted._replace(is_past=True), item)
        self.in_stock: InStockTable | None = None
        self._keep, self._is_typed = wanted.keep, False
        if columns != ([], None, None):
            records = self._all
            rows = records.entries % table.size
            quantity = np.bincount(rows, np.nan_to_num(records.values[0], posinf=0.0), table.size)
            signs, self._is_typed = line_signs(table, columns, quantity, wanted.keep)
            self._apply(signs[rows])
        self._ask_about_running_totals()
        self._units = self._read_units()
        self._per_case = table.number_fields(["units_per_case"]).get("units_per_case")
        self._marked, self._without_stock = self._read_marks()

    def demand_lines(self, item: object, until: int, case_size: float | None) -> Records:
        """Return the item's lines before period `until`, in units and without orders that a later line cancels.

        `case_size` converts cases to units where the table gives no size.
        """
        records = self.of(item)
        records = self._in_units(records.take(records.period < until), case_size)
        records = records if self._is_typed else by_sign(self, records)
        if "cancelled" not in self._keep and (records.values[0] < 0).any():
            records = without_later_cancellations(self, records)
        return records

    def events(self, items: Names) -> EventTable | None:
        """Return the events in the history's own columns, such as promotions, or None if it has no such columns."""
        if not self._event_columns:
            return None
        whole = np.ones(len(self._all.period), bool)
        spans = Spans(self._all.entries, self._all.period, whole, whole)
        return EventTable(self.table, self._event_columns, spans, items)

    def stores_of(self, item: object) -> list[str]:
        """Return the names of the nodes that have any line for the item."""
        return [self.sites.names[j] for j in np.unique(self.of(item).location)]

    def silent_stores(self) -> list[str]:
        """Return the names of the stores that have no line for any item."""
        lines = np.bincount(self._all.location, minlength=len(self.sites.names))
        return [name for name in self.sites.stores if not lines[self.table.names.index[name]]]

    def sold_out(self, records: Records) -> Array:
        """Return a mask of the entries of `records` that are flagged as out of stock or show no stock.

        A store whose stock is zero in every entry is taken not to record its stock.
        """
        rows = records.entries % self.table.size
        flagged = np.zeros(len(rows), bool) if self._marked is None else self._marked[rows]
        if self._without_stock is not None:
            empty = self._without_stock[rows]
            flagged = flagged | empty & np.isin(records.location, records.location[~empty])
        return flagged

    def periods(self) -> SalesPeriods:
        """Return the history's calendar without blank periods at the end, and the weekdays when all stores close."""
        records, calendar, shut = self._all, self.calendar, frozenset[int]()
        filled = np.flatnonzero(np.bincount(records.period[~np.isnan(records.values[0])], minlength=calendar.size))
        if len(filled) and self._event_columns:  # Blank periods at the end only carry future events.
            marked = records.period[self._marked[records.entries]] if self._marked is not None else filled
            calendar = calendar._replace(size=int(marked.max(initial=filled[-1])) + 1)
        elif len(filled) and filled[-1] < calendar.size - 2 and self._marked is None:
            calendar = calendar._replace(size=int(filled[-1]) + 1)
            self.table.notify(
                "blank-periods-dropped",
                f"the periods after {calendar.name(calendar.size - 1)} are blank, and were left out.",
            )
        if calendar.start and calendar.length == "day":
            shut = _shut_weekdays(np.bincount(records.period, minlength=calendar.size) > 0, calendar.start.weekday())
        return SalesPeriods(calendar, shut, self.place)

    def _apply(self, signs: Array) -> None:
        """Multiply each entry's quantity in place by its sign, which is 1, -1, or 0 for a line that is not a sale.

        Such a line stays as a zero at a store. At other nodes it is dropped, since even a zero would give the node
        demand.
        """
        values = self._all.values[0]
        np.multiply(values, signs, out=values, where=np.isfinite(values))
        values[signs == 0] = 0.0
        stores = [self.table.names.index[name] for name in self.sites.stores]
        self._keep_entries((signs != 0) | np.isin(self._all.location, stores))

    def _ask_about_running_totals(self) -> None:
        """Issue a question if the first item's quantities rise from one period to the next as only totals do."""
        table, records = self.table, self._all
        if "quantity" not in table.fields or not len(records.period):
            return
        is_first = records.location == records.location[0]
        series = records.take(is_first & (self._item_of == self._item_of[0]) if self.items else is_first)
        figures = series.values[0, np.argsort(series.timestamp, kind="stable")]
        figures = figures[np.isfinite(figures)]
        steps, c = np.diff(figures), table.fields["quantity"]
        is_titled = re.search(r"\b([mqy]td|cumul\w*|running|to date)\b", words_of(table.header[c]))
        is_rising = len(steps) >= _MANY_STEPS and (steps >= 0).all() and (steps > 0).mean() > 0.8
        if is_titled or (is_rising and figures[-1] > _MANY_STEPS * figures[0] and np.ptp(steps) > 1):
            others = [
                table.field_answer(other, "quantity")
                for other in table.other_columns
                if table.summaries[other].may_be_quantity
            ]
            kept = answer(("accept", "quantity-may-be-cumulative"), True, "These are each period's own sales.")
            message = f"{table.header[c]!r} looks like a running total, but is read as sales. Export each period's own."
            table.ask("quantity-may-be-cumulative", message, [*others, kept], c=c)

    def _read_units(self) -> Column | None:
        """Return each row's unit of measure, from the quantity's header or a column, or None if neither states one."""
        table = self.table
        if "quantity" in table.fields and unit_in_header(table.unit_title(table.fields["quantity"])) == CASE:
            return Column(np.zeros(table.size, np.int8), np.array([CASE], object))
        if "uom" not in table.fields:
            return None
        codes, labels = table.texts(table.fields["uom"])
        return in_use(Column(codes, np.array(list(map(unit_of, labels)), object)))

    def _in_units(self, records: Records, case_size: float | None) -> Records:
        """Return the records with cases converted to units, or raise InputError if different units remain.

        A row's own `units_per_case` comes before `case_size`.
        """
        if self._units is None:
            return records
        rows = records.entries % self.table.size
        units = self._units.labels[self._units.codes[rows]]
        sizes = np.full(len(rows), case_size or np.nan)
        if self._per_case is not None:
            sizes = np.where(self._per_case[rows] > 0, self._per_case[rows], sizes)
        converted = (units == CASE) & (sizes > 0)
        units[converted] = "EA"
        if len(left := sorted(set(units[records.values[0] != 0]) - {""})) > 1:
            advice = "Give its units_per_case in the item table" if CASE in left else "Convert them to one unit"
            raise InputError(f"{self.place}: its quantities count in {listing(left)}. {advice}.")
        if converted.any():
            self.table.notify("cases-converted", f"cases count as {counted(sizes[converted][0], 'unit')}.", "info")
        return records._replace(values=np.where(converted, records.values * sizes, records.values))

    def _read_marks(self) -> tuple[Array | None, Array | None]:
        """Return masks of the rows flagged as out of stock and of those with no stock, or None for no column."""
        table, marked, without_stock = self.table, None, None
        for field, mark in (("out_of_stock", True), ("in_stock", False)):
            if field not in table.fields or "out-of-stock" in self._keep:
                continue
            c = table.fields[field]
            if table.summaries[c].holds_flags and not _COUNTS_STOCK.search(words_of(table.header[c])):
                codes, labels = table.texts(c)
                flagged = np.array([bool(label) and as_flag(label) is mark for label in labels])[codes]
                marked = flagged if marked is None else marked | flagged
            elif field == "in_stock":
                without_stock = table.numbers([c], strict=False)[0] <= 0
        return marked, without_stock


def _drop_unfit_marks(table: KeyedTable) -> None:
    """Unassign an `out_of_stock` or `in_stock` column whose cells do not suit it. Raise InputError if it was named."""
    for field, may_count in (("out_of_stock", False), ("in_stock", True)):
        column = table.summaries[table.fields[field]] if field in table.fields else None
        if column and not (column.holds_flags or (may_count and column.holds_numbers)):
            if field in table.named:
                raise InputError(
                    f"{table.place}: {column.title!r} is named as {field}, but does not hold yes or no. A column of "
                    "stock figures can be named as in_stock."
                )
            del table.fields[field]


def _shut_weekdays(has_lines: Array, first_weekday: int) -> frozenset[int]:
    """Return the weekdays, with Monday as 0, that never have a sales line where chance cannot explain this.

    `has_lines` is by day, and its first day falls on `first_weekday`.
    """
    weekdays = (first_weekday + np.arange(len(has_lines))) % 7
    shut = set(range(7)) - set(weekdays[has_lines].tolist())
    is_open = ~np.isin(weekdays, list(shut))
    idle = ((~has_lines[is_open]).sum() + 1) / (is_open.sum() + 2)
    return frozenset(day for day in shut if idle ** (weekdays == day).sum() < BY_CHANCE)


def _check_not_money(table: KeyedTable) -> None:
    """Raise InputError if the quantities show a currency, and issue a notice for cents or thousands."""
    column = table.summaries[table.fields["quantity"]]
    insist = f"If it does count units, give --column 'quantity={column.title}'."
    counts = [c for c in table.other_columns if table.summaries[c].may_be_quantity]
    answers = [table.field_answer(c, "quantity") for c in [*counts, table.fields["quantity"]]]
    if column.shows_currency or table.measure(table.fields["quantity"]).money:
        raise InputError(
            f"{table.place}: {column.title!r} holds money, and a plan needs units. Add a quantity. {insist}",
            answers=answers,
        )
    if words_of(column.title) == "sales" and column.has_cents:
        table.ask(
            "quantity-may-be-money",
            f"{column.title!r} has cents, like money, but is read as units. {insist}",
            answers,
            c=table.fields["quantity"],
        )
    if re.search(r"(?<!\d)000s?\b|thousand|million", column.title, re.IGNORECASE):
        table.notify(
            "quantity-in-thousands",
            f"{column.title!r} is not scaled, so stock and costs must count in the same multiple.",
            c=table.fields["quantity"],
        )
