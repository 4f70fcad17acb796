"""Judging from its header and its cells what an unread column may hold, and whether that could change an order."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.tables.cases import holds_several, unit_of
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.headers import field_of, mistyped_field
from stocktree.io.tables.measures import CURRENCIES, as_unit, split_header
from stocktree.io.tables.schema import described
from stocktree.io.tables.suspicions import (
    GOODS,
    ORDERS,
    STATUS,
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
_FEW_KINDS = 8
_QUANTITY_FIELDS = {
    "stock": ("on_order", "in_transit", "reserved", "unusable", "on_hand"),
    "open_orders": ("received", "cancelled", "quantity", "unit_factor"),
    "customer_orders": ("received", "cancelled", "quantity", "unit_factor"),
    "items": ("lead_time", "unit_cost", "min_shipment", "pack_size", "units_per_case", "tier_from", "discount"),
    "costs": ("lead_time", "unit_cost", "min_shipment", "pack_size"),
    "lanes": ("min_units", "min_value", "order_cost", "truck_units", "max_trucks"),
}
"""By table, the fields that are offered for a column of numbers whose header says nothing."""
_DESCRIBING = {"description", "vendor_item", "order", "reason"}
"""The fields that cannot change an order."""
_DURATION = re.compile(r"\d+ ?([dwt]|days?|weeks?|tage?|wochen?)", re.IGNORECASE)
_STATE = re.compile(r"^(is|can|has been|do not|not?)\b|activ|clos|done|valid|exclu|stock|purchas|buy|test|post|approv")
"""Words that make a flag in a history or an item table worth a question. Most flags there only describe."""


class Doubt(NamedTuple):
    """What an unread column may hold, as a phrase, with the fields and the steps that could use it."""

    holds: str
    fields: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()


class UnreadColumn:
    """Column `c` of a table, which no field reads."""

    def __init__(self, table: InputTable, c: int) -> None:
        self.table, self.c, self.summary = table, c, table.summaries[c]
        self.words, self._key = words_of(table.header[c]), table.schema.key

    @cached_property
    def kinds(self) -> list[str]:
        """The column's distinct cells with the rarest first, or none if there are too many to be kinds of row."""
        if self.summary.distinct > _MOST_KINDS:
            return []
        codes, labels = in_use(self.table.texts(self.c))
        return list(labels[np.argsort(np.bincount(codes), kind="stable")])

    @property
    def holds_figures(self) -> bool:
        """Whether the cells are numbers other than the flags 0 and 1."""
        return self.summary.holds_numbers and not self.summary.holds_flags

    def doubt(self) -> Doubt | None:
        """Return what the column may hold if that could change an order, and otherwise None."""
        title = self.table.header[self.c]
        if is_descriptive(title) or self.summary.is_idle or not self.table.filled_anywhere(self.c):
            return None
        absent = set(self.table.schema.fields) - self.table.fields.keys() - _DESCRIBING
        if not _is_plain_word(title, self._key) and (
            field := mistyped_field(title, self.table.schema.vocabulary, absent)
        ):
            return Doubt(f"{described(field)} under a mistyped header", (field,))
        by_header = [Doubt(each.holds, each.fields, each.steps) for each in SUSPICIONS if self._fits(each)]
        if self._may_be_missing_price():
            by_header.append(Doubt("the purchase price", ("unit_cost",)))
        if is_harmless(title, self._key):
            return next(iter(by_header), None)
        return self._by_labels() or next(iter(by_header), None) or self._by_kind_of_cells() or self._if_unfamiliar()

    def _fits(self, suspicion: Suspicion) -> bool:
        """Return whether the column's table, header and cells are those that the suspicion describes."""
        matters = self._key in suspicion.tables or any(field in self.table.schema.fields for field in suspicion.fields)
        if not matters or not re.search(suspicion.words, self.words):
            return False
        if not suspicion.is_strong and is_harmless(self.table.header[self.c], self._key):
            return False
        if suspicion.cells == "variants":
            return self.table.differs_within(self.c, "item")
        fitting = {
            "numbers": self.summary.holds_numbers,
            "factors": self.summary.holds_numbers and not {"", "1"}.issuperset(self.kinds or ["2"]),
            "dates": not self.summary.holds_words,
            "kinds": len(self.kinds) > 1,
        }
        return fitting.get(suspicion.cells, True)

    def _by_labels(self) -> Doubt | None:
        """Return what the column's labels show it to hold, whatever its header: places, currencies, units or kinds."""
        table, fields = self.table, self.table.schema.fields
        labels = [label for label in self.kinds if label.casefold() not in BLANKS]
        if self._key in GOODS and not self.summary.holds_numbers and self._names_other_nodes():
            return Doubt("the location that a row is for", (table.schema.keys.node,))
        if not labels or self.words.endswith("name"):
            return None
        if self._key in TERMS and len(labels) > 1 and CURRENCIES.issuperset(map(str.upper, labels)):
            return Doubt("the currency of the prices", ("currency",))
        if "lead_time" in fields and all((unit := as_unit(label)) and unit.time for label in labels):
            return Doubt("the unit of the lead time", ("lead_time_unit",))
        if self._key == "items" and "lead_time" not in table.fields and all(map(_DURATION.fullmatch, labels)):
            return Doubt("a lead time", ("lead_time",))
        if "uom" in fields and any(map(holds_several, labels)):
            is_new = not set(map(unit_of, labels)) <= set(map(unit_of, set(table.text_list("uom"))))
            return Doubt("the unit in which a row counts", ("uom",)) if is_new else None
        if self._key in (*GOODS, "items") and any(TELLING_LABELS.fullmatch(words_of(label)) for label in labels):
            return Doubt(STATUS, ("status",))
        return None

    def _by_kind_of_cells(self) -> Doubt | None:
        """Return what a column under an unknown header may hold, if its cells are flags, dates or figures."""
        summary, key, fields = self.summary, self._key, self.table.fields
        if summary.holds_flags and len(self.kinds) > 1 and not summary.is_identifier:
            is_state = _STATE.search(self.words) or {"", "ja", "nein"}.intersection(map(str.casefold, self.kinds))
            may_matter = key in ("stock", *ORDERS) or (key in ("history", *TERMS) and is_state)
            return Doubt(STATUS) if may_matter else None
        if summary.holds_dates and key in ("events", *TERMS):
            return Doubt("the time when a row applies", ("until", "valid_from", "valid_to"))
        if summary.holds_dates and key in ORDERS and "due" not in fields:
            return Doubt("the due date", ("due",))
        if key == "history" and re.search("amount|total|revenue", self.words) and self._shows_credits():
            return Doubt("a sign of returns: some lines have a negative amount but a positive quantity")
        if summary.may_be_quantity and key in _QUANTITY_FIELDS and not is_derived(self.words):
            holds = "stock on its way, promised or unusable" if key == "stock" else "a quantity, a time or a factor"
            return Doubt(holds, _QUANTITY_FIELDS[key], ("adds_to",) if key != "stock" else ())
        return None

    def _if_unfamiliar(self) -> Doubt | None:
        """Return a doubt about any column that sorts the rows, if the table's headers are not in words that we know."""
        table, summary, schema = self.table, self.summary, self.table.schema
        if not _is_unfamiliar(table) or summary.holds_dates or self.holds_figures:
            return None
        if self._key == "items" and all(len(text.split()) <= 2 for text in table.samples(self.c, _MOST_KINDS)):
            has_digits = all(re.match(r"\d", text) for text in table.samples(self.c, _MOST_KINDS))
            return Doubt("one of the vendor's terms", ("vendor", "lead_time" if has_digits else "status", "uom"))
        item = table.fields.get(schema.keys.item)
        describes_item = item is not None and summary.pairs_with(table.summaries[item]) and self._key not in ORDERS
        is_sorting = self._key in GOODS and 1 < len(self.kinds) <= _FEW_KINDS and not describes_item
        are_numbers_of_orders = len(self.kinds) == table.size and all(re.search(r"\d", kind) for kind in self.kinds)
        return Doubt(STATUS) if is_sorting and not are_numbers_of_orders else None

    def _may_be_missing_price(self) -> bool:
        """Return whether the column holds costs or prices in an item table from which no price is read."""
        is_price = re.search(r"cost\b(?! cent)|price|preis|prix", self.words) and not is_derived(self.words)
        return bool(is_price) and self._key == "items" and "unit_cost" not in self.table.fields and self.holds_figures

    def _shows_credits(self) -> bool:
        """Return whether the column's amounts are negative in a few of the lines whose quantity is positive."""
        if "quantity" not in self.table.fields or not self.summary.holds_numbers:
            return False
        amounts, quantities = (
            self.table.numbers([c], strict=False)[0] for c in (self.c, self.table.fields["quantity"])
        )
        return bool(0 < ((amounts < 0) & (quantities > 0)).sum() < (quantities > 0).sum() / 2)

    def _names_other_nodes(self) -> bool:
        """Return whether the column names nodes, and in some row another node than the row is read for."""
        table = self.table
        if len(table.names.index) < 2 or not self.summary.count_of(table.names):
            return False
        c = table.fields.get(table.schema.keys.node)
        named = _node_numbers(table, self.c)
        return c is None or bool(((named >= 0) & (named != _node_numbers(table, c))).any())


def _is_plain_word(title: str, key: str) -> bool:
    """Return whether a header is one harmless word, such as "height", and so no slip for another, such as "weight"."""
    return " " not in words_of(split_header(title)[0]) and is_harmless(title, key)


def _is_unfamiliar(table: InputTable) -> bool:
    """Return whether the user had to name a table's item column or a required one, or few of its headers are known."""
    titles = [table.header[c] for c in table.columns]
    known = [title for title in titles if field_of(title, table.schema.vocabulary) or is_harmless(title, "")]
    was_named = table.named.keys() & {table.schema.keys.item, *table.schema.required}
    return bool(was_named) or (not table.profiles and 3 * len(known) < len(titles))


def _node_numbers(table: InputTable, c: int) -> Array:
    """Return the index of the node that each row names in column `c`, or -1."""
    codes, labels = table.texts(c)
    numbers = [table.names.index[name] if (name := table.names.match(label)) else -1 for label in labels]
    return np.array(numbers)[codes]
