"""An item's figures, put on the nodes that they are for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree.errors import located
from stocktree.network_files.draft import Draft
from stocktree.problem.node import SHORTAGE_FIELDS, STOCK_LIMITS, Node, inputs_of

PURCHASE_TERMS = (
    *("vendor", "lead_time", "lead_time_sd", "unit_cost", "price_breaks", "setup_cost"),
    *("pack_size", "min_shipment", "max_shipment", "order_days", "review_period", "first_review"),
)


class Change(NamedTuple):
    place: str
    node: str
    """Empty for every node that can take the field."""
    fields: dict[str, Any]
    is_vendors: bool = False
    """Whether its terms bind the purchase alone."""


def with_changes(draft: Draft, changes: Sequence[Change]) -> Draft:
    """A node's own row overrides one without a node."""
    if not changes:
        return draft
    nodes, stores = {node.name: node for node in draft.nodes}, set(draft.sites.stores)
    supplying = {node.supplier for node in draft.nodes}
    for change in sorted(changes, key=lambda change: bool(change.node)):
        for name in [name for name in nodes if change.node in ("", name)]:
            barred = _barred(change, nodes[name], name in stores, name in supplying)
            if given := {field: value for field, value in change.fields.items() if field not in barred}:
                with located(change.place):
                    nodes[name] = nodes[name].replace(**_cleared(nodes[name], given) | given)
    return draft.with_nodes(nodes)


def _barred(change: Change, node: Node, is_store: bool, supplies: bool) -> list[str]:
    barred: list[str] = []
    if change.is_vendors and inputs_of(node):
        barred += PURCHASE_TERMS
    if not change.node:
        barred += () if is_store else SHORTAGE_FIELDS
        barred += ("setup_cost", "price_breaks", "order_days") if node.supplier else ()
        barred += STOCK_LIMITS if supplies else ("capacity",)
    return barred


def _cleared(node: Node, given: dict[str, Any]) -> dict[str, Any]:
    cleared: dict[str, Any] = {}
    if given.keys() & SHORTAGE_FIELDS:
        cleared |= dict.fromkeys(SHORTAGE_FIELDS)
    if "order_days" in given:
        cleared |= {"review_period": 1, "first_review": 1}
    elif node.order_days and given.get("review_period", 1) > 1:
        cleared["order_days"] = ()
    return cleared


def without_base_price(draft: Draft) -> Draft:
    """Prices less the lowest, which every unit that is sold pays anyway.

    The model saves a unit's cost when its sale is lost. A cost of lost sales that is a margin would then be less
    than the price, and nothing would be bought.
    """
    if all(node.lost_sale_cost is None for node in draft.nodes):
        return draft
    changed = {}
    for node in (node for node in draft.nodes if not inputs_of(node)):
        lowest = float(min([np.min(node.unit_cost), *(price for _, price in node.price_breaks)]))
        breaks = [(quantity, price - lowest) for quantity, price in node.price_breaks]
        changed[node.name] = node.replace(unit_cost=np.subtract(node.unit_cost, lowest).tolist(), price_breaks=breaks)
    return draft.with_nodes(changed)
