"""Finding whether a table of figures is long or wide, and where its locations, items and periods are."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing
from stocktree.io.calendars.timestamps import Labels
from stocktree.io.networks.specification import Sites
from stocktree.io.tables.cells import as_text, is_total
from stocktree.io.tables.columns import ColumnSummary, words_of
from stocktree.io.tables.dates import MONTHS, full_year, is_period, month_number
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names
from stocktree.io.tables.sheets import Column
from stocktree.io.tables.table import InputTable
from stocktree.notices import notify

_NO_ITEM = re.compile(r"promo|holiday|flag|temp|stock|weekday|\b(day|week|month|time|hour|open|customers?)\b")


class Shape(NamedTuple):
    """The layout of a table of figures. `figures` lists the columns that hold the figures."""

    across: str | None
    """What a wide table has a column for each of: "location", "period" or "item". It is None for a long table."""
    figures: list[int]
    joined_key: int | None = None
    """The column that holds item and location in one, such as A100_North, if there is one."""


def find_shape(table: KeyedTable, fields: Sequence[str], sites: Sites, item: object) -> Shape:
    """Return the table's layout, and add the key columns that are recognised by their cells to `table.fields`.

    The table is long if it has a column for the first of `fields`. `item`, if given, helps to find the item column.
    """
    located = [c for c, title in enumerate(table.header) if title and table.names.find(title)]
    if "period" in table.fields and fields[0] not in table.fields and located:
        # Here a header such as "Store" is a node's name, and not the title of a column of names.
        table.fields = {field: c for field, c in table.fields.items() if c not in located}
    dated = [c for c in table.other_columns if is_period(table.header[c])]
    if fields[0] in table.fields or not dated or (located and "location" not in table.fields):
        table.adopt("period", lambda column: column.holds_dates)
    if fields[0] in table.fields:
        table.require()
        shape = Shape(None, [table.fields[field] for field in fields if field in table.fields])
    elif located and "location" not in table.fields and ("period" in table.fields or "item" not in table.fields):
        shape = Shape("location", [c for c in table.other_columns if c in located])
        table.adopt("period", lambda column: column is table.summaries[0] and not column.title)
    elif dated and "period" not in table.fields:
        shape = Shape("period", dated)
    else:
        shape = Shape("item", _item_columns(table, fields[0]))
    table.set_aside(shape.figures, f"the {fields[0]} of one {shape.across}" if shape.across else fields[0])
    if shape.across != "location":
        shape = shape._replace(joined_key=_find_locations(table, sites))
    if shape.across != "item" and shape.joined_key is None:
        _find_items(table, item)
    return shape


def _item_columns(table: KeyedTable, field: str) -> list[int]:
    """Return the indices of the columns that each hold one item's sales, and issue a notice that names them.

    Raise InputError that `field` is missing, unless it is "quantity" and the table has a period column, no item column
    and at least two such columns.
    """

    def is_item(column: ColumnSummary) -> bool:
        named_otherwise = is_total(column.title) or _NO_ITEM.search(words_of(column.title))
        is_code = bool(re.search(r"\d", column.title)) and not column.title.startswith("Unnamed")
        return not named_otherwise and (column.may_be_quantity or (is_code and column.holds_numbers))

    columns = [c for c in table.other_columns if is_item(table.summaries[c])]
    if len(columns) < 2 or "item" in table.fields or "period" not in table.fields or field != "quantity":
        table.require(field)
    table.notify(
        "columns-read-as-items", f"the columns {listing((table.header[c] for c in columns), 4)} are read as items."
    )
    return columns


def _find_locations(table: KeyedTable, sites: Sites) -> int | None:
    """Find the location column, and return the index of a column that joins item and location, or else None.

    Raise InputError if there is neither and the network has several stores.
    """
    table.adopt_names("location", table.names)
    if "location" in table.fields:
        column = table.summaries[table.fields["location"]]
        if normal_form(column.title) != "name" or column.count_of(table.names) or len(sites.stores) > 1:
            return None
        del table.fields["location"]  # The column names an order or a customer.
    for c in [*table.other_columns, *(table.fields[field] for field in ("item",) if field in table.fields)]:
        if not table.summaries[c].holds_numbers and _joins_item_and_node(table, c):
            table.set_aside([c], "item and location")
            return c
    if len(sites.stores) != 1 or "location" in table.options.columns:
        table.adopt("location", lambda column: column is table.summaries[0] and not column.title)
        table.require("location")
    return None


def split_key(text: str, names: Names) -> tuple[str, str] | None:
    """Return (item, node) from a key such as A100_North or North/A100, or None if no part is in `names`.

    The endings "_validation" and "_evaluation" of the M5 data set are ignored.
    """
    text = re.sub(r"_(validation|evaluation)$", "", text)
    for cut in re.finditer(r"[_/|:-]", text):
        before, after = text[: cut.start()].strip(), text[cut.end() :].strip()
        if names.knows(after):
            return before, after
        if names.knows(before):
            return after, before
    return None


def _joins_item_and_node(table: KeyedTable, c: int) -> bool:
    """Return whether column `c` is headed like a series key and holds labels such as A100_North."""
    codes, labels = table.texts(c)
    is_key = normal_form(table.header[c]) in ("uniqueid", "id", "key", "series", "seriesid")
    return is_key and any(split_key(label, table.names) for label in labels[np.unique(codes)])


def _find_items(table: KeyedTable, item: object) -> None:
    """Find an item column whose header was not recognised, for example as the column that holds `item`.

    Raise InputError if a spreadsheet has rounded the item codes to scientific notation.
    """
    wanted = Names([as_text(item)])
    if item is not None:
        table.adopt("item", lambda column: not column.may_be_quantity and column.count_of(wanted))
    table.adopt("item", lambda column: normal_form(column.title) in ("uniqueid", "series", "seriesid"))
    untitled = [c for c in table.other_columns if not table.header[c] and not table.summaries[c].holds_numbers]
    if "item" not in table.fields and untitled and "period" not in table.fields:
        table.fields["item"] = untitled[0]
    for label in table.texts(table.fields["item"]).labels if "item" in table.fields else ():
        if re.fullmatch(r"\d[.,]\d+E\+\d\d", label):
            raise InputError(
                f"{table.place}: the item {label!r} is a long code that a spreadsheet has rounded, so different items "
                "may have merged. Export the column as text."
            )


def period_labels(table: InputTable, shape: Shape, location: Array, items: Column | None) -> Labels:
    """Return the period label of each row, or of each column if periods run across, with any year and month joined.

    `location` and `items` are by entry. Without a period column, the rows are numbered from 1.
    """
    figures = shape.figures
    if shape.across == "period":
        titles, above = ([row[c] for c in figures] for row in (table.header, table.above))
        texts, codes = np.unique(np.array(titles, object), return_inverse=True)
        groups = items.codes[:: table.size] if items else np.zeros(len(titles), int)
        years = np.array(list(map(_year_in, above))) if are_years(above) else None
        cells = [f"{table.place}, column {title!r}" for title in titles]
        return Labels(codes, texts.tolist(), "", lambda i: cells[i], lambda: groups, years, table.day_zero)

    def series() -> Array:
        both = location if items is None else items.codes * len(table.names.index) + location
        return both[: table.size]

    if "period" not in table.fields:
        notify(
            "no-period-column",
            f"{table.place} has no period column, so each row counts as a period. "
            "If it has one, give --column period=HEADER.",
            table=table.place,
        )
        rows = np.arange(table.size)
        return Labels(rows, list(map(str, rows + 1)), "", table.row_name, series)
    c = table.fields["period"]
    codes, texts = table.labelled(c, "period")
    labels = Labels(
        codes, texts.tolist(), table.header[c], lambda row: table.cell(row, c), series, None, table.day_zero
    )
    labels = _with_months(table, labels)
    return _with_years(table, labels) if "year" in table.fields else labels


def _with_months(table: InputTable, labels: Labels) -> Labels:
    """Return the labels joined with a "Month" column if they are days of the month, and otherwise unchanged."""
    months = [c for c in table.other_columns if normal_form(table.header[c]) == "month"]
    in_a_month = all(text.isdecimal() and int(text) <= 31 for text in labels.texts)
    if normal_form(labels.title) != "day" or not months or not in_a_month:
        return labels
    table.set_aside(months, "month")
    month_codes, month_texts = table.labelled(months[0], "month")
    pairs, codes = np.unique(month_codes * len(labels.texts) + labels.codes, return_inverse=True)
    both = (divmod(pair, len(labels.texts)) for pair in pairs.tolist())
    return labels._replace(codes=codes, texts=[f"{labels.texts[d]} {_month_name(month_texts[m])}" for m, d in both])


def _with_years(table: InputTable, labels: Labels) -> Labels:
    """Return the labels with each row's year from the year column, or unchanged if that column cannot be used."""
    codes, texts = table.labelled(table.fields["year"], "year")
    is_fiscal = re.search(r"\b(fy|fiscal)\b", words_of(f"{table.header[table.fields['year']]} {texts[0][:2]}"))
    if not are_years(texts.tolist()) or (is_fiscal and month_number(labels.texts[0])):
        return labels  # A fiscal July may come before January, which only the rows' order shows.
    years = np.array(list(map(_year_in, texts)))[codes]
    # The dates of fiscal periods are unknown, so fiscal years are only numbered.
    return labels._replace(years=years - years.min() if is_fiscal else years)


def _month_name(text: str) -> str:
    """Return the abbreviated name for a month's number, and any other text unchanged."""
    return MONTHS[int(text) - 1] if text.isdecimal() and 1 <= int(text) <= 12 else text


def _year_in(text: str) -> int:
    """Return the year in a label such as "2025", "FY25" or "2024/25", or -1 if the label is not a year."""
    found = re.fullmatch(r"(?:FY ?)?(\d{4}|\d\d?)(?:[/-]\d+)?", text, re.IGNORECASE)
    return -1 if found is None else full_year(int(found[1]))


def are_years(texts: list[str]) -> bool:
    """Return whether every text is a year, such as "2025" or "FY25"."""
    return all(_year_in(text) > 0 for text in texts)
