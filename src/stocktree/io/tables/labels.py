"""The meaning of a status or type label, as the user states it with `--label` or as its words suggest."""

import re
from collections.abc import Iterable

from stocktree._support.answers import answer
from stocktree.errors import InputError
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.options import as_lists
from stocktree.io.tables.profiles import SystemProfile, bundled_profiles
from stocktree.io.tables.table import InputTable


class Vocabulary:
    """The rules that give the labels of one kind of status or type column their meanings.

    Each of `patterns` is a meaning and a regular expression for the labels that have it. The first match counts.
    """

    def __init__(self, *patterns: tuple[str, str]) -> None:
        self._patterns = [(meaning, re.compile(pattern)) for meaning, pattern in patterns]

    def stated_for(self, table: InputTable) -> dict[str, str]:
        """Return the meanings that the user gave with `--label`, by the plain form of each label.

        Meanings that belong to other vocabularies are left out. Raise InputError if a label is given two meanings.
        """
        meanings, stated = {meaning for meaning, _ in self._patterns}, dict[str, str]()
        for meaning, labels in as_lists(table.options.labels).items():
            for label in labels if meaning in meanings else ():
                if (other := stated.setdefault(plain(label), meaning)) != meaning:
                    raise InputError(f"--label gives {label!r} both as {other} and as {meaning}. Keep one.")
        return stated

    def meanings_in(self, table: InputTable, c: int | None) -> dict[str, str | None]:
        """Return the meaning of each label in column `c`, or None for an unknown label. Without a column, return {}."""
        labels = [] if c is None else [label for label in in_use(table.texts(c)).labels if label]
        stated = self.stated_for(table)
        table.options_matched += [label for label in labels if plain(label) in stated]
        return {label: stated.get(plain(label)) or self._usual(plain(label), table) for label in labels}

    def _usual(self, words: str, table: InputTable) -> str | None:
        """Return a label's meaning by the table's profiles, else by its words, and a number's by any profile."""
        own_name = next((meaning for meaning, _ in self._patterns if plain(meaning) == words), None)
        by_words = own_name or self._by_words(words)
        others = bundled_profiles().values() if words.isdecimal() else ()
        return self._by_profiles(words, table.profiles) or by_words or self._by_profiles(words, others)

    def _by_profiles(self, words: str, profiles: Iterable[SystemProfile]) -> str | None:
        """Return the meaning that the first of the profiles to list a label's plain form gives it, or None."""
        meanings = {meaning for meaning, _ in self._patterns}
        words = words.lstrip("0") if words.isdecimal() else words
        for form in (words, re.sub(r"\d", "#", words)):
            for meaning, labels in (pair for profile in profiles for pair in profile.labels.items()):
                if meaning in meanings and form in map(plain, labels):
                    return meaning
        return None

    def _by_words(self, words: str) -> str | None:
        """Return the meaning of the first pattern that matches a label's plain form, or None if none does."""
        return next((meaning for meaning, pattern in self._patterns if pattern.search(words)), None)


def label_answers(label: str, meanings: dict[str, str]) -> list[str]:
    """Return a line for the settings file for each meaning that a label may have. `meanings` says what each does."""
    return [answer(("label", meaning), [label], f"{label!r} {effect}.") for meaning, effect in meanings.items()]


def plain(label: str) -> str:
    """Return a label as lower-case words separated by spaces, so that "OnHold" and "on-hold" become "on hold"."""
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[_-]", " ", label).casefold().split())
