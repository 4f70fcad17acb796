"""The base of the commands that save answers in the settings file, and then read that file again."""

import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stocktree._support.answers import answer, toml_value
from stocktree.errors import InputError
from stocktree.interfaces.cli.command import Command
from stocktree.interfaces.cli.saving import save_answers
from stocktree.interfaces.cli.settings import MAPPINGS, USUAL_FILE, Flag, is_path, settings_text
from stocktree.interfaces.cli.sources import as_setting, as_shown, with_file_moved

_FOR_ONE_RUN = ("today", "item", "sold_out", "host", "port", "users", "allow_host")
"""The settings that are never saved, because they would be wrong tomorrow or concern only one server."""


class AnsweringCommand(Command):
    """A command that can add answers to its settings file, together with the arguments that were typed."""

    _saved: frozenset[str] = frozenset()
    """The names of the typed arguments that have been written to the file."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Note the arguments for the later rounds, and parse them."""
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)

    def settings_file(self, given: dict[str, Any]) -> Path | None:
        """Return the file in which answers are saved, if it exists and is for the network that is being planned."""
        path = answers_file(given)
        return path if path.is_file() and not given.get("help") and not _is_for_another_network(path, given) else None

    def given(self, ctx: Any) -> dict[str, Any]:
        """Return the arguments that were typed, by name, without those of the settings file."""
        return dict(self.make_parser(ctx).parse_args(args=list(ctx.meta["arguments"]))[0])

    def invoke_afresh(self, ctx: Any) -> Any:
        """Read the settings file again, and return what the command's function gives."""
        return Command.invoke(self, self.make_context(ctx.info_name, list(ctx.meta["arguments"]), parent=ctx.parent))

    def save(self, given: dict[str, Any], lines: list[str]) -> None:
        """Add lines to the settings file, with any lasting arguments that it lacks."""
        require_own_file(given)
        path, repeatable = answers_file(given), [flag.name for flag in self.params if flag.multiple]
        save_answers(path, [*self._lines_for_flags(given, path), *lines], repeatable)

    def _stated_flags(self, given: dict[str, Any]) -> Iterator[tuple[Flag, list[str]]]:
        """Yield each argument that was given on the command line with its values, except for the settings file."""
        for flag in self.params:
            if isinstance(value := given.get(flag.name or ""), str | list) and flag.name != "settings":
                yield flag, value if isinstance(value, list) else [value]

    def _lines_for_flags(self, given: dict[str, Any], path: Path) -> list[str]:
        """Return the lasting arguments that the settings file lacks as lines for it, so that the file serves alone.

        An argument that spells out a database's password is left out.
        """
        stated = {key.replace("-", "_") for key in (tomllib.loads(settings_text(path)) if path.exists() else ())}
        lines = []
        for flag, texts in self._stated_flags(given):
            if flag.name in (*stated, *_FOR_ONE_RUN):
                continue
            if is_path(flag, texts[0]):
                if any(as_setting(as_shown(text)) != as_setting(text) for text in texts):
                    continue
                texts = [with_file_moved(text, lambda file: os.path.relpath(file, path.parent)) for text in texts]
            if flag.name == "column_rules":
                lines += [f"column_rules.{text.removeprefix('column_rules.')}" for text in texts]
            elif flag.name in MAPPINGS:
                pairs = (text.partition("=") for text in texts)
                lines += [answer((flag.name, key), [each] if each else True) for key, _, each in pairs]
            else:
                values = [as_setting(text) if is_path(flag, text) else text for text in texts]
                lines.append(answer(flag.name.replace("_", "-"), values if len(values) > 1 else values[0]))
            self._saved |= {flag.name}
        return lines


def require_own_file(given: dict[str, Any]) -> None:
    """Raise InputError if the file for the answers belongs to another network."""
    if _is_for_another_network(path := answers_file(given), given):
        raise InputError(f"{path} is for another network. Give --settings with a new file for the answers.")


def answers_file(given: dict[str, Any]) -> Path:
    """Return the file that `--settings` names, or else stocktree.toml."""
    return Path(given["settings"]) if isinstance(given.get("settings"), str) else USUAL_FILE


def _is_for_another_network(path: Path, given: dict[str, Any]) -> bool:
    """Return whether the usual settings file was not asked for, and names another network than the command does."""
    if isinstance(given.get("settings"), str) or not isinstance(given.get("network"), str) or not path.is_file():
        return False
    try:
        stated = tomllib.loads(settings_text(path)).get("network", given["network"])
    except (tomllib.TOMLDecodeError, RecursionError):
        return False  # Reading the settings reports this.
    text = toml_value(stated) if isinstance(stated, dict) else str(stated)
    in_file = with_file_moved(text, lambda file: str((path.parent / file).resolve()))
    return as_setting(in_file) != as_setting(with_file_moved(given["network"], lambda file: str(Path(file).resolve())))
