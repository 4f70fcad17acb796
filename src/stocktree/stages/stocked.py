"""The first stage of `orders`: each item together with its stock and its orders, on the day that is to be decided."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree.calendars.today import find_today
from stocktree.errors import InputError, listing, quietly, suggestion, warn
from stocktree.holdings.expiry import without_expiring
from stocktree.holdings.holding import Holding, Holdings
from stocktree.holdings.position import Clock, Position, arguments_of, positions_of
from stocktree.holdings.stockroom import Stockroom
from stocktree.items.changes import Change
from stocktree.items.item_table import Entry
from stocktree.network_files.draft import Draft
from stocktree.problem.node import SHORTAGE_FIELDS, STOCK_LIMITS, Node, inputs_of
from stocktree.problem.timeline import When
from stocktree.sales.item_sales import Sales, last_sales
from stocktree.stages.catalogue import DailyCatalogue
from stocktree.stages.inputs import Item, Sources
from stocktree.stages.plan import TodaysPlan
from stocktree.tables.cells import as_text
from stocktree.tables.sheets import Source


class StockSources(NamedTuple):
    stock: Sequence[Source]
    open_orders: Source | None
    customer_orders: Source | None
    sold_out: Sequence[object]
    """Items, or "all"."""


class StockedItem(NamedTuple):
    item: Item
    entry: Entry
    buyers: dict[str, Node]
    """The nodes that buy from outside, at the prices that they pay."""
    not_bought: set[str]
    """Those of them at which it is discontinued."""
    positions: dict[str, Position]
    replaced: dict[str, dict[str, Position]]
    """The part of these that is of each item that it replaces."""
    may_be_sold_out: list[str]

    def usable(self, planned: TodaysPlan) -> tuple[dict[str, Position], dict[str, float]]:
        """In one tree: the positions without what will expire unsold, and how much that is."""
        layout, policy = planned.solution.layout, planned.solution.policy
        levels = policy.level[0] * layout.supply.per_product * layout.unit
        return without_expiring(self.positions, layout, planned.demand, levels)

    def arguments(self, planned: TodaysPlan) -> Mapping[str, Any]:
        """Those of `Rationer.decide` in one tree."""
        positions = self.usable(planned)[0]
        for name in self.not_bought & positions.keys():
            positions[name] = positions[name]._replace(limits=positions[name].limits | {"max_shipment": 0.0})
        return arguments_of(positions)


class StockedCatalogue(DailyCatalogue):
    def __init__(self, sources: Sources, stock: StockSources, today: When | None) -> None:
        super().__init__(sources)
        calendar, known = self.calendar, self.assortment.known
        tables, near = stock[:3], calendar.date(calendar.size)
        self.room = Stockroom(*tables, self.inputs.sites.names, known, near, sources.options)
        self.room.warn_without_arrivals(self.inputs.draft.nodes)
        self.today = find_today(self.periods, today, self.room.date)
        self.calendar = calendar = self.today.calendar
        self._clock = Clock(
            calendar.length, calendar.date(calendar.size), self.today.day, "overdue" in sources.rules.keep
        )
        self._sold_out = {"all" if item == "all" else self._known(item) for item in stock.sold_out}

    def stocked_item(self, name: str | None) -> StockedItem:
        entry = self.assortment.entry(name)
        holdings = self.room.on_shelves(name, entry.case_size)
        listed = set(holdings)
        limits = [Change(self.room.place, node, _stock_limits(own)) for node, own in holdings.items()]
        draft = self.draft(name, entry, [change for change in limits if change.fields])
        self.room.add_orders(holdings, name, self.case_size(name), draft)
        is_discontinued = "" in entry.discontinued_at or any(own.is_discontinued for own in holdings.values())
        replaced = {old: self._take_over(holdings, old, draft) for old in self._replaced_by(name)}
        positions = positions_of(holdings, draft.nodes, self._clock)
        held = {node for node, own in holdings.items() if not own.is_empty}
        if outside := sorted(held - positions.keys()):
            warn(f"{listing(outside)} not in the item's tree, so the stock and the orders there were left out.")

        empty = [node for node, own in positions.items() if own.on_hand <= 0]
        sales = self.sales(name, sold_out=empty if self._sold_out & {"all", name} else ())
        item = self.on_its_trees(name, entry, draft, sales, held)
        nodes = [node.name for node in item.draft.nodes]
        if name in self.assortment.sold.index or name is None:
            idle = set(item.draft.sites.stores) - set(sales.stores)
            self.room.check_listed(listed, [node for node in nodes if node not in idle])
        item, positions = _with_known_demand(item, {node: positions[node] for node in nodes})
        buyers = {node.name: node for node in draft.nodes if not inputs_of(node)}
        not_bought = set(buyers) if is_discontinued else entry.discontinued_at & buyers.keys()
        stopped = [] if is_discontinued else list(last_sales(sales.among(empty)))
        return StockedItem(item, entry, buyers, not_bought, positions, replaced, stopped)

    def sales(self, name: str | None, until: int | None = None, sold_out: Collection[str] = ()) -> Sales:
        """Up to today. Between the history's end and today nothing is known, unless the business was shut."""
        known = min(self.calendar.size, self.periods.calendar.size)
        sales = super().sales(name, known, sold_out)
        gap = [0.0 if self.periods.is_shut(period) else np.nan for period in range(known, self.calendar.size)]
        values = np.vstack([sales.values, np.outer(gap, np.ones(len(sales.stores)))])
        return Sales(sales.stores, values, self.calendar)

    def case_size(self, name: str | None) -> float | None:
        return self.room.case_size(name) or super().case_size(name)

    def _replaced_by(self, name: str | None) -> list[str]:
        return self.assortment.succession.replaced_by(name) if name else []

    def _take_over(self, holdings: Holdings, old: str, draft: Draft) -> dict[str, Position]:
        """Add an older item's stock and orders. Gives its own positions."""
        own = self.room.on_shelves(old, self.case_size(old))
        self.room.add_orders(own, old, self.case_size(old), draft)
        for node, holding in own.items():
            holdings.setdefault(node, Holding()).take_over(holding)
        with quietly():  # the notices come with the whole
            return positions_of(own, draft.nodes, self._clock)

    def _known(self, item: object) -> str:
        name = self.assortment.known.find(as_text(item))
        if name is None:
            raise InputError(
                f"--sold-out names {item!r}, which is no item. {suggestion(item, [*self.history.items, 'all'])}"
            )
        return name

    def _items(self) -> list[str]:
        """With those that have no sales, but for which customers wait."""
        items, room = super()._items(), self.room
        if not self.history.items:
            return items
        planned = set(items)
        others = [
            item for item in dict.fromkeys(item for rows in room.rows for item in rows.items) if item not in planned
        ]
        owed = {item for item in others if room.is_owed(item)}
        stocked = {item for table in room.stock for item in table.rows.items}
        if stocked and not stocked & (planned | owed):
            room.stock[0].rows.require(as_text(self.sources.item or items[0]))
        if self.sources.item is None:
            for rows in (rows for rows in room.rows if not rows.items and len(items) > 1):
                raise InputError(
                    f"{rows.place} has no item column, but the history holds {len(items):,} items. "
                    "Add one, or choose an item with --item."
                )
            if unsold := [item for item in others if item not in owed]:
                warn(f"{room.place}: there are no sales of {listing(unsold)}, so nothing is ordered for them.")
            if absent := stocked and len(items) > 1 and [item for item in self.history.items if item not in stocked]:
                warn(f"{room.place} has no row for {listing(absent)}, so they are taken to be sold out.")
        return [*items, *(item for item in others if item in owed)]


