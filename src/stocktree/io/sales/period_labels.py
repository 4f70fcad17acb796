"""The label of each row's or column's period, joined with any columns of years and months."""

import re

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.calendars.timestamps import Labels
from stocktree.io.sales.shape import Shape
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.dates import MONTHS, full_year, month_number
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.sheets import Column
from stocktree.io.tables.table import InputTable
from stocktree.notices import warn


def period_labels(table: InputTable, shape: Shape, location: Array, items: Column | None) -> Labels:
    """`location` and `items` are by entry."""
    figures = shape.figures
    if shape.across == "period":
        titles, above = ([row[c] for c in figures] for row in (table.header, table.above))
        texts, codes = np.unique(np.array(titles, object), return_inverse=True)
        groups = items.codes[:: table.size] if items else np.zeros(len(titles), int)
        years = np.array(list(map(_year_in, above))) if are_years(above) else None
        cells = [f"{table.place}, column {title!r}" for title in titles]
        return Labels(codes, texts.tolist(), "", lambda i: cells[i], lambda: groups, years)

    def series() -> Array:
        both = location if items is None else items.codes * len(table.names.index) + location
        return both[: table.size]

    if "period" not in table.fields:
        warn(
            f"{table.place} has no period column, so each row counts as a period. "
            "If it has one, give --column period=HEADER."
        )
        rows = np.arange(table.size)
        return Labels(rows, list(map(str, rows + 1)), "", table.row_name, series)
    c = table.fields["period"]
    codes, texts = table.labelled(c, "period")
    labels = Labels(codes, texts.tolist(), table.header[c], lambda row: table.cell(row, c), series)
    labels = _with_months(table, labels)
    return _with_years(table, labels) if "year" in table.fields else labels


def _with_months(table: InputTable, labels: Labels) -> Labels:
    months = [c for c in table.other_columns if normal_form(table.header[c]) == "month"]
    in_a_month = all(text.isdecimal() and int(text) <= 31 for text in labels.texts)
    if normal_form(labels.title) != "day" or not months or not in_a_month:
        return labels
    table.set_aside(months)
    month_codes, month_texts = table.labelled(months[0], "month")
    pairs, codes = np.unique(month_codes * len(labels.texts) + labels.codes, return_inverse=True)
    both = (divmod(pair, len(labels.texts)) for pair in pairs.tolist())
    return labels._replace(codes=codes, texts=[f"{labels.texts[d]} {_month_name(month_texts[m])}" for m, d in both])


def _with_years(table: InputTable, labels: Labels) -> Labels:
    codes, texts = table.labelled(table.fields["year"], "year")
    is_fiscal = re.search(r"\b(fy|fiscal)\b", words_of(f"{table.header[table.fields['year']]} {texts[0][:2]}"))
    if not are_years(texts.tolist()) or (is_fiscal and month_number(labels.texts[0])):
        return labels  # a fiscal year's July comes before its January, as only the rows' order shows
    years = np.array(list(map(_year_in, texts)))[codes]
    # A fiscal year's periods have no dates that we could know.
    return labels._replace(years=years - years.min() if is_fiscal else years)


def _month_name(text: str) -> str:
    return MONTHS[int(text) - 1] if text.isdecimal() and 1 <= int(text) <= 12 else text


def _year_in(text: str) -> int:
    found = re.fullmatch(r"(?:FY ?)?(\d{4}|\d\d?)(?:[/-]\d+)?", text, re.IGNORECASE)
    return -1 if found is None else full_year(int(found[1]))


def are_years(texts: list[str]) -> bool:
    return all(_year_in(text) > 0 for text in texts)
