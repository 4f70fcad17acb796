"""The first stage of `orders`: builds each item together with its stock and open orders on the day to decide."""

import copy
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from stocktree.engine.rationing.checks import Limits
from stocktree.engine.rationing.projection import Start
from stocktree.errors import InputError, listing, suggestion
from stocktree.io.calendars.today import find_today
from stocktree.io.items.changes import Change, with_changes
from stocktree.io.items.item_table import Entry
from stocktree.io.items.status import RunOut, run_out, without_express
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.sales.history import sales_of
from stocktree.io.sales.item_sales import Sales, last_sales
from stocktree.io.sales.override_table import StoredChange
from stocktree.io.stock.approved import ApprovedLine, add_approved
from stocktree.io.stock.differences import Exports
from stocktree.io.stock.expiry import usable_stock
from stocktree.io.stock.holding import Holding, Holdings
from stocktree.io.stock.position import Dates, Position, closed_nodes, positions_of
from stocktree.io.stock.recognition import Verdict, recognise
from stocktree.io.stock.stockroom import Stockroom
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.names import Names
from stocktree.io.tables.schema import SHIPMENT_LIMITS
from stocktree.model.node import SHORTAGE_FIELDS, STOCK_LIMITS, Node, inputs_of
from stocktree.notices import notify, quietly
from stocktree.workflows.settings import OrdersSettings
from stocktree.workflows.stages.approvals import report_verdict, sold_between
from stocktree.workflows.stages.catalogue import DailyCatalogue
from stocktree.workflows.stages.decide import Decided
from stocktree.workflows.stages.inputs import Item
from stocktree.workflows.stages.overrides import with_stored
from stocktree.workflows.stages.plan import TodaysPlan

if TYPE_CHECKING:
    from stocktree.storage.records import StoredRecords


class StockedItem(NamedTuple):
    """An item with its inventory state at each node, and the facts that are needed to explain its orders."""

    item: Item
    entry: Entry
    buyers: dict[str, Node]
    """The nodes that buy from outside, at the prices that they pay."""
    run_out: RunOut
    positions: dict[str, Position]
    replaced: dict[str, dict[str, Position]]
    """For each item that this one replaces, the part of `positions` that is stock of that older item."""
    may_be_sold_out: list[str]

    def usable(self, planned: TodaysPlan) -> tuple[dict[str, Position], dict[str, float]]:
        """Return one tree's positions with their ages, or else without what will expire, and that stock by node."""
        arrays, policy = planned.solution.arrays, planned.solution.policy
        levels = policy.level[0] * arrays.supply.per_product * arrays.unit
        return usable_stock(self.positions, arrays, planned.demand, levels)

    def to_decide_from(self, planned: TodaysPlan) -> dict[str, Position]:
        """Return one tree's usable positions, with limits that keep a discontinued item from being bought."""
        positions = self.usable(planned)[0]
        for name in self.run_out.not_bought & positions.keys():
            positions[name] = positions[name]._replace(limits=positions[name].limits | {"max_shipment": 0.0})
        return positions

    def start_of(self, decided: Decided, max_express: float | None = None) -> Start:
        """Return a tree's stock with today's decision, from which the coming periods can be played."""
        planned, made = decided.planned, decided.decision
        limits = Limits(**self.lasting_limits(planned.solution.arrays.names), max_express=max_express)
        return Start(planned.rationer, decided.stock, made.shipments, made.transfers, made.express, limits)

    def lasting_limits(self, nodes: Collection[str]) -> dict[str, dict[str, float]]:
        """Return the limits on these nodes' shipments that are expected to hold after today too, by field and node."""
        return _lasting_limits({name: self.positions[name] for name in nodes}, self.run_out.not_bought)


