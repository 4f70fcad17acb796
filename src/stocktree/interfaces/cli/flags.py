"""The flags that commands take from the declarations of settings, and the flags that say how to read files."""

import inspect
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Option

from stocktree.errors import InputError, choice
from stocktree.interfaces.cli.sources import as_source, files_of, holds_table
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.profiles import MEANINGS
from stocktree.io.tables.rules import checked_rules
from stocktree.io.tables.schema import all_fields
from stocktree.workflows.declarations import Declaration, declarations
from stocktree.workflows.settings import InputSettings, JobSettings

R = TypeVar("R")

_SETTINGS_FILE = Annotated[
    Path | None,
    Option(metavar="FILE.toml", help="A file of flags. Without a NETWORK, stocktree.toml is read."),
]
_PARSED_TYPES = (bool, int, float, int | None, float | None)


def _read_options(
    column: Annotated[
        list[str] | None, Option(metavar="FIELD=HEADER", help="Name a column that is not recognised.")
    ] = None,
    label: Annotated[
        list[str] | None, Option(metavar="MEANING=TEXT", help=f"What a status or a type means: {', '.join(MEANINGS)}.")
    ] = None,
    column_rules: Annotated[
        list[str] | None,
        Option(metavar="TOML", help='What a column means, as in \'history."Drop Ship" = { drop = ["Yes"] }\'.'),
    ] = None,
    profile: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE.toml", help="The system that wrote the files, such as odoo. By default its headers tell."
        ),
    ] = None,
    duplicates: Annotated[
        list[str] | None, Option(metavar="TABLE=drop|keep", help="What to do with lines that a table lists twice.")
    ] = None,
    variants: Annotated[
        str | None, Option(metavar="apart|together", help="Whether each variant is planned as an item of its own.")
    ] = None,
    currency: Annotated[str | None, Option(metavar="CODE", help="Your own currency, such as EUR.")] = None,
    rates: Annotated[
        list[str] | None, Option(metavar="CODE=RATE", help="What one unit of another currency is worth in your own.")
    ] = None,
    encoding: Annotated[str | None, Option(help="The code page of files that are not Unicode, such as cp1250.")] = None,
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The decimal mark, where the numbers do not show it.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy", help="Whether dates such as 03/04/2025 start with the day.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="NAME", help="Where the business is, such as Europe/Berlin.")
    ] = None,
    week_label: Annotated[str | None, Option(metavar="first|last", help="Which of its days a week's date is.")] = None,
    interval: Annotated[
        float | None, Option(metavar="PERCENT", help="What a forecast's lower and upper bounds cover.")
    ] = None,
) -> ReadOptions:
    """Return the `ReadOptions` that the flags for ambiguous files give. Each parameter is one Typer option.

    `interval` is a forecast interval's coverage, as a percentage or a share.
    """
    usual = all_fields()
    known = {normal_form(word): name for name, words in usual.items() for word in words.split()}
    known |= {normal_form(name): name for name in usual}
    columns: dict[str, list[str]] = {}
    for field, header in _pairs("--column", column, "FIELD=HEADER, such as 'quantity=Units sold'"):
        name = known.get(normal_form(field)) or choice("field in --column", field, usual)
        columns.setdefault(name, []).append(header)
    labels: dict[str, list[str]] = {}
    for meaning, text in _pairs("--label", label, "MEANING=TEXT, such as 'no-sale=Quotation'"):
        labels.setdefault(meaning.lower().replace("_", "-"), []).append(text)
    return ReadOptions(
        columns=columns,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        interval=interval / 100 if interval and interval >= 1 else interval,
        timezone=timezone,
        week_label=week_label,
        labels=labels,
        column_rules=_column_rules(column_rules or []),
        profile=profile,
        variants=variants,
        currency=currency,
        rates=dict[str, Any](_pairs("--rates", rates, "CODE=RATE, such as USD=0.85")),
        duplicates=dict(_pairs("--duplicates", duplicates, "TABLE=drop or TABLE=keep, such as history=drop")),
    )


