"""Checks of single values, with errors that name the field, the value and the remedy."""

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import islice
from typing import Any, Protocol, TypeAlias

import numpy as np
from pydantic_core import SchemaValidator, ValidationError, core_schema

from stocktree.errors import InputError, suggestion


class ArrayOfNumbers(Protocol):
    """A NumPy array or a pandas Series."""

    def __len__(self) -> int: ...

    def tolist(self) -> Any:
        """Return the numbers as a Python list."""
        ...


PeriodFigure: TypeAlias = float | tuple[float, ...]
"""A validated figure: one value for all periods, or a tuple with one value for each."""

Numbers: TypeAlias = Sequence[float] | ArrayOfNumbers
PerPeriod: TypeAlias = float | Numbers
"""What a user may give for a `PeriodFigure`."""

MAX_NODES = 1_000_000
MAX_HORIZON = 100_000
MAX_LEAD_TIME = 10_000
MAX_VALUE = 1e15

_DURATIONS = (datetime.timedelta, np.timedelta64)
_FINITE: dict[str, Any] = {"strict": True, "allow_inf_nan": False, "le": MAX_VALUE}
_NUMBER = SchemaValidator(core_schema.float_schema(ge=-MAX_VALUE, **_FINITE))
_AMOUNTS = SchemaValidator(core_schema.tuple_variable_schema(core_schema.float_schema(ge=0, **_FINITE)))


def number(field: str, value: Any) -> float:
    """Return the value as a float, or raise an InputError that names the field unless it is a finite number."""
    if isinstance(value, _DURATIONS):
        raise InputError(
            f"{field} is the duration {value}, but a number is needed. Count a lead time in periods, as in "
            "lead_time / timedelta(weeks=1). Durations are converted only in tables."
        )
    try:
        return float(_NUMBER.validate_python(value.item() if isinstance(value, np.generic) else value))
    except ValidationError:
        if value is None:
            raise InputError(f"{field} is missing. Give a number.") from None
        if isinstance(value, str):
            raise InputError(f"{field} is the text {value!r}. Give a number, without quotes.") from None
        raise InputError(f"{field} is {value!r}. Give a finite number, at most {MAX_VALUE:g} in size.") from None


def amount(field: str, value: Any) -> float:
    """Return the value as a float, or raise an InputError that names the field unless it is 0 or more."""
    checked = number(field, value)
    if checked < 0:
        raise InputError(f"{field} is {value}. Give a number that is 0 or more.")
    return checked


def whole(field: str, value: Any, least: int, most: float) -> int:
    """Return the value as an int, or raise InputError unless it is a whole number from `least` to `most`."""
    checked = number(field, value)
    if checked % 1 or not least <= checked <= most:
        raise InputError(f"{field} is {value}. Give a whole number from {least} to {most:,.0f}.")
    return value if type(value) is int else int(checked)


def fraction(field: str, value: Any) -> float:
    """Return the value as a float, or raise InputError unless it lies strictly between 0 and 1."""
    checked = number(field, value)
    if not 0 < checked < 1:
        raise InputError(f"{field} is {value}. Give a fraction above 0 and below 1, such as 0.95.")
    return checked


def seed(value: Any) -> int:
    """Return a random seed as an int, or raise InputError unless it is a whole number of 0 or more."""
    return value if type(value) is int and value >= 0 else whole("seed", value, 0, MAX_VALUE)


def threads(value: Any) -> int | None:
    """Return a number of threads from 1 to 1,024, or None for None. Raise InputError for anything else."""
    return None if value is None else whole("threads", value, 1, 1024)


def replications(value: Any) -> int | None:
    """Return a number of simulated paths from 2 to 20 million, or None for None. Otherwise raise InputError."""
    return None if value is None else whole("replications", value, 2, 2e7)


def is_list(value: Any) -> bool:
    """Return whether the value is an ordered iterable, such as a list or array. Text, mappings and sets are not."""
    is_iterable = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return is_iterable and not isinstance(value, str | bytes | Mapping | set)


