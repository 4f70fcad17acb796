"""Groups of flags that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from stocktree.errors import InputError, choice
from stocktree.interfaces.cli import options as o
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.options import MEANINGS, ReadOptions
from stocktree.io.tables.synonyms import ALL_FIELDS


@dataclass(frozen=True)
class ReadingFlags:
    column: Annotated[
        list[str] | None, Option(metavar="FIELD=HEADER", help="Name a column that is not recognised.")
    ] = None
    label: Annotated[
        list[str] | None, Option(metavar="MEANING=TEXT", help=f"What a status or a type means: {', '.join(MEANINGS)}.")
    ] = None
    encoding: Annotated[str | None, Option(help="The code page of files that are not Unicode, such as cp1250.")] = None
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The decimal mark, where the numbers do not show it.")
    ] = None
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy", help="Whether dates such as 03/04/2025 start with the day.")
    ] = None
    timezone: Annotated[str | None, Option(metavar="NAME", help="Where the business is, such as Europe/Berlin.")] = None
    week_label: Annotated[str | None, Option(metavar="first|last", help="Which of its days a week's date is.")] = None

    def options(self, interval: float | None = None) -> ReadOptions:
        known = {normal_form(word): name for name, words in ALL_FIELDS.items() for word in words.split()}
        known |= {normal_form(name): name for name in ALL_FIELDS}
        columns: dict[str, list[str]] = {}
        for field, header in _pairs("--column", self.column, "FIELD=HEADER, such as 'quantity=Units sold'"):
            name = known.get(normal_form(field)) or choice("field in --column", field, ALL_FIELDS)
            columns.setdefault(name, []).append(header)
        labels: dict[str, list[str]] = {}
        for meaning, text in _pairs("--label", self.label, "MEANING=TEXT, such as 'no-sale=Quotation'"):
            labels.setdefault(meaning.lower().replace("_", "-"), []).append(text)
        return ReadOptions(
            columns=columns,
            encoding=self.encoding,
            decimal=self.decimal,
            date_order=self.date_order,
            interval=interval / 100 if interval and interval >= 1 else interval,
            timezone=self.timezone,
            week_label=self.week_label,
            labels=labels,
        )


@dataclass(frozen=True)
class CatalogueFlags:
    """Those of `orders`, `backtest` and `batch`, by the names of their functions' arguments."""

    items: Annotated[Path | None, Option(metavar="FILE", help="The item table: vendors, their terms, and status.")] = (
        None
    )
    costs: Annotated[Path | None, Option(metavar="FILE", help="Costs and lead times by item.")] = None
    in_stock: Annotated[Path | None, Option(metavar="FILE", help="Whether each store had each item, by period.")] = None
    events: Annotated[
        Path | None, Option(metavar="FILE", help="Prices, promotions and closures, past and to come.")
    ] = None
    bill: o.Bill = None
    item: o.Item = None
    workers: o.Workers = None
    scheduler: o.Scheduler = None
    missing: o.Missing = "zero"
    period: o.Period = None
    since: o.Since = None
    keep: o.Keep = None
    unit: o.Unit = None
    discount: o.Discount = None
    seed: o.Seed = 0
    interval: o.Interval = None
    settings: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Flags from a file. Without a NETWORK, stocktree.toml.")
    ] = None

    @property
    def files(self) -> list[Path | None]:
        """Those that are read, so that no output replaces one."""
        return [value for value in vars(self).values() if isinstance(value, Path)]

    def arguments(self, reading: ReadingFlags) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if name not in ("interval", "settings")}
        return given | {"keep": self.keep or (), "options": reading.options(self.interval)}


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a parameter that is a group as a flag of its own."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: own.annotation for name, own in parameters.items() if own.annotation in (ReadingFlags, CatalogueFlags)
    }

    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    own = [parameter for name, parameter in parameters.items() if name not in groups]
    shared = [parameter for group in groups.values() for parameter in inspect.signature(group).parameters.values()]
    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run


def _pairs(flag: str, given: list[str] | None, form: str) -> Iterable[tuple[str, str]]:
    for pair in given or []:
        key, equals, value = pair.partition("=")
        if not equals or not value:
            raise InputError(f"{flag} is {pair!r}. Give {form}.")
        yield key.strip(), value.strip()
