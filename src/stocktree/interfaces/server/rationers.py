"""Where the API gets its rationers: from a plan file, or from any other function of the item."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from starlette.exceptions import HTTPException

from stocktree._support.aliases import PathLike
from stocktree.engine.rationing.rationer import Rationer
from stocktree.errors import InputError, suggestion
from stocktree.interfaces.server.failures import Refusal
from stocktree.interfaces.server.watched import WatchedFile
from stocktree.policy.plan.plan import Plan

Rationers: TypeAlias = Callable[[str | None], Sequence[Rationer[Any]]]
"""A function from the query parameter `item` to a rationer for each of that item's supply trees."""


def rationers_from_file(path: PathLike, method: str = "auto") -> Rationers:
    """Return the rationers of a saved plan, which is read again whenever the file changes.

    For a catalogue's plan, an item selects that item's own plan, which knows nothing of the lanes. Raise InputError if
    the file is no plan. If it stops being one later, requests get 503, because the old plan may be out of date.
    """
    return _PlanFile(path, method)


def rations_at_once(rationers: Rationers) -> bool:
    """Return whether finding a rationer and calling `ration` takes less time than handing that to another thread."""
    return isinstance(rationers, _PlanFile) and rationers.method != "pyomo"


class _PlanFile:
    """The `Rationers` of the latest plan in a file."""

    def __init__(self, path: PathLike, method: str) -> None:
        self.method = method
        self._file = WatchedFile(path, self._read)

    def __call__(self, item: str | None) -> Sequence[Rationer[Any]]:
        try:
            of_item = self._file.content()
        except InputError as error:
            raise HTTPException(503, str(error)) from None
        return of_item(item)

    def _read(self, path: Path) -> Rationers:
        """Return the rationers of the plan that the file holds now. An item's rationer is built on first use."""
        plan = Plan.load(path)
        whole, items = Rationer(plan, self.method), {} if isinstance(plan, Plan) else plan.items

        @cache
        def of_item(item: str | None) -> Sequence[Rationer[Any]]:
            if item is None:
                return [whole]
            if item not in items:
                remedy = suggestion(item, items) if items else "This plan is for one network, so leave item out."
                raise Refusal(f"unknown item {item!r}. {remedy}", field="item", status=404)
            return [Rationer(items[item], self.method)]

        return of_item
