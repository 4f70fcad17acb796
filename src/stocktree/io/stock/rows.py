"""What a list of stock and a list of orders share: rows by item and node, with quantities in units or cases."""

import math
import re
from collections.abc import Sequence

from stocktree.errors import InputError, listing, suggestion
from stocktree.io.networks.by_item import nodes_by_row, raise_first, rows_by_item
from stocktree.io.networks.by_node import dates_in
from stocktree.io.tables.cases import CASE, case_size_field, unit_of, units_by_row
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.names import Names
from stocktree.io.tables.table import InputTable, RowFaults
from stocktree.notices import warn


class Rows:
    def __init__(self, table: InputTable, items: Names, quantities: Sequence[int], lists: Sequence[int] = ()) -> None:
        """`quantities` are columns. In those that are also in `lists`, a cell may be one such as 5;0;12."""
        self.table, self.place = table, table.place
        self.faults: RowFaults = {}
        self.nodes, self.by_item = (
            nodes_by_row(table, self.faults),
            rows_by_item(table, items, apart="on_hand" in table.fields),
        )
        self.items = [item for item in self.by_item if item]
        self.due = dates_in(table, "due", self.faults)
        self._order_names, self._measures = table.text_list("order"), table.text_list("uom")
        sizes = [table.fields[field] for field in [case_size_field(table)] if field]
        self._lists = {c: _lists_in(table, c) for c in lists}
        columns = list(dict.fromkeys([*quantities, *sizes]))
        blanks = {text: math.nan for own in self._lists.values() for text in own}
        self._values = dict(zip(columns, table.numbers(columns, blanks, strict=False).tolist(), strict=True))
        self._sizes = self._values[sizes[0]] if sizes else [math.nan] * table.size
        self._units = {c: units_by_row(table, c) for c in quantities}
        self._texts = {c: table.texts(c) for c in self._lists if self._lists[c]}

    def of(self, item: str | None) -> list[int]:
        """The rows of an item, which may be none. A table without items is for whichever is asked for."""
        if "" in self.by_item or (item is None and len(self.by_item) == 1):
            rows = next(iter(self.by_item.values()))
        elif item is None:
            raise InputError(
                f"{self.place} holds {len(self.items):,} items: {listing(self.items, 5)}. Choose one with --item, "
                "or name the history's column of items with --column item=HEADER."
            )
        else:
            rows = self.by_item.get(item, [])
        raise_first(self.faults, rows)
        return rows

    def require(self, item: str) -> None:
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
            raise self.table.not_a_number(row, c)
        return None if math.isnan(value) else value

    def quantity(self, row: int, c: int, case_size: float | None) -> float | None:
        """In units."""
        value = self.number(row, c)
        return value and value * self._factor(row, c, case_size)

    def quantities(self, row: int, c: int, case_size: float | None) -> list[float]:
        """Of a cell that may be a list by period."""
        if c in self._texts and (listed := self._lists[c].get(self._texts[c].labels[self._texts[c].codes[row]])):
            return [value * self._factor(row, c, case_size) for value in listed]
        value = self.quantity(row, c, case_size)
        return [] if value is None else [value]

    def order_name(self, row: int) -> str:
        name = self._order_names[row]
        return f"{self.table.row_name(row)}{f', order {name!r}' if name else ''}"

    def still_due(self, row: int, ordered: float, taken_off: list[int], case_size: float | None) -> float:
        """What was ordered, less what these columns say has come or is cancelled."""
        left = ordered - sum(self.quantity(row, c, case_size) or 0.0 for c in taken_off)
        if left < 0:
            warn(
                f"{self.order_name(row)}: {left:g} are on order, as after a delivery of too much. That counts as none."
            )
        return max(left, 0.0)

    def _factor(self, row: int, c: int, case_size: float | None) -> float:
        if self._units[c][row] != CASE:
            return 1.0
        size = self.case_size([row]) or case_size
        if size is None:
            warn(
                f"{self.place}: {self.table.header[c]!r} counts in cases of no known size, so the sales must count in "
                "them too. Otherwise add a column units_per_case."
            )
        else:
            warn(f"{self.place}: cases count as {size:g} units.")
        return size or 1.0


def is_net(title: str) -> bool:
    """Whether the header of an order's quantity says that what has been delivered is already taken off."""
    return bool(re.search(r"\b(open|outstanding|remaining|balance|pending|still)\b", words_of(title)))


def _lists_in(table: InputTable, c: int) -> dict[str, list[float]]:
    number = r"\s*\d+(\.\d*)?\s*"
    form = re.compile(rf"{number}([;|]{number})+|\[({number}(,{number})*)?\]")
    lists = filter(form.fullmatch, table.texts(c).labels)
    return {label: list(map(float, re.findall(r"[\d.]+", label))) for label in lists}