def _stock_limits(holding: Holding) -> dict[str, float]:
    return {field: holding.limits[field] for field in STOCK_LIMITS if field in holding.limits}


def _with_known_demand(item: Item, positions: dict[str, Position]) -> tuple[Item, dict[str, Position]]:
    """A node that cannot owe stock has none, and what it has promised beyond that is today's demand."""
    draft, known, changed = item.draft, {}, {}
    stores = set(draft.sites.stores)
    for node in draft.nodes:
        position = positions[node.name]
        demand = position.known_demand
        may_owe = (node.name in stores and node.lost_sale_cost is None) or node.loss
        if position.on_hand < 0 and not may_owe:
            demand = [min(position.owed, -position.on_hand) + sum(demand[:1]), *demand[1:]]
            positions[node.name] = position._replace(on_hand=0.0)
        if any(demand):
            known[node.name] = demand
            if node.name not in stores:
                changed[node.name] = _with_customers(node, next(own for own in draft.nodes if own.name in stores))
    return item._replace(draft=draft.with_nodes(changed), known_demand=known), positions


def _with_customers(supplier: Node, store: Node) -> Node:
    """A supplier's own customers are served as a store's are."""
    return supplier.replace(**{field: getattr(store, field) for field in SHORTAGE_FIELDS})
