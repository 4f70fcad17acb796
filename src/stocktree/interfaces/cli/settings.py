"""Reads a TOML settings file, whose keys are the names of the commands' flags."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from stocktree.errors import InputError, suggestion
from stocktree.io.tables.decoding import decode, read_bytes

Flag: TypeAlias = Any
"""An option or an argument of a Typer command, which has a `name`, a `metavar` and the attribute `multiple`."""

USUAL_FILE = Path("stocktree.toml")
_PATHS = ("FILE", "DIR", "NETWORK")
_OF_ORDERS = ("out", "report", "periods", "json")
"""At the top of the file these keys apply only to `orders`, so that no other command overwrites its output."""


def read_settings(path: Path, command: str, flags: Mapping[str, Mapping[str, Flag]]) -> dict[str, Any]:
    """Return the file's values for one command, by the names of the command's parameters.

    `flags` holds every command's flags, by their names without dashes. A key at the top of the file applies to every
    command that has that flag, and a key in a command's section applies to that command alone.
    """
    try:
        stated = tomllib.loads(re.sub("\r\n?", "\n", decode(read_bytes(path), str(path))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Correct it there. A path with backslashes needs 'single quotes'."
        ) from None
    sections = {name: stated.pop(name) for name in flags if isinstance(stated.get(name), dict)}
    shared = _checked(path, stated, {key: flag for each in flags.values() for key, flag in each.items()})
    by_command = {name: _checked(path, section, flags[name]) for name, section in sections.items()}
    given = {key: value for key, value in shared.items() if command == "orders" or key not in _OF_ORDERS}
    settings: dict[str, Any] = {}
    for key, value in (given | by_command.get(command, {})).items():
        if flag := flags[command].get(key):
            settings[flag.name] = _as_typed(path, key, value, flag)
    return settings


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
    if isinstance(value, dict) and key in ("column", "label"):
        value = [
            f"{field}={text}" for field, each in value.items() for text in (each if isinstance(each, list) else [each])
        ]
    is_switch, is_path = getattr(flag, "is_flag", False), (flag.metavar or "").startswith(_PATHS)
    values = value if isinstance(value, list) and flag.multiple else [value]
    if any(isinstance(each, list | dict) or isinstance(each, bool) != is_switch for each in values):
        raise InputError(f"{path}: {key} is {value!r}. Give {'true or false' if is_switch else 'one value'}.")
    if is_switch:
        return value
    texts = [str(path.parent / str(each)) if is_path and each != "auto" else str(each) for each in values]
    return texts if flag.multiple else texts[0]
