"""Writing the answers to a question as lines for the TOML settings file."""

import json
import re
from collections.abc import Mapping, Sequence

BLANK = "?"
"""The value in an answer that the user must replace, such as an exchange rate."""
_BLANKS = re.compile(rf'("(?:[^"\\]|\\.)*"|[\w-]+) = {re.escape(json.dumps(BLANK))}')


def answer(keys: str | Sequence[str], value: object, meaning: str = "") -> str:
    """Return a line of TOML that gives `value` to a setting, with `meaning` as its comment.

    Several `keys` name a setting within tables. They are joined by dots, so that the line needs no section.
    """
    path = ".".join(map(_key, [keys] if isinstance(keys, str) else keys))
    comment = "".join(character if character.isprintable() else " " for character in meaning)
    return f"{path} = {toml_value(value)}  # {comment}".removesuffix("  # ")


def meaning_of(line: str) -> str:
    """Return the comment of an answer, or the whole line if it has none."""
    return re.sub(r'^(?:[^"#]|"(?:[^"\\]|\\.)*")*# ', "", line)


def blanks_of(line: str) -> list[str]:
    """Return the keys in an answer whose values the user must supply, as they are written there."""
    return _BLANKS.findall(line)


def filled_in(line: str, numbers: Sequence[float]) -> str:
    """Return an answer with these numbers in place of its blanks."""
    left = iter(numbers)
    return _BLANKS.sub(lambda blank: f"{blank[1]} = {next(left):.12g}", line)


def _key(name: str) -> str:
    """Return a TOML key, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    """Return a text, number, flag, list or mapping as a TOML value on one line."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
