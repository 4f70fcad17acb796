"""Checks a command's flags before it runs, and fills in missing ones from the settings file."""

from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from stocktree.errors import InputError
from stocktree.interfaces.cli.settings import MAPPINGS, USUAL_FILE, Flag, read_settings
from stocktree.io.tables.database_urls import without_password


class Command(TyperCommand):
    """A Typer command that refuses a repeated single-valued flag, and takes defaults from a settings file."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Check the arguments, load the settings file as their defaults, and then parse them as usual."""
        given, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for flag in order:
            if order.count(flag) > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                raise InputError(f"{flag.opts[0]} is given twice, but takes one value. Keep one.")
        path = self.settings_file(given)
        if path is not None:
            commands = {
                name: _flags(command)
                for name, command in ctx.parent.command.commands.items()
                if "settings" in _flags(command)
            }
            settings = read_settings(path, str(self.name), commands)
            ctx.default_map = settings
            for name in filter(given.get, MAPPINGS):
                named = {pair.partition("=")[0] for pair in given[name]} - {"ignore"} if name == "column" else set()
                kept = [pair for pair in settings.get(name, []) if pair.partition("=")[0] not in named]
                args = [*(f"--{name.replace('_', '-')}={pair}" for pair in kept), *args]
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if isinstance(message := getattr(error, "message", None), str):  # A usage error quotes stray arguments.
                vars(error)["message"] = without_password(message)
            raise

    def settings_file(self, given: dict[str, Any]) -> Path | None:
        """Return the file that `--settings` names, or stocktree.toml if it exists and no network is given, or None."""
        if isinstance(given.get("settings"), str):
            return Path(given["settings"])
        is_wanted = "settings" in _flags(self) and not isinstance(given.get("network"), str) and not given.get("help")
        return USUAL_FILE if is_wanted and USUAL_FILE.is_file() else None


def _flags(command: Any) -> dict[str, Flag]:
    """Return a command's flags and arguments, by each of their spellings without the leading dashes."""
    return {spelling.lstrip("-").lower(): parameter for parameter in command.params for spelling in parameter.opts}
