"""Putting one question to the user at a terminal."""

import re
import textwrap

import typer

from stocktree._support.answers import blanks_of, filled_in, meaning_of
from stocktree._support.text import printable
from stocktree.io.tables.cells import readings
from stocktree.notices import Notice


def ask(question: Notice) -> list[str]:
    """Print a question with its numbered answers, and return those that the user chooses, as lines of settings."""
    print(f"\n{textwrap.fill(printable(f'Question: {question}' if question.answers else f'Error: {question}'), 120)}")
    choices = {str(number): line for number, line in enumerate(question.answers, 1)}
    for number, line in choices.items():
        print(printable(f"  {number}. {meaning_of(line)}"))
    filters = {number for number, line in choices.items() if "= { drop = " in line}
    several = ", several that leave rows out" if len(filters) > 2 else ""
    while choices:
        reply = typer.prompt(f"Your answer (a number{several}, or Enter to leave it open)", "", show_default=False)
        numbers = list(dict.fromkeys(re.findall(r"[^\s,]+", reply)))
        if filters.issuperset(numbers) or (len(numbers) == 1 and numbers[0] in choices):
            chosen = [choices[number] for number in numbers]
            return [filled_in(line, list(map(_number_for, blanks_of(line)))) for line in chosen]
        print(f"Give one number from 1 to {len(choices)}.")
    return []


def _number_for(key: str) -> float:
    """Ask for the number that fills a blank in an answer, until a clear one above 0 is given."""
    while True:
        number, with_comma = readings(typer.prompt(printable(f"The number for {key}")).strip())
        if number is None or with_comma in (None, number) or number < with_comma:  # "1,000" could be 1 or 1000.
            number = with_comma if number is None else number
            if number is not None and number > 0:
                return number
        print("Give a number above 0, without thousands separators, such as 1200 or 0.85.")
