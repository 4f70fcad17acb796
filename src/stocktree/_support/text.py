"""Numbers and users' names, as people read them."""

import math
from collections.abc import Sequence


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c in "\n\u00a0" else repr(c)[1:-1] for c in text)


def money(value: float) -> str:
    """At least four significant digits, and at least two decimals."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:.2f}"
    decimals = max(2, 3 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}" if decimals <= 8 else f"{value:.3e}"


def estimate(value: float, error: float | None) -> str:
    return f"{money(value)} ± {float(f'{error:.2g}'):,.10g}" if error else money(value)


def level_word(value: float) -> float | str | None:
    """A level as strict JSON holds it."""
    if math.isnan(value):
        return None
    if math.isinf(value):
        return "all" if value > 0 else "none"
    return int(value) if value == int(value) else value


def quantity(value: float, decimals: int = 9) -> str:
    word = level_word(round(value, decimals) if math.isfinite(value) else value)
    return "–" if word is None else word if isinstance(word, str) else f"{word:,}"


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:,.2%}"


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    lines = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join("  ".join([line[0].ljust(first), *map(str.rjust, line[1:], widths)]).rstrip() for line in lines)
