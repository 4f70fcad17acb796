"""The command `stocktree check`, which shows how the inputs of `orders` are understood, and asks the open questions."""

import json
import os
import shlex
import sys
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from stocktree._support.answers import answer, toml_value
from stocktree._support.text import counted, printable
from stocktree.errors import InputError
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.asking import ask
from stocktree.interfaces.cli.command import Command
from stocktree.interfaces.cli.flags import with_flags
from stocktree.interfaces.cli.output import OPEN_QUESTIONS, notice_lines, progress_bar
from stocktree.interfaces.cli.saving import save_answers
from stocktree.interfaces.cli.settings import MAPPINGS, USUAL_FILE, Flag, is_path, settings_text
from stocktree.interfaces.cli.sources import as_setting, as_shown, with_file_moved
from stocktree.workflows.settings import OrdersSettings

if TYPE_CHECKING:
    from stocktree.workflows.daily.inspection import Inspection

_FOR_ONE_RUN = ("today", "item", "sold_out", "host", "port", "users", "allow_host")
"""The settings that are never saved, because they would be wrong tomorrow."""


@with_flags(OrdersSettings)
def check(
    arguments: dict[str, Any], network: o.NetworkFile, strict: o.Strict = False, as_json: o.AsJson = False
) -> tuple["Inspection", bool, bool]:
    """Show how each file of `orders` is understood. At a terminal, ask the open questions and save the answers."""
    from stocktree.workflows.daily.inspection import inspect_orders

    with progress_bar() as progress:
        return inspect_orders(network, arguments | {"progress": progress}), strict, as_json


class CheckCommand(Command):
    """The command `check`, which reads the files again each time that it has saved some answers."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Note the arguments for the later rounds, and parse them."""
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)

    def settings_file(self, given: dict[str, Any]) -> Path | None:
        """Return the file in which answers are saved, if it exists and is for the network that is being checked."""
        path = _answers_file(given)
        return path if path.is_file() and not given.get("help") and not _is_for_another_network(path, given) else None

    def invoke(self, ctx: Any) -> None:
        """Show the inspection, and at a terminal go on asking until no new question arises."""
        arguments = ctx.meta["arguments"]
        given = self.make_parser(ctx).parse_args(args=list(arguments))[0]
        inspection, strict, as_json = super().invoke(ctx)
        if as_json:
            print(json.dumps(inspection.to_dict()))
        elif not (sys.stdin.isatty() and sys.stdout.isatty()):
            _show(inspection, with_questions=True)
        else:
            _show(inspection, with_questions=False)
            self._saved: set[str] = set()
            path, seen, is_saved = _answers_file(given), set[object](), False
            while self._ask_round(inspection, path, given, seen):
                is_saved = True
                inspection = super().invoke(self.make_context(ctx.info_name, list(arguments), parent=ctx.parent))[0]
            if is_saved:
                print("\nWith your answers:\n")
                _show(inspection, with_questions=False)
                print(printable(f"The answers are saved in {path}. Next, run: {self._next_command(given, path)}"))
        if inspection.refusals or (strict and inspection.questions):
            raise typer.Exit(2 if inspection.refusals else OPEN_QUESTIONS)

    def _ask_round(self, inspection: "Inspection", path: Path, given: dict[str, Any], seen: set[object]) -> bool:
        """Ask the questions that are not yet in `seen`, save each answer, and return whether there was any.

        An answer about a file can change the questions about the orders, so those wait for a later round.
        """
        questions = [each for each in inspection.questions if (each.code, each.message) not in seen]
        is_answered = False
        for question in sorted(questions, key=lambda each: each.code != "input-refused" and each.table is None):
            if is_answered and (question.table is None or inspection.result is None):
                break
            seen.add((question.code, question.message))
            if question.answers and _is_for_another_network(path, given):
                raise InputError(f"{path} is for another network. Give --settings with a new file for the answers.")
            if lines := ask(question):
                repeatable = [flag.name for flag in self.params if flag.multiple]
                save_answers(path, [*self._lines_for_flags(given, path), *lines], repeatable)
                is_answered = True
        return is_answered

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
            self._saved.add(flag.name)
        return lines

    def _next_command(self, given: dict[str, Any], path: Path) -> str:
        """Return the command that gives the orders just checked, with the arguments that the file does not hold."""
        words = ["stocktree", "orders"]
        for flag, texts in self._stated_flags(given):
            for text in texts if flag.name not in self._saved else ():
                shown = as_shown(text) if is_path(flag, text) else text
                words += [shown] if flag.name == "network" else [flag.opts[0], shown]
        is_found = path == USUAL_FILE and ("network" in self._saved or not isinstance(given.get("network"), str))
        return shlex.join(words if is_found else [*words, "--settings", str(path)])


def _answers_file(given: dict[str, Any]) -> Path:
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


def _show(inspection: "Inspection", *, with_questions: bool) -> None:
    """Print the questions if they are wanted, then each table's columns, then the other notices and a summary."""
    notes = [
        notice for notice in inspection.notices if notice.severity != "question" and notice.code != "column-unused"
    ]
    parts = ["\n".join(notice_lines(inspection.questions, most_answers=None))] if with_questions else []
    parts += [*map(str, inspection.tables), "\n".join(notice_lines(notes)), textwrap.fill(_summary(inspection), 120)]
    print(printable("\n\n".join(filter(None, parts))))


def _summary(inspection: "Inspection") -> str:
    """Return a sentence on the orders that the files give, and on how many questions are open."""
    count = len(inspection.questions)
    questions = (
        "No question is open." if not count else "1 question is open." if count == 1 else f"{count} questions are open."
    )
    if inspection.result is None:
        return f"No orders can be worked out yet. {questions}"
    bought = inspection.result.purchases()
    value = f", worth {bought.value.sum():,.2f}" if bought.value.notna().any() else ""
    day = f" for {inspection.result.date}" if inspection.result.date else ""
    return f"The orders{day} have {counted(len(bought), 'purchase line')}{value}. {questions}"
