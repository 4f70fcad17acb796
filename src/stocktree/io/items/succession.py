"""Items that inherit another's history."""

from collections.abc import Callable, Sequence

import numpy as np

from stocktree.errors import InputError, listing
from stocktree.io.items.item_table import ItemTable
from stocktree.io.sales.item_sales import Sales
from stocktree.io.tables.names import Names
from stocktree.notices import quietly, warn

_MOST_MEMBERS = 25
"""Of a category, among which its middling item is sought."""


class Succession:
    """An item that `replaces` another takes over its sales and its stock. One that is `like` another borrows sales."""

    def __init__(self, tables: Sequence[ItemTable], items: Names) -> None:
        self._successors: dict[str, list[str]] = {}
        self._replaced: dict[str, list[str]] = {}
        self._like: dict[str, str] = {}
        self._known = items
        self.categories = {item: name for table in tables for item, name in table.links("category")}
        for table in tables:
            pairs = [(items.find(old) or old, new) for new, old in table.links("replaces")]
            pairs += [(old, items.find(new) or new) for old, new in table.links("replaced_by")]
            for old, new in pairs:
                if old != new and new not in self._successors.setdefault(old, []):
                    self._successors[old].append(new)
                    self._replaced.setdefault(new, []).append(old)
            self._like |= {new: items.find(model) or model for new, model in table.links("like") if model != new}

    @property
    def heirs(self) -> list[str]:
        return [item for item in (*self._replaced, *self._like) if item in self._known.index]

    def planned_as(self, item: str) -> str:
        """The last of its successors. Where they lead to no one known item, it is itself, and is then refused."""
        last, seen = item, {item}
        while last in self._successors:
            successor, *others = self._successors[last]
            if others or successor in seen or successor not in self._known.index:
                return item
            last = successor
            seen.add(last)
        return last

    def predecessors(self, item: str) -> list[str]:
        """All that it replaces, the oldest first."""
        if item in self._successors:
            raise InputError(
                f"it is replaced by {listing(self._successors[item])}, which leads to no one item that is known. Give "
                "each item one successor, with a row of its own in the item table."
            )
        family = [item]
        for own in family:  # grows as it is read
            for old in self._replaced.get(own, []):
                if len(self._successors[old]) > 1:
                    raise InputError(f"{old!r} is replaced by {listing(self._successors[old])}. Keep one, or use like.")
                family.append(old)
        return list(reversed(family[1:]))

    def donors(self, item: str) -> list[str]:
        """All from which it may borrow."""
        return [member for model in self._models(item) for member in self._members(model)]

    def _models(self, item: str) -> list[str]:
        """The item or category that it is like, the one that this is like, and so on."""
        line = [item]
        while line[-1] in self._like and self._like[line[-1]] not in line:
            line.append(self._like[line[-1]])
        return line[1:]

    def _members(self, model: str) -> list[str]:
        members = [] if model in self._known.index else [own for own, name in self.categories.items() if name == model]
        return sorted(own for own in members if own not in self._like)[:_MOST_MEMBERS] or [model]

    def _middling(self, model: str, sales_of: Callable[[str], Sales]) -> Sales:
        """A category's mean would be steadier than any item is, so its median item stands for it."""
        members = [sales_of(member) for member in self._members(model)]
        selling = sorted((own for own in members if own.stores), key=lambda own: np.nansum(own.values[-13:]))
        return selling[(len(selling) - 1) // 2] if selling else members[0]

    def sales(self, item: str, sales_of: Callable[[str], Sales]) -> Sales:
        sales, replaced, donors = sales_of(item), self.predecessors(item), self._models(item)
        with quietly():  # that an older item's sales have stopped is no news
            for old in replaced:
                sales = sales.plus(sales_of(old))
            for donor in donors:
                sales = sales.preceded_by(self._middling(donor, sales_of))
        if (replaced or donors) and not sales.stores:
            raise InputError(
                f"it is to inherit the sales of {listing(replaced + donors)}, but there are none. Check it."
            )
        if replaced:
            warn(f"it replaces {listing(replaced)}, whose sales and stock count as its own.")
        if donors:
            warn(f"until its own first sale, it takes the sales of {donors[0]!r}, which it is like.")
        return sales
