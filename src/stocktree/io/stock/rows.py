"""The part of reading that stock tables and order tables share: quantities in units or in cases."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from statistics import multimode

from stocktree._support.answers import BLANK
from stocktree._support.text import counted
from stocktree.errors import InputError, listing, suggestion
from stocktree.io.tables.cases import CASE, case_size_field, size_in, unit_in_header, unit_of, units_by_row
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.table import InputTable
from stocktree.notices import notify

_NUMBER = r"\s*\d+(\.\d*)?\s*"
_LIST = re.compile(rf"{_NUMBER}([;|]{_NUMBER})+|\[({_NUMBER}(,{_NUMBER})*)?\]")
_ORDER_NUMBER = re.compile(r"(?<![a-z])ST[-_ ]?(\d{6,})", re.IGNORECASE)
"""The number of an order that was approved in the web app, as an ERP may spell it."""


class QuantityTable(KeyedTable):
    """A keyed table of stock or orders, whose quantities are converted from cases to units as they are read."""

    def read_quantities(self, quantities: Sequence[int], lists: Sequence[int] = ()) -> None:
        """Split the rows by item and node, and parse the due dates and the columns in `quantities`.

        In the columns that are also in `lists`, a cell may be a list by period, such as 5;0;12.
        """
        self.split_rows(keep_spellings_apart="on_hand" in self.fields)
        self.due = self.dates()
        self._order_names, self._measures = self.text_list("order"), self.text_list("uom")
        sizes = [self.fields[field] for field in [case_size_field(self)] if field]
        self._lists = {c: _lists_in(self, c) for c in lists}
        columns = list(dict.fromkeys([*quantities, *sizes]))
        blanks = {text: math.nan for c in lists for text in self.texts(c).labels if _LIST.fullmatch(text)}
        self._values = dict(zip(columns, self.numbers(columns, blanks, strict=False).tolist(), strict=True))
        self._sizes = self._values[sizes[0]] if sizes else [math.nan] * self.size
        self._row_units = {c: units_by_row(self, c) for c in quantities}

    def require_item(self, item: str) -> None:
        """Raise InputError if the table has an item column but no row for this item."""
        if self.items and item not in self.by_item:
            advice = suggestion(item, self.items) if len(self.items) > 1 else "Give that item's stock."
            raise InputError(
                f"{self.place} holds the stock of {listing(self.items, 3)}, and none of item {item!r}. {advice} "
                "If the tables name items differently, choose the columns with --column item=HEADER."
            )

    def case_size(self, rows: list[int]) -> float | None:
        """Return the most common number of units per case in these rows, the smallest of a tie, or None without any."""
        return min(multimode(self._sizes[row] for row in rows if 0 < self._sizes[row] < math.inf), default=None)

    def units(self, rows: list[int]) -> set[str]:
        """Return the units of measure that these rows state, in their standard spellings."""
        is_restated = any(self.unit_title(c) != self.header[c] for c in self._row_units)  # A rule has given the unit.
        return set() if is_restated else {unit_of(self._measures[row]) for row in rows} - {""}

    def number(self, row: int, c: int) -> float | None:
        """Return a cell's number without conversion, or None if it is empty. Raise InputError if it is not a number."""
        value: float = self._values[c][row]
        if math.isinf(value):
            raise self.not_a_number(row, c)
        return None if math.isnan(value) else value

    def quantity(self, row: int, c: int, case_size: float | None) -> float | None:
        """Return a cell's quantity in units, or None if it is empty. `case_size` is used if the row gives no size."""
        value = self.number(row, c)
        return value and value * self._factor(row, c, case_size)

    def quantities(self, row: int, c: int, case_size: float | None) -> list[float]:
        """Return a cell's quantities in units: one a period for a list such as 5;0;12, and none if it is empty."""
        if listed := self._lists.get(c, {}).get(row):
            return [value * self._factor(row, c, case_size) for value in listed]
        value = self.quantity(row, c, case_size)
        return [] if value is None else [value]

    def order_name(self, row: int) -> str:
        """Return the table, the row and its order number if there is one, as text for a message."""
        name = self._order_names[row]
        return f"{self.row_name(row)}{f', order {name!r}' if name else ''}"

    def order_of(self, row: int) -> str:
        """Return the numbers of the approved orders that the row names, or else its own order number, or ""."""
        return " ".join(self.approved_numbers.get(row, ())) or self._order_names[row]

    @cached_property
    def approved_numbers(self) -> dict[int, list[str]]:
        """The numbers of approved orders by row, from any cell other than the item and the location."""
        found: dict[int, list[str]] = {}
        keys = [self.fields.get(key) for key in ("item", "name")]
        lists_orders = "on_hand" not in self.fields or self.fields.keys() & {"order", "due", "in_transit", "on_order"}
        for c in (c for c in self.columns if lists_orders and c not in keys and not self.summaries[c].holds_numbers):
            codes, labels = self.texts(c)
            if _ORDER_NUMBER.search("\n".join(labels)):
                numbers = list(map(order_numbers_in, labels))
                for row, code in enumerate(codes.tolist()):
                    if numbers[code]:
                        found[row] = sorted({*found.get(row, ()), *numbers[code]})
        return found

    def still_due(self, row: int, ordered: float, taken_off: list[int], case_size: float | None) -> float:
        """Return the units `ordered` less the received or cancelled units in the columns `taken_off`, or 0."""
        left = ordered - sum(self.quantity(row, c, case_size) or 0.0 for c in taken_off)
        if left < 0:
            notify(
                "over-delivered",
                f"{self.order_name(row)}: {left:g} are on order, as after a delivery of too much. That counts as none.",
                table=self.place,
            )
        return max(left, 0.0)

    def _factor(self, row: int, c: int, case_size: float | None) -> float:
        """Return the factor that converts this cell to units: the case size for cases of known size, or else 1."""
        if self._row_units[c][row] != CASE:
            return 1.0
        size = self.case_size([row]) or case_size
        if size is None:
            message = (
                f"{self.header[c]!r} counts in cases of no known size, so the sales must count in them too. Otherwise "
                "add a column units_per_case."
            )
            self.notify("case-size-unknown", message, "question", c=c, answers=self._case_answers(c))
        else:
            self.notify("cases-converted", f"cases count as {counted(size, 'unit')}.", "info")
        return size or 1.0

    def _case_answers(self, c: int) -> Iterator[str]:
        """Yield the answers to the question how many units the cases in column `c` hold."""
        in_units = f"{next((field for field, at in self.fields.items() if at == c), self.uses.get(c))} (units)"
        enter = "Enter how many units a case holds, the same for every item."
        if "pack_size" in self.fields:
            yield self.field_answer(self.fields["pack_size"], "units_per_case")
        if unit_in_header(self.unit_title(c)):
            yield self.rule_answer(c, {"field": in_units, "factor": BLANK}, enter)
        else:
            units = [unit for unit in dict.fromkeys(self._measures) if unit]
            sizes = {unit: size_in(unit) or (BLANK if unit_of(unit) == CASE else 1) for unit in units}
            titles = [self.header[each] for each, row_units in self._row_units.items() if CASE in row_units]
            meaning = enter if BLANK in sizes.values() else "Each case holds what its name says."
            yield self.rule_answer(self.fields["uom"], {"map": sizes, "multiplies": titles}, meaning)
        yield self.rule_answer(c, in_units, "The sales count in the same cases.")


def order_numbers_in(text: str) -> list[str]:
    """Return the numbers of approved orders that a text holds, each in the form "ST-000012"."""
    return [f"ST-{digits}" for digits in _ORDER_NUMBER.findall(text)]


def is_net(title: str) -> bool:
    """Return whether an order quantity's header, such as "Outstanding", says that deliveries are already subtracted."""
    return bool(re.search(r"\b(open|outstanding|remaining|balance|pending|still)\b", words_of(title)))


def _lists_in(table: InputTable, c: int) -> dict[int, list[float]]:
    """Return the numbers of each cell in column `c` that is a list such as 5;0;12 or [5, 0, 12], by row."""
    codes, labels = table.texts(c)
    lists = [list(map(float, re.findall(r"[\d.]+", text))) if _LIST.fullmatch(text) else [] for text in labels]
    return {row: lists[code] for row, code in enumerate(codes.tolist()) if lists[code]}
