"""Recognising quantities that are counted in cases and not in the units that are sold."""

import re
from collections.abc import Sequence

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.rule_steps import calculate
from stocktree.io.tables.sheets import Column
from stocktree.io.tables.table import InputTable

CASE = "CASE"
_CASE = re.compile(r"(cases?|cs|cse|cartons?|ctn|box|boxes|bx|outers?|kartons?|kar)\b.*")
_CONTAINER = r"(?:case|cs|cse|carton|ctn|box|bx|outer|karton|pack|pk|bag|bundle|tray|crate|pallet|set|sleeve)(?:e?s)?"
_PIECES = r"(?: ?(?:units?|pcs?|pieces?|ea|each|ct|stk))?"
_SIZED = re.compile(rf"{_CONTAINER} ?(?:of |x ?)?(\d+){_PIECES}|(\d+){_PIECES} ?(?:per )?{_CONTAINER}")
_NAMED_SIZES = {"dozen": 12.0, "doz": 12.0, "dz": 12.0, "gros": 144.0}
_EACH = re.compile(r"each|ea|pcs?|pce|pieces?|units?|nos?|st|stk|stück|items?")


def is_bulk(unit: str) -> bool:
    """Return whether a unit of measure other than a case holds several pieces, as a dozen or a pallet does."""
    return bool(re.fullmatch(r"dozens?|doz|dz|pallets?|pal|plt|packs?|pk|bundles?|layers?|gross", words_of(unit)))


def holds_several(label: str) -> bool:
    """Return whether a label names a unit of measure that holds several pieces, such as "Box" or "Pack of 6"."""
    return unit_of(label) == CASE or is_bulk(label) or size_in(label) is not None


def size_in(label: str) -> float | None:
    """Return the pieces in a unit of measure that states them, such as "Pack of 6", "CS24" or "Dozen", or None."""
    words = words_of(label)
    found = _SIZED.fullmatch(words)
    size = float(found[1] or found[2]) if found else _NAMED_SIZES.get(words.removesuffix("s"))
    return size or None


def adopt_units(table: InputTable) -> None:
    """Assign the field `uom` to a column headed "Unit" or the like, if its cells are units of measure."""
    for c in (c for c in table.other_columns if words_of(table.header[c]) in ("unit", "units", "um", "u m")):
        units = map(unit_of, table.texts(c).labels)
        if "uom" not in table.fields and any(unit in (CASE, "EA") or is_bulk(unit) for unit in units):
            table.fields["uom"] = c


def unit_of(label: str) -> str:
    """Return CASE for any spelling of a case, "EA" for any of a single piece, and otherwise the label in capitals."""
    words = words_of(label)
    return CASE if _CASE.fullmatch(words) else "EA" if _EACH.fullmatch(words) else label.upper()


def unit_in_header(title: str) -> str:
    """Return CASE for a header such as "Case price", "EA" for one such as "Unit cost", and "" if it says neither."""
    words = words_of(title)
    if re.search(r"\b(cases?|cs|cartons?|boxes|box)\b", words):
        return CASE
    return "EA" if re.search(r"\b(units?|each|ea|pcs|pieces|base|stock uom)\b", words) else ""


def case_size_field(table: InputTable) -> str | None:
    """Return the field that gives the number of units in a case, or None if the table has none.

    The pack size serves only if some header mentions cases, because a plain pack size may be a multiple of cases.
    """
    if "units_per_case" in table.fields:
        return "units_per_case"
    says_cases = any(unit_in_header(title) == CASE for title in table.header)
    return "pack_size" if "pack_size" in table.fields and says_cases else None


def is_single_piece(table: InputTable) -> Array:
    """Return a mask of the rows whose unit of measure is one piece."""
    if "uom" not in table.fields:
        return np.zeros(table.size, bool)
    c = table.fields["uom"]
    return table.rows_with(c, [label for label in table.texts(c).labels if unit_of(label) == "EA"])


def convert_to_stock_units(table: InputTable, columns: Sequence[int], is_stock_unit: Array) -> None:
    """Multiply the quantities in these columns, in place, by each line's conversion factor or by its unit's size.

    A unit such as "Pack of 6" states its size. That is not used in the rows of the mask `is_stock_unit`, whose items
    are also stocked in such packs. The converted lines no longer have a unit of their own.
    """
    if "uom" not in table.fields and "unit_factor" not in table.named and not table.profiles:
        table.fields.pop("unit_factor", None)  # Without units, it may be the size of a case that no line counts in.
    factors = table.number_fields(["unit_factor"]).get("unit_factor", np.zeros(table.size))
    if (c := table.fields.get("uom")) is not None:
        codes, labels = table.texts(c)
        sizes = np.array([size_in(label) or 0.0 for label in labels])[codes]
        is_base = re.search(r"\b(base|stock)\b", words_of(table.header[c]))
        factors = factors if is_base else np.where(is_single_piece(table), 0.0, factors)
        has_size = table.filled_in(case_size_field(table) or "")
        factors = np.where(factors > 0, factors, sizes * ~is_stock_unit * ~has_size)
        if not is_base and (factors > 0).any():
            table.replace_cells(c, Column(np.where(factors > 0, len(labels), codes), np.append(labels, "")))
    is_larger = (factors > 0) & (factors != 1)
    counted = [c for c in columns if unit_in_header(table.unit_title(c)) != "EA"]
    if is_larger.any() and counted:
        for c in counted:
            calculate(table, c, np.multiply, np.where(is_larger, factors, np.nan))
        message = (
            f"one unit of this line counts as {factors[is_larger][0]:g} units of stock, and likewise in other lines."
        )
        table.notify("cases-converted", message, "info", row=int(is_larger.argmax()))


def units_by_row(table: InputTable, c: int) -> list[str]:
    """Return the unit of each row's figure in column `c`, from the header or else from the row's unit of measure."""
    stated, labels = unit_in_header(table.unit_title(c)), table.text_list("uom")
    units = {label: stated or unit_of(label) for label in set(labels)}
    return [units[label] for label in labels]
