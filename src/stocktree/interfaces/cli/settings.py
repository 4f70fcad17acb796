"""Reads a TOML settings file, whose keys are the names of the commands' flags."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from stocktree._support.answers import answer, toml_value
from stocktree.errors import InputError, located, suggestion
from stocktree.interfaces.cli.sources import database_table, holds_table, with_file_moved
from stocktree.io.tables.decoding import decode, read_bytes
from stocktree.io.tables.rules import checked_rules

Flag: TypeAlias = Any
"""An option or an argument of a Typer command, which has a `name`, a `metavar` and the attribute `multiple`."""

USUAL_FILE = Path("stocktree.toml")
MAPPINGS = ("column", "label", "column_rules", "rates", "duplicates", "accept")
"""The flags that take one entry of a mapping each time, so that those on the command line add to the file's."""
_DEEPEST = 10
_PATHS = ("FILE", "DIR", "NETWORK")
_OF_ORDERS = ("out", "report", "periods", "json")
"""At the top of the file these keys apply only to `orders`, so that no other command overwrites its output."""


def read_settings(path: Path, command: str, flags: Mapping[str, Mapping[str, Flag]]) -> dict[str, Any]:
    """Return the file's values for one command, by the names of the command's parameters.

    `flags` holds every command's flags, by their names without dashes. A key at the top of the file applies to every
    command that has that flag, and a key in a command's section applies to that command alone.
    """
    try:
        stated = tomllib.loads(settings_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Correct it there. A path with backslashes needs 'single quotes'."
        ) from None
    except RecursionError:
        stated = None
    if stated is None or _depth(stated) > _DEEPEST:
        raise InputError(f"{path}: its lists or tables are nested too deeply to be settings. Correct it there.")
    sections = {name: stated.pop(name) for name in flags if isinstance(stated.get(name), dict)}
    shared = _checked(path, stated, {key: flag for each in flags.values() for key, flag in each.items()})
    by_command = {name: _checked(path, section, flags[name]) for name, section in sections.items()}
    given = {key: value for key, value in shared.items() if command == "orders" or key not in _OF_ORDERS}
    if command in ("check", "serve", "tradeoff"):  # They read what `orders` reads.
        given |= {key: value for key, value in by_command.get("orders", {}).items() if key not in _OF_ORDERS}
    settings: dict[str, Any] = {}
    for key, value in (given | by_command.get(command, {})).items():
        if flag := flags[command].get(key):
            settings[flag.name] = _as_typed(path, key, value, flag)
    return settings


def settings_text(path: Path) -> str:
    """Return the text of a settings file, with plain newlines."""
    return re.sub("\r\n?", "\n", decode(read_bytes(path), str(path)))


def as_pairs(mapping: Mapping[str, Any]) -> list[str]:
    """Return a table of settings as the values of a repeated flag: KEY=VALUE for each value, or KEY for true."""
    listed = ((key, each) for key, value in mapping.items() for each in (value if isinstance(value, list) else [value]))
    return [key if value is True else f"{key}={value}" for key, value in listed if value is not False]


def is_path(flag: Flag, text: str) -> bool:
    """Return whether a flag's value may hold a path, which a settings file gives relative to its own folder."""
    is_profile = flag.name == "profile" and text.lower().endswith(".toml")
    return is_profile or ((flag.metavar or "").startswith(_PATHS) and text != "auto")


def _depth(stated: dict[str, Any]) -> int:
    """Return how deeply the lists and tables of a TOML document are nested."""
    level: list[Any] = [stated]
    depth = 0
    while level:
        nested = (each.values() if isinstance(each, dict) else each for each in level)
        level, depth = [value for values in nested for value in values if isinstance(value, list | dict)], depth + 1
    return depth


def _checked(path: Path, stated: Mapping[str, Any], flags: Mapping[str, Flag]) -> dict[str, Any]:
    """Return the settings with their keys spelled as flags. Raise an `InputError` for an unknown or repeated key."""
    checked: dict[str, Any] = {}
    for written, value in stated.items():
        key = written.replace("_", "-")
        if key not in flags or key == "settings":
            raise InputError(f"{path}: unknown setting {written!r}. {suggestion(key, flags)}")
        if any(flags[other].name == flags[key].name for other in checked):
            raise InputError(f"{path}: {written!r} is given twice, under two spellings. Keep one.")
        checked[key] = value
    return checked


def _as_typed(path: Path, key: str, value: Any, flag: Flag) -> Any:
    """Return a setting's value as the command line would give it, with paths made relative to the file's folder."""
    if flag.name == "column_rules":
        with located(str(path)):
            checked_rules(value)
        value = [answer((table, title), rule) for table, rules in value.items() for title, rule in rules.items()]
    elif isinstance(value, dict) and flag.name in MAPPINGS:
        value = as_pairs(value)
    is_switch = getattr(flag, "is_flag", False)
    values = value if isinstance(value, list) and flag.multiple else [value]
    if holds_table(flag.metavar):
        with located(f"{path}: {key}"):
            values = [_as_database_flag(each) if isinstance(each, dict) else each for each in values]
    if any(isinstance(each, list | dict) or isinstance(each, bool) != is_switch for each in values):
        # A list or a table may hold a database's password.
        shown = "a list" if isinstance(value, list) else "a table" if isinstance(value, dict) else repr(value)
        raise InputError(f"{path}: {key} is {shown}. Give {'true or false' if is_switch else 'one value'}.")
    if is_switch:
        return value
    texts = [
        with_file_moved(text, lambda file: str(path.parent / file)) if is_path(flag, text) else text
        for text in map(str, values)
    ]
    return texts if flag.multiple else texts[0]


def _as_database_flag(entries: dict[str, Any]) -> str:
    """Return a database's table or query as the text of a flag. Raise an `InputError` if the entries do not fit."""
    database_table(entries)
    return toml_value(entries)
