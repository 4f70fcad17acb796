"""The command `stocktree check`, which shows how the inputs of `orders` are understood, and asks the open questions."""

import json
import shlex
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from stocktree._support.text import counted, printable
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.answering import AnsweringCommand, answers_file, require_own_file
from stocktree.interfaces.cli.asking import ask
from stocktree.interfaces.cli.flags import with_flags
from stocktree.interfaces.cli.output import OPEN_QUESTIONS, notice_lines, progress_bar
from stocktree.interfaces.cli.settings import USUAL_FILE, is_path
from stocktree.interfaces.cli.sources import as_shown
from stocktree.workflows.settings import OrdersSettings

if TYPE_CHECKING:
    from stocktree.workflows.daily.inspection import Inspection


@with_flags(OrdersSettings)
def check(
    arguments: dict[str, Any], network: o.NetworkFile, strict: o.Strict = False, as_json: o.AsJson = False
) -> tuple["Inspection", bool, bool]:
    """Show how each file of `orders` is understood. At a terminal, ask the open questions and save the answers."""
    from stocktree.workflows.daily.inspection import inspect_orders

    with progress_bar() as progress:
        return inspect_orders(network, arguments | {"progress": progress}), strict, as_json


class CheckCommand(AnsweringCommand):
    """The command `check`, which reads the files again each time that it has saved some answers."""

    def invoke(self, ctx: Any) -> None:
        """Show the inspection, and at a terminal go on asking until no new question arises."""
        given = self.given(ctx)
        inspection, strict, as_json = super().invoke(ctx)
        if as_json:
            print(json.dumps(inspection.to_dict()))
        elif not (sys.stdin.isatty() and sys.stdout.isatty()):
            _show(inspection, with_questions=True)
        else:
            _show(inspection, with_questions=False)
            path, seen, is_saved = answers_file(given), set[object](), False
            while self._ask_round(inspection, given, seen):
                is_saved = True
                inspection = self.invoke_afresh(ctx)[0]
            if is_saved:
                print("\nWith your answers:\n")
                _show(inspection, with_questions=False)
                print(printable(f"The answers are saved in {path}. Next, run: {self._next_command(given, path)}"))
        if inspection.refusals or (strict and inspection.questions):
            raise typer.Exit(2 if inspection.refusals else OPEN_QUESTIONS)

    def _ask_round(self, inspection: "Inspection", given: dict[str, Any], seen: set[object]) -> bool:
        """Ask the questions that are not yet in `seen`, save each answer, and return whether there was any.

        An answer about a file can change the questions about the orders, so those wait for a later round.
        """
        questions = [each for each in inspection.questions if (each.code, each.message) not in seen]
        is_answered = False
        for question in sorted(questions, key=lambda each: each.code != "input-refused" and each.table is None):
            if is_answered and (question.table is None or inspection.result is None):
                break
            seen.add((question.code, question.message))
            if question.answers:
                require_own_file(given)
            if lines := ask(question):
                self.save(given, lines)
                is_answered = True
        return is_answered

    def _next_command(self, given: dict[str, Any], path: Path) -> str:
        """Return the command that gives the orders just checked, with the arguments that the file does not hold."""
        words = ["stocktree", "orders"]
        for flag, texts in self._stated_flags(given):
            for text in texts if flag.name not in self._saved else ():
                shown = as_shown(text) if is_path(flag, text) else text
                words += [shown] if flag.name == "network" else [flag.opts[0], shown]
        is_found = path == USUAL_FILE and ("network" in self._saved or not isinstance(given.get("network"), str))
        return shlex.join(words if is_found else [*words, "--settings", str(path)])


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
