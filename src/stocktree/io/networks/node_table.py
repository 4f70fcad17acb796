"""Reading a network from a table that has one node on each row, and from a bill of materials."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from stocktree._support import checks as check
from stocktree.errors import InputError, listing, located, suggestion
from stocktree.io.networks.conversion import Converter, implied_period, unrounded
from stocktree.io.networks.expiry import ask_about_bare_duration, pop_expiry, strictest
from stocktree.io.networks.express import ExpressOffer, pop_express
from stocktree.io.networks.figures import leave_bare_limits_unread, row_figures
from stocktree.io.networks.specification import NetworkSpec, Sites, expected_stores
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.schema import BILL, NETWORK
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.table import InputTable, RowFaults
from stocktree.io.tables.unread import report_unread_columns
from stocktree.model.node import SHORTAGE_FIELDS, Node
from stocktree.notices import notify

_PARAMETERS = {"demand_mean": "mean", "demand_sd": "sd", "demand_low": "low", "demand_high": "high"}
_TEXT_TERMS = ("order_days", "vendor", "express_order_days", "express_vendor")
_TEXT_FIELDS = ("name", "supplier", "distribution", "item", *_TEXT_TERMS)


class NodeTable:
    """A table with one node per row, which `spec` turns into nodes once the length of a period is known.

    If the table has an item column, the rows of an item form that item's tree. Rows without an item form the tree of
    all other items.
    """

    def __init__(
        self, source: Source, options: ReadOptions, bill: Source | None = None, *, has_items: bool = False
    ) -> None:
        """Read the table. `has_items` says whether a table of items may still change its lead times."""
        self._has_items = has_items
        table = self._table = InputTable(source, NETWORK, options)
        table.require("name", "lead_time", "holding_cost")
        leave_bare_limits_unread(table, only_as_a_pair=True)
        if table.size > 1 and bill is None and "components" not in table.fields and not _lists_only_stores(table):
            table.require("supplier")
        if "item" in table.fields and not _has_trees_by_item(table):
            del table.fields["item"]
        report_unread_columns(table)
        table.drop_totals(table.fields["name"], lambda _, rows: _is_in_tree(table, int(rows.argmax())))
        self._texts = {field: table.text_list(field) for field in _TEXT_FIELDS}
        self._trees: dict[str, list[int]] = {"": []}
        for row, item in enumerate(self._texts["item"]):
            self._trees.setdefault(item, []).append(row)
        with located(table.place):
            check.node_count(max(map(len, self._trees.values())))
        self._items, self._names = Names(filter(None, self._trees)), self._texts["name"]
        node_names = Names(dict.fromkeys(self._names))
        self._suppliers = [
            node_names.find(text) or (None if text.casefold() in BLANKS else text) if text else None
            for text in self._texts["supplier"]
        ]
        node_names.report(table.place)
        self._faults: RowFaults = {}
        figures = [field for field in NETWORK.fields if field not in _TEXT_FIELDS]
        self._rows = row_figures(table, figures, self._faults if self._items.index else None)
        self._components = {} if bill is None else read_bill(bill, self._names, options)
        priced = [any(field in row for field in SHORTAGE_FIELDS) for row in self._rows]
        stores = expected_stores(self._names, self._suppliers, priced)
        self.sites = Sites(list(node_names.index), list(dict.fromkeys(stores)))
        self.settings: Mapping[str, Any] = {}
        self.needs_price = any(map(self._holds_in_percent, range(table.size)))
        self._has_reported = False

    def tree_of(self, item: str | None) -> str:
        """Return the key of the item's tree: the item as the table spells it, or "" for the rows without an item.

        Raise InputError if the table has neither.
        """
        spelling = self._items.find(item) if item else None
        if spelling is None and not self._trees[""]:
            lacks = "several items. Choose one with --item" if item is None else f"no tree for {item!r}. Add its rows"
            raise InputError(f"{self._table.place} has {lacks}, or add rows without an item for all others.")
        return spelling or ""

    def spec(self, period: str | None, tree: str = "", price: float | None = None) -> NetworkSpec:
        """Return the network specification of one tree, with figures converted to periods of the length `period`.

        `tree` is a key from `tree_of`. If `period` is None, it is inferred from the table's units where possible. A
        holding cost in percent is a share of the item's `price`, unless a node below the root gives a unit cost.
        """
        table, rows = self._table, self._trees[tree]
        if period is None and (period := implied_period(self._rows)):
            message = f"{table.place}: its figures count in {period}s, so a period is taken to be a {period}."
            answers = [f'period = "{period}"']
            notify("period-inferred", f"{message} Otherwise give --period.", table=table.place, answers=answers)
        converter, nodes, waiting, stated, expiry = Converter(period), [], {}, {}, []
        offers: dict[str, ExpressOffer] = {}
        guessed: dict[str, list[str]] = {"poisson": [], "certain": []}
        row_of = {self._names[row]: row for row in rows}
        for row in rows:
            if row in self._faults:
                raise self._faults[row]
            name, text = self._names[row], self._texts["distribution"][row]
            fields = converter.row(self._rows[row], self._unit_cost(row, row_of, price))
            stated[name] = unrounded(fields.get("lead_time"))
            family = "" if text.lower() in BLANKS else "_".join(re.split(r"[ -]+", text.lower()))
            for field in _TEXT_TERMS:
                if self._texts[field][row].lower() not in BLANKS:
                    fields[field] = self._texts[field][row]
            if name in self._components:
                fields["components"] = self._components[name]
            with located(table.row_name(row)):
                if guess := _gather_demand(fields, family):
                    guessed[guess].append(name)
                if family and "demand" not in fields:
                    waiting[name] = family
                expiry.append(pop_expiry(fields))
                express = pop_express(fields)
                node = Node(name, self._suppliers[row], **fields)
                if express and self._has_items:  # The source may yet be faster than an item's vendor.
                    offers[name] = ExpressOffer.of(table.row_name(row), express)
                    express = express if offers[name].is_faster_than(node) else None
                nodes.append(node.replace(express=express) if express else node)
        if rows and not self._has_reported:  # Otherwise every item would repeat these notices.
            self._has_reported = True
            converter.report(table.place)
            _report_guesses(table.place, guessed)
            ask_about_bare_duration(table, "shelf_life", self._rows, period)
        settings = strictest(expiry) | ({"period": period} if period else {})
        return NetworkSpec(
            table.place, tuple(nodes), settings, waiting, stated_lead_times=stated, express_offers=offers
        )

    def _holds_in_percent(self, row: int) -> bool:
        """Return whether the row gives its holding cost as a percentage."""
        return "holding_cost" in self._rows[row] and self._rows[row]["holding_cost"].measure.percent

    def _unit_cost(self, row: int, row_of: Mapping[str, int], price: float | None) -> Any:
        """Return the unit cost of which the row's holding cost in percent is a share.

        This is the row's own unit cost, or else that of the nearest supplier above it that has one. The item's `price`
        replaces the root's unit cost, and is the fallback. `row_of` maps node names to rows.
        """
        at = row if self._holds_in_percent(row) else None
        for _ in row_of:  # The loop is bounded because a cycle of suppliers is refused only later.
            if at is None or (price and not self._suppliers[at]):
                break
            if (figure := self._rows[at].get("unit_cost")) and figure.value:
                return figure.value
            at = row_of.get(self._suppliers[at] or "")
        return price


def _lists_only_stores(table: InputTable) -> bool:
    """Return whether every row has a shortage cost or target, and no unused column could hold suppliers."""
    priced = [table.filled(table.fields[field]) for field in SHORTAGE_FIELDS if field in table.fields]
    names = Names(table.text_list("name"))
    linked = (table.summaries[c].count_of(names) for c in table.other_columns if not table.summaries[c].holds_numbers)
    return bool(priced) and bool(np.any(priced, axis=0).all()) and not any(linked)


def _has_trees_by_item(table: InputTable) -> bool:
    """Return whether the item column divides the rows into a separate tree for each item.

    Otherwise the column only says what each node holds, as in a bill of materials.
    """
    items, names, suppliers = (table.text_list(field) for field in ("item", "name", "supplier"))
    if len(set(names)) < len(names):
        return len(set(items)) > 1
    item_at = dict(zip(names, items, strict=True))
    is_linked = any(item_at.get(supplier, item) != item for item, supplier in zip(items, suppliers, strict=True))
    is_assembled = "components" in table.fields or (not _lists_only_stores(table) and "supplier" not in table.fields)
    return len(set(items)) > 1 and not is_linked and not is_assembled


def _report_guesses(place: str, guessed: Mapping[str, list[str]]) -> None:
    """Issue notices for the nodes in `guessed`, whose demand was assumed to be "poisson" or "certain"."""
    if guessed["poisson"]:
        message = f"{place}: {listing(guessed['poisson'])} has a demand_mean alone, so its demand is taken as Poisson."
        notify("demand-taken-as-poisson", message, table=place)
    if guessed["certain"]:
        message = (
            f"{place}: the demand of {listing(guessed['certain'])} is a bare number, so it is taken as "
            "certain and gets no safety stock. If it varies, add a column demand_sd or distribution."
        )
        notify("demand-taken-as-certain", message, table=place)


def _gather_demand(fields: dict[str, Any], family: str) -> str | None:
    """Combine a row's demand columns into `fields["demand"]`, in place, using the distribution `family`.

    Return "poisson" or "certain" if the family had to be guessed, and otherwise None.
    """
    parameters = {short: fields.pop(field) for field, short in _PARAMETERS.items() if field in fields}
    if "demand" in fields and "mean" in parameters:
        raise InputError("it has both demand and demand_mean. Keep one.")
    if "demand" in fields and (family or parameters):
        parameters["mean"] = fields.pop("demand")
    if not parameters:
        return "certain" if fields.get("demand") and not isinstance(fields["demand"], dict) else None
    guess = "poisson" if not family and list(parameters) == ["mean"] else None
    fields["demand"] = {"distribution": family or guess, **parameters}
    return guess


def _is_in_tree(table: InputTable, row: int) -> bool:
    """Return whether the row has a supplier, is a supplier, or is the only row, and so is not a row of totals."""
    suppliers = table.text_list("supplier")
    return bool(suppliers[row]) or table.text_list("name")[row] in suppliers or table.size == 1


def read_bill(source: Source, nodes: list[str], options: ReadOptions) -> dict[str, dict[str, float]]:
    """Read a bill of materials, and return a mapping from each parent to its components and their quantities.

    Rows for the same parent and component are added up, since a drawing may list a part in several places.
    """
    table, node_names = InputTable(source, BILL, options), Names(nodes)
    table.require(*BILL.fields)
    report_unread_columns(table)
    table.drop_totals(table.fields["parent"], lambda text, _: node_names.knows(text))
    components: dict[str, dict[str, float]] = {}
    columns = table.text_list("parent"), table.text_list("component"), table.number_fields(["quantity"], {})["quantity"]
    for row, (*pair, quantity) in enumerate(zip(*columns, strict=True)):
        for field, text in zip(BILL.fields, pair, strict=False):
            if not node_names.knows(text):
                cell = table.cell(row, table.fields[field])
                raise InputError(f"{cell}: {text!r} is not a node of the network. {suggestion(text, nodes)}")
        if math.isnan(quantity):
            raise InputError(f"{table.cell(row, table.fields['quantity'])}: the quantity is empty. Fill it in.")
        parent, part = (node_names.find(text) or text for text in pair)
        quantities = components.setdefault(parent, {})
        quantities[part] = quantities.get(part, 0.0) + float(quantity)
    node_names.report(table.place)
    return components
