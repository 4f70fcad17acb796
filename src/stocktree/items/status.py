"""Which rows of a table say that an item is no longer bought."""

import datetime

import numpy as np

from stocktree.base.aliases import Array
from stocktree.errors import listing, warn
from stocktree.network_files.by_node import dates_in
from stocktree.tables.cells import as_flag, is_marked
from stocktree.tables.labels import Vocabulary
from stocktree.tables.table import InputTable, RowFaults

DISCONTINUED = r"discontinu|obsolete|end of life|\beol\b|phas\w* ?out|de ?list|retired|do not (re ?)?(order|buy)"
_STATUSES = Vocabulary(
    ("discontinued", rf"{DISCONTINUED}|inactive|not active|delet|archiv|block|disabled|stopped|dropped|withdrawn"),
    ("discontinued", r"run ?(out|down)|sell ?(through|off)|supersed|replaced|auslauf|gesperrt"),
    ("active", r"active|aktiv|new|live|current|releas|stock|availab|enabled|\bok\b|approv|core|season|regular|normal"),
)


def discontinued_rows(table: InputTable, day: datetime.date | None, faults: RowFaults) -> Array:
    """By a status, by a flag either way, or by a date that `day` has reached."""
    stated, labels = _STATUSES.stated_in(table.options), table.text_list("status")
    meanings = {label: _STATUSES.meaning(label, stated) for label in dict.fromkeys(labels) if label}
    if unknown := [label for label, meaning in meanings.items() if meaning is None]:
        warn(
            f"{table.place}: items with the status {listing(unknown)} are bought as usual. If they should not be, give "
            f"--label 'discontinued={unknown[0]}', and otherwise --label 'active={unknown[0]}'."
        )
    ended = np.array([meanings.get(label) == "discontinued" for label in labels])
    ended |= [bool(text) and as_flag(text) is False for text in table.text_list("active")]
    if "discontinued" in table.fields and table.profiles[table.fields["discontinued"]].holds_dates:
        return ended | [date is not None and date <= (day or date) for date in dates_in(table, "discontinued", faults)]
    return ended | list(map(is_marked, table.text_list("discontinued")))
