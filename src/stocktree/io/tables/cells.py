"""Reading one cell as a name, a flag or a number in any of the usual spellings."""

import datetime
import math
import re
import unicodedata

import numpy as np

from stocktree._support.aliases import Array

BLANKS = frozenset(["", "-", "–", "—", "n/a", "na", "null", "none", "#n/a"])
_YES = frozenset(["1", "1.0", "true", "t", "yes", "y", "x", "ja", "oos"])
_NO = frozenset(["0", "0.0", "false", "f", "no", "n", "nein"])
FLAGS = dict.fromkeys(_YES - {"oos"}, 1.0) | dict.fromkeys(_NO, 0.0)
_POWERS = 10.0 ** np.arange(15)
_TOTAL = re.compile(
    r"(grand |sub ?-?)?(totals?|sum|summe|gesamt|totaal|totale|overall|result)\b.*|.* total", re.IGNORECASE
)
_DECORATION = re.compile(r"[$€£¥]|^'|^\+")
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_WITH_POINT = re.compile(r"-?([1-9]\d{0,2}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?([eE][-+]?\d+)?")
_WITH_COMMA = re.compile(r"-?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?")


def as_text(cell: object) -> str:
    """Return a cell as trimmed text, or "" if it is empty. The number 7.0 becomes "7", and the text 007 stays.

    A duration is given in days, such as "1.5 days".
    """
    if isinstance(cell, float):
        if cell.is_integer() and 1e15 <= abs(cell) <= 2**53:  # A long code must keep its last digits.
            return f"{cell:.0f}"
        return "" if math.isnan(cell) else f"{cell:.15g}"
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds() / 86_400:.15g} days"
    if cell is None:
        return ""
    text = unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ").strip(" \t\r\n\u200b\ufeff")
    if text.startswith('="') and text.endswith('"'):  # Exports write this to keep leading zeros.
        return text[2:-1]
    return text[1:] if re.match("'[=+@-]", text) else text


def as_flag(text: str) -> bool | None:
    """Return True for a word that means yes, False for one that means no or for a blank, and otherwise None."""
    word = text.casefold()
    return True if word in _YES else False if word in _NO or word in BLANKS else None


def is_marked(text: str) -> bool:
    """Return whether a cell under a header such as "Cancelled" marks its row, with a yes, a date or a reason."""
    return as_flag(text) is not False and bool(text.strip("0-:. "))


def is_total(text: str) -> bool:
    """Return whether a label looks like that of a totals row, such as "Grand total" or "North Total"."""
    return bool(_TOTAL.fullmatch(text))


def readings(text: str) -> tuple[float | None, float | None]:
    """Return the number read with a decimal point and read with a decimal comma, each None if it is not valid.

    Currency signs and thousands separators are ignored, brackets mean a negative, and a percentage becomes a fraction.
    """
    if text.isascii() and text.isdigit():
        return float(text), float(text)
    body = _SPACED.sub("", _DECORATION.sub("", text.replace("−", "-")).strip())
    scale = 100 if body.endswith("%") else 1
    body = body.removesuffix("%").strip()
    body = re.sub(r"^\((.*)\)$|^([^-]+)-$", lambda match: f"-{(match[1] or match[2] or '').strip()}", body)
    if not re.match(r"-?[.,]?\d", body):
        return None, None
    return (
        float(body.replace(",", "")) / scale if _WITH_POINT.fullmatch(body) else None,
        float(body.replace(".", "").replace(",", ".")) / scale if _WITH_COMMA.fullmatch(body) else None,
    )


def without_noise(values: Array) -> Array:
    """Return the values rounded to 13 digits, so that 21393.99999999999 becomes 21394 and 0.1 + 0.2 - 0.3 is 0."""
    with np.errstate(all="ignore"):
        decimals = np.fmin(np.fmax(13 - np.log10(np.abs(values)), 0), len(_POWERS) - 1)
        scale = _POWERS[decimals.astype(np.intp)]
        return np.rint(values * scale) / scale  # type: ignore[no-any-return]
