"""The options with which a user settles what is ambiguous in a file."""

import codecs
import contextlib
import datetime
import math
import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from stocktree._support import checks as check
from stocktree._support.aliases import PathLike
from stocktree.errors import InputError, choice
from stocktree.io.tables.profiles import MEANINGS, bundled_profiles, profile_named
from stocktree.io.tables.rules import StatedRules, checked_rules, table_named


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Options that settle what is ambiguous in a file. An error message says which option is needed.

    Args:
        columns: The header of each field whose column is not recognised. Given a list of headers, each table
            takes those that it has, and several columns of stock are added up. Headers listed under "ignore" are
            never read.
        encoding: The code page of files that are not Unicode, such as "cp1250".
        decimal: The decimal mark, "." or ",", where the numbers do not show it.
        date_order: "dmy" or "mdy", for dates such as 03/04/2025.
        interval: The probability between a forecast's lower and upper bounds, where their headers do not say.
        timezone: Where the business is, such as "Europe/Berlin" or "UTC-7". Times that state a zone are moved to it.
        week_label: Whether a week's date is its "first" or its "last" day. By default only a Sunday is the last.
        labels: The statuses or types that have each meaning. The meanings are "sale", "return" and "no-sale" in a
            history, "usable" and "unusable" for stock, "open" and "closed" for orders, and "active",
            "discontinued" and "service" for items.
        column_rules: What each column means, by table and then by header, as in
            `{"history": {"Drop Ship": {"drop": ["Yes"]}}}`.
        profile: The system that wrote the files, such as "odoo", or a TOML file of column rules. By default each
            table's system is recognised by its headers, and "none" turns that off.
        duplicates: By table, whether to "drop" or "keep" the lines that it lists twice.
        variants: Whether an item's variants are planned "apart" or added up "together". By default `orders` plans
            them apart if the sales and the stock both name them.
        currency: The code of your own currency, in which costs and the budget count.
        rates: What one unit of each other currency is worth in your own, by its code.

    Raises:
        InputError: If a value is unknown.

    Example:
        >>> st.ReadOptions(columns={"quantity": "Menge"}, decimal=",").decimal
        ','
    """

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    interval: float | None = None
    timezone: str | None = None
    week_label: str | None = None
    labels: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    column_rules: StatedRules = field(default_factory=dict)
    profile: PathLike | None = None
    duplicates: Mapping[str, str] = field(default_factory=dict)
    variants: str | None = None
    currency: str | None = None
    rates: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal mark", self.decimal, (".", ","))
        if self.date_order is not None:
            choice("date order", self.date_order, ("dmy", "mdy"))
        if self.interval is not None and not 0 < self.interval < 1:
            raise InputError(f"interval is {self.interval:g}. Give a fraction above 0 and below 1, such as 0.95.")
        if self.week_label is not None:
            choice("week label", self.week_label, ("first", "last"))
        if self.timezone is not None:
            zone_named(self.timezone)
        for meaning in self.labels:
            choice("meaning of a label", meaning, MEANINGS)
        checked_rules(self.column_rules)
        if self.profile is not None:
            profile_named(self.profile)
        duplicates = {
            table_named("duplicates", table): choice("treatment of duplicates", treatment, ("drop", "keep"))
            for table, treatment in self.duplicates.items()
        }
        if self.variants is not None:
            choice("treatment of variants", self.variants, ("apart", "together"))
        rates = {str(code).upper(): _rate(code, rate) for code, rate in self.rates.items()}
        check.assign(self, duplicates=duplicates, rates=rates, currency=self.currency and str(self.currency).upper())
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}. Give one such as utf-8 or cp1252.") from None


def _rate(code: str, rate: object) -> float:
    """Return an exchange rate as a number, or raise InputError if it is not one above 0."""
    with contextlib.suppress(ValueError):
        if 0 < (number := float(str(rate))) < math.inf:
            return number
    raise InputError(
        f"the rate of {code} is {rate!r}. Give what one {code} is worth in your own currency, such as 0.85."
    )


def knowing_every_header(options: ReadOptions) -> ReadOptions:
    """Return the options with the headers of all rules and profiles among the columns, to find the header row by."""
    profiles = [*bundled_profiles().values(), None if options.profile is None else profile_named(options.profile)]
    rules = [options.column_rules, *(profile.rules for profile in profiles if profile)]
    titles = [title for by_table in rules for by_header in by_table.values() for title in by_header]
    return replace(options, columns={**options.columns, "": titles})


def as_lists(named: Mapping[str, str | Sequence[str]]) -> dict[str, list[str]]:
    """Return a copy of the mapping in which every value is a list of strings, even if it was a single one."""
    return {
        key: list(map(str, value)) if isinstance(value, list | tuple) else [str(value)] for key, value in named.items()
    }


def zone_named(name: str) -> datetime.tzinfo:
    """Return the time zone for a name such as "Europe/Berlin" or an offset such as "UTC-7", or raise InputError."""
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", str(name), re.IGNORECASE):
        ahead = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(ahead if offset[1] == "+" else -ahead)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(f"unknown timezone {name!r}. Give one such as Europe/Berlin or UTC-7.") from None


DEFAULTS = ReadOptions()
