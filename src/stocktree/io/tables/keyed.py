"""The reader for tables whose rows are keyed by item, node and date, as declared in `schema.py`."""

import calendar
import datetime
import difflib
import re
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import are, counted
from stocktree.errors import InputError, listing, suggestion
from stocktree.io.tables.cases import adopt_units
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import BLANKS, is_total
from stocktree.io.tables.clock import local_times, states_zone
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.dates import dates_in_numbers, is_readable, parse_dates, states_months, without_time
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import TableSchema
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import NOT_NEEDED, InputTable, RowFaults
from stocktree.io.tables.unread import report_unread_columns
from stocktree.io.tables.variants import settle_variants

_MOST_OFFERED = 5
_NO_YEAR = 1901
"""Systems write a date up to this year where they mean that there is no date."""


class KeyedTable(InputTable):
    """An input table whose rows belong to items and to nodes of the network.

    Use `read` for a plain table. A reader that must inspect further columns first calls the constructor,
    `find_keys` and `split_rows` itself. A bad row stops only its own item: the error is kept in `faults`, and is
    raised when that item's rows are asked for.

    Attributes:
        known_items: The items that other tables have named. This table's items are respelled to match them.
        faults: The first error in each bad row.
        nodes: After `split_rows`, the node of each row, or "" where the row names none.
        by_item: After `split_rows`, the rows of each item. Without an item column, all rows are under "".
        items: After `split_rows`, the items in the order in which they first appear.
    """

    def __init__(
        self,
        source: Source,
        schema: TableSchema,
        options: ReadOptions,
        nodes: Sequence[str],
        items: Names | None = None,
    ) -> None:
        super().__init__(source, schema, options, nodes)
        self.known_items = items or Names([])
        self.faults: RowFaults = {}

    @classmethod
    def read(
        cls, source: Source, schema: TableSchema, options: ReadOptions, nodes: Sequence[str], items: Names
    ) -> Self:
        """Return the table with its columns found, its rows split by item and node, and unused input reported."""
        table = cls(source, schema, options, nodes, items)
        table.find_keys()
        table.split_rows()
        return table

    def find_keys(self) -> None:
        """Find the item and node columns by their cells, and raise InputError if a required column is missing.

        Totals, rows without an item and rows for places outside the network are dropped with a notice. The node
        column is never required of a network with one node.
        """
        item, node, _ = self.schema.keys
        # A "Ship from" column holds node names too, but not the node that the row is about.
        places = {c: words_of(self.header[c]) for c in self.other_columns if self.summaries[c].count_of(self.names)}
        origins = [c for c, title in places.items() if re.search(r"\b(from|source|origin)\b", title)]
        self.set_aside(origins, "where the goods come from, which is not needed")
        goals = [c for c, title in places.items() if re.search(r"\b(to|target|destination|receiving)\b", title)]
        if goals and self.schema.key == "open_orders" and node not in self.fields:
            self.fields[node] = goals[0]
        self.adopt_names(node, self.names)
        if "uom" in self.schema.fields:
            adopt_units(self)
        is_vague = normal_form(self.title(node)) in ("name", "id", "code") and node not in self.named
        vague = self.fields.pop(node) if is_vague and not self.may_hold_nodes(self.fields[node]) else None
        self.adopt_names(item, self.known_items)
        if vague is not None and item not in self.fields:
            self.fields[node] = vague
        elif vague is not None and vague in self.other_columns:  # The column holds the items' descriptions.
            self.set_aside([vague], NOT_NEEDED)
            if "description" in self.schema.fields:
                self.fields.setdefault("description", vague)
        self.drop_total_rows(node, item)
        self.drop_rows_without_item()
        settle_variants(self)
        if node in self.fields:
            self.drop_other_places(self.fields[node])
        for field in self.schema.required:
            if field != node or len(self.names.index) > 1:
                self.require(field)

    def split_rows(self, *, keep_spellings_apart: bool = False) -> None:
        """Report the unused columns, and then set `nodes`, `by_item` and `items`. No row may be dropped afterwards.

        With `keep_spellings_apart`, two spellings that both occur in this table, such as 7 and 007, are two items.
        """
        report_unread_columns(self)
        texts = self.text_list(self.schema.keys.node)
        found = {text: self.names.find(text) or "" for text in dict.fromkeys(texts)}
        self.names.report(self.place)
        self.nodes = [found[text] for text in texts]
        for row, text in enumerate(texts):
            if text and not found[text]:
                self.faults.setdefault(row, self._unknown_node_error(row, text))
        spellings: dict[str, list[int]] = {}
        for row, text in enumerate(self.text_list(self.schema.keys.item)):
            spellings.setdefault(text, []).append(row)
        self.by_item: dict[str, list[int]] = {}
        for text, rows in spellings.items():
            name = self.known_items.find(text) if text else None
            name = text if name is None or (keep_spellings_apart and name in spellings) else name
            self.by_item.setdefault(name, []).extend(rows)
        self.known_items.report(self.place)
        self.items = [item for item in self.by_item if item]

    def rows_of(self, item: str | None) -> list[int]:
        """Return the item's rows, which may be none, or raise the first error that was found in them.

        A table without an item column serves every item. `item` may be None if the table has only one.
        """
        if item is None:
            self.require_single_item(
                self.items, " If the history has items too, name their column with --column item=HEADER."
            )
        rows = next(iter(self.by_item.values())) if item is None or not self.items else self.by_item.get(item, [])
        for row in rows:
            if row in self.faults:
                raise self.faults[row]
        return rows

    def rows_by_node(self, item: str | None, candidates: Sequence[str] = ("",)) -> dict[str, list[int]]:
        """Return the item's rows at each node that has any.

        A row that names no node goes to the only one of `candidates`, and raises InputError if there are several.
        """
        by_node: dict[str, list[int]] = {}
        for row in self.rows_of(item):
            if not self.nodes[row] and len(candidates) != 1:
                raise InputError(
                    f"{self.row_name(row)}: the location is empty, so it could be for any of {listing(candidates)}. "
                    f"Fill it in, or name the column of locations with --column {self.schema.keys.node}=HEADER."
                )
            by_node.setdefault(self.nodes[row] or candidates[0], []).append(row)
        return by_node

    def dates(self, field: str = "", *, strict: bool = False) -> list[datetime.date | None]:
        """Return each row's date in `field`, by default the date key, or None where the cell is empty or absent.

        A cell that is not a date raises InputError if `strict`. Otherwise it counts as empty and goes into `faults`.
        """
        field = field or self.schema.keys.date
        if field not in self.fields:
            return [None] * self.size
        c = self.fields[field]
        codes, labels = in_use(self.texts(c))
        texts = {code: without_time(text) for code, text in enumerate(labels)}
        texts = {code: text for code, text in texts.items() if text.casefold() not in BLANKS and text.strip("0-./")}
        if texts and all(text.isdecimal() for text in texts.values()):
            spelled = dates_in_numbers(list(map(int, texts.values())), serials=True, day_zero=self.day_zero)
            texts = dict(zip(texts, spelled or texts.values(), strict=True))
        if not strict and (bad := [code for code, text in texts.items() if not is_readable(text)]):
            for row in np.flatnonzero(np.isin(codes, bad)).tolist():
                message = f"{self.cell(row, c)}: {labels[codes[row]]!r} is not a date. Write it like 2025-03-31."
                self.faults.setdefault(row, InputError(message))
                texts.pop(codes[row], None)

        def cell(place: int) -> str:
            return self.cell(int((codes == list(texts)[place]).argmax()), c)

        dates = dict(zip(texts, parse_dates(list(texts.values()), cell, self.options.date_order), strict=True))
        dates = {code: date for code, date in dates.items() if date.year > _NO_YEAR}
        if field == "expiry":  # Goods that expire in a month can be sold until its last day.
            dates |= {code: _months_end(date) for code, date in dates.items() if states_months([texts[code]])}
        if self.options.timezone and (zoned := [code for code in dates if states_zone(labels[code])]):
            days = np.array([dates[code] for code in zoned], "datetime64[D]").astype(np.int64)
            local = local_times(labels[zoned].tolist(), days, self.options.timezone, cell)[0]
            dates.update(zip(zoned, local.astype("datetime64[D]").tolist(), strict=True))
        return list(map(dates.get, codes.tolist()))

    def require_single_item(self, items: Sequence[str], advice: str = "") -> None:
        """Raise InputError if the table holds several `items`, for use when the user has not chosen one."""
        if len(items) > 1:
            raise InputError(
                f"{self.place} holds {len(items):,} items: {listing(items, 5)}. Choose one with --item.{advice}"
            )

    def drop_total_rows(self, *fields: str) -> None:
        """Drop the rows that say "Total" or the like in these fields. A node or an item such as "Total Care" stays."""
        is_name = {
            self.schema.keys.node: lambda text, _: self.names.knows(text),
            self.schema.keys.item: lambda text, _: self.known_items.knows(text) or not is_total(text.split()[-1]),
        }
        for field in filter(self.fields.__contains__, fields):
            self.drop_totals(self.fields[field], is_name.get(field, lambda text, _: False))

    def drop_rows_without_item(self) -> None:
        """Drop the rows whose item is empty, such as tips and fees, with a notice.

        Raise InputError if more than a quarter are empty, since such rows may mean "the same item as above".
        """
        c = self.fields.get(self.schema.keys.item)
        if c is not None and (empty := ~self.filled(c)).any():
            if empty.sum() > max(self.size / 4, 1) or empty.all():
                self.labelled(c, "item")
            message = f"the item is empty in {counted(empty.sum(), 'row')}. Such rows were left out."
            if self.schema.key.endswith("orders") and (empty & self.filled_in("quantity")).any():
                answers = [
                    self.rule_answer(c, {"fill_down": True}, "Such a row is for the item above it."),
                    self.rule_answer(c, {"drop": [""]}, "Such a row is a fee or a comment, so leave it out."),
                ]
                self.ask("quantity-without-item", message, answers, c=c)
            else:
                self.notify("rows-without-item", message, row=int(empty.argmax()), c=c)
            self.keep(~empty, "they have no item")

    def report_unknown_nodes(self, c: int, rows: Array) -> None:
        """Issue a notice that the rows in the mask `rows` are left out, because column `c` names no node there."""
        if rows.any():
            codes, labels = self.texts(c)
            unknown = np.unique(labels[np.unique(codes[rows])])
            advice = suggestion(unknown[0], self.names.index)
            message = f"{listing(unknown)} not in the network, so {are(rows.sum(), 'row')} left out. {advice}"
            self.notify("unknown-node", message, row=int(rows.argmax()), c=c)
            self._ask_about_lookalikes(c, unknown.tolist(), self.names)

    def report_unknown_items(self, unknown: Collection[str], sold: Names) -> None:
        """Issue a notice that the rows of the `unknown` items, if any, are left out because they are not `sold`."""
        if unknown:
            are_parts = any(map(self.names.knows, unknown))
            advice = " List a part as the location, with its product as the item." if are_parts else ""
            message = f"there are no sales of {listing(unknown)}, so those rows were left out.{advice}"
            self.notify("unknown-item", message, c=self.fields[self.schema.keys.item])
            self._ask_about_lookalikes(self.fields[self.schema.keys.item], unknown, sold)

    def _ask_about_lookalikes(self, c: int, unknown: Collection[str], names: Names) -> None:
        """Issue a question if some of the `unknown` texts in column `c` look like other spellings of the `names`."""
        meant = {text: name for text in unknown if (name := names.resembling(text)) and name != text}
        if meant:
            message = (
                f"the rows of {listing(meant, 4)} were left out, but may be those of {listing(meant.values(), 4)}."
            )
            answers = [
                self.rule_answer(c, {"map": meant}, "They are the same, so count those rows."),
                self.rule_answer(c, {"drop": list(meant)}, "They are different, so leave those rows out."),
            ]
            items = meant.values() if c == self.fields.get(self.schema.keys.item) else ()
            self.notify("name-may-match", message, "question", c=c, answers=answers, affected_items=items)

    def may_hold_nodes(self, c: int) -> bool:
        """Return whether column `c` holds a node's name, or nothing but misspellings of such names."""
        labels = filter(None, in_use(self.texts(c)).labels)
        return bool(self.summaries[c].count_of(self.names)) or all(map(self._is_misspelt_node, labels))

    def _is_misspelt_node(self, text: str) -> bool:
        """Return whether `text` is close to a node's name. "Store 12" is not a misspelling of "Store 1"."""
        near = difflib.get_close_matches(text.casefold(), [name.casefold() for name in self.names.index], 1, 0.75)
        return bool(near) and re.sub(r"\d", "", near[0]) != re.sub(r"\d", "", text.casefold())

    def drop_other_places(self, c: int) -> None:
        """Drop the rows for places outside the network with a notice, or raise InputError if no row would be left.

        A misspelt node's row stays, and later stops its item.
        """
        codes, labels = in_use(self.texts(c))
        is_node = [not label or self.names.knows(label) or self._is_misspelt_node(label) for label in labels]
        kept = np.array(is_node)[codes]
        if not kept.any():
            raise self._unknown_node_error(0, labels[codes[0]])
        self.report_unknown_nodes(c, ~kept)
        self.keep(kept, "their location is not in the network")

    def _unknown_node_error(self, row: int, text: str) -> InputError:
        """Return the error for a row whose node column holds `text`, which is not the name of a node."""
        c = self.fields[self.schema.keys.node]
        advice = suggestion(text, self.names.index)
        if not self.summaries[c].count_of(self.names):
            advice += f" If it holds no nodes, give --column 'ignore={self.header[c]}'."
        near = difflib.get_close_matches(text, self.names.index, _MOST_OFFERED, 0.0)
        answers = [self.rule_answer(c, {"map": {text: name}}, f"{text!r} is {name!r}.") for name in near]
        answers += [self.rule_answer(c, {"drop": [text]}, f"Leave out the rows with {text!r}."), self.ignore_answer(c)]
        return InputError(f"{self.cell(row, c)}: unknown node {text!r}. {advice}", answers=answers)


def positions_by_code(codes: Array, count: int) -> list[Array]:
    """Return, for each code from 0 to `count` - 1, the ascending positions at which it occurs in `codes`."""
    order = np.argsort(codes, kind="stable").astype(np.int32)
    return np.split(order, np.bincount(codes, minlength=count).cumsum()[:-1])


def _months_end(date: datetime.date) -> datetime.date:
    """Return the last day of the date's month."""
    return date.replace(day=calendar.monthrange(date.year, date.month)[1])
