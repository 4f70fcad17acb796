"""What settles an ambiguous file."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from stocktree.errors import InputError, choice


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """For a field whose column is not recognised, the header that it has."""
    encoding: str | None = None
    decimal: str | None = None
    """"." or ","."""
    date_order: str | None = None
    """"dmy" or "mdy"."""

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal mark", self.decimal, (".", ","))
        if self.date_order is not None:
            choice("date order", self.date_order, ("dmy", "mdy"))
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}. Give one such as utf-8 or cp1252.") from None


DEFAULTS = ReadOptions()
