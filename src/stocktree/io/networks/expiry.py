"""The shelf life and the waste cost of an item, which tables give in their rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from stocktree._support import checks as check
from stocktree.io.networks.conversion import Figure
from stocktree.io.tables.schema import EXPIRY_FIELDS
from stocktree.io.tables.table import InputTable


def pop_expiry(fields: dict[str, Any]) -> dict[str, Any]:
    """Remove the shelf life and the waste cost from a row's `fields`, in place, and return them checked.

    Systems write a shelf life of 0, or of centuries, for goods that keep, so those are left out.
    """
    given = {field: check.amount(field, fields.pop(field)) for field in EXPIRY_FIELDS if field in fields}
    if 0 < (life := given.pop("shelf_life", 0)) <= check.MAX_HORIZON:
        return given | {"shelf_life": check.whole("shelf_life", life, 1, check.MAX_HORIZON)}
    return given


def strictest(rows: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the shortest shelf life and the highest waste cost among results of `pop_expiry`, where there are any."""
    found: dict[str, Any] = {}
    for row in rows:
        for field, value in row.items():
            found[field] = (min if field == "shelf_life" else max)(found.get(field, value), value)
    return found


def ask_about_bare_duration(
    table: InputTable, field: str, rows: Sequence[Mapping[str, Figure]], period: str | None
) -> None:
    """Ask for the unit of a duration that states none, if a period is longer than the days that it usually counts."""
    bare = (row[field] for row in rows if field in row and not row[field].measure.time)
    if period in ("week", "month") and any(figure.value or field == "lead_time" for figure in bare):
        title, c = table.title(field), table.fields[field]
        message = f"{title!r} has no unit, so it counts in {period}s. If it is days, head it '{title} (days)'."
        answers = [table.field_answer(c, f"{field} ({unit}s)") for unit in ("day", period)]
        if field == "shelf_life":
            table.ask("shelf-life-without-unit", message, answers, c=c)
        else:
            table.ask("lead-time-without-unit", message, answers, c=c)
