"""Choosing each node's express source for an item, once the item's usual terms are known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stocktree.errors import located
from stocktree.io.networks.express import ExpressOffer
from stocktree.io.networks.specification import NetworkSpec
from stocktree.model.express import EXPRESS_FIELDS, Express
from stocktree.model.node import Node, express_source, inputs_of, usual_lead_time
from stocktree.notices import notify

_ASSUMED_PREMIUM = 0.1
"""The share of the usual price by which a second vendor is taken to be dearer, unless the item table makes it so."""


def with_express(spec: NetworkSpec, stated: NetworkSpec, offers: Mapping[str, Sequence[ExpressOffer]]) -> NetworkSpec:
    """Return `spec`, whose nodes have no express sources, with the first source of each node that is faster.

    `offers` holds an item's sources by node, best first, where "" stands for the nodes that buy from outside. The
    sources of the network `stated` come after them.
    """
    nodes, changed, chosen = {node.name: node for node in spec.nodes}, {}, {}
    is_assembled = any(node.components for node in spec.nodes)
    parts = {part for node in spec.nodes for part, _ in node.components}
    for node, before in zip(spec.nodes, stated.nodes, strict=True):
        general = () if inputs_of(node) or is_assembled else offers.get("", ())
        listed = [*offers.get(node.name, ()), *general] if node.name not in parts else []
        if before.express or node.name in stated.express_offers:
            listed.append(stated.express_offers.get(node.name) or ExpressOffer(spec.place, express_source(before)))
        if offer := _first_faster(node, listed):
            with located(offer.place):
                changed[node.name] = node.replace(express=_express(offer, node, delivered_price(nodes, node.name)))
            chosen[node.name] = offer
    return replace(spec.with_nodes(changed), express_offers=chosen)


def delivered_price(nodes: Mapping[str, Node], name: str) -> float:
    """Return the first period's unit costs of the named node and of all nodes above it, for one of its units."""
    price, waiting = 0.0, [(name, 1.0)]
    for _, (source, units) in zip(nodes, waiting, strict=False):  # The list grows. A cycle is refused only later.
        if node := nodes.get(source):
            price += units * float(np.ravel(node.unit_cost)[0])
            waiting += [(above, units * used) for above, used in inputs_of(node)]
    return price


def _first_faster(node: Node, offers: Sequence[ExpressOffer]) -> ExpressOffer | None:
    """Return the first offer that is faster than the node's usual source. If there is none, issue a notice."""
    usual = usual_lead_time(node)
    faster = next((offer for offer in offers if offer.is_faster_than(node)), None)
    if faster is None and (others := [each for each in offers if not node.vendor or each.terms.vendor != node.vendor]):
        place, terms = others[0][:2]
        notify(
            "express-not-faster",
            f"{place}: {repr(terms.vendor) if terms.vendor else 'the express source'} takes {usual_lead_time(terms)} "
            f"periods to {node.name!r} and the usual source {usual}, so it gets no express orders. If it is faster, "
            "correct the lead times. To buy from it as a rule, make it the preferred vendor.",
            "info",
        )
    return faster


def _express(offer: ExpressOffer, node: Node, usual_price: float) -> Express:
    """Return the offer as the node's express source.

    A second source that is no dearer would get all the orders, against the preference for the first. It is therefore
    planned at a premium, which is at least twice the cost of holding a unit over the usual lead time.
    """
    terms, price = offer.terms, float(np.ravel(offer.terms.unit_cost)[0])
    costs_the_same = price == usual_price and not terms.setup_cost
    if costs_the_same or (offer.is_second_vendor and (price <= usual_price or not usual_price)):
        source = repr(terms.vendor) if terms.vendor else "the express source"
        holding = float(np.mean(node.holding_cost)) * usual_lead_time(node)
        price = usual_price + max(_ASSUMED_PREMIUM * usual_price, 2 * holding)
        notify(
            "express-premium-assumed",
            f"{offer.place}: {source} is faster than the preferred vendor, and is not known to be dearer. It "
            f"is planned as if a unit cost {price - usual_price:.3g} more, so that it only prevents shortages. Give "
            "both prices, or make it the preferred vendor.",
        )
    elif price < usual_price:
        notify(
            "express-cheaper",
            f"{offer.place}: the express_unit_cost of {node.name!r} is {price:g}, which is below the usual price of "
            f"{usual_price:g}, so most goods may be ordered by express. Give the whole price, and not the surcharge.",
            "question",
        )
    fields = {field: getattr(terms, field) for field in EXPRESS_FIELDS}
    return Express(**fields | {"lead_time": usual_lead_time(terms), "unit_cost": price})