class StockedCatalogue(DailyCatalogue):
    """The items of `orders`, together with the tables of stock, open orders and customer orders."""

    def __init__(self, settings: OrdersSettings) -> None:
        super().__init__(settings)
        nodes, near = self.inputs.sites.names, self.calendar.date(self.calendar.size)
        stock: list[Any] = list(settings.stock) if isinstance(settings.stock, list | tuple) else [settings.stock]
        self.room = Stockroom(
            stock, settings.open_orders, settings.customer_orders, nodes, self.assortment.known, near, settings.options
        )
        self.room.warn_without_arrivals(self.inputs.spec.nodes)
        self.today = find_today(self.periods, settings.today, self.room.date, settings.options.timezone)
        self.calendar = calendar = self.today.calendar
        self._dates = Dates(
            calendar.length, calendar.date(calendar.size), self.today.day, "overdue" in self.inputs.rules.keep
        )
        sold_out = [settings.sold_out] if isinstance(settings.sold_out, str) else settings.sold_out
        _ = self.overrides  # Read now, with the other tables.
        self._sold_out = {"all" if item == "all" else self._known(item) for item in sold_out}
        answers = {False: settings.unlisted_orders, True: settings.listed_orders}
        self._is_listed = {
            number.strip().upper(): is_listed
            for is_listed, numbers in answers.items()
            for number in ([numbers] if isinstance(numbers, str) else numbers)
        }
        self._changes: dict[str, list[StoredChange]] = {}
        self._approved: dict[str, list[ApprovedLine]] = {}
        self._verdicts: dict[str, Verdict] = {}

    def with_records(self, records: "StoredRecords") -> Self:
        """Return a shallow copy whose items have these changes and approved lines, in place of any earlier ones."""
        other = copy.copy(self)
        other._changes, other._approved, other._verdicts = {}, {}, {}
        for change in records.changes:
            other._changes.setdefault(change.item, []).append(change)
        for line in records.lines:
            other._approved.setdefault(line.item, []).append(line)
        return other

    def recorded_items(self) -> set[str]:
        """Return the names that the database has for the planned items and for the items that they replace."""
        if not self.history.items:
            return {""}
        succession, planned = self.assortment.succession, set(self.names)
        return {
            item for item in [*self._items(), *self.assortment.known.index] if succession.planned_as(item) in planned
        }

    def listed_for(self, item: str | None) -> Callable[[str, str], dict[str, Any]]:
        """Return a function that gives, for a node and a source, the JSON snapshot of the exports for a line.

        `item` is the actual item, which may be a replaced one. Approved lines are no part of the snapshot.
        """
        if self.today.day is None:
            return lambda node, source: {}
        with quietly():
            return self._exports(item or "").snapshot

    def judge(self, item: str) -> tuple[Verdict, Exports]:
        """Return the verdict on an actual item's approved lines, and the exports on which it rests."""
        exports = self._exports(item)
        return self._verdict(item, exports), exports

    def _verdict(self, item: str, exports: Exports) -> Verdict:
        """Return the verdict on an actual item's approved lines, which is worked out only once."""
        if item not in self._verdicts:
            lines = [line for line in self._approved[item] if line.node in exports.nodes]
            self._verdicts[item] = recognise(lines, exports, self._is_listed)
        return self._verdicts[item]

    def _exports(self, item: str) -> Exports:
        """Return what the tables list for an actual item, which is "" if the sales name none."""
        name = item if self.history.items else self.names[0]
        planned_as = name and self.assortment.succession.planned_as(name)
        spec, case_size = self.inputs.spec_of(planned_as, self.entry(planned_as).price), self.case_size(name)
        holdings = self.room.on_shelves(name, case_size)
        self.room.add_orders(holdings, name, case_size, spec)
        return self._exports_of(name, holdings, spec)

    def _exports_of(self, name: str | None, holdings: Holdings, spec: NetworkSpec) -> Exports:
        """Return an actual item's `holdings` as exports that can be compared with a snapshot."""
        today = self.today.day
        assert today is not None

        @cache
        def sales() -> Sales:
            if name is not None and name not in self.assortment.sold.index:
                return Sales.none(self.calendar)
            known = min(self.calendar.size, self.periods.calendar.size)
            with quietly():
                return sales_of(self.history, name, self.inputs.rules, known, case_size=self.case_size(name))

        nodes = {node.name: node for node in spec.nodes}
        return Exports(holdings, nodes, today, self.room, lambda at, day: sold_between(sales(), at, day, today))

    def _add_approved(self, holdings: Holdings, name: str | None, spec: NetworkSpec) -> None:
        """Add to an actual item's `holdings` the approved lines that they do not include, in place."""
        if not (self.today.day and (lines := self._approved.get(self._recorded_as(name)))):
            return
        exports = self._exports_of(name, holdings, spec)
        for line in (line for line in lines if line.node not in exports.nodes and line.ends > exports.today):
            message = f"a line of {line.number} was left out, since {line.node!r} is not in the item's network."
            notify("approved-line-left-out", message)
        verdict = self._verdict(self._recorded_as(name), exports)
        report_verdict(
            verdict, self.room.approved_numbers, [part for node in spec.nodes for part, _ in node.components]
        )
        add_approved(holdings, verdict.counted, verdict.left, exports.nodes)

    def _with_changes(self, name: str | None, item: Item) -> Item:
        """Return the item with the planners' stored changes among its overrides."""
        if not ((today := self.today.day) and (changes := self._changes.get(self._recorded_as(name)))):
            return item
        begun = [each for each in changes if each.kind != "quantity" or each.first_day <= today]
        return with_stored(item, [each.as_override(self.calendar) for each in begun])

    def _recorded_as(self, name: str | None) -> str:
        """Return an item's name in the database, which is "" if the sales name no items."""
        return name if name and self.history.items else ""

    def stocked_item(self, name: str | None) -> StockedItem:
        """Return the named item with its stock and orders, including those of the items that it replaces."""
        entry = self.entry(name)
        case_size = self.room.case_size(name) or entry.case_size
        holdings = self.room.on_shelves(name, case_size)
        listed = set(holdings)
        spec = self._spec_with_limits(name, entry, holdings)
        self.room.add_orders(holdings, name, case_size, spec)
        self._add_approved(holdings, name, spec)
        predecessors = self.assortment.succession.predecessors(name) if name else []
        replaced = {old: self._take_over(holdings, old, spec) for old in predecessors}
        positions = positions_of(holdings, spec.nodes, self._dates, spec.stated_lead_times)
        held = {node for node, holding in holdings.items() if not holding.is_empty}
        if outside := sorted(held - positions.keys()):
            notify(
                "stock-outside-tree",
                f"{listing(outside)} not in the item's tree, so the stock and the orders there were left out.",
            )

        empty = [node for node, position in positions.items() if position.on_hand <= 0]
        sold_out = list(positions) if name in self._sold_out else empty if "all" in self._sold_out else []
        sales = self.sales(name, sold_out=sold_out)
        ended_at = entry.discontinued_at | {node for node, holding in holdings.items() if holding.is_discontinued}
        ended = run_out(spec, ended_at, sales.stores)
        item = self._with_changes(name, self.on_its_trees(name, entry, spec, sales, held, ended.not_sent))
        stopped = without_express(item.spec.nodes, closed_nodes(positions), ended)
        slow = {node.name: node.replace(express=None) for node in item.spec.nodes if node.name in stopped}
        item = item._replace(spec=item.spec.with_nodes(slow))
        stocked = [
            entry,
            *(self.entry(old) for old, each in replaced.items() if any(at.on_hand > 0 for at in each.values())),
        ]
        largest = {size: max(each.measures.get(size, 0.0) for each in stocked) for size in entry.measures}
        nodes = [node.name for node in item.spec.nodes]
        limits = _lasting_limits({node: positions[node] for node in nodes}, ended.not_bought)
        item = item._replace(goods=item.goods._replace(in_stock=largest, not_bought=ended.not_bought, limits=limits))
        if name in self.assortment.sold.index or name is None:
            idle = set(item.spec.sites.stores) - set(sales.stores)
            self.room.check_listed(listed, [node for node in nodes if node not in idle])
        item, positions = _with_known_demand(item, {node: positions[node] for node in nodes})
        buyers = {node.name: node for node in spec.nodes if not inputs_of(node)}
        stopped = [] if "" in ended_at else [store for store in last_sales(sales.among(empty)) if store not in ended_at]
        return StockedItem(item, entry, buyers, ended, positions, replaced, stopped)

    def _spec_with_limits(self, name: str | None, entry: Entry, holdings: Holdings) -> NetworkSpec:
        """Return the item's network specification, with the minimum and maximum stock from the stock table applied.

        The stock table's limits on shipments hold only today, so they are normally left to the decision. At a node with
        a minimum stock they go into the plan too, since the decision alone would not round up to fill the display.
        """
        on_stock = [Change(self.room.place, node, _limits(holdings[node], STOCK_LIMITS)) for node in holdings]
        spec = self.spec(name, entry, [change for change in on_stock if change.fields])
        displays = [node.name for node in spec.nodes if node.min_stock and node.name in holdings]
        return with_changes(
            spec, [Change(self.room.place, node, _limits(holdings[node], SHIPMENT_LIMITS)) for node in displays]
        )

    def sales(self, name: str | None, until: int | None = None, sold_out: Collection[str] = ()) -> Sales:
        """Return the item's sales up to today.

        Periods after the history's end are NaN, or 0 if the business was shut.
        """
        known = min(self.calendar.size, self.periods.calendar.size)
        sales = super().sales(name, known, sold_out)
        gap = [0.0 if self.periods.is_shut(period) else np.nan for period in range(known, self.calendar.size)]
        values = np.vstack([sales.values, np.outer(gap, np.ones(len(sales.stores)))])
        return Sales(sales.stores, values, self.calendar)

    def case_size(self, name: str | None) -> float | None:
        """Return the units in one case of the item, from the stock table or else the item table, or None."""
        return self.room.case_size(name) or super().case_size(name)

    def _take_over(self, holdings: Holdings, old: str, spec: NetworkSpec) -> dict[str, Position]:
        """Add the stock and orders of the replaced item `old` to `holdings`, and return its positions by node."""
        case_size = self.case_size(old)
        old_holdings = self.room.on_shelves(old, case_size)
        self.room.add_orders(old_holdings, old, case_size, spec)
        self._add_approved(old_holdings, old, spec)
        for node, holding in old_holdings.items():
            holdings.setdefault(node, Holding()).take_over(holding)
        with quietly():  # The combined holdings give the same notices.
            return positions_of(old_holdings, spec.nodes, self._dates, spec.stated_lead_times)

    def _known(self, item: object) -> str:
        """Return the usual spelling of an item that `--sold-out` names, or raise an `InputError` if it is unknown."""
        name = self.assortment.known.find(as_text(item))
        if name is None:
            raise InputError(
                f"--sold-out names {item!r}, which is no item. {suggestion(item, [*self.history.items, 'all'])}"
            )
        return name

    def _items(self) -> list[str]:
        """Return the names of all items, including those without sales for which customers have placed orders."""
        items, asked = super()._items(), self.settings.item
        if self.history.items:
            items += self.room.only_owed(set(items))
            self.room.require_any(items, items[0] if asked is None else as_text(asked))
            if asked is None:
                services, sold = self.assortment.services, self.assortment.sold
                self.room.check_items(
                    {*items, *services}, Names([item for item in sold.index if item not in services], sold.parents)
                )
        return items


