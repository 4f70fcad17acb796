"""What a list of stock and a list of orders share: rows by item and node, with quantities in units or cases."""

import math
import re
from collections.abc import Sequence

from stocktree.errors import InputError, listing, suggestion
from stocktree.io.tables.cases import CASE, case_size_field, unit_of, units_by_row
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.table import InputTable
from stocktree.notices import warn

_NUMBER = r"\s*\d+(\.\d*)?\s*"
_LIST = re.compile(rf"{_NUMBER}([;|]{_NUMBER})+|\[({_NUMBER}(,{_NUMBER})*)?\]")


class QuantityTable(KeyedTable):
    def read_quantities(self, quantities: Sequence[int], lists: Sequence[int] = ()) -> None:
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
        if self.items and item not in self.by_item:
            advice = suggestion(item, self.items) if len(self.items) > 1 else "Give that item's stock."
            raise InputError(
                f"{self.place} holds the stock of {listing(self.items, 3)}, and none of item {item!r}. {advice} "
                "If the tables name items differently, choose the columns with --column item=HEADER."
            )

    def case_size(self, rows: list[int]) -> float | None:
        return next((self._sizes[row] for row in rows if 0 < self._sizes[row] < math.inf), None)

    def units(self, rows: list[int]) -> set[str]:
        return {unit_of(self._measures[row]) for row in rows} - {""}

    def number(self, row: int, c: int) -> float | None:
        """As it is written. None for an empty cell."""
        value: float = self._values[c][row]
        if math.isinf(value):
            raise self.not_a_number(row, c)
        return None if math.isnan(value) else value

    def quantity(self, row: int, c: int, case_size: float | None) -> float | None:
        """In units."""
        value = self.number(row, c)
        return value and value * self._factor(row, c, case_size)

    def quantities(self, row: int, c: int, case_size: float | None) -> list[float]:
        """Of a cell that may be a list by period."""
        if listed := self._lists.get(c, {}).get(row):
            return [value * self._factor(row, c, case_size) for value in listed]
        value = self.quantity(row, c, case_size)
        return [] if value is None else [value]

    def order_name(self, row: int) -> str:
        name = self._order_names[row]
        return f"{self.row_name(row)}{f', order {name!r}' if name else ''}"

    def still_due(self, row: int, ordered: float, taken_off: list[int], case_size: float | None) -> float:
        """What was ordered, less what these columns say has come or is cancelled."""
        left = ordered - sum(self.quantity(row, c, case_size) or 0.0 for c in taken_off)
        if left < 0:
            warn(
                f"{self.order_name(row)}: {left:g} are on order, as after a delivery of too much. That counts as none."
            )
        return max(left, 0.0)

    def _factor(self, row: int, c: int, case_size: float | None) -> float:
        if self._row_units[c][row] != CASE:
            return 1.0
        size = self.case_size([row]) or case_size
        if size is None:
            warn(
                f"{self.place}: {self.header[c]!r} counts in cases of no known size, so the sales must count in "
                "them too. Otherwise add a column units_per_case."
            )
        else:
            warn(f"{self.place}: cases count as {size:g} units.")
        return size or 1.0


def is_net(title: str) -> bool:
    """Whether the header of an order's quantity says that what has been delivered is already taken off."""
    return bool(re.search(r"\b(open|outstanding|remaining|balance|pending|still)\b", words_of(title)))


def _lists_in(table: InputTable, c: int) -> dict[int, list[float]]:
    codes, labels = table.texts(c)
    lists = [list(map(float, re.findall(r"[\d.]+", text))) if _LIST.fullmatch(text) else [] for text in labels]
    return {row: lists[code] for row, code in enumerate(codes.tolist()) if lists[code]}
