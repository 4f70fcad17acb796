"""Adding answers to the settings file, without disturbing its comments and its layout."""

import re
import tomllib
from collections.abc import Collection, Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stocktree._support.atomic import write_text
from stocktree.interfaces.cli.settings import as_pairs, settings_text


def save_answers(path: Path, lines: list[str], repeatable: Collection[str]) -> None:
    """Add each line of TOML to the settings file, which is created if necessary and is replaced atomically.

    A setting that the file has already is merged with the line. If it is among the `repeatable` settings, its values
    add up, and otherwise the line's value replaces it.
    """
    text = settings_text(path) if path.exists() else ""
    for line in lines:
        text = _with_line(text, line) or _merged(text, line, repeatable)
    write_text(path, text)


def _with_line(text: str, line: str) -> str | None:
    """Return the text with the line added above its first section, or None if the line would clash with a setting."""
    (key,) = tomllib.loads(line)
    stated = tomllib.loads(text)
    if any(other != key and _alike(other, key) for other in stated) or _is_in_section(stated, key):
        return None
    # Comments directly above a section belong to it. A bracket may also begin a line within a list.
    sections = [found.start() for found in re.finditer(r"^\n*(?:#.*\n)*[ \t]*\[", text, re.MULTILINE)]
    for place in [*sections, len(text)]:
        with suppress(tomllib.TOMLDecodeError):
            tomllib.loads(text[:place])
            break
    head = text[:place].rstrip("\n")
    added = f"{head}\n{line}\n{text[place:]}" if head else f"{line}\n{text[place:]}"
    with suppress(tomllib.TOMLDecodeError):
        tomllib.loads(added)
        return added
    return None


def _merged(text: str, line: str, repeatable: Collection[str]) -> str:
    """Return the text with the line's setting merged into the one that the text has."""
    import tomlkit

    document = tomlkit.parse(text)
    ((key, value),) = tomllib.loads(line).items()
    table: Any = document["orders"] if _is_in_section(document, key) else document
    _merge(table, key, value, adds_up=key.replace("-", "_") in repeatable and not _alike(key, "column_rules"))
    return tomlkit.dumps(document)


def _merge(table: MutableMapping[str, Any], key: str, value: Any, *, adds_up: bool) -> None:
    """Merge `value` into the entry `key` of a table of a TOML document, in place. With `adds_up`, texts form a list."""
    import tomlkit

    key = next((other for other in table if _alike(other, key)), key)
    old = table.get(key)
    if isinstance(old, Mapping) and isinstance(value, dict):
        for inner, each in value.items():
            _merge(table[key], inner, each, adds_up=adds_up)
        return
    if isinstance(old, str | list) and not isinstance(value, bool) and (adds_up or isinstance(value, list)):
        old, value = (as_pairs(each) if isinstance(each, dict) else each for each in (old, value))
        value = list(
            dict.fromkeys(one for each in (old, value) for one in (each if isinstance(each, list) else [each]))
        )
    elif isinstance(old, str) and isinstance(value, dict):  # A column rule that is a text names a field.
        value = {"field": str(old)} | value
    if isinstance(value, dict):
        inline = tomlkit.inline_table()
        inline.update(value)
        value = inline
    table[key] = value


def _is_in_section(stated: Mapping[str, Any], key: str) -> bool:
    """Return whether the section for `orders` has this setting, and so overrides the one at the top of the file."""
    return isinstance(stated.get("orders"), Mapping) and any(_alike(other, key) for other in stated["orders"])


def _alike(key: str, other: str) -> bool:
    """Return whether two keys differ at most in hyphens and underscores."""
    return key.replace("-", "_") == other.replace("-", "_")
