"""Which column holds which field."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from stocktree.errors import InputError, suggestion
from stocktree.io.tables.measures import Measure, split_header
from stocktree.io.tables.synonyms import BY_TABLE, FURTHER_SYNONYMS, SYNONYMS

_ENDINGS = ("id", "code", "name", "no", "nr", "number", "nbr", "num")
_NUMBERED = ("name", "location", "supplier", "item", "period", "lot")
LAST_RANK = 4
_WITHOUT_FILLER = 100
_FILLERS = (r"^(total|location|physical|current)?(quantity|qty|units|stock)?", r"(quantity|qty|units|stock)$")
_QUANTITIES = ("on_hand", "in_transit", "on_order", "received", "reserved", "backorders", "unusable", "customer_orders")


def normal_form(header: object) -> str:
    """Without case, accents, spacing, punctuation, or a unit in brackets."""
    text = unicodedata.normalize("NFKD", str(header)).casefold()
    return "".join(filter(str.isalnum, re.sub(r"(?<=.)[(\[].*?[)\]]", "", text)))


class TableKind(NamedTuple):
    """A kind of table: its fields, and the names that its sheet may have in a workbook."""

    title: str
    fields: tuple[str, ...]
    sheets: tuple[str, ...]
    several: tuple[str, ...] = ()
    """The fields that may have more than one column."""

    @cache  # noqa: B019 (the kinds are constants)
    def vocabulary(self) -> dict[str, tuple[str, int]]:
        """For each header, its field and its rank: the field's own name comes before any synonym."""
        words: dict[str, tuple[str, int]] = {}
        for field in self.fields:
            names, further = [field, *SYNONYMS.get(field, "").split()], FURTHER_SYNONYMS.get(field, "").split()
            endings = _ENDINGS if field in _NUMBERED else ()
            words |= {normal_form(name + ending): (field, LAST_RANK) for name in further for ending in ("", *endings)}
            words |= {normal_form(name + ending): (field, 2) for name in names for ending in endings}
            words |= {normal_form(name): (field, 3 if name in ("id", "code", "time") else 1) for name in names}
        words |= {normal_form(field): (field, 0) for field in self.fields}
        for field, listed in BY_TABLE.get(self.title, {}).items():
            words |= {normal_form(name): (field, rank) for rank, name in enumerate(listed.split(), LAST_RANK + 1)}
        return words


def field_of(title: str, words: dict[str, tuple[str, int]]) -> tuple[str, int] | None:
    """The field and rank of a header, as it stands, without its unit, or without a word such as "qty"."""
    if normal_form(title) in words:
        return words[normal_form(title)]
    bare, measure = split_header(title)
    if found := words.get(normal_form(bare)) if measure != Measure() else None:
        return found[0], max(found[1], LAST_RANK)
    for filler in _FILLERS:
        found = words.get(re.sub(filler, "", normal_form(title)))
        if found and found[0] in _QUANTITIES:
            return found[0], _WITHOUT_FILLER + found[1]
    return None


def refuse_misspelling(title: str, absent: Sequence[str]) -> None:
    # The other fields are plain words, such as "received", which many a header is near by chance.
    forms = {normal_form(field): field for field in absent if field in SYNONYMS or field in FURTHER_SYNONYMS}
    for near in difflib.get_close_matches(normal_form(title), forms, n=1, cutoff=0.85):
        raise InputError(
            f"unknown column {title!r}. {suggestion(forms[near], absent)} Rename it, or give --column "
            f"'{forms[near]}={title}'."
        )
