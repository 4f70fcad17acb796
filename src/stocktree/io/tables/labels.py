"""What a status or a type means: what the user says, or else what its words do."""

import re

from stocktree.errors import InputError
from stocktree.io.tables.options import as_lists
from stocktree.io.tables.table import InputTable, in_use
from stocktree.io.tables.unread import record_named


class Vocabulary:
    """`patterns` are tried in their order. Each is a meaning, with a regular expression for the labels that have it."""

    def __init__(self, *patterns: tuple[str, str]) -> None:
        self._patterns = [(meaning, re.compile(pattern)) for meaning, pattern in patterns]

    def stated_for(self, table: InputTable) -> dict[str, str]:
        """The user's meanings, by the plain form of each label. Those for other kinds of table are left out."""
        meanings, stated = {meaning for meaning, _ in self._patterns}, dict[str, str]()
        for meaning, labels in as_lists(table.options.labels).items():
            for label in labels if meaning in meanings else ():
                if (other := stated.setdefault(plain(label), meaning)) != meaning:
                    raise InputError(f"--label gives {label!r} both as {other} and as {meaning}. Keep one.")
        return stated

    def meanings_in(self, table: InputTable, c: int | None) -> dict[str, str | None]:
        """Of each label in a column, if there is one. None where it is not known."""
        labels = [] if c is None else [label for label in in_use(table.texts(c)).labels if label]
        stated = self.stated_for(table)
        record_named([label for label in labels if plain(label) in stated])
        return {label: stated.get(plain(label)) or self._by_words(plain(label)) for label in labels}

    def _by_words(self, words: str) -> str | None:
        return next((meaning for meaning, pattern in self._patterns if pattern.search(words)), None)


def plain(label: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[_-]", " ", label).casefold().split())
