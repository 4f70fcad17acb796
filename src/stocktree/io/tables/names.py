"""Matching the names in one file to those in another."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from stocktree.errors import listing
from stocktree.io.tables.cells import as_text
from stocktree.notices import notify


class Names:
    """A list of names that also matches spellings that differ in case, spacing or leading zeros.

    Spreadsheets make such changes. `index` gives each name's position in the list.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.index = {name: number for number, name in enumerate(names)}
        self._respelled: dict[str, str] = {}

    @cached_property
    def _by_loose_form(self) -> dict[str, str]:
        """Return each name by its loose form, leaving out forms that several names share."""
        forms = {name: _loose_form(name) for name in self.index}
        counts = Counter(forms.values())
        return {form: name for name, form in forms.items() if counts[form] == 1}

    def knows(self, text: str) -> bool:
        """Return whether `text` matches one of the names, exactly or loosely."""
        return self.match(text) is not None

    def match(self, text: str) -> str | None:
        """Return the name that `text` matches, exactly or loosely, or None."""
        return text if text in self.index else self._by_loose_form.get(_loose_form(text))

    def find(self, text: str) -> str | None:
        """Return the name that `text` matches, or None. A loose match is remembered for `report`."""
        name = self.match(text)
        if name is not None and name != text:
            self._respelled[text] = name
        return name

    def resembling(self, text: str) -> str | None:
        """Return the only name that `text` has among its words, or that it equals apart from punctuation, or None."""
        words = [word for word in re.split(r"[\s\[\]():,;|]+", text) if len(word) > 2]
        found = {self.match(word) for word in words} - {None} or {self._by_letters.get(_letters_of(text))}
        return found.pop() if len(found) == 1 else None

    @cached_property
    def _by_letters(self) -> dict[str, str]:
        """Return each name by its letters and digits alone."""
        return {_letters_of(name): name for name in self.index}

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


def _letters_of(name: str) -> str:
    """Return only a name's letters and digits, in lower case."""
    return "".join(filter(str.isalnum, name.casefold()))


def _loose_form(name: str) -> str:
    """Return a name in lower case with single spaces, and without a final dot or a whole number's leading zeros."""
    form = " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split()).removesuffix(".")
    whole = form.removesuffix(".0")
    return whole.lstrip("0") or "0" if whole.isdigit() else form
