"""Items that inherit the sales history of other items."""

from collections.abc import Callable, Sequence

import numpy as np

from stocktree.errors import InputError, listing
from stocktree.io.items.item_table import ItemTable
from stocktree.io.sales.item_sales import Sales
from stocktree.io.tables.names import Names
from stocktree.notices import notify, quietly

_MOST_MEMBERS = 25
"""The most members of a category among which its median item is sought."""


class Succession:
    """The links between items that the item tables state.

    An item that `replaces` another takes over its sales and stock. An item that is `like` another borrows its sales.
    """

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
        """Return the known items that replace another item or are like one."""
        return [item for item in (*self._replaced, *self._like) if item in self._known.index]

    def planned_as(self, item: str) -> str:
        """Return the item at the end of this item's chain of successors, under which its demand is planned.

        If the chain branches, loops or leads to an unknown item, return the item itself, which `predecessors` then
        refuses.
        """
        last, seen = item, {item}
        while last in self._successors:
            successor, *others = self._successors[last]
            if others or successor in seen or successor not in self._known.index:
                return item
            last = successor
            seen.add(last)
        return last

    def predecessors(self, item: str) -> list[str]:
        """Return all items that this one replaces, directly or indirectly, with the oldest first and then by name.

        Raise InputError if the item is itself replaced, or if a predecessor has several successors.
        """
        if item in self._successors:
            raise InputError(
                f"it is replaced by {listing(self._successors[item])}, which does not lead to a single known item. "
                "Give each item one successor, with a row of its own in the item table."
            )
        family = [item]
        for member in family:  # The list grows during the loop.
            for old in sorted(self._replaced.get(member, []), reverse=True):
                if len(self._successors[old]) > 1:
                    raise InputError(f"{old!r} is replaced by {listing(self._successors[old])}. Keep one, or use like.")
                family.append(old)
        return list(reversed(family[1:]))

    def donors(self, item: str) -> list[str]:
        """Return all items whose sales this item may borrow through `like`, including members of categories."""
        return [member for model in self._models(item) for member in self._members(model)]

    def _models(self, item: str) -> list[str]:
        """Return the item or category that this item is like, then the one that that is like, and so on."""
        line = [item]
        while line[-1] in self._like and self._like[line[-1]] not in line:
            line.append(self._like[line[-1]])
        return line[1:]

    def _members(self, model: str) -> list[str]:
        """Return up to 25 items of the category `model` that borrow no sales themselves, or else just `model`."""
        members = (
            [] if model in self._known.index else [item for item, name in self.categories.items() if name == model]
        )
        return sorted(item for item in members if item not in self._like)[:_MOST_MEMBERS] or [model]

    def _middling(self, model: str, sales_of: Callable[[str], Sales]) -> Sales:
        """Return the sales of the item `model`, or of a category's median member by sales in the last 13 periods.

        A category's mean would be steadier than any real item, and so would understate the safety stock.
        """
        members = [sales_of(member) for member in self._members(model)]
        selling = sorted((sales for sales in members if sales.stores), key=lambda sales: np.nansum(sales.values[-13:]))
        return selling[(len(selling) - 1) // 2] if selling else members[0]

    def sales(self, item: str, sales_of: Callable[[str], Sales]) -> Sales:
        """Return the item's sales plus those of the items it replaces, with borrowed sales before its first sale.

        `sales_of` returns the recorded sales of one item. Issue a notice if sales are inherited or borrowed. Raise
        InputError if the item should inherit or borrow sales, but there are none.
        """
        sales, replaced, donors = sales_of(item), self.predecessors(item), self._models(item)
        with quietly():  # It is expected that an older item's sales have stopped.
            for old in replaced:
                sales = sales.plus(sales_of(old))
            for donor in donors:
                sales = sales.preceded_by(self._middling(donor, sales_of))
        if (replaced or donors) and not sales.stores:
            raise InputError(
                f"it is to inherit the sales of {listing(replaced + donors)}, but there are none. Check it."
            )
        if replaced:
            notify("item-replaces", f"it replaces {listing(replaced)}, whose sales and stock count as its own.")
        if donors:
            notify(
                "sales-borrowed", f"until its own first sale, it takes the sales of {donors[0]!r}, which it is like."
            )
        return sales
