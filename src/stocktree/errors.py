"""The exceptions and the warning of stocktree, and helpers that word their messages."""

import contextlib
import difflib
import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_MOST_QUOTED = 120
_QUOTED = re.compile(r"""(?<=[ =])(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")""")


class InputError(ValueError):
    """The input is wrong. The message names the place, the value and the remedy. The command exits with 2.

    Attributes:
        answers: Lines for the settings file, any one of which would let the work go on. There may be none.

    Example:
        >>> st.Poisson(-1)
        Traceback (most recent call last):
        stocktree.errors.InputError: mean is -1. Give a number that is 0 or more.
    """

    def __init__(self, *message: object, answers: Iterable[str] = ()) -> None:
        super().__init__(*(shortened(part) if isinstance(part, str) else part for part in message))
        self.answers = tuple(answers)


class SolverError(RuntimeError):
    """A solver failed, or ran out of time, on input that was valid. The command exits with 1.

    Example:
        >>> issubclass(st.SolverError, RuntimeError)
        True
    """


class OutOfTime(Exception):
    """A time limit has passed. The code that set the limit catches this exception, so users never see it."""


class InputWarning(UserWarning):
    """The input was usable, but something in it was changed, left out or assumed.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=st.InputWarning):
        ...     st.Node("Shop", lead_time=1, holding_cost=1, demand=st.Normal(1, 2))
        Traceback (most recent call last):
        stocktree.errors.InputWarning: node 'Shop': demand is cut at zero, ...
    """

    notice: Any
    """The `Notice` that this warning reports."""


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Return a context manager that prefixes `place` to the message of any InputError raised in its block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}", answers=error.answers) from None


def shortened(message: str) -> str:
    """Return a message with each very long quotation cut short, so that a huge cell cannot bury the remedy."""

    def cut(quoted: re.Match[str]) -> str:
        text = quoted[0]
        return text if len(text) <= 2 * _MOST_QUOTED else f"{text[:_MOST_QUOTED]}…{text[-1]}"

    return _QUOTED.sub(cut, message) if len(message) > 2 * _MOST_QUOTED else message


def listing(names: Iterable[object], most: int = 8) -> str:
    """Return the first `most` names, quoted and joined by commas, followed by a count of the rest."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Return a sentence for an error message that offers the choice nearest to `word`, or else lists the choices."""
    folded = {name.casefold(): name for name in choices}
    near = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    if near:
        return f"Did you mean {folded[near[0]]!r}?"
    return f"Choose from {listing(folded.values(), 16)}."


def either(**one_argument: T | None) -> T | None:
    """Return the value of an argument that has two names, or None if it is given under neither.

    Pass both names as keywords. Raise InputError if they have different values.
    """
    (name, value), (alias, other) = one_argument.items()
    if value is not None and other is not None and value != other:
        raise InputError(f"{name} is {value!r}, and {alias}, its other name, is {other!r}. Give one of them.")
    return other if value is None else value


def choice(field: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of the choices, and otherwise raise an InputError that names the field."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {field} {value!r}. {suggestion(value, names)}")
    return value
