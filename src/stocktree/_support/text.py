"""Formatting numbers, names and tables for people to read."""

import math
from collections.abc import Sequence


def printable(text: str) -> str:
    """Return the text with control characters escaped, so that a user's names cannot manipulate a terminal."""
    return "".join(c if c.isprintable() or c in "\n\u00a0" else repr(c)[1:-1] for c in text)


def money(value: float) -> str:
    """Format a cost with at least four significant digits and at least two decimals."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:.2f}"
    decimals = max(2, 3 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}" if decimals <= 8 else f"{value:.3e}"


def estimate(value: float, error: float | None) -> str:
    """Format a cost with its error, such as "12.30 ± 0.05", or alone if the error is 0 or None."""
    return f"{money(value)} ± {float(f'{error:.2g}'):,.10g}" if error else money(value)


def level_word(value: float) -> float | str | None:
    """Return an order-up-to level as a JSON value: "all" for inf, "none" for -inf, None for NaN, or the number."""
    if math.isnan(value):
        return None
    if math.isinf(value):
        return "all" if value > 0 else "none"
    return int(value) if value == int(value) else value


def quantity(value: float, decimals: int = 9) -> str:
    """Format a quantity or level with thousands separators, as "all" or "none" if infinite, or a dash for NaN."""
    word = level_word(round(value, decimals) if math.isfinite(value) else value)
    return "–" if word is None else word if isinstance(word, str) else f"{word:,}"


def counted(count: float, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{count:,.15g} {noun}{'' if count == 1 else 's'}"


def are(count: int, noun: str) -> str:
    """Return a count with its noun and verb, such as "1 row is" or "2 rows are"."""
    return f"{counted(count, noun)} {'is' if count == 1 else 'are'}"


def percent(share: float | None) -> str:
    """Format a fraction as a percentage with two decimals, or as a dash for None."""
    return "–" if share is None else f"{share:,.2%}"


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return the header and rows as plain text, with the first column aligned left and the others right."""
    lines = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join("  ".join([line[0].ljust(first), *map(str.rjust, line[1:], widths)]).rstrip() for line in lines)
