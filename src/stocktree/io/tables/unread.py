"""Asking about each unread column that could change an order, with the column rules that would answer."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.errors import listing
from stocktree.io.tables.cases import holds_several, unit_of
from stocktree.io.tables.cells import BLANKS, as_flag
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.grid import in_use
from stocktree.io.tables.measures import CURRENCIES, as_unit
from stocktree.io.tables.rules import EVERY_TABLE
from stocktree.io.tables.suspicions import (
    GOODS,
    ORDERS,
    SUSPICIONS,
    TELLING_LABELS,
    TERMS,
    Suspicion,
    is_derived,
    is_descriptive,
    is_harmless,
)
from stocktree.io.tables.table import InputTable

_MOST_KINDS = 30
"""A column with more distinct cells than this does not sort the rows into kinds."""
_MOST_FILTERS = 6
_SHOWN = 4
_QUANTITY_FIELDS = {
    "stock": ("on_order", "in_transit", "reserved", "unusable"),
    "open_orders": ("received", "cancelled", "quantity", "unit_factor"),
    "customer_orders": ("received", "cancelled", "quantity", "unit_factor"),
    "items": ("lead_time", "receiving_time", "min_shipment", "pack_size", "unit_factor", "discount"),
    "costs": ("lead_time", "min_shipment", "pack_size"),
    "lanes": ("min_units", "truck_units", "max_trucks"),
}
"""By table, the fields that are offered for a column of numbers whose header says nothing."""
_COMBINATIONS = (
    ("multiplies", "quantity"),
    ("multiplies", "on_hand"),
    ("multiplies", "unit_cost"),
    ("divides", "unit_cost"),
)


class _Doubt(NamedTuple):
    """What an unread column may hold, as a phrase, and the fields that could read it."""

    holds: str
    fields: tuple[str, ...] = ()


def report_unread_columns(table: InputTable) -> None:
    """Issue a question for each unread column that could change an order, and one notice that lists the others.

    Raise InputError if a header looks like the misspelt name of a field that has no column.
    """
    table.refuse_misspellings([field for field in table.schema.fields if field not in table.fields])
    unused = []
    for c in table.other_columns:
        column = _UnreadColumn(table, c)
        if doubt := column.doubt():
            column.ask(doubt)
        elif not is_descriptive(table.header[c]):
            unused.append(table.titles[c])
    if unused:
        message = f"not used: {listing(unused)}. If one matters, name it with --column FIELD=HEADER."
        table.notify("column-unused", message, "info")


class _UnreadColumn:
    """One unread column, judged by its header and its cells."""

    def __init__(self, table: InputTable, c: int) -> None:
        self._table, self._c, self._profile, self._key = table, c, table.profiles[c], table.schema.key
        self._title, self._words = table.titles[c], words_of(table.header[c])

    def doubt(self) -> _Doubt | None:
        """Return what the column may hold if that could change an order, and otherwise None."""
        if is_harmless(self._title, self._key) or self._profile.is_idle or not self._table.filled_anywhere(self._c):
            return None
        by_header = (_Doubt(each.holds, each.fields) for each in SUSPICIONS if self._fits(each))
        return self._by_labels() or next(by_header, None) or self._by_kind_of_cells()

    def ask(self, doubt: _Doubt) -> None:
        """Issue the question about this column."""
        table, c = self._table, self._c
        fields = [field for field in doubt.fields if field in table.schema.fields]
        fields = [field for field in fields if field != "receiving_time" or "lead_time" in table.fields]
        answers = [table.field_answer(c, field) for field in fields]
        if fields == ["variant"]:  # Every table must name the variants alike.
            keys = ("column_rules", EVERY_TABLE, self._title)
            answers = [answer(keys, "variant", f"Plan each {self._title!r} as an item of its own.")]
        answers += [*self._combinations(doubt), *self._filters(), table.ignore_answer(c)]
        message = (
            f"{self._title!r} is not read, but could change an order, since it may hold {doubt.holds}. "
            f"It has {listing(table.samples(c, _SHOWN + 1)[:_SHOWN])}."
        )
        is_of_figures = self._profile.holds_numbers and not self._profile.holds_flags
        code = "quantity-column-unread" if self._key == "stock" and is_of_figures else "column-may-matter"
        table.ask(code, message, answers, c=c, rows=self._marked_rows())

    @cached_property
    def _kinds(self) -> list[str]:
        """The column's distinct cells with the rarest first, or none if there are too many to be kinds of row."""
        if self._profile.distinct > _MOST_KINDS:
            return []
        codes, labels = in_use(self._table.texts(self._c))
        return list(labels[np.argsort(np.bincount(codes), kind="stable")])

    @cached_property
    def _labels(self) -> list[str]:
        """The kinds that are not blank."""
        return [label for label in self._kinds if label.casefold() not in BLANKS]

    def _fits(self, suspicion: Suspicion) -> bool:
        """Return whether the column's table, header and cells are those that the suspicion describes."""
        matters = self._key in suspicion.tables or any(field in self._table.schema.fields for field in suspicion.fields)
        if not matters or not re.search(suspicion.words, self._words):
            return False
        if suspicion.cells == "variants":
            return self._table.differs_within(self._c, "item")
        profile = self._profile
        fitting = {"numbers": profile.holds_numbers, "dates": not profile.holds_words, "kinds": len(self._kinds) > 1}
        is_all_ones = suspicion.holds.startswith("a factor") and self._labels == ["1"]
        return fitting.get(suspicion.cells, True) and not is_all_ones

    def _by_labels(self) -> _Doubt | None:
        """Return what the column's labels show it to hold, whatever its header: places, currencies, units or kinds."""
        table, labels, fields = self._table, self._labels, self._table.schema.fields
        node = table.schema.keys.node
        if self._key in GOODS and not self._profile.holds_numbers and self._names_other_nodes():
            return _Doubt("the location that a row is for", (node,))
        if not labels or self._words.endswith("name"):
            return None
        if self._key in TERMS and len(labels) > 1 and CURRENCIES.issuperset(map(str.upper, labels)):
            return _Doubt("the currency of the prices", ("currency",))
        units = [unit.time if (unit := as_unit(label)) else None for label in labels]
        if "lead_time" in fields and all(units):
            return _Doubt("the unit of the lead time", ("lead_time_unit",))
        if "uom" in fields and any(map(holds_several, labels)) and not self._is_like_read_units():
            return _Doubt("the unit in which a row counts", ("uom",))
        if self._key in (*GOODS, "items") and any(TELLING_LABELS.fullmatch(words_of(label)) for label in labels):
            return _Doubt("which rows count", ("status",))
        return None

    def _by_kind_of_cells(self) -> _Doubt | None:
        """Return what a column under an unfamiliar header may hold, if its cells are flags, dates or quantities."""
        profile, key = self._profile, self._key
        if profile.holds_flags and len(self._kinds) > 1 and key in (*GOODS, *TERMS) and not profile.is_identifier:
            return _Doubt("which rows count")
        if profile.holds_dates and key in ("events", *TERMS):
            return _Doubt("when a row applies", ("until", "valid_from", "valid_to"))
        if profile.holds_dates and key in ORDERS and "due" not in self._table.fields:
            return _Doubt("when goods are due", ("due",))
        if profile.may_be_quantity and key in _QUANTITY_FIELDS and not is_derived(self._title):
            holds = "stock on its way, promised or unusable" if key == "stock" else "a quantity, a time or a factor"
            return _Doubt(holds, _QUANTITY_FIELDS[key])
        return None

    def _names_other_nodes(self) -> bool:
        """Return whether the column names nodes, and in some row another node than the row is read for."""
        table = self._table
        if len(table.names.index) < 2 or not self._profile.count_of(table.names):
            return False
        c = table.fields.get(table.schema.keys.node)
        named = _node_numbers(table, self._c)
        return c is None or bool(((named >= 0) & (named != _node_numbers(table, c))).any())

    def _is_like_read_units(self) -> bool:
        """Return whether the column only repeats the units that are read from another column."""
        return set(map(unit_of, self._labels)) <= set(map(unit_of, set(self._table.text_list("uom"))))

    def _marked_rows(self) -> Array | None:
        """Return a mask of the rows that the column could change, or None if it could change any item's order."""
        if self._key in ("events", "lanes"):
            return None
        if not self._kinds or self._profile.holds_flags:  # Either value of a flag may be the exception.
            return np.ones(self._table.size, bool)
        return self._table.rows_with(self._c, [label for label in self._kinds if as_flag(label) is not False])

    def _combinations(self, doubt: _Doubt) -> Iterator[str]:
        """Yield the answers that change another column by this one's numbers."""
        table, c = self._table, self._c
        if not self._profile.holds_numbers or self._profile.holds_flags:
            return
        for step, field in _COMBINATIONS if "factor" in doubt.holds else ():
            if field in table.fields and not (field == "quantity" and "unit_factor" in doubt.fields):
                yield table.rule_answer(c, {step: table.title(field)}, f"It {step} {table.title(field)!r}.")

    def _filters(self) -> Iterator[str]:
        """Yield the answers that leave out the rows of one kind, with the most telling and the rarest kinds first."""
        is_figure = self._profile.holds_numbers and not self._profile.holds_flags
        if self._profile.holds_dates or (is_figure and not re.search(r"type|kind|status|code", self._words)):
            return
        is_telling = {label: bool(TELLING_LABELS.fullmatch(words_of(label)) or as_flag(label)) for label in self._kinds}
        kinds = sorted(self._kinds, key=lambda label: (not is_telling[label], not label))
        for label in kinds[:_MOST_FILTERS]:
            where = f"with {label!r}" if label else "in which it is empty"
            if self._key == "items":
                rule = {"field": "discontinued", "map": {other: "yes" if other == label else "no" for other in kinds}}
                if len(kinds) > 1 and "discontinued" not in self._table.fields:
                    yield self._table.rule_answer(self._c, rule, f"Do not buy the items {where}.")
            elif len(kinds) > 1 or self._key in (*ORDERS, "events"):
                yield self._table.rule_answer(self._c, {"drop": [label]}, f"Leave out the rows {where}.")


def _node_numbers(table: InputTable, c: int) -> Array:
    """Return the index of the node that each row names in column `c`, or -1."""
    codes, labels = table.texts(c)
    numbers = [table.names.index[name] if (name := table.names.match(label)) else -1 for label in labels]
    return np.array(numbers)[codes]
