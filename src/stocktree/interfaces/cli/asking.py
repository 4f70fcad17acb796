"""Putting one question to the user at a terminal."""

import json
import math
import re
import textwrap

import typer

from stocktree._support.answers import BLANK, meaning_of
from stocktree._support.text import printable
from stocktree.notices import Notice


def ask(question: Notice) -> list[str]:
    """Print a question with its numbered answers, and return those that the user chooses, as lines of settings."""
    label = "Error" if question.code == "input-refused" else "Question"
    print(f"\n{textwrap.fill(printable(f'{label}: {question}'), 120)}")
    for number, line in enumerate(question.answers, 1):
        print(printable(f"  {number}. {meaning_of(line)}"))
    choices = {str(number): line for number, line in enumerate(question.answers, 1)}
    while choices:
        reply = typer.prompt("Your answer (a number, several, or Enter to leave it open)", "", show_default=False)
        numbers = re.findall(r"[^\s,]+", reply)
        if all(number in choices for number in numbers):
            return [_filled_in(choices[number]) for number in dict.fromkeys(numbers)]
        print(f"Give a number from 1 to {len(choices)}.")
    return []


def _filled_in(line: str) -> str:
    """Return the answer with a number from the user in place of each of its blanks."""
    while blank := re.search(rf'("(?:[^"\\]|\\.)*"|[\w-]+) = {re.escape(json.dumps(BLANK))}', line):
        try:
            number = float(typer.prompt(printable(f"The number for {blank[1]}")).replace(",", "."))
        except ValueError:
            number = math.nan
        if 0 < number < math.inf:
            line = line.replace(blank[0], f"{blank[1]} = {number:.12g}", 1)
        else:
            print("Give a number above 0, such as 12 or 0.85.")
    return line
