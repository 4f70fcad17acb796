"""Choosing each node's express source for an item, once the item's usual terms are known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stocktree._support.text import counted
from stocktree.errors import listing, located
from stocktree.io.networks.express import ExpressOffer
from stocktree.io.networks.specification import NetworkSpec
from stocktree.model.express import EXPRESS_FIELDS, Express
from stocktree.model.node import Node, express_source, inputs_of, usual_lead_time
from stocktree.notices import notify

_ASSUMED_PREMIUM = 0.1
"""The share of the usual price by which a second vendor is taken to be dearer, unless the item table makes it so."""


def with_express(spec: NetworkSpec, stated: NetworkSpec, offers: Mapping[str, Sequence[ExpressOffer]]) -> NetworkSpec:
    """Return `spec`, whose nodes have no express sources, with the best source of each node that is faster.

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
        if not listed:
            continue
        price = delivered_price(nodes, node.name)
        offer = _best_faster(node, listed, price)
        _report_unused(spec, node, listed, offer)
        if offer:
            with located(offer.place):
                changed[node.name] = node.replace(express=_express(offer, node, price))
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


def _best_faster(node: Node, offers: Sequence[ExpressOffer], usual_price: float) -> ExpressOffer | None:
    """Return the first offer that is faster than the node's usual source, or None.

    If that is a second vendor, the one with the lowest premium for each period that it saves is returned. A premium
    counts as at least `_ASSUMED_PREMIUM`, so that the fastest wins among vendors with about the usual price.
    """

    def merit(offer: ExpressOffer) -> tuple[float, int]:
        premium = max(float(np.ravel(offer.terms.unit_cost)[0]) - usual_price, _ASSUMED_PREMIUM * usual_price)
        saved = usual_lead_time(node) - usual_lead_time(offer.terms)
        return round(premium / saved, 9) if usual_price else 0.0, -saved

    faster = [offer for offer in offers if offer.is_faster_than(node)]
    if not (faster and faster[0].is_second_vendor):
        return next(iter(faster), None)
    by_vendor: dict[str | None, ExpressOffer] = {}
    for offer in (offer for offer in faster if offer.is_second_vendor):
        by_vendor.setdefault(offer.terms.vendor, offer)  # A vendor's terms for this node override its general ones.
    return min(by_vendor.values(), key=merit)


def _report_unused(spec: NetworkSpec, node: Node, offers: Sequence[ExpressOffer], chosen: ExpressOffer | None) -> None:
    """Issue notices that name the sources which get no orders, with the reason."""
    used = {node.vendor or "", *([chosen.terms.vendor] if chosen else [])}
    unused = [each for each in offers if each.terms.vendor not in used and (each.is_second_vendor or not chosen)]
    if chosen and (passed := [each.terms.vendor for each in unused if each.is_faster_than(node)]):
        why = "it costs the least extra for the time that it saves" if chosen.is_second_vendor else "it is named so"
        notify(
            "express-vendors-unused",
            f"{chosen.place}: {node.name!r} can have one express source. That is {_title(chosen)}, since {why}, so "
            f"nothing is ordered from {listing(list(dict.fromkeys(passed)))}. To choose another, give its terms in "
            "the columns express_vendor, express_lead_time and express_unit_cost.",
        )
    word, usual = spec.settings.get("period") or "period", usual_lead_time(node)
    stated = spec.stated_lead_times.get(node.name) or usual
    for offer in (each for each in unused if not each.is_faster_than(node)):
        periods = usual_lead_time(offer.terms)
        if (offer.stated_lead_time or periods) < stated:
            fault = (
                f"is faster than the usual source of {node.name!r}, but both lead times round up to "
                f"{counted(usual, word)}, so it gets no express orders. To use it, plan with a shorter --period."
            )
        else:
            fault = (
                f"takes {counted(periods, word)} to {node.name!r} and the usual source {usual}, so it gets no express "
                "orders. If it is faster, correct the lead times."
            )
        message = f"{offer.place}: {_title(offer)} {fault} To buy from it as a rule, make it the preferred vendor."
        notify("express-not-faster", message, "info")


def _title(offer: ExpressOffer) -> str:
    """Return the name of an offer's source for a message."""
    return repr(offer.terms.vendor) if offer.terms.vendor else "the express source"


def _express(offer: ExpressOffer, node: Node, usual_price: float) -> Express:
    """Return the offer as the node's express source.

    A second source that is no dearer would get all the orders, against the preference for the first. It is therefore
    planned at a premium, which is at least twice the cost of holding a unit over the usual lead time.
    """
    terms, price = offer.terms, float(np.ravel(offer.terms.unit_cost)[0])
    costs_the_same = price == usual_price and not terms.setup_cost
    if costs_the_same or (offer.is_second_vendor and (price <= usual_price or not usual_price)):
        holding = float(np.mean(node.holding_cost)) * usual_lead_time(node)
        price = usual_price + max(_ASSUMED_PREMIUM * usual_price, 2 * holding)
        notify(
            "express-premium-assumed",
            f"{offer.place}: {_title(offer)} is faster than the preferred vendor, and is not known to be dearer. It "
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
