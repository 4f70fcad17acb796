"""The flags that `orders`, `backtest` and `batch` share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from stocktree.cli import options as o


@dataclass(frozen=True)
class CatalogueFlags:
    costs: Annotated[Path | None, Option(metavar="FILE", help="Costs and lead times by item.")] = None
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
    column: o.Column = None
    encoding: o.Encoding = None
    decimal: o.Decimal = None
    date_order: o.DateOrder = None

    @property
    def files(self) -> list[Path | None]:
        """Those that are read, so that no output replaces one."""
        return [value for value in vars(self).values() if isinstance(value, Path)]

    def arguments(self) -> dict[str, Any]:
        """As the three functions take them."""
        given = vars(self) | {"keep": self.keep or ()}
        reading = {name: given.pop(name) for name in ("column", "encoding", "decimal", "date_order", "interval")}
        return given | {"options": o.read_options(**reading)}


def with_catalogue_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of the command's parameter `flags` as a flag of its own."""

    def run(**given: Any) -> None:
        flags = CatalogueFlags(**{field.name: given.pop(field.name) for field in fields(CatalogueFlags)})
        command(flags=flags, **given)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "flags"]
    shared = inspect.signature(CatalogueFlags).parameters.values()
    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run
