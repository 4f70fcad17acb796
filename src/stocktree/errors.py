"""What stocktree raises and warns of."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy. The command exits with 2.

    Example:
        >>> st.Poisson(-1)
        Traceback (most recent call last):
        stocktree.errors.InputError: mean is -1. Give a number that is 0 or more.
    """


class SolverError(RuntimeError):
    """A solver failed, or ran out of time, on input that was valid. The command exits with 1.

    Example:
        >>> issubclass(st.SolverError, RuntimeError)
        True
    """


class OutOfTime(Exception):
    """A time limit has passed. Whoever set it catches this."""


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
    """Put `place` before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listing(names: Iterable[object], most: int = 8) -> str:
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the near match of `word`, or else the choices."""
    folded = {name.casefold(): name for name in choices}
    near = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    if near:
        return f"Did you mean {folded[near[0]]!r}?"
    return f"Choose from {listing(folded.values(), 16)}."


def either(**one_argument: T | None) -> T | None:
    """The value of an argument that has two names."""
    (name, value), (alias, other) = one_argument.items()
    if value is not None and other is not None and value != other:
        raise InputError(f"{name} is {value!r}, and {alias}, its other name, is {other!r}. Give one of them.")
    return other if value is None else value


def choice(field: str, value: object, choices: Iterable[str]) -> str:
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {field} {value!r}. {suggestion(value, names)}")
    return value
