"""The settings of `tradeoff`. The command line imports this module, so it must not import pandas."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from stocktree._support import checks as check
from stocktree.errors import InputError
from stocktree.model.timeline import When
from stocktree.workflows.declarations import setting
from stocktree.workflows.settings import DailySettings, Source

GROUPS = ("vendor", "category", "item")
"""The columns by which a trade-off can be broken down."""
_USUAL_LEVELS = (0.8, 0.9, 0.95, 0.98, 0.99)


def _levels(name: str, given: Any) -> tuple[float, ...]:
    """Return the distinct service levels in rising order, from numbers or from texts such as "0.9,0.95" and "95%"."""
    levels = set()
    for entry in check.entries(name, given) if check.is_list(given) else [given]:
        for level in re.findall(r"[^\s,;]+", entry) if isinstance(entry, str) else [entry]:
            with suppress(ValueError):  # A text that is no number is refused below.
                if isinstance(level, str):
                    level = round(float(level[:-1]) / 100, 12) if level.endswith("%") else float(level)
            levels.add(check.fraction(f"one of the {name}", level))
    if not levels:
        raise InputError(f"{name} is empty. Give at least one level, such as 0.95.")
    return tuple(sorted(levels))


@dataclass(frozen=True, kw_only=True)
class TradeoffSettings(DailySettings):
    """All the arguments that a caller can give to the public function `tradeoff`, gathered in one object."""

    service_levels: Iterable[float] | None = setting(
        None,
        "The service levels to compare, each of which is set at every store. By default 0.8, 0.9, 0.95, 0.98 and 0.99.",
        "LEVEL,LEVEL",
        check=_levels,
        repeats=True,
    )
    stock_budget: float | None = setting(
        None,
        "The most that the mean stock of all items may be worth. Each item then gets the service level with which "
        "the least margin is lost in all.",
        check=check.amount,
    )
    min_service_level: float = setting(
        0.5, "The lowest service level that an item may get under the stock budget.", check=check.fraction
    )
    today: When | None = setting(None, "Only the sales before this period are used. By default all are.", "DATE|N")
    targets: Source | None = setting(None, "Not read, since `tradeoff` sets the service levels itself.", has_flag=False)

    def __post_init__(self) -> None:
        """Check the settings, and drop `targets`, which may name the very file that this run is to write."""
        super().__post_init__()
        check.assign(self, targets=None, service_levels=self.service_levels or _USUAL_LEVELS)