def _column_rules(lines: list[str]) -> dict[str, dict[str, Any]]:
    """Return the rules by table and header that these lines of TOML give. A later rule replaces an earlier one."""
    rules: dict[str, dict[str, Any]] = {}
    for line in lines:
        try:
            stated = tomllib.loads(line.removeprefix("column_rules."))
        except (tomllib.TOMLDecodeError, RecursionError):
            raise InputError(f'--column-rules is {line!r}. Give a rule such as history."Qty" = "quantity".') from None
        checked_rules(stated)
        for table, by_header in stated.items():
            rules.setdefault(table, {}).update(by_header)
    return rules


def with_flags(
    settings: type | None = None, optional: Collection[str] = ()
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Give a command the reading flags, and a flag for each setting of a settings class.

    The command's first parameter receives the settings that were given, with `options`, as a dictionary of keyword
    arguments. Its other parameters are ordinary Typer flags. The `optional` settings may be left out, although their
    class requires them.
    """
    declared = {name: each for name, each in declarations(settings).items() if each.has_flag} if settings else {}
    flags = [_flag(inspect.signature(settings).parameters[name], declared[name]) for name in declared if settings]
    flags = [flag.replace(default=None) if flag.name in optional else flag for flag in flags]
    reading = dict(inspect.signature(_read_options).parameters)
    if not (settings and issubclass(settings, InputSettings)):  # The command reads no forecast.
        del reading["interval"]
    flags += reading.values()
    if settings and issubclass(settings, JobSettings):
        flags.append(
            inspect.Parameter("settings", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_SETTINGS_FILE)
        )

    def decorate(command: Callable[..., R]) -> Callable[..., R]:
        def run(**given: Any) -> R:
            given.pop("settings", None)  # `Command` has read that file already.
            options = _read_options(**{name: given.pop(name) for name in reading})
            arguments = {name: value for name in declared if (value := given.pop(name)) is not None}
            for name in (name for name in arguments if holds_table(declared[name].metavar)):
                flag, texts = "--" + name.replace("_", "-"), arguments[name]
                is_list = declared[name].repeats
                arguments[name] = [as_source(flag, text) for text in texts] if is_list else as_source(flag, texts)
            if isinstance(given.get("network"), str):
                given["network"] = as_source("the network", given["network"])
            return command(arguments | {"options": options}, **given)

        parameters = [*inspect.signature(command).parameters.values(), *flags][1:]
        run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        return run

    return decorate


def _flag(parameter: inspect.Parameter, declaration: Declaration) -> inspect.Parameter:
    """Return a setting's parameter annotated as a Typer option. Numbers and switches are parsed, the rest is text."""
    kind: Any = parameter.annotation if parameter.annotation in _PARSED_TYPES else str | None
    spellings = ["--" + parameter.name.replace("_", "-"), *declaration.other_flags]
    option = Option(*spellings, metavar=declaration.metavar, help=declaration.help)
    if declaration.repeats:
        kind, parameter = list[str] | None, parameter.replace(default=parameter.default or None)
    return parameter.replace(annotation=Annotated[kind, option])


def input_files(settings: type, arguments: Mapping[str, Any]) -> list[Path]:
    """Return the files that a command's settings name, so that no output replaces one."""
    paths: list[Any] = []
    for name, declaration in declarations(settings).items():
        if name in arguments and (declaration.metavar or "").startswith("FILE"):
            paths += arguments[name] if declaration.repeats else [arguments[name]]
    return files_of(paths)


def _pairs(flag: str, given: list[str] | None, form: str) -> Iterable[tuple[str, str]]:
    """Yield the key and the value of each KEY=VALUE given to a flag, or raise an `InputError` that shows the `form`."""
    for pair in given or []:
        key, equals, value = pair.partition("=")
        if not equals or not value:
            raise InputError(f"{flag} is {pair!r}. Give {form}.")
        yield key.strip(), value.strip()
