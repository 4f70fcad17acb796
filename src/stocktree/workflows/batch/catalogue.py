"""The items for which a batch saves plans."""

from functools import cached_property, partial

from stocktree._support.parallel.jobs import attempt
from stocktree.errors import listing, warn
from stocktree.io.items.status import run_out
from stocktree.workflows.stages.catalogue import ItemSource
from stocktree.workflows.stages.inputs import Item


class BatchCatalogue(ItemSource):
    """A saved plan is for one tree, and would go on buying what is discontinued."""

    @cached_property
    def names(self) -> list[str | None]:
        is_ended = {name: attempt(partial(self._is_discontinued, name)).value for name in super().names}
        if ended := [name for name in is_ended if is_ended[name]]:
            warn(f"{listing(ended)} discontinued, and not planned. `stocktree orders` sends out what is left.")
        return [name for name in is_ended if not is_ended[name]]

    def item(self, name: str | None, until: int | None = None) -> Item:
        entry = self.entry(name)
        draft, sales = self.draft(name, entry), self.sales(name, until)
        dropped = run_out(draft, entry.discontinued_at, sales.stores).not_sent
        item = self.on_its_trees(name, entry, draft, sales, dropped=dropped)
        item.draft.as_one_tree()
        return item

    def _is_discontinued(self, name: str | None) -> bool:
        entry = self.entry(name)
        if not entry.discontinued_at:
            return False
        return bool(run_out(self.draft(name, entry), entry.discontinued_at, self.sales(name).stores).not_bought)
