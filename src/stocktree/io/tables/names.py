"""Matching the names in one file to those in another."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from stocktree.errors import listing
from stocktree.io.tables.cells import as_text
from stocktree.notices import warn


class Names:
    """Finds a name as it is, or else as a spreadsheet may have changed it: in case, spacing or leading zeros."""

    def __init__(self, names: Iterable[str]) -> None:
        self.index = {name: number for number, name in enumerate(names)}
        self._respelled: dict[str, str] = {}

    @cached_property
    def _by_loose_form(self) -> dict[str, str]:
        forms = {name: _loose_form(name) for name in self.index}
        counts = Counter(forms.values())
        return {form: name for name, form in forms.items() if counts[form] == 1}

    def knows(self, text: str) -> bool:
        return text in self.index or _loose_form(text) in self._by_loose_form

    def find(self, text: str) -> str | None:
        if text in self.index:
            return text
        name = self._by_loose_form.get(_loose_form(text))
        if name is not None:
            self._respelled[text] = name
        return name

    def number(self, text: str) -> int:
        """Return the position of the name that `text` stands for, or -1 if there is no such name."""
        return self.index.get(self.find(text) or "", -1)

    def report(self, place: str) -> None:
        if self._respelled:
            warn(f"{place}: took {listing(self._respelled, 4)} to mean {listing(self._respelled.values(), 4)}.")
            self._respelled.clear()


def _loose_form(name: str) -> str:
    form = " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split()).removesuffix(".")
    whole = form.removesuffix(".0")
    return whole.lstrip("0") or "0" if whole.isdigit() else form
