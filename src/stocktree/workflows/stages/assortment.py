"""The list of items, and each item's network with the terms from the item tables applied."""

import datetime
from collections.abc import Collection
from dataclasses import replace

from stocktree.errors import listing
from stocktree.io.items.item_table import Entry, ItemTable
from stocktree.io.items.succession import Succession
from stocktree.io.networks.dated import sources_of
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.tables.names import Names
from stocktree.io.tables.schema import COSTS, ITEMS
from stocktree.notices import notify
from stocktree.workflows.settings import InputSettings
from stocktree.workflows.stages.inputs import Inputs


class Assortment:
    """The items that the history, the forecast and the item tables name, with their terms and their successors.

    Each item's name is spelled as in the first table that has it.
    """

    def __init__(self, inputs: Inputs, settings: InputSettings, sold: list[str]) -> None:
        parents = inputs.history.parents if inputs.history else {}
        self.sold = Names(sold, parents)
        forecast = inputs.forecast.series.items if inputs.forecast and sold else []
        self.only_forecast = [item for item in forecast if not self.sold.knows(item)]
        known, period = Names([*sold, *self.only_forecast], parents), inputs.spec.settings.get("period")
        has_lanes = "lanes" in settings.tables()
        self._tables = [
            ItemTable(source, kind, inputs.sites, known, period, settings.options, measured=has_lanes)
            for source, kind in ((settings.items, ITEMS), (settings.costs, COSTS), (settings.targets, COSTS))
            if source is not None
        ]
        listed = [item for table in self._tables for item in table.items]
        self.known = Names(dict.fromkeys([*known.index, *listed]), parents)
        self.currency = next((table.currency for table in self._tables if table.currency), settings.options.currency)
        self.services = {item for table in self._tables for item in table.services}
        vendors = [source.vendor for node in inputs.spec.nodes for source in sources_of(node)] + [
            name for table in self._tables for key in ("vendor", "express_vendor") for _, name in table.links(key)
        ]
        self.vendors = Names(dict.fromkeys(filter(None, vendors)))
        self.succession = Succession(self._tables, self.known)
        self.units = {measure: unit for table in self._tables for measure, unit in table.units.items()}
        self._only_listed = listed[0] if len(set(listed)) == 1 and not sold else None
        wanted = {*known.index, *self.succession.heirs, self._only_listed}
        for table in self._tables if settings.item is None else ():
            if unsold := [item for item in table.items if item not in wanted and item not in self.services]:
                notify("item-not-in-history", f"{table.place}: {listing(unsold)} not in the history, and left out.")
            unlisted = [item for item in sold if item not in table.items]
            if unlisted and table.is_of_vendors:
                notify(
                    "item-without-terms",
                    f"{table.place} has no row for {listing(unlisted)}, so the network's terms hold for them.",
                )

    def entry(self, item: str | None, day: datetime.date) -> Entry:
        """Return what the item table and the costs table together say about the item on that day."""
        entry = Entry()
        for table in self._tables:
            table.add_to(entry, item or self._only_listed or "", day)
        return entry


def carrying(spec: NetworkSpec, nodes: Collection[str]) -> NetworkSpec:
    """Return the specification with only the trees that contain one of `nodes`, which carry the item.

    Nodes with a stated demand also carry it. The other stores of those trees lose their minimum stock.
    """
    carried = {*nodes, *(node.name for node in spec.nodes if node.demand)}
    idle = set(spec.sites.stores) - carried
    if not idle:
        return spec
    trees = spec.trees()
    trees = [tree for tree in trees if any(node.name in carried for node in tree.nodes)] or trees[:1]
    kept = {node.name for tree in trees for node in tree.nodes}
    return replace(
        spec,
        nodes=tuple(
            node.replace(min_stock=0) if node.name in idle and node.min_stock else node
            for node in spec.nodes
            if node.name in kept
        ),
    )