def entries(field: str, value: Any) -> list[Any]:
    """Return the entries of a list-like value as a list, or raise an InputError that names the field."""
    if not is_list(value):
        raise InputError(f"{field} is {value!r}. Give a list.")
    return list(value.tolist() if hasattr(value, "tolist") else value)


def node_entries(value: Any) -> list[Any]:
    """Return the given nodes as a list, or raise InputError if there are none or more than `MAX_NODES`.

    The nodes are counted before they are read, and an endless iterator is read only up to the limit.
    """
    if isinstance(value, Sized) and is_list(value):
        node_count(len(value))
    given = entries("nodes", islice(value, MAX_NODES + 1) if isinstance(value, Iterator) else value)
    node_count(len(given))
    return given


def node_count(count: int) -> None:
    """Raise InputError unless the number of nodes is from 1 to `MAX_NODES`."""
    if not 1 <= count <= MAX_NODES:
        raise InputError(f"there are {count:,} nodes. Give from 1 to {MAX_NODES:,}.")


def amounts(field: str, value: Any) -> tuple[float, ...]:
    """Return a list of non-negative numbers as a tuple, or raise an InputError that names the first bad entry."""
    given = entries(field, value)
    try:
        return tuple(_AMOUNTS.validate_python(given))
    except ValidationError:
        return tuple(amount(f"{field}, entry {place}", entry) for place, entry in enumerate(given, 1))


def series(field: str, value: Any) -> PeriodFigure:
    """Return a non-negative figure as one float, or as a tuple with a float for each period if it is a list."""
    if not is_list(value):
        return amount(field, value)
    checked = amounts(field, value)
    if not checked:
        raise InputError(f"{field} is an empty list. Give a number, or one for each period.")
    return checked


def probabilities(value: Any, count: int) -> tuple[float, ...]:
    """Return `count` validated probabilities that add up to 1. If `value` is None, they are all equal."""
    if count == 0:
        raise InputError("values is empty. Give at least one outcome.")
    if value is None:
        return (1 / count,) * count
    checked = amounts("probabilities", value)
    if len(checked) != count:
        raise InputError(f"there are {count} values but {len(checked)} probabilities. Give one for each.")
    if abs(sum(checked) - 1) > 1e-6:
        raise InputError(f"probabilities add up to {sum(checked):.10g}. Make them add up to 1.")
    return checked


def text(field: str, value: Any) -> str:
    """Return non-blank text or an integer as a string, or raise an InputError that names the field."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{field} is {value!r}. Give some text.")
    return str(value)


def by_name(field: str, value: Any, what: str) -> dict[Any, Any]:
    """Return a mapping, or a tuple of pairs, as a dictionary. Otherwise raise InputError, which asks for `what`."""
    is_pairs = isinstance(value, tuple) and all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in value)
    if not (is_pairs or isinstance(value, Mapping)):
        raise InputError(f"{field} is {value!r:.60}. Give a table of node names and {what}.")
    return dict(value)


def known_fields(given: Any, choices: Iterable[str], what: str = "field") -> dict[str, Any]:
    """Return the mapping `given` as a dictionary, or raise InputError if it has a key that is not in `choices`.

    `what` is the word for a key in the error message.
    """
    names = list(choices)
    if not isinstance(given, Mapping):
        raise InputError(f"found {given!r:.60} where a table belongs, with fields such as {names[0]!r}.")
    for key in given:
        if key not in names:
            raise InputError(f"unknown {what} {key!r}. {suggestion(key, names)}")
    return dict(given)


def plain(value: Any) -> Any:
    """Return the value as plain data that JSON can hold, converting dates, tuples and objects with `to_dict`."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, datetime.date):
        return value.isoformat()
    return [plain(entry) for entry in value] if isinstance(value, tuple) else value


def assign(frozen: object, **values: Any) -> None:
    """Set attributes of a frozen dataclass instance. Use this only while the instance is being constructed."""
    vars(frozen).update(values)
