"""A settings file, which holds what the flags hold."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stocktree.errors import InputError, suggestion
from stocktree.io.tables.decoding import decode, read_bytes

USUAL_FILE = Path("stocktree.toml")
_OF_ORDERS = ("out", "report", "periods", "json")
"""At the top of the file these are for `orders` alone, so that no other command overwrites what it wrote."""


class Flag(NamedTuple):
    name: str
    """Of the command's parameter."""
    is_path: bool
    is_repeated: bool
    is_switch: bool


def read_settings(path: Path, command: str, flags: Mapping[str, Mapping[str, Flag]]) -> dict[str, Any]:
    """By the names of the command's parameters. `flags` are each command's, by their names without dashes.

    A key at the top is for every command that has it, and one under a command's name is for that alone.
    """
    try:
        stated = tomllib.loads(re.sub("\r\n?", "\n", decode(read_bytes(path), str(path))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Correct it there. A path with backslashes needs 'single quotes'."
        ) from None
    sections = {name: stated.pop(name) for name in flags if isinstance(stated.get(name), dict)}
    shared = _checked(path, stated, {key: flag for own in flags.values() for key, flag in own.items()})
    own = {name: _checked(path, section, flags[name]) for name, section in sections.items()}
    given = {key: value for key, value in shared.items() if command == "orders" or key not in _OF_ORDERS}
    settings: dict[str, Any] = {}
    for key, value in (given | own.get(command, {})).items():
        if flag := flags[command].get(key):
            settings[flag.name] = _as_typed(path, key, value, flag)
    return settings


def _checked(path: Path, stated: Mapping[str, Any], flags: Mapping[str, Flag]) -> dict[str, Any]:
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
    """As the command line would give it. A path counts from the file's own folder."""
    if isinstance(value, dict) and key in ("column", "label"):
        value = [
            f"{field}={text}" for field, own in value.items() for text in (own if isinstance(own, list) else [own])
        ]
    values = value if isinstance(value, list) and flag.is_repeated else [value]
    if any(isinstance(own, list | dict) or isinstance(own, bool) != flag.is_switch for own in values):
        raise InputError(f"{path}: {key} is {value!r}. Give {'true or false' if flag.is_switch else 'one value'}.")
    if flag.is_switch:
        return value
    texts = [str(path.parent / str(own)) if flag.is_path and own != "auto" else str(own) for own in values]
    return texts if flag.is_repeated else texts[0]
