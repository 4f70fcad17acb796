"""Lower bounds on the cost of a network with a shelf life or express sources. `docs/internals/exact.md` proves them."""

import numpy as np

from stocktree._support.aliases import Array, NodeArray
from stocktree.errors import InputError
from stocktree.model.demand import mass_functions_of, outline_of
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import Node
from stocktree.model.shelf_life import ages_on_arrival
from stocktree.model.supply import ROOT
from stocktree.notices import quietly
from stocktree.policy.decomposition.recursion import decompose_arrays

_MOST_MASSES = 3e6
"""The most probabilities that are computed, over all nodes and periods. Beyond that only purchases are counted."""


def lower_bound(arrays: NetworkArrays) -> float | None:
    """Return a cost that no policy can beat, over the horizon or per period in the long run, or None if none is proved.

    None is proved with assembly, transfers, spoilage, repairs or an echelon cost.
    """
    has_other_flows = arrays.supply.product or arrays.transfers or any(arrays.repairs)
    if has_other_flows or any(node.loss or node.echelon_cost for node in arrays.nodes):
        return None
    prices = _least_prices(arrays)
    if arrays.time.averaged:
        return max(_newsvendors(arrays, prices), _decomposed(arrays))
    opening = sum(max(stock, 0) for stock in arrays.on_hand) + sum(map(sum, arrays.pipeline))
    return max(_newsvendors(arrays, prices) - opening * float(prices.max()), _newsvendors(arrays, 0 * prices))


def _least_prices(arrays: NetworkArrays) -> NodeArray:
    """Return for each node the least that a unit can cost by any route, with its holding in transit."""
    prices = arrays.unit_cost.min(axis=0) + arrays.transit_holding.min(axis=0) * arrays.shortest_lead_time
    prices[ROOT] = arrays.ordering.breaks[:, 1].min(initial=prices[ROOT])
    for j in range(arrays.size):
        prices[j] += prices[arrays.supply.supplier[j]] if j else 0.0
        if j in arrays.express:
            prices[j] = min(prices[j], arrays.express[j].unit_cost * arrays.unit)
    return np.asarray(prices)


def _newsvendors(arrays: NetworkArrays, prices: NodeArray) -> float:
    """Return the cost if each node with customers could choose any stock in each period, and paid `prices` for it."""
    time, costs = arrays.time, np.zeros(arrays.periods)
    outlines = [outline_of(node.demand) for node in arrays.nodes if node.demand]
    masses = sum(outline.high.size * float((outline.high - outline.low).max()) for outline in outlines) / arrays.unit
    ages = ages_on_arrival(arrays.nodes, arrays.supply)
    for j in np.flatnonzero(arrays.has_customers).tolist():
        holding, shortage, price = arrays.holding[:, j], arrays.shortage.cost[:, j], prices[j]
        is_always_filled = time.averaged and not arrays.shortage.loses[j]
        costs += arrays.mean_sales[:, j] * (price if is_always_filled else np.minimum(price, shortage))
        periods = _periods_at_risk(arrays, j) if is_always_filled else 1
        if masses * periods > _MOST_MASSES:
            continue
        if arrays.shelf_life:
            has_express = any(k in arrays.express for k in arrays.supply.path_up(j))
            wasted, longest = price + arrays.waste_cost, arrays.shelf_life - (0 if has_express else ages[j])
            holding = np.full(1, wasted / periods) if longest == 1 else np.minimum(holding, wasted / periods)
        under = shortage if is_always_filled else np.maximum(shortage - price, 0)
        costs += _newsvendor(*_demand(arrays, j, periods), under, holding)
    return float(costs.mean() if time.averaged else costs @ time.discount ** np.arange(arrays.periods))


def _periods_at_risk(arrays: NetworkArrays, j: int) -> int:
    """Return the periods of demand that a store with backorders must cover blindly: its fastest lead time, plus one."""
    if arrays.supply.children[j] or not arrays.time.stationary:
        return 1
    return 1 + min(arrays.shortest_lead_time[j], arrays.express[j].lead_time if j in arrays.express else 10**9)


def _demand(arrays: NetworkArrays, j: int, periods: int) -> tuple[Array, Array]:
    """Return the rising values of node j's demand over `periods` periods, and their probabilities, by [row, value]."""
    if demand := arrays.nodes[j].demand:
        masses = mass_functions_of(demand, arrays.unit, 1)
        values, weights = masses.positions(), masses.weights
    else:
        outcomes = arrays.joint_values[:, :, arrays.joint_column[j]]
        return np.sort(outcomes), arrays.joint_weights[np.argsort(outcomes)]
    if periods > 1:
        width = periods * (weights.shape[1] - 1) + 1
        weights = np.fft.irfft(np.fft.rfft(weights, width + 1) ** periods, width + 1)[:, :width].clip(min=0)
        values = periods * values[:, :1] + np.arange(width)
    return values, weights


def _newsvendor(values: Array, weights: Array, under: Array, over: Array) -> Array:
    """Return by period the least expected cost, if each unit too few costs `under` and each unit too many `over`."""
    left_over = values * weights.cumsum(axis=1) - (values * weights).cumsum(axis=1)
    lacking = left_over + (values * weights).sum(axis=1, keepdims=True) - values
    fractile = under / np.maximum(under + over, 1e-300)
    best = (weights.cumsum(axis=1) < fractile[:, None]).sum(axis=1, keepdims=True).clip(max=values.shape[1] - 1)
    lacking, left_over = (np.take_along_axis(each, best, axis=1)[:, 0].clip(min=0) for each in (lacking, left_over))
    return np.asarray(under * lacking + over * left_over)


def _decomposed(arrays: NetworkArrays) -> float:
    """Return the Clark–Scarf bound of a relaxed network without expiry or rules, or 0 if none is known."""
    has_other_sources = arrays.random_lead_times or set(arrays.express) - {ROOT}
    if arrays.size == 1 or has_other_sources or any(arrays.shortage.loses) or not arrays.time.stationary:
        return 0.0
    supply, lead_times, prices = arrays.supply, np.array(arrays.lead_time), arrays.unit_cost[0].copy()
    prices[ROOT] = _least_prices(arrays)[ROOT]
    if ROOT in arrays.express:
        lead_times[ROOT] = arrays.express[ROOT].lead_time
    holding = arrays.holding[0].copy()
    for j in reversed(supply.suppliers):  # The proof needs holding costs that do not fall towards the customers.
        holding[j] = min(holding[j], holding[supply.children[j]].min())
    if arrays.shelf_life and holding.all():
        added = holding - np.append(0.0, holding[supply.supplier_array[1:]])
        saved = np.array(supply.totals_from_root((added * (lead_times + 1)).tolist()))
        wasted = np.array(supply.totals_from_root(prices.tolist())) + arrays.waste_cost
        holding *= min(1.0, (wasted / saved).min())
    if not holding.all():
        return 0.0
    holding, prices, shortage = (costs / arrays.unit for costs in (holding, prices, arrays.shortage.cost[0]))
    nodes = [
        Node(
            node.name,
            node.supplier,
            lead_time=int(lead_times[j]),
            holding_cost=holding[j],
            unit_cost=prices[j],
            demand=node.demand,
            backorder_cost=shortage[j] if arrays.has_customers[j] else None,
        )
        for j, node in enumerate(arrays.nodes)
    ]
    try:
        with quietly():
            relaxed = Network(nodes, unit=arrays.unit, joint_demand=arrays.network.joint_demand)
            return decompose_arrays(NetworkArrays(relaxed)).total
    except InputError:  # The relaxed costs may leave the recursion without a finite level.
        return 0.0
