"""Matching the names in one file to those in another."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

from stocktree.errors import listing
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.headers import letters_of
from stocktree.notices import notify


class Names:
    """A list of names that also matches spellings that differ in case, spacing or leading zeros.

    Spreadsheets make such changes. A code also matches the same code in brackets before a name. `index` gives each
    name's position in the list, and `parents` the item of which each name that has one is a variant.
    """

    def __init__(self, names: Iterable[str], parents: Mapping[str, str] | None = None) -> None:
        self.parents = parents or {}
        self.index = {name: number for number, name in enumerate(names)}
        self._respelled: dict[str, str] = {}

    @cached_property
    def _by_loose_form(self) -> dict[str, str]:
        """Return each name by its loose form, leaving out forms that several names share."""
        return _unique({name: _loose_form(name) for name in self.index})

    def knows(self, text: str) -> bool:
        """Return whether `text` matches one of the names, exactly or loosely."""
        return self.match(text) is not None

    def match(self, text: str) -> str | None:
        """Return the name that `text` matches, exactly or loosely, or None."""
        if text in self.index:
            return text
        return self._by_loose_form.get(_loose_form(text)) or self._by_code.get(_loose_form(_code_in(text)))

    @cached_property
    def _by_code(self) -> dict[str, str]:
        """Return each name by the loose form of its code, leaving out codes that several names share."""
        return _unique({name: _loose_form(_code_in(name)) for name in self.index})

    def find(self, text: str) -> str | None:
        """Return the name that `text` matches, or None. A loose match is remembered for `report`."""
        name = self.match(text)
        if name is not None and name != text:
            self._respelled[text] = name
        return name

    def resembling(self, text: str) -> str | None:
        """Return a variant of `text`, or the only name among its words or equal to it but for punctuation, or None."""
        if variant := next((name for name, parent in self.parents.items() if parent == text), None):
            return variant
        words = [word for word in re.split(r"[\s\[\]():,;|]+", text) if len(word) > 2]
        found = {self.match(word) for word in words} - {None} or {self._by_letters.get(letters_of(text))}
        return found.pop() if len(found) == 1 else None

    @cached_property
    def _by_letters(self) -> dict[str, str]:
        """Return each name by its letters and digits alone."""
        return {letters_of(name): name for name in self.index}

    def spelt_alike(self) -> list[list[str]]:
        """Return the groups of names that differ only in case, spacing or leading zeros."""
        groups: dict[str, list[str]] = {}
        for name in self.index:
            groups.setdefault(_loose_form(name), []).append(name)
        return [group for group in groups.values() if len(group) > 1]

    def number(self, text: str) -> int:
        """Return the position of the name that `text` stands for, or -1 if there is no such name."""
        return self.index.get(self.find(text) or "", -1)

    def report(self, place: str) -> None:
        """Issue one notice about the loose matches made since the last report. `place` names the table."""
        if self._respelled:
            notify(
                "name-respelled",
                f"{place}: took {listing(self._respelled, 4)} to mean {listing(self._respelled.values(), 4)}.",
                table=place,
            )
            self._respelled.clear()


def _unique(forms: Mapping[str, str]) -> dict[str, str]:
    """Return each name by its form, given each name's form, and leaving out the forms that several names share."""
    counts = Counter(forms.values())
    return {form: name for name, form in forms.items() if counts[form] == 1}


def _code_in(name: str) -> str:
    """Return the code in a name such as "[B-8] Hex bolt", and any other name unchanged."""
    coded = re.fullmatch(r"\[(.+?)\].*", name)
    return coded[1] if coded else name


def _loose_form(name: str) -> str:
    """Return a name in lower case with single spaces, and without a final dot or a whole number's leading zeros."""
    form = " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split()).removesuffix(".")
    whole = form.removesuffix(".0")
    return whole.lstrip("0") or "0" if whole.isdigit() else form
