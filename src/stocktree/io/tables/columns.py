"""Matching columns to fields, by their cells as well as their headers."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.errors import InputError, listing
from stocktree.io.tables.cells import BLANKS, as_flag, as_text, readings
from stocktree.io.tables.dates import is_date
from stocktree.io.tables.headers import field_of, normal_form
from stocktree.io.tables.measures import split_cell, split_header
from stocktree.io.tables.names import Names
from stocktree.io.tables.schema import TableSchema, described
from stocktree.io.tables.sheets import Column

_SAMPLE = 300
_BY_CELLS = 1000
"""The rank of a column that is recognised by its cells, and whose header is not a synonym."""
_COUNTS = re.compile(r"\b(qty|quantity|quantities|units|unit sales|pcs|pieces)\b")
_NOT_SOLD = re.compile(r"\b(stock|hand|inventory|return\w*|receiv\w*|receipts?|forecast|open|per|min|max|pack|case)\b")
_MONEY = re.compile(r"\b(revenue|amount|amt|value|turnover|price|cost|profit|margin|discount|tax|umsatz|preis|gmv)\b")
_IDENTIFIER = re.compile(r"\b(id|no|nr|nbr|num|number|code|key|index|row|unnamed|invoice|document|zip|year)\b|#")


def words_of(title: str) -> str:
    """Return a header as lower-case words separated by spaces, so that "OnHand_Qty" becomes "on hand qty"."""
    return " ".join(re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))


class ColumnSummary:
    """What a column appears to hold, judged from its header and from a sample of its distinct cells."""

    def __init__(self, title: str, column: Column) -> None:
        self.title, self._column = title, column

    @cached_property
    def _sample(self) -> list[str]:
        """Return up to 300 of the column's distinct cells as texts, evenly spread and without blanks."""
        labels = self._column.labels
        texts = map(as_text, labels[:: len(labels) // _SAMPLE + 1].tolist())
        return [text for text in texts if text.casefold() not in BLANKS]

    def _mostly(self, flags: Sequence[bool]) -> bool:
        """Return whether there are any flags and at least 80% of them are true."""
        return bool(flags) and sum(flags) >= 0.8 * len(flags)

    @cached_property
    def holds_numbers(self) -> bool:
        """Return whether at least 80% of the sampled cells are numbers, with or without a unit."""
        return self._mostly([readings(split_cell(text)[0]) != (None, None) for text in self._sample])

    @cached_property
    def holds_dates(self) -> bool:
        """Return whether at least 80% of the sampled cells are dates. Plain numbers do not count as dates."""
        return self._mostly(list(map(is_date, self._sample)))

    @property
    def holds_words(self) -> bool:
        """Return whether the cells are neither numbers nor dates."""
        return not (self.holds_numbers or self.holds_dates)

    @property
    def holds_flags(self) -> bool:
        """Return whether every sampled cell means yes or no, as "Y", "false" and "1" do."""
        return all(as_flag(text) is not None for text in self._sample)

    @property
    def is_idle(self) -> bool:
        """Return whether the sampled cells are all blank, zero or "no", so that ignoring the column changes nothing."""
        return all(as_flag(text) is False or readings(text)[0] == 0 for text in self._sample)

    @property
    def has_cents(self) -> bool:
        """Return whether most sampled cells have decimals and the longest have exactly two, as sums of money do."""
        decimals = [len(found[1]) for text in self._sample if (found := re.search(r"[.,](\d+)$", text))]
        return len(decimals) > len(self._sample) / 2 and max(decimals) == 2

    @cached_property
    def shows_currency(self) -> bool:
        """Return whether the header or any sampled cell has a currency sign or code."""
        return split_header(self.title)[1].money or any(split_cell(text)[1].money for text in self._sample)

    @property
    def is_bare_limit(self) -> bool:
        """Return whether the header is just "Min", "Max" or the like, and so does not say what is limited."""
        return normal_form(self.title) in ("min", "minimum", "max", "maximum")

    @property
    def is_money(self) -> bool:
        """Return whether the column shows a currency, or its header names money and does not name units."""
        words = words_of(self.title)
        return self.shows_currency or bool(_MONEY.search(words) and not _COUNTS.search(words))

    @cached_property
    def is_identifier(self) -> bool:
        """Return whether the column holds codes or row numbers, judging by its header or by values that count up."""
        if _IDENTIFIER.search(words_of(self.title)) or not self.title:
            return True
        steps = np.diff(self.first_values)
        return len(steps) > 3 and bool((steps == 1).all())

    @property
    def may_be_quantity(self) -> bool:
        """Return whether the column holds numbers that are neither money nor identifiers."""
        return self.holds_numbers and not self.is_money and not self.is_identifier

    @property
    def counts_units(self) -> bool:
        """Return whether the column appears to hold units sold, and not units in stock, returned or forecast."""
        words = words_of(self.title)
        return bool(_COUNTS.search(words)) and not _NOT_SOLD.search(words) and self.may_be_quantity

    @cached_property
    def first_values(self) -> Array:
        """Return the numbers in the first 300 rows, with NaN where a cell is not a number."""
        codes, labels = self._column
        read = (readings(split_cell(as_text(label))[0]) for label in labels[codes[:_SAMPLE]].tolist())
        return np.array([with_comma if with_point is None else with_point for with_point, with_comma in read], float)

    @cached_property
    def distinct(self) -> int:
        """Return the number of distinct cells in the column."""
        return int(np.count_nonzero(np.bincount(self._column.codes)))

    def count_of(self, names: Names) -> int:
        """Return how many of the column's distinct cells match one of `names`.

        A column with far more distinct cells than there are names is not searched, and gives 0.
        """
        labels = self._column.labels
        return 0 if len(labels) > 10 * len(names.index) + 5000 else sum(map(names.knows, map(as_text, labels.tolist())))

    def pairs_with(self, other: "ColumnSummary") -> bool:
        """Return whether the two columns' cells correspond one to one, as an item's code and its name do."""
        pairs = len(np.unique(self._column.codes.astype(np.int64) * len(other._column.labels) + other._column.codes))
        return pairs == self.distinct == other.distinct


def named_columns(header: Sequence[str], schema: TableSchema, chosen: dict[str, list[str]]) -> dict[str, list[int]]:
    """Return the indices of the columns that the user chose with `--column`, by field or under "ignore".

    `chosen` lists headers by field. Headers and fields that this table lacks are skipped.
    """
    words, forms = schema.vocabulary | {"ignore": ("ignore", 0)}, [normal_form(cell) for cell in header]
    columns = {}
    # A choice made under a field's name comes last, so that it overrides one made under a synonym.
    for word, titles in sorted(chosen.items(), key=lambda pair: pair[0] in schema.fields):
        there = [title for title in titles if normal_form(title) in forms]
        found = [header.index(title) if title in header else forms.index(normal_form(title)) for title in there]
        if normal_form(word) in words and found:
            columns[words[normal_form(word)][0]] = list(dict.fromkeys(found))
    return columns


def match_columns(
    summaries: Sequence[ColumnSummary],
    schema: TableSchema,
    named: dict[str, list[int]],
    names: Names,
    by_profile: Mapping[int, tuple[str, int]],
) -> dict[str, int]:
    """Return the column index of each field that the table has, or raise InputError if two columns fit equally.

    The user's choices in `named` come first. Other fields go by their headers' ranks, among the columns whose cells
    suit the field. `names` holds the names of the nodes, and `by_profile` the field and rank that a profile
    gives to a column.
    """
    header, words = [column.title for column in summaries], schema.vocabulary
    for field, listed in named.items():
        if len(listed) > 1 and field not in (*schema.repeatable, "ignore"):
            both = listing(header[c] for c in listed)
            raise InputError(f"the settings name {both} as the {field}, which can only be one of them. Keep one.")
    columns = {field: found[0] for field, found in named.items() if field != "ignore"}
    taken = {c for found in named.values() for c in found}
    ranks: dict[str, dict[int, int]] = {}
    for c, column in enumerate(summaries):
        found = by_profile.get(c) or (field_of(column.title, words) if column.title else None)
        if found is None and "quantity" in schema.fields and _COUNTS.search(words_of(column.title)):
            found = ("quantity", _BY_CELLS) if column.counts_units else None
        if found and found[0] not in columns and c not in taken:
            ranks.setdefault(found[0], {})[c] = found[1]
    for field, ranked in ranks.items():
        likely = _likely(field, list(ranked), summaries, names)
        best = [c for c in likely if ranked[c] == min(ranked[other] for other in likely)]
        if len(best) > 1 and not _interchangeable(field, [summaries[c] for c in best]):
            raise _ambiguity(schema, field, [header[c] for c in best])
        columns[field] = best[0]
    return columns


def _likely(field: str, candidates: list[int], summaries: Sequence[ColumnSummary], names: Names) -> list[int]:
    """Return those of the candidate columns for a field whose cells suit the field best."""
    if len(candidates) == 1:
        return candidates
    if field in ("name", "location"):
        counts = {c: summaries[c].count_of(names) for c in candidates}
        return [c for c in candidates if counts[c] == max(counts.values())]
    if field in ("min_shipment", "max_shipment"):
        proper = [c for c in candidates if not (summaries[c].shows_currency or summaries[c].is_bare_limit)]
        return proper or candidates[:1]
    if field == "period":
        return _likely_periods({c: summaries[c] for c in candidates})
    if field == "quantity":
        counted = [summaries[c] for c in candidates if summaries[c].counts_units]
        return [c for c in candidates if not _is_revenue(summaries[c], counted)] or candidates
    return candidates


def _likely_periods(columns: dict[int, ColumnSummary]) -> list[int]:
    """Return the indices of the columns that are most likely to give the period.

    A column headed "Period" wins, as does a day of the month beside a month. Otherwise dates win, unless another column
    divides time at least twice as finely.
    """
    titles = {normal_form(column.title): c for c, column in columns.items()}
    if "period" in titles or (titles.keys() == {"month", "day"} and columns[titles["day"]].holds_numbers):
        return [titles.get("period", titles.get("day", 0))]
    most = max(column.distinct for column in columns.values())
    return [c for c, column in columns.items() if column.holds_dates and 2 * column.distinct > most] or list(columns)


def _interchangeable(field: str, columns: list[ColumnSummary]) -> bool:
    """Return whether the first of several equally good columns for a field may be taken without asking.

    An item's code and its name serve alike, all lot columns are read anyway, and no order depends on a selling price.
    """
    is_same_item = field == "item" and all(columns[0].pairs_with(other) for other in columns[1:])
    return is_same_item or field in ("lot", "selling_price")


def _is_revenue(column: ColumnSummary, counted: list[ColumnSummary]) -> bool:
    """Return whether a column such as "Sales" holds money, given the columns in `counted` that hold units.

    It does if it says so. Beside a column of units, it also does if it has cents, or if it has a figure in most rows in
    which units were sold.
    """
    if column.is_money or column.counts_units or not counted:
        return column.is_money
    units, values = counted[0].first_values, column.first_values
    sold = units > 0
    return column.has_cents or (sold.sum() >= 3 and (values[sold] > 0).mean() > 0.8)


def _ambiguity(schema: TableSchema, field: str, titles: list[str]) -> InputError:
    """Return the error for several columns that could each be the field, with the options that choose one."""
    options = " or ".join(f"--column '{field}={title}'" for title in titles[:3])
    remedy = "Remove or rename one" if len(set(titles)) == 1 else f"Choose with {options}"
    answers = [
        answer(("column_rules", schema.key, title), field, f"{title!r} holds {described(field)}.")
        for title in titles
        if titles.count(title) == 1
    ]
    return InputError(f"the columns {listing(titles)} could each be the {field}. {remedy}.", answers=answers)
