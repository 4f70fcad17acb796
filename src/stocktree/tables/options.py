"""What settles an ambiguous file."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from stocktree.errors import InputError, choice


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What settles an ambiguous file. An error says which of these it needs.

    Args:
        columns: For a field whose column is not recognised, the header that it has.
        encoding: The code page of files that are not Unicode, such as "cp1250".
        decimal: The decimal mark, "." or ",", where the numbers do not show it.
        date_order: "dmy" or "mdy", for dates such as 03/04/2025.
        interval: The probability between a forecast's lower and upper bounds, where their headers do not say.

    Raises:
        InputError: If a value is unknown.

    Example:
        >>> st.ReadOptions(columns={"quantity": "Menge"}, decimal=",").decimal
        ','
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    interval: float | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal mark", self.decimal, (".", ","))
        if self.date_order is not None:
            choice("date order", self.date_order, ("dmy", "mdy"))
        if self.interval is not None and not 0 < self.interval < 1:
            raise InputError(f"interval is {self.interval:g}. Give a fraction above 0 and below 1, such as 0.95.")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}. Give one such as utf-8 or cp1252.") from None


DEFAULTS = ReadOptions()
