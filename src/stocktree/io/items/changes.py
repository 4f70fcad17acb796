"""Applying an item's costs and terms to the nodes of the network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stocktree.errors import located
from stocktree.io.items.second_vendor import delivered_price, with_express
from stocktree.io.networks.conversion import unrounded
from stocktree.io.networks.express import ExpressOffer
from stocktree.io.networks.specification import NetworkSpec
from stocktree.model.node import SHORTAGE_FIELDS, STOCK_LIMITS, Node, inputs_of
from stocktree.notices import notify

PURCHASE_TERMS = (
    *("vendor", "lead_time", "lead_time_sd", "unit_cost", "price_breaks", "setup_cost"),
    *("pack_size", "min_shipment", "max_shipment", "order_days", "review_period", "first_review"),
)


class Change(NamedTuple):
    """New values for a node's fields, from the table row that `place` names.

    If `binds_purchase_only`, the purchase terms among them apply only to nodes that buy from outside.
    """

    place: str
    node: str
    """The node to change, or "" for every node to which a field can apply."""
    fields: dict[str, Any]
    binds_purchase_only: bool = False
    express: Sequence[ExpressOffer] = ()
    """The sources that could serve as the express source, best first."""


def with_changes(spec: NetworkSpec, changes: Sequence[Change]) -> NetworkSpec:
    """Return the network specification with the changes applied. A change for one node overrides one for all."""
    if not changes:
        return spec
    # The express sources are added last, since an item's usual source may be as fast as they are.
    nodes = {node.name: node.replace(express=None) if node.express else node for node in spec.nodes}
    stores, offers = set(spec.sites.stores), dict[str, list[ExpressOffer]]()
    supplying = {node.supplier for node in spec.nodes}
    is_assembled, stated = any(node.components for node in spec.nodes), dict(spec.stated_lead_times)
    for change in sorted(changes, key=lambda change: bool(change.node)):
        if change.express:
            offers[change.node] = [*change.express, *offers.get(change.node, ())]
        for name in [name for name in nodes if change.node in ("", name)]:
            barred = _barred(change, nodes[name], name in stores, name in supplying, is_assembled)
            if given := {field: value for field, value in change.fields.items() if field not in barred}:
                with located(change.place):
                    nodes[name] = nodes[name].replace(**_cleared(nodes[name], given) | given)
                if "lead_time" in given:
                    stated[name] = unrounded(given["lead_time"])
    _report_unused_terms(changes, nodes, is_assembled)
    changed = replace(spec.with_nodes(nodes), stated_lead_times=stated)
    has_express = offers or spec.express_offers or any(node.express for node in spec.nodes)
    return with_express(changed, spec, offers) if has_express else changed


def _report_unused_terms(changes: Sequence[Change], nodes: dict[str, Node], is_assembled: bool) -> None:
    """Issue a notice for each vendor's row that has no effect, because the item is assembled or supplied internally."""
    vendors = {node.vendor for node in nodes.values() if not inputs_of(node)}
    for change in (
        change for change in changes if change.binds_purchase_only and change.fields.keys() & PURCHASE_TERMS
    ):
        if is_assembled and not change.node:
            notify(
                "terms-of-assembled-item",
                f"{change.place}: the item is assembled, so these terms are not used. Give each part a row, "
                "with the part as the location.",
            )
        elif change.node in nodes and change.fields.get("vendor") not in vendors:
            notify(
                "vendor-unused",
                f"{change.place}: {change.node!r} is supplied from within the network, so this vendor is not used. If "
                "it buys there itself, give the item a tree of its own.",
            )


def _barred(change: Change, node: Node, is_store: bool, supplies: bool, is_assembled: bool) -> list[str]:
    """Return the fields that this change must not set on this node, such as a shortage cost at a warehouse.

    `supplies` says whether the node supplies other nodes, and `is_assembled` whether the network has components.
    """
    barred: list[str] = []
    if change.binds_purchase_only and (inputs_of(node) or (is_assembled and not change.node)):
        barred += PURCHASE_TERMS
    if not change.node:
        barred += () if is_store else (*SHORTAGE_FIELDS, "newest_first")
        barred += ("setup_cost", "price_breaks", "order_days") if node.supplier else ()
        barred += STOCK_LIMITS if supplies else ("capacity",)
        barred += ("transfer_cost",) if supplies or not node.supplier else ()
    return barred


def _cleared(node: Node, given: dict[str, Any]) -> dict[str, Any]:
    """Return default values for the node's fields that would conflict with the new values in `given`.

    For example, a new service level clears the backorder cost, and new order days clear the review period.
    """
    cleared: dict[str, Any] = {}
    if given.keys() & SHORTAGE_FIELDS:
        cleared |= dict.fromkeys(SHORTAGE_FIELDS)
        if node.lost_sale_cost is not None and given.keys() & {"service_level", "fill_rate"}:
            cleared["lost_sale_cost"] = 0.0  # A new target does not make the customers wait.
    if "order_days" in given:
        cleared |= {"review_period": 1, "first_review": 1}
    elif node.order_days and given.get("review_period", 1) > 1:
        cleared["order_days"] = ()
    return cleared


def without_base_price(spec: NetworkSpec) -> tuple[NetworkSpec, dict[str, float]]:
    """Return the network with each buying node's lowest price subtracted from its prices, and that price by node.

    Every unit sold pays the lowest price anyway. The model saves a unit's cost when a sale is lost, so a lost-sale cost
    stated as a margin could be below the price, and nothing would be bought. Without lost sales, nothing changes.
    An express source's price falls by as much, and waste costs that much more, since it is never sold.
    """
    if all(node.lost_sale_cost is None for node in spec.nodes):
        return spec, {}
    changed, bases = {}, {}
    for node in (node for node in spec.nodes if not inputs_of(node)):
        lowest = bases[node.name] = float(min([np.min(node.unit_cost), *(price for _, price in node.price_breaks)]))
        breaks = [(quantity, price - lowest) for quantity, price in node.price_breaks]
        changed[node.name] = node.replace(unit_cost=np.subtract(node.unit_cost, lowest).tolist(), price_breaks=breaks)
    if not (spec.settings.get("shelf_life") or any(node.express for node in spec.nodes)):
        return spec.with_nodes(changed), bases
    before = {node.name: node for node in spec.nodes}
    unpaid = {name: delivered_price(before, name) - delivered_price(before | changed, name) for name in before}
    for name, node in (before | changed).items():
        if node.express:
            price = max(node.express.unit_cost - unpaid[name], 0.0)
            changed[name] = node.replace(express=node.express.to_dict() | {"unit_cost": price})
    return replace(spec.with_nodes(changed), unpaid_prices=unpaid), bases
