"""Quantities that count in cases, and not in the units that are sold."""

import re

from stocktree.io.tables.columns import words_of
from stocktree.io.tables.table import InputTable

CASE = "CASE"
_CASE = re.compile(r"(cases?|cs|cse|cartons?|ctn|box|boxes|bx|outers?|kartons?|kar)\b.*")
_EACH = re.compile(r"each|ea|pcs?|pce|pieces?|units?|nos?|st|stk|stück|items?")


def is_bulk(unit: str) -> bool:
    """Whether a unit of measure holds several pieces, though it is no case."""
    return bool(re.fullmatch(r"dozens?|doz|dz|pallets?|pal|plt|packs?|pk|bundles?|layers?|gross", words_of(unit)))


def adopt_units(table: InputTable) -> None:
    """A column that is headed "Unit" may hold anything, so its cells decide."""
    for c in (c for c in table.other_columns if words_of(table.header[c]) in ("unit", "units", "um", "u m")):
        units = map(unit_of, table.texts(c).labels)
        if "uom" not in table.fields and any(unit in (CASE, "EA") or is_bulk(unit) for unit in units):
            table.fields["uom"] = c


def unit_of(label: str) -> str:
    """One name for all spellings of a case, and one for those of a single piece."""
    words = words_of(label)
    return CASE if _CASE.fullmatch(words) else "EA" if _EACH.fullmatch(words) else label.upper()


def unit_in_header(title: str) -> str:
    """CASE for "On hand (cases)" or "Case price", "EA" for "Unit cost", and empty where it says neither."""
    words = words_of(title)
    if re.search(r"\b(cases?|cs|cartons?|boxes|box)\b", words):
        return CASE
    return "EA" if re.search(r"\b(units?|each|ea|pcs|pieces)\b", words) else ""


def case_size_field(table: InputTable) -> str | None:
    """The field that says how many units a case holds. A plain pack size may be a multiple of cases."""
    if "units_per_case" in table.fields:
        return "units_per_case"
    says_cases = any(unit_in_header(title) == CASE for title in table.header)
    return "pack_size" if "pack_size" in table.fields and says_cases else None


def units_by_row(table: InputTable, c: int) -> list[str]:
    """What each figure of a column counts in: by its header, or else by its row's unit of measure."""
    stated, labels = unit_in_header(table.header[c]), table.text_list("uom")
    units = {label: stated or unit_of(label) for label in set(labels)}
    return [units[label] for label in labels]
