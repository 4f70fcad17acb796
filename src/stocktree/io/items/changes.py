"""An item's figures, put on the nodes that they are for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stocktree.errors import located
from stocktree.io.networks.specification import NetworkSpec
from stocktree.model.node import SHORTAGE_FIELDS, STOCK_LIMITS, Node, inputs_of
from stocktree.notices import warn

PURCHASE_TERMS = (
    *("vendor", "lead_time", "lead_time_sd", "unit_cost", "price_breaks", "setup_cost"),
    *("pack_size", "min_shipment", "max_shipment", "order_days", "review_period", "first_review"),
)


class Change(NamedTuple):
    place: str
    node: str
    """Empty for every node that can take the field."""
    fields: dict[str, Any]
    binds_purchase_only: bool = False


def with_changes(spec: NetworkSpec, changes: Sequence[Change]) -> NetworkSpec:
    """A node's own row overrides one without a node."""
    if not changes:
        return spec
    nodes, stores = {node.name: node for node in spec.nodes}, set(spec.sites.stores)
    supplying = {node.supplier for node in spec.nodes}
    is_assembled = any(node.components for node in spec.nodes)
    for change in sorted(changes, key=lambda change: bool(change.node)):
        for name in [name for name in nodes if change.node in ("", name)]:
            barred = _barred(change, nodes[name], name in stores, name in supplying, is_assembled)
            if given := {field: value for field, value in change.fields.items() if field not in barred}:
                with located(change.place):
                    nodes[name] = nodes[name].replace(**_cleared(nodes[name], given) | given)
    _report_unused_terms(changes, nodes, is_assembled)
    return spec.with_nodes(nodes)


def _report_unused_terms(changes: Sequence[Change], nodes: dict[str, Node], is_assembled: bool) -> None:
    vendors = {node.vendor for node in nodes.values() if not inputs_of(node)}
    for change in (
        change for change in changes if change.binds_purchase_only and change.fields.keys() & PURCHASE_TERMS
    ):
        if is_assembled and not change.node:
            warn(
                f"{change.place}: the item is assembled, so these terms bind nothing. Give each part a row, as "
                "its name."
            )
        elif change.node in nodes and change.fields.get("vendor") not in vendors:
            warn(
                f"{change.place}: {change.node!r} is supplied from within the network, so this vendor is not used. If "
                "it buys there itself, give the item a tree of its own."
            )


def _barred(change: Change, node: Node, is_store: bool, supplies: bool, is_assembled: bool) -> list[str]:
    barred: list[str] = []
    if change.binds_purchase_only and (inputs_of(node) or (is_assembled and not change.node)):
        barred += PURCHASE_TERMS
    if not change.node:
        barred += () if is_store else SHORTAGE_FIELDS
        barred += ("setup_cost", "price_breaks", "order_days") if node.supplier else ()
        barred += STOCK_LIMITS if supplies else ("capacity",)
        barred += ("transfer_cost",) if supplies or not node.supplier else ()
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


def without_base_price(spec: NetworkSpec) -> tuple[NetworkSpec, dict[str, float]]:
    """Prices less the lowest, which every unit that is sold pays anyway; and that price by node.

    The model saves a unit's cost when its sale is lost. A cost of lost sales that is a margin would then be less
    than the price, and nothing would be bought.
    """
    if all(node.lost_sale_cost is None for node in spec.nodes):
        return spec, {}
    changed, bases = {}, {}
    for node in (node for node in spec.nodes if not inputs_of(node)):
        lowest = bases[node.name] = float(min([np.min(node.unit_cost), *(price for _, price in node.price_breaks)]))
        breaks = [(quantity, price - lowest) for quantity, price in node.price_breaks]
        changed[node.name] = node.replace(unit_cost=np.subtract(node.unit_cost, lowest).tolist(), price_breaks=breaks)
    return spec.with_nodes(changed), bases
