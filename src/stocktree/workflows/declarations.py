"""How a setting is declared once, and how a function's keyword arguments follow from those declarations.

The settings themselves are in `settings.py`. The command line derives its flags from the same declarations.
"""

import dataclasses
import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

from stocktree.io.tables.schema import TableSchema

P = ParamSpec("P")
S = TypeVar("S")
R = TypeVar("R")


class Declaration(NamedTuple):
    """What a setting needs besides its name, its type and its default."""

    help: str
    """The description in both the function's docstring and the command's help."""
    metavar: str | None = None
    """How the command's help shows the value. A value that starts with FILE or DIR is a path."""
    check: Callable[[str, Any], Any] | None = None
    """Takes the setting's name and a value other than None, and returns the value or raises an `InputError`."""
    repeats: bool = False
    """Whether the flag may be given several times."""
    has_flag: bool = True
    other_flags: tuple[str, ...] = ()
    schema: TableSchema | None = None


def declared(help: str, metavar: str | None = None, **details: Any) -> dict[str, Declaration]:
    """Return the metadata that makes a dataclass field a setting. The arguments are those of `Declaration`."""
    return {"declaration": Declaration(help, metavar, **details)}


def setting(default: Any, help: str, metavar: str | None = None, **details: Any) -> Any:
    """Return a dataclass field for an optional setting. The further arguments are those of `Declaration`."""
    return dataclasses.field(default=default, metadata=declared(help, metavar, **details))


def table(help: str, schema: TableSchema | None = None) -> Any:
    """Return a dataclass field for an optional input table, which is a file or a DataFrame.

    With a `schema`, `ItemSource.table` can read it. A table that needs a reader of its own leaves the schema out.
    """
    return setting(None, help, "FILE", schema=schema)


def declarations(settings: Any) -> dict[str, Declaration]:
    """Return the declaration of each setting of a settings class or object, by the setting's name."""
    return {field.name: field.metadata["declaration"] for field in dataclasses.fields(settings)}


def takes_settings(settings_class: Callable[P, S]) -> Callable[[Callable[[S], R]], Callable[P, R]]:
    """Turn a function of one settings object into a public function with an argument for each setting.

    The new function builds the object from its arguments. Its signature and the "Args" section of its docstring
    come from the settings class.
    """

    def decorate(function: Callable[[S], R]) -> Callable[P, R]:
        @functools.wraps(function)
        def call(*arguments: P.args, **keywords: P.kwargs) -> R:
            return function(settings_class(*arguments, **keywords))

        signature = inspect.signature(settings_class).replace(return_annotation=function.__annotations__["return"])
        described = declarations(settings_class)
        entries = [f"{name}: {described[name].help}" for name in signature.parameters]
        lines = [textwrap.fill(entry, 116, initial_indent=" " * 4, subsequent_indent=" " * 8) for entry in entries]
        text = inspect.getdoc(function) or ""
        call.__doc__ = text.replace("Returns:", "\n".join(["Args:", *lines, "", "Returns:"]))
        call.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate
