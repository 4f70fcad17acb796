"""What a status or a type means: what the user says, or else what its words do."""

import re
from collections.abc import Mapping

from stocktree.errors import InputError
from stocktree.tables.options import ReadOptions, as_lists


class Vocabulary:
    """`patterns` are tried in their order. Each is a regular expression, with the meaning of a label that has it."""

    def __init__(self, *patterns: tuple[str, str]) -> None:
        self._patterns = [(meaning, re.compile(pattern)) for meaning, pattern in patterns]

    def stated_in(self, options: ReadOptions) -> dict[str, str]:
        """The user's meanings, by the plain form of each label. Those for other kinds of table are left out."""
        own, stated = {meaning for meaning, _ in self._patterns}, dict[str, str]()
        for meaning, labels in as_lists(options.labels).items():
            for label in labels if meaning in own else ():
                if (other := stated.setdefault(plain(label), meaning)) != meaning:
                    raise InputError(f"--label gives {label!r} both as {other} and as {meaning}. Keep one.")
        return stated

    def meaning(self, label: str, stated: Mapping[str, str]) -> str | None:
        words = plain(label)
        return stated.get(words) or next((meaning for meaning, form in self._patterns if form.search(words)), None)


def plain(label: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[_-]", " ", label).casefold().split())
