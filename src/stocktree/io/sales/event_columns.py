"""Finding the columns of a table that hold events, and reading their values by row."""

import re
from collections.abc import Sequence

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.forecasting.events import OPEN, PRICE
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import BLANKS, FLAGS
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.names import Names
from stocktree.io.tables.suspicions import is_descriptive
from stocktree.io.tables.table import InputTable

_PRICE = re.compile(r"((sell|selling|sales?|unit|shelf|retail|promo|promotion) )?price")
_OPEN, _CLOSED = re.compile(r"(is |store )?open"), re.compile(r"(is |store )?(closed|closure|shut)")
_EVENT = re.compile(r"promo|holiday|\b(deal|feature|display|advert\w*|campaign|event)\b")
_GROUP = re.compile(r"((item|product|store) )?(category|group|family|department|brand|region)")
_MOST_KINDS = 6
"""The largest number of labels in a text column for which each label gets a separate effect."""


def columns_in_history(table: InputTable) -> list[int]:
    """Return the unread columns of a sales history that hold events, such as promotions or closures.

    A price column alone is taken to be the price of each sale. It counts as an event only beside other events, or if
    the history has rows without sales for the future.
    """
    titles = {c: words_of(table.header[c]) for c in table.other_columns if _holds_figures(table, c)}
    found = [c for c, title in titles.items() if _names_an_event(title) and not table.summaries[c].is_identifier]
    prices = [c for c, title in titles.items() if _PRICE.fullmatch(title) and c not in found]
    has_future = "quantity" in table.fields and not table.filled(table.fields["quantity"]).all()
    return found + prices[:1] if found or has_future else []


def columns_in_table(table: InputTable, items: Names) -> list[int]:
    """Return the columns of an event table that hold events. Beside figures, text such as a status is not an event.

    Raise InputError for a column that is headed by a store, an item or a group, since that layout is not read.
    """
    others = [c for c in table.other_columns if not table.summaries[c].holds_dates]
    for c in others:
        header = table.header[c]
        if table.names.knows(header) or items.knows(header) or _GROUP.fullmatch(words_of(header)):
            raise InputError(
                f"{table.place}: the column {header!r} says where an event holds, in a way that is not read. Give a "
                "row for each item or store, named in a column 'item' or 'location'."
            )
    figures = [c for c in others if _holds_figures(table, c) and not is_descriptive(table.header[c])]
    texts = [c for c in others if not _holds_figures(table, c)]
    return figures + [c for c in texts if not figures or _names_an_event(words_of(table.header[c]))]


def events_in(table: InputTable, columns: Sequence[int], *, strict: bool) -> dict[str, Array]:
    """Return each event's values by row, under the event's name. Without `columns`, every row marks one event.

    A cell that is not a number in a column of figures raises InputError if `strict`, and otherwise becomes NaN.
    """
    events: dict[str, Array] = {} if columns else {"event": np.ones(table.size)}
    for c in columns:
        title = words_of(table.header[c])
        if not _holds_figures(table, c):
            events |= _labelled(table, c)
            continue
        values = table.numbers([c], FLAGS | {"nan": np.nan}, strict=strict)[0]
        values[np.isinf(values)] = np.nan
        if _CLOSED.fullmatch(title) or _OPEN.fullmatch(title):
            events[OPEN] = values if _OPEN.fullmatch(title) else 1 - values
        else:
            events[PRICE if _PRICE.fullmatch(title) and PRICE not in events else table.header[c]] = values
    return events


def _labelled(table: InputTable, column: int) -> dict[str, Array]:
    """Return the events in a text column by name, each as 1 in the rows where it is on and NaN elsewhere.

    One event covers all labels, so that a new label has an effect. If the labels are few, each gets another event.
    Labels that mean closed set the event `OPEN` to 0.
    """
    header, (codes, labels) = table.header[column], in_use(table.texts(column))
    kinds = [label for label in labels if label.casefold() not in BLANKS and FLAGS.get(label.casefold()) != 0]
    kinds = [label for label in kinds if not _OPEN.fullmatch(words_of(label))]
    shut = [label for label in kinds if _CLOSED.fullmatch(words_of(label)) or _CLOSED.fullmatch(words_of(header))]
    kinds = [label for label in kinds if label not in shut]
    groups = {header: kinds} if kinds else {}
    groups |= {f"{header}: {kind}": [kind] for kind in kinds if 1 < len(kinds) <= _MOST_KINDS}
    events = {name: np.where(np.isin(labels, group), 1.0, np.nan)[codes] for name, group in groups.items()}
    return events | ({OPEN: np.where(np.isin(labels, shut), 0.0, np.nan)[codes]} if shut else {})


def _holds_figures(table: InputTable, column: int) -> bool:
    """Return whether the column holds numbers or yes-or-no flags."""
    return table.summaries[column].holds_flags or table.summaries[column].holds_numbers


def _names_an_event(title: str) -> bool:
    """Return whether a header's lower-case words name a promotion, a holiday, an opening or a closure."""
    return bool(_EVENT.search(title) or _OPEN.fullmatch(title) or _CLOSED.fullmatch(title))
