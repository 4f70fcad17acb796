"""Finding the lines that a table lists twice, as happens when two exports overlap."""

import re

import numpy as np
import pandas as pd

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.headers import letters_of
from stocktree.io.tables.rules import EVERY_TABLE
from stocktree.io.tables.table import InputTable

_LINE = re.compile(
    r"((order|po|so|document|invoice|receipt|transaction|sales|purchase) )?"
    r"((line|row|entry|position|pos|detail)( item)? (id|no|nr|number|num|key|#)|line|position)|id|uuid"
)
_DOCUMENT = re.compile(r"(order|document|invoice|receipt|transaction|voucher|ticket)( (id|no|nr|number|ref\w*|#))?")
_IDENTIFIES = 0.9
"""A line number without an order's number identifies lines if it tells this share of the distinct rows apart."""
_MOST_KINDS = 6
_BY_CHANCE = 1e-3


def settle_repeated_lines(table: InputTable) -> None:
    """Drop the repeated lines of a table of sales or orders if they are surely duplicates, and otherwise ask.

    They are if the settings say so, or if they agree in every cell and have one line number. Without line numbers two
    equal rows may be two real sales, so there is a question only if chance cannot explain them.
    """
    key = table.schema.key
    stated = table.options.duplicates.get(key) or table.options.duplicates.get(EVERY_TABLE)
    if stated == "keep":
        return
    rows = _row_keys(table, table.columns)
    identity = _line_identity(table, rows)
    alike = _without_labels(table, rows) if identity is None else identity
    repeated = pd.Series(alike).duplicated(keep="last").to_numpy()
    if not repeated.any():
        return
    more = f", as are {repeated.sum() - 1:,} more" if repeated.sum() > 1 else ""
    where = f"the line in row {table.row_number(int(repeated.argmax()))} is listed twice{more}"
    is_exact = identity is not None and (pd.Series(rows).duplicated(keep="last").to_numpy() == repeated).all()
    if stated == "drop" or is_exact:
        message = f"{where}. Only the last of each counts. To add them up, give --duplicates {key}=keep."
        table.notify("duplicate-lines-dropped", message)
        table.keep(~repeated, "they are listed twice")
    elif identity is not None or key != "history" or _is_beyond_chance(table, alike):
        answers = [
            answer(("duplicates", key), "drop", "They are duplicates, so count only the last of each."),
            answer(("duplicates", key), "keep", "They are separate lines, so add them up."),
        ]
        table.ask(
            "lines-repeated",
            f"{where}. Such lines are added up, which is wrong if they are duplicates.",
            answers,
            rows=repeated,
        )


def _row_keys(table: InputTable, columns: list[int]) -> Array:
    """Return a number for each row, which is equal for the rows that have the same cells in all these columns."""
    keys = np.zeros(table.size, np.int64)
    for codes in map(table.codes, columns):
        count = int(codes.max()) + 1
        if int(keys.max()) >= 2**62 // count:  # Renumbering keeps the product within 64 bits.
            keys = pd.factorize(keys)[0]
        keys = keys * count + codes
    return keys


def _without_labels(table: InputTable, rows: Array) -> Array:
    """Return keys like `rows`, but equal also for the lines of one invoice that differ only in an unread label.

    A report lists such a line once for each tax or salesperson.
    """
    unread = table.other_columns if table.schema.key == "history" else []
    labels = [c for c in unread if 1 < table.summaries[c].distinct <= _MOST_KINDS and table.summaries[c].holds_words]
    has_documents = any(_DOCUMENT.fullmatch(words_of(table.header[c])) for c in unread if c not in labels)
    return _row_keys(table, [c for c in table.columns if c not in labels]) if labels and has_documents else rows


def _line_identity(table: InputTable, rows: Array) -> Array | None:
    """Return a number for each row that is equal for rows of one numbered line, or None if lines have no numbers.

    `rows` is equal for rows whose cells are all equal. One line of an order may have several deliveries.
    """
    titles = {c: words_of(table.header[c]) for c in table.other_columns}
    lines = [c for c, title in titles.items() if _LINE.fullmatch(title) and _has_codes(table, c)]
    if not lines:
        return None
    documents = [c for c, title in titles.items() if _DOCUMENT.fullmatch(title)]
    documents += [table.fields[field] for field in ("order",) if field in table.fields]
    if not documents and len(pd.unique(_row_keys(table, lines))) < _IDENTIFIES * len(pd.unique(rows)):
        return None
    table.set_aside([*lines, *documents], "tells the lines apart")
    _, node, date = table.schema.keys
    identity = _row_keys(
        table, [*lines, *documents, *(table.fields[field] for field in (node, date) if field in table.fields)]
    )
    if "item" not in table.fields:
        return identity
    codes, labels = table.texts(table.fields["item"])
    items = pd.factorize(np.array(list(map(letters_of, labels)), object))[0][codes]  # Spelling makes no other line.
    return np.asarray(pd.factorize(identity)[0] * len(labels) + items)


def _has_codes(table: InputTable, c: int) -> bool:
    """Return whether every row has a cell in column `c`, and the first ones have digits, as numbers of lines do."""
    return bool(table.filled(c).all()) and all(re.search(r"\d", text) for text in table.samples(c, _MOST_KINDS))


def _is_beyond_chance(table: InputTable, rows: Array) -> bool:
    """Return whether a history's equal rows are too regular to be separate sales. `rows` is equal for equal rows."""
    if not {"period", "quantity"} <= table.fields.keys():
        return True  # A wide table has one row for each period or each series.
    numbers = pd.factorize(rows)[0]
    has_twin = np.bincount(numbers)[numbers] > 1
    return _has_doubled_dates(table, has_twin) or _has_doubled_totals(table, has_twin)


def _has_doubled_dates(table: InputTable, has_twin: Array) -> bool:
    """Return whether every row has an equal one on a run of dates that is too long for chance."""
    dates = pd.factorize(table.codes(table.fields["period"]))[0]
    lines = np.bincount(dates)
    is_doubled = np.bincount(dates, has_twin) == lines
    longest = np.bincount(np.cumsum(~is_doubled), lines * is_doubled).max()
    usual_share = (has_twin.sum() - longest + 1) / (table.size - longest + 2)
    return bool(usual_share ** (longest / 2) * len(lines) < _BY_CHANCE)


def _has_doubled_totals(table: InputTable, has_twin: Array) -> bool:
    """Return whether nearly every item, store and date with several rows has equal ones, too often for chance.

    Such a table holds totals, and not single sales.
    """
    cells = pd.factorize(
        _row_keys(table, [table.fields[field] for field in table.schema.keys if field in table.fields])
    )[0]
    lines = np.bincount(cells)
    doubled = int(((np.bincount(cells, has_twin) == lines) & (lines > 1)).sum())
    shares = np.bincount(table.codes(table.fields["quantity"])) / table.size
    return doubled > _IDENTIFIES * (lines > 1).sum() and bool((shares**2).sum() ** doubled < _BY_CHANCE)
