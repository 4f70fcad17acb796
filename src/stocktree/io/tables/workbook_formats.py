"""Reading what calamine leaves out of xlsx, xls and ods files: errors, percentages and the date system.

Calamine gives an error as an empty cell, and a percentage as a plain number.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import TypeAlias
from xml.etree import ElementTree

from stocktree.io.tables.dates import DAY_ZERO

UNCALCULATED = "#FORMULA ="
"""The prefix that marks a cell whose formula was saved without its value."""

Shown: TypeAlias = Iterator[tuple[tuple[int, int], str]]
"""The row and column of some cells, counted from 0, each with the text that a spreadsheet shows there."""

_DAY_ZERO_1904 = datetime.date(1904, 1, 1)


class Details:
    """What calamine leaves out of a workbook. This base class finds nothing, and serves any other format."""

    day_zero = DAY_ZERO
    """The day from which the workbook counts its serial dates."""

    def shown_otherwise(self, name: str) -> Shown:
        """Yield each error, uncalculated formula and percentage in the sheet of this name."""
        return iter(())


def details_of(content: bytes) -> Details:
    """Return the `Details` of a workbook, whose format is recognised from its bytes."""
    if not content.startswith(b"PK"):
        return _Xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" in archive.namelist():
        return _Xlsx(archive)
    return _Ods(archive) if "content.xml" in archive.namelist() else Details()


class _Xlsx(Details):
    """The details of an xlsx workbook, which are read from its XML."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._book = archive, ElementTree.fromstring(archive.read("xl/workbook.xml"))
        if any(entry.get("date1904") in ("1", "true") for entry in self._book.iterfind("{*}workbookPr")):
            self.day_zero = _DAY_ZERO_1904

    def shown_otherwise(self, name: str) -> Shown:
        """Yield each error, uncalculated formula and percentage in the sheet of this name."""
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        sheet = {sheet.get("name"): sheet for sheet in self._book.iterfind(".//{*}sheet")}[name]
        key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        content = self._archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        percentages = _percent_styles(self._archive)
        if not percentages and not re.search(rb't="e"|[<:]f[ >]', content):
            return
        cells = [cell for cell in ElementTree.fromstring(content).iterfind(".//{*}c") if cell.get("r")]
        # A library that cannot calculate stores 0, and asks for a calculation on opening.
        never_calculated = self._book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
        for cell in cells:
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            lacks_value = (not value and cell.get("t") != "str") or (never_calculated and value == "0")
            if cell.get("t") == "e":
                yield _place_of(cell), value or "#ERROR"
            elif formula is not None and lacks_value:
                yield _place_of(cell), f"{UNCALCULATED}{formula}"
            elif value and cell.get("t", "n") == "n" and cell.get("s") in percentages:
                yield _place_of(cell), _as_percentage(value)


class _Xls(Details):
    """The details of an old binary xls workbook, which xlrd reads."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        try:
            self._book = xlrd.open_workbook(
                file_contents=content, formatting_info=True, logfile=io.StringIO(), ignore_workbook_corruption=True
            )
        except Exception as error:  # xlrd has no one class for the errors of a damaged file.
            raise ValueError(error) from None
        if self._book.datemode:
            self.day_zero = _DAY_ZERO_1904

    def shown_otherwise(self, name: str) -> Shown:
        """Yield each error and percentage in the sheet of this name."""
        import xlrd

        book = self._book
        sheet = {sheet.name: sheet for sheet in book.sheets()}[name]
        formats = {key for key, form in book.format_map.items() if _is_percent_format(form.format_str or "")}
        percentages = {at for at, style in enumerate(book.xf_list) if style.format_key in formats}
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    yield (row, column), xlrd.error_text_from_code.get(cell.value, "#ERROR")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in percentages:
                    yield (row, column), _as_percentage(cell.value)


class _Ods(Details):
    """The details of an OpenDocument spreadsheet, which are read from its XML."""

    _TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
    _OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
    _CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"

    def __init__(self, archive: zipfile.ZipFile) -> None:
        content, table = archive.read("content.xml"), self._TABLE
        self._sheets: dict[str | None, ElementTree.Element] = {}
        if re.search(rb"percentage|:formula|[\"']error[\"']|null-date", content):
            book = ElementTree.fromstring(content)
            self._sheets = {sheet.get(f"{table}name"): sheet for sheet in book.iter(f"{table}table")}
            for entry in book.iter(f"{table}null-date"):
                self.day_zero = datetime.date.fromisoformat(entry.get(f"{table}date-value", str(DAY_ZERO))[:10])

    def shown_otherwise(self, name: str) -> Shown:
        """Yield each error, uncalculated formula and percentage in the sheet of this name."""
        table, top = self._TABLE, 0
        for row in self._sheets[name].iter(f"{table}table-row") if name in self._sheets else ():
            left, bottom = 0, top + int(row.get(f"{table}number-rows-repeated", 1))
            for cell in row:
                right = left + int(cell.get(f"{table}number-columns-repeated", 1))
                if text := self._text_of(cell):
                    yield from (((r, c), text) for r in range(top, bottom) for c in range(left, right))
                left = right
            top = bottom

    def _text_of(self, cell: ElementTree.Element) -> str:
        """Return the text of a cell that holds an error, an uncalculated formula or a percentage, and otherwise ""."""
        kind, formula = cell.get(f"{self._OFFICE}value-type"), cell.get(f"{self._TABLE}formula")
        shown = cell.findtext("{*}p") or ""
        if "error" in (kind, cell.get(f"{self._CALC}value-type")) or (formula and re.match(r"#[A-Z]|Err:", shown)):
            return shown or "#ERROR"
        if formula and kind is None and cell.find("{*}p") is None:
            return f"{UNCALCULATED}{formula.partition('=')[2]}"
        return _as_percentage(cell.attrib[f"{self._OFFICE}value"]) if kind == "percentage" else ""


def _as_percentage(fraction: str | float) -> str:
    """Return a fraction as the text of a percentage, such as "95%" for 0.95."""
    return f"{100 * float(fraction):.13g}%"


def _is_percent_format(code: str) -> bool:
    """Return whether a number format shows a fraction as a percentage. A quoted or escaped sign is only text."""
    return "%" in re.sub(r'".*?"|\\.', "", code)


def _place_of(cell: ElementTree.Element) -> tuple[int, int]:
    """Return the row and column of an XML cell, counted from 0, from its address such as "B7"."""
    letters = cell.attrib["r"].rstrip("0123456789")
    column = sum(26**place * (ord(letter) - ord("A") + 1) for place, letter in enumerate(letters[::-1]))
    return int(cell.attrib["r"][len(letters) :]) - 1, column - 1


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """Return the indices, as texts, of the cell styles of an xlsx archive that show numbers as percentages."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    custom = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind(".//{*}numFmt")}
    formats = {"9", "10", *(key for key, code in custom.items() if _is_percent_format(code))}
    return {str(at) for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}