def _lasting_limits(positions: Mapping[str, Position], not_bought: Collection[str]) -> dict[str, dict[str, float]]:
    """Return the stock table's limits on shipments by field and node, with a maximum of 0 where nothing is bought."""
    limits: dict[str, dict[str, float]] = {}
    for name, position in positions.items():
        stated = position.limits | ({"max_shipment": 0.0} if name in not_bought else {})
        for field in stated.keys() & set(SHIPMENT_LIMITS):
            limits.setdefault(field, {})[name] = stated[field]
    return limits


def _limits(holding: Holding, fields: Collection[str]) -> dict[str, float]:
    """Return those of the holding's limits that `fields` names."""
    return {field: limit for field, limit in holding.limits.items() if field in fields}


def _with_known_demand(item: Item, positions: dict[str, Position]) -> tuple[Item, dict[str, Position]]:
    """Return the item with its customer orders as known demand, and the positions adjusted to match.

    A node that cannot hold backorders gets a stock of zero instead of a negative one, and what it has promised beyond
    its stock becomes today's demand.
    """
    spec, known, changed = item.spec, {}, {}
    stores = set(spec.sites.stores)
    for node in spec.nodes:
        position = positions[node.name]
        demand = position.known_demand
        may_owe = (node.name in stores and node.lost_sale_cost is None) or node.loss
        if position.on_hand < 0 and not may_owe:
            demand = [min(position.owed, -position.on_hand) + sum(demand[:1]), *demand[1:]]
            positions[node.name] = position._replace(on_hand=0.0)
        if any(demand):
            known[node.name] = demand
            if node.name not in stores:
                changed[node.name] = _with_customers(node, next(other for other in spec.nodes if other.name in stores))
    return item._replace(spec=spec.with_nodes(changed), known_demand=known), positions


def _with_customers(supplier: Node, store: Node) -> Node:
    """Return the supplier node with the store's shortage costs and targets, so that it can serve customers directly."""
    return supplier.replace(**{field: getattr(store, field) for field in SHORTAGE_FIELDS})
