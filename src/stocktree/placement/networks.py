"""Restating a tree `Network` in the terms of the guaranteed-service model."""

import math
from typing import Any

from stocktree._support import checks as check
from stocktree.errors import InputError, listing
from stocktree.model.lead_times import mean_and_variance
from stocktree.model.network import Network, require_network
from stocktree.model.network_arrays import NetworkArrays, rough_arrays
from stocktree.model.node import inputs_of, lead_time_chances
from stocktree.notices import notify, quietly

_CONVERTED = (
    *("name", "supplier", "components", "lead_time", "lead_time_sd", "holding_cost", "demand", "backorder_cost"),
    *("service_level", "review_period", "first_review", "order_days"),
)
_WITHOUT_EFFECT = ("unit_cost", "vendor", "on_hand", "in_transit")
"""The fields of a node that do not change the best stock levels of the long run."""


def chain_in_network(network: Network, holding_rate: float, service_level: float | None) -> dict[str, Any]:
    """Return the network as the mapping that `SupplyChain.from_dict` takes, with a notice of what is left out."""
    require_network(network)
    if not check.amount("holding_rate", holding_rate):
        raise InputError("holding_rate is 0, so holding costs cannot become values. Give more, such as 1.")
    with quietly():  # The notices about the network's demand were issued when it was made.
        arrays = rough_arrays(network.replace(nodes=[node.replace(loss=None) for node in network]))
    holding = arrays.holding.mean(axis=0) / arrays.unit
    means = arrays.mean_sales.mean(axis=0) * arrays.unit
    deviations = arrays.own_demand_variance.mean(axis=0) ** 0.5 * arrays.unit
    stages, rates, cheaper = {}, dict[str, float](), []
    for j, node in enumerate(arrays.nodes):
        inputs = sum(units * rates[name] for name, units in inputs_of(node))
        rates[node.name] = max(holding[j], inputs)
        cheaper += [node.name] * bool(inputs > holding[j] * (1 + 1e-9))
        time, variance = mean_and_variance(lead_time_chances(node))
        stage = stages[node.name] = {
            "name": node.name,
            # A period's demand comes after its deliveries, so stock for customers must last one period more.
            "lead_time": math.ceil(round(time, 3)) + arrays.has_customers[j],
            "lead_time_sd": variance**0.5,
            "review_period": int(arrays.days_between_orders[j]),
            "cost_added": (rates[node.name] - inputs) / holding_rate,
            "suppliers": dict(inputs_of(node)),
        }
        if arrays.has_customers[j]:
            level = _critical_ratio(arrays, j) if service_level is None else service_level
            stage |= {"demand_mean": means[j], "demand_sd": deviations[j], "service_level": level}
    _report_omissions(network, cheaper)
    return {"name": network.name, "holding_rate": holding_rate, "stages": [stages[node.name] for node in network]}


def _critical_ratio(arrays: NetworkArrays, j: int) -> float:
    """Return the newsvendor's service level p / (p + h) at node j, or raise InputError if a stage cannot have it."""
    shortage, holding = float(arrays.shortage.cost[:, j].mean()), float(arrays.holding[:, j].mean())
    ratio = round(shortage / (shortage + holding), 12) if shortage else 0.0
    if not 0.5 <= ratio < 1:
        raise InputError(
            f"node {arrays.names[j]!r}: its shortage and holding costs imply a service level of {ratio:.3g}, but a "
            "stage needs one from 0.5 to below 1. Give from_network a service_level."
        )
    return ratio


def _report_omissions(network: Network, cheaper: list[str]) -> None:
    """Issue the notice of what the model leaves out. `cheaper` names the nodes whose value had to be raised."""
    fields = dict.fromkeys(field for node in network for field in node.to_dict())
    omitted = [field for field in fields if field not in (*_CONVERTED, *_WITHOUT_EFFECT, "fill_rate", "lost_sale_cost")]
    omitted += ["shelf_life"] * bool(network.shelf_life)
    sentences = {
        "the chain takes demand as normal and independent, and charges for neither backorders nor goods in transit. "
        "It assumes that every supplier keeps its service time, even if demand exceeds its stock.": True,
        f"It leaves out {listing(omitted, 20)}.": omitted,
        "It leaves out the correlation of the joint demand.": network.joint_demand,
        "Figures that change by period are averaged.": network.horizon,
        "A fill_rate is taken as a service level.": "fill_rate" in fields,
        "A lost sale counts as one period's backorder.": "lost_sale_cost" in fields,
        f"The holding cost of {listing(cheaper)} is raised to that of its inputs.": cheaper,
    }
    notify("network-simplified", " ".join(sentence for sentence, applies in sentences.items() if applies))
