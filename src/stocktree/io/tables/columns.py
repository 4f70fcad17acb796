"""What a column is, from its cells as well as its name."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing
from stocktree.io.tables.cells import BLANKS, as_flag, as_text, readings
from stocktree.io.tables.dates import is_date
from stocktree.io.tables.headers import field_of, normal_form
from stocktree.io.tables.measures import split_cell, split_header
from stocktree.io.tables.names import Names
from stocktree.io.tables.schema import TableSchema
from stocktree.io.tables.sheets import Column

_SAMPLE = 300
_BY_CELLS = 1000
"""The rank of a column whose header is no synonym."""
_COUNTS = re.compile(r"\b(qty|quantity|quantities|units|unit sales|pcs|pieces)\b")
_NOT_SOLD = re.compile(r"\b(stock|hand|inventory|return\w*|receiv\w*|receipts?|forecast|open|per|min|max|pack|case)\b")
_MONEY = re.compile(r"\b(revenue|amount|amt|value|turnover|price|cost|profit|margin|discount|tax|umsatz|preis|gmv)\b")
_IDENTIFIER = re.compile(r"\b(id|no|nr|nbr|num|number|code|key|index|row|unnamed|invoice|document|zip|year)\b|#")


def words_of(title: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()))


class Profile:
    """Each question is put to a sample of the column's distinct cells."""

    def __init__(self, title: str, column: Column) -> None:
        self.title, self._column = title, column

    @cached_property
    def _sample(self) -> list[str]:
        labels = self._column.labels
        texts = map(as_text, labels[:: len(labels) // _SAMPLE + 1].tolist())
        return [text for text in texts if text.casefold() not in BLANKS]

    def _mostly(self, flags: Sequence[bool]) -> bool:
        return bool(flags) and sum(flags) >= 0.8 * len(flags)

    @cached_property
    def holds_numbers(self) -> bool:
        return self._mostly([readings(split_cell(text)[0]) != (None, None) for text in self._sample])

    @cached_property
    def holds_dates(self) -> bool:
        return self._mostly(list(map(is_date, self._sample)))

    @property
    def holds_flags(self) -> bool:
        return all(as_flag(text) is not None for text in self._sample)

    @property
    def is_idle(self) -> bool:
        """Whether it holds nothing but blanks, zeros and "no"."""
        return all(as_flag(text) is False or readings(text)[0] == 0 for text in self._sample)

    @property
    def has_cents(self) -> bool:
        decimals = [len(found[1]) for text in self._sample if (found := re.search(r"[.,](\d+)$", text))]
        return len(decimals) > len(self._sample) / 2 and max(decimals) == 2

    @cached_property
    def shows_currency(self) -> bool:
        return split_header(self.title)[1].money or any(split_cell(text)[1].money for text in self._sample)

    @property
    def is_bare_limit(self) -> bool:
        return normal_form(self.title) in ("min", "minimum", "max", "maximum")

    @property
    def is_money(self) -> bool:
        words = words_of(self.title)
        return self.shows_currency or bool(_MONEY.search(words) and not _COUNTS.search(words))

    @cached_property
    def is_identifier(self) -> bool:
        if _IDENTIFIER.search(words_of(self.title)) or not self.title:
            return True
        steps = np.diff(self.first_values)
        return len(steps) > 3 and bool((steps == 1).all())

    @property
    def may_be_quantity(self) -> bool:
        return self.holds_numbers and not self.is_money and not self.is_identifier

    @property
    def counts_units(self) -> bool:
        words = words_of(self.title)
        return bool(_COUNTS.search(words)) and not _NOT_SOLD.search(words) and self.may_be_quantity

    @cached_property
    def first_values(self) -> Array:
        """The numbers in the first rows, and NaN where there is none."""
        codes, labels = self._column
        read = (readings(split_cell(as_text(label))[0]) for label in labels[codes[:_SAMPLE]].tolist())
        return np.array([with_comma if with_point is None else with_point for with_point, with_comma in read], float)

    @cached_property
    def distinct(self) -> int:
        return int(np.count_nonzero(np.bincount(self._column.codes)))

    def count_of(self, names: Names) -> int:
        """How many of the names stand in the column."""
        labels = self._column.labels
        return 0 if len(labels) > 10 * len(names.index) + 5000 else sum(map(names.knows, map(as_text, labels.tolist())))

    def pairs_with(self, other: "Profile") -> bool:
        """Whether each cell here goes with one cell there, as a code does with its name."""
        pairs = len(np.unique(self._column.codes.astype(np.int64) * len(other._column.labels) + other._column.codes))
        return pairs == self.distinct == other.distinct


def named_columns(header: Sequence[str], schema: TableSchema, chosen: dict[str, list[str]]) -> dict[str, list[int]]:
    """For each field, and for "ignore", the columns that the user has named and that are there."""
    words, forms = schema.vocabulary | {"ignore": ("ignore", 0)}, [normal_form(cell) for cell in header]
    columns = {}
    # What is named for a field itself comes last, so that it overrides what is named for a synonym.
    for word, titles in sorted(chosen.items(), key=lambda pair: pair[0] in schema.fields):
        there = [title for title in titles if normal_form(title) in forms]
        found = [header.index(title) if title in header else forms.index(normal_form(title)) for title in there]
        if normal_form(word) in words and found:
            columns[words[normal_form(word)][0]] = list(dict.fromkeys(found))
    for field, found in columns.items():
        if len(found) > 1 and field not in (*schema.repeatable, "ignore"):
            both = listing(header[c] for c in found)
            raise InputError(f"--column names {both} as the {field}, which can only be one of them. Keep one.")
    return columns


def match_columns(
    profiles: Sequence[Profile], schema: TableSchema, named: dict[str, list[int]], names: Names
) -> dict[str, int]:
    """The column of each field that is there. `named` are those that the user has chosen, and `names` the nodes."""
    header, words = [profile.title for profile in profiles], schema.vocabulary
    columns = {field: found[0] for field, found in named.items() if field != "ignore"}
    taken = {c for found in named.values() for c in found}
    ranks: dict[str, dict[int, int]] = {}
    for c, profile in enumerate(profiles):
        found = field_of(profile.title, words) if profile.title else None
        if found is None and "quantity" in schema.fields and _COUNTS.search(words_of(profile.title)):
            found = ("quantity", _BY_CELLS) if profile.counts_units else None
        if found and found[0] not in columns and c not in taken:
            ranks.setdefault(found[0], {})[c] = found[1]
    for field, ranked in ranks.items():
        likely = _likely(field, list(ranked), profiles, names)
        best = [c for c in likely if ranked[c] == min(ranked[other] for other in likely)]
        if len(best) > 1 and not _interchangeable(field, [profiles[c] for c in best]):
            raise _ambiguity(field, [header[c] for c in best])
        columns[field] = best[0]
    return columns


def _likely(field: str, candidates: list[int], profiles: Sequence[Profile], names: Names) -> list[int]:
    """Those of the candidates that their cells speak for."""
    if len(candidates) == 1:
        return candidates
    if field in ("name", "location"):
        counts = {c: profiles[c].count_of(names) for c in candidates}
        return [c for c in candidates if counts[c] == max(counts.values())]
    if field in ("min_shipment", "max_shipment"):
        proper = [c for c in candidates if not (profiles[c].shows_currency or profiles[c].is_bare_limit)]
        return proper or candidates[:1]
    if field == "period":
        return _likely_periods({c: profiles[c] for c in candidates})
    if field == "quantity":
        counted = [profiles[c] for c in candidates if profiles[c].counts_units]
        return [c for c in candidates if not _is_revenue(profiles[c], counted)] or candidates
    return candidates


def _likely_periods(columns: dict[int, Profile]) -> list[int]:
    """Dates, unless another column is finer. A day of the month is read together with the month."""
    titles = {normal_form(column.title): c for c, column in columns.items()}
    if "period" in titles or (titles.keys() == {"month", "day"} and columns[titles["day"]].holds_numbers):
        return [titles.get("period", titles.get("day", 0))]
    most = max(column.distinct for column in columns.values())
    return [c for c, column in columns.items() if column.holds_dates and 2 * column.distinct > most] or list(columns)


def _interchangeable(field: str, columns: list[Profile]) -> bool:
    """An item's code and its name will do alike, and all columns of lots are read."""
    return field == "lot" or (field == "item" and all(columns[0].pairs_with(other) for other in columns[1:]))


def _is_revenue(column: Profile, counted: list[Profile]) -> bool:
    """Whether a column such as Sales is money: it says so, or it has a figure wherever the units have one."""
    if column.is_money or column.counts_units or not counted:
        return column.is_money
    units, values = counted[0].first_values, column.first_values
    sold = units > 0
    return column.has_cents or (sold.sum() >= 3 and (values[sold] > 0).mean() > 0.8)


def _ambiguity(field: str, titles: list[str]) -> InputError:
    options = " or ".join(f"--column '{field}={title}'" for title in titles[:3])
    remedy = "Remove or rename one" if len(set(titles)) == 1 else f"Choose with {options}"
    return InputError(f"the columns {listing(titles)} could each be the {field}. {remedy}.")
