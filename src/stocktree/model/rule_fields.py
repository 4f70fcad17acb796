"""Parsing and validating a node's order days, price breaks and components."""

import re
from itertools import pairwise
from typing import Any

from stocktree._support import checks as check
from stocktree.errors import InputError

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def order_days(value: Any) -> tuple[str, ...]:
    """Return the weekdays in a list, or in text such as "Mon;Thu" or "Mon-Fri", as short names from Monday on."""
    text = value if isinstance(value, str) else ";".join(map(str, check.entries("order_days", value)))
    days: set[int] = set()
    text = re.sub(r"\s*[-\u2013]\s*", "-", text.strip().lower())
    for part in filter(None, re.split(r"[;,|/+&.\s]+", "mon-sun" if text in ("daily", "all") else text)):
        ends = [[day for day, name in enumerate(_FULL_NAMES) if name.startswith(word)] for word in part.split("-")]
        if len(ends) > 2 or any(len(matches) != 1 for matches in ends):
            raise InputError(f"order_days holds {part!r}, which is not a weekday. Write days like Mon;Thu or Mon-Fri.")
        first, last = ends[0][0], ends[-1][0]
        days.update((first + later) % 7 for later in range((last - first) % 7 + 1))
    return tuple(WEEKDAYS[day] for day in sorted(days))


def price_breaks(value: Any) -> tuple[tuple[float, float], ...]:
    """Return validated pairs of an order quantity and a unit cost, sorted by quantity."""
    pairs = sorted(check.amounts("price_breaks", pair) for pair in check.entries("price_breaks", value))
    if any(len(pair) != 2 or pair[0] == 0 for pair in pairs):
        raise InputError(f"price_breaks is {value!r:.60}. Give pairs of a quantity above 0 and a unit cost.")
    for (quantity, _), (following, _) in pairwise(pairs):
        if quantity == following:
            raise InputError(f"price_breaks has two unit costs from {quantity:g}. Keep one.")
    return tuple((quantity, cost) for quantity, cost in pairs)


def components(value: Any) -> tuple[tuple[str, int], ...]:
    """Return validated pairs of a component's name and the whole units needed of it, sorted by name."""
    parts = []
    for name, quantity in check.by_name("components", value, "quantities").items():
        if check.number(f"the quantity of {name!r}", quantity) % 1 or not 1 <= quantity <= 1e9:
            raise InputError(
                f"it takes {quantity:g} of {name!r}. Give a whole number from 1 up: count that part in a smaller unit, "
                "or the product in larger ones."
            )
        parts.append((check.text("a name in components", name), int(quantity)))
    return tuple(sorted(parts))
