"""The unit in which an item is bought, where that is not the unit in which it is sold."""

import re

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import BLANK
from stocktree.errors import listing
from stocktree.io.tables.cases import case_size_field, is_single_piece, size_in
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.table import InputTable

_MEASURE = re.compile(
    r"(k|kilo|m|milli|c)?(g|gr|gram|l|ltr|lit(re|er)|m|met(re|er))s?|m[23²³]|lbs?|oz|ft|t|pairs?", re.IGNORECASE
)
"""The units of weight, volume or length, in which an item is usually sold as well as bought."""


def purchase_unit_sizes(table: InputTable) -> Array:
    """Return the number of stock units in the purchase unit of each row of an item table, or NaN if it has none.

    The size is the row's conversion factor, or the one that a purchase unit such as "Pack of 6" states. There is a
    question if a unit may hold several pieces and nothing gives their number.
    """
    factors = table.number_fields(["unit_factor"], strict=False).get("unit_factor", np.zeros(table.size))
    sizes = np.where((factors > 0) & np.isfinite(factors), factors, np.nan)
    if "unit_factor" in table.fields and "unit_factor" not in table.named:
        # Beside no unit, or beside single pieces, the factor is only the size of a case.
        sizes[~table.filled_in("uom") | is_single_piece(table)] = np.nan
        table.fields.setdefault("units_per_case", table.fields["unit_factor"])
    c, is_named = table.fields.get("uom"), "uom" in table.named
    if c is None or not (is_named or re.search(r"purch|order|buy|vendor|supplier|\bpo\b", words_of(table.header[c]))):
        return sizes
    units = np.array(table.text_list("uom"), object)
    is_open = (
        np.isnan(sizes)
        & table.filled(c)
        & ~is_single_piece(table)
        & ~table.rows_with(c, filter(_MEASURE.fullmatch, set(units)))
    )
    if size_field := case_size_field(table):
        is_open &= ~(table.numbers([table.fields[size_field]], strict=False)[0] > 0)
    for other in [
        other for other in table.other_columns if re.search(r"\b(uom|unit)\b", words_of(table.header[other]))
    ]:
        codes, labels = table.texts(other)
        if table.summaries[other].holds_words:  # An item that is also stocked in that unit needs no conversion.
            is_open &= labels[codes] != units
            table.set_aside([other], "the unit of the stock")
    sizes[is_open] = [size_in(unit) or np.nan for unit in units[is_open]]
    if (unknown := is_open & np.isnan(sizes)).any():
        _ask(table, c, unknown)
    return sizes


def _ask(table: InputTable, c: int, unknown: Array) -> None:
    """Issue the question for the rows in the mask `unknown`, whose purchase unit in column `c` has no known size."""
    units = table.text_list("uom")
    labels = list(dict.fromkeys(unit for unit, is_unknown in zip(units, unknown, strict=True) if is_unknown))
    sizes = {unit: BLANK if unit in labels else size_in(unit) or 1 for unit in dict.fromkeys(units) if unit}
    answers = [
        table.rule_answer(
            c, {"field": "unit_factor", "map": sizes}, "Enter how many units each holds, the same for every item."
        ),
        table.rule_answer(c, "ignore", "The prices and the minimums count in the units that are sold."),
    ]
    message = (
        f"items are bought by the {listing(labels)}, of no known size, so their prices and minimums count in single "
        "units. If the size differs by item, add a column units_per_case."
    )
    table.ask("purchase-unit-unknown", message, answers, c=c, rows=unknown)
