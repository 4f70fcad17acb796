"""What each node of a tree needs in the coming months, by the forecast, and what its own limits let through."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.ordering import OrderingRules, order_days_of
from stocktree.model.units import whole_units
from stocktree.policy.decomposition.waste import saleable_positions
from stocktree.policy.plan.express import express_premium
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of

_Limits: TypeAlias = Mapping[str, Mapping[str, float]]
_SERVICE = 0.5, 0.999
"""The range of the service for which the safety stock of a peak is calculated."""


def periods_ahead(length: str | None) -> int:
    """Return how many periods of this length are searched for a peak: half a year of days, and otherwise a year."""
    return {"day": 182, "month": 12}.get(length or "", 52)


class Needs(NamedTuple):
    """The demand and the limits of some nodes. Demand is that of a node's echelon, and is summed from today on.

    A part of an assembly counts finished products.
    """

    sold: PeriodNodeArray
    """The mean demand before each period."""
    sold_variance: PeriodNodeArray
    covered: PeriodNodeArray
    """The mean demand that the node's orders up to each period must cover, because its next order comes too late."""
    covered_variance: PeriodNodeArray
    reach: PeriodNodeArray
    """The last period before the arrival of the node's first order after each period."""
    is_order_day: PeriodNodeArray
    """Whether each period is one of the node's usual order days, whether or not its vendor is closed."""
    most: PeriodNodeArray
    capacity: PeriodNodeArray
    lot: NodeArray
    """The smallest order."""
    safety_factor: NodeArray
    further_safety: NodeArray
    """The plan's usual safety stock, less `safety_factor` standard deviations of the demand that it covers."""
    longest_hold: NodeArray
    """The periods after which holding a unit has cost more than losing its sale would, or inf."""
    express_hold: NodeArray
    """The periods after which holding a unit has cost more than buying it by express would, or inf."""
    max_stock: NodeArray
    saleable: PeriodNodeArray
    """The position beyond which a unit is more likely to expire than to sell."""
    supplier: NodeArray
    """The number of the node's supplier, or -1."""

    @classmethod
    def joined(cls, trees: Sequence["Needs"]) -> "Needs":
        """Return the needs of several trees side by side."""
        firsts = np.cumsum([0, *(len(tree.lot) for tree in trees[:-1])])
        suppliers = [np.where(t.supplier < 0, -1, t.supplier + first) for t, first in zip(trees, firsts, strict=True)]
        joined = cls._make(np.concatenate(parts, axis=-1) for parts in zip(*trees, strict=True))
        return joined._replace(supplier=np.concatenate(suppliers))

    def safety_stock(self, more_variance: Array | float = 0.0) -> PeriodNodeArray:
        """Return the safety stock of each period's order, which also allows for `more_variance` of demand."""
        variance = np.maximum(self.covered_variance - self.sold_variance + more_variance, 0.0)
        return np.asarray(self.further_safety + self.safety_factor * np.sqrt(variance))


def needs_of(solution: Solution, long_range: NetworkArrays | None = None, limits: _Limits | None = None) -> Needs:
    """Return the needs of a plan's nodes over `periods_ahead`.

    `long_range` is the same tree with a longer forecast. Without one, the plan's last period goes on. `limits`
    replaces the network's limits, by field and node.
    """
    arrays, per_product = solution.arrays, solution.arrays.supply.per_product
    far, periods = long_range or arrays, periods_ahead(arrays.time.length)
    demand = _demand(far, periods, far.unit / arrays.unit)
    rules = OrderingRules.from_nodes(far.nodes, arrays.unit, far.time, np.arange(periods))
    highs, totals = (
        whole_units(np.array([(limits or {}).get(field, {}).get(name, np.nan) for name in arrays.names]), arrays.unit)
        for field in ("max_shipment", "capacity")
    )
    most = np.where(np.isnan(highs) | (rules.most == 0), rules.most, highs // rules.pack * rules.pack) / per_product
    capacity = np.where(np.isnan(totals), rules.capacity, totals)
    capacity = np.where(np.arange(arrays.size) < arrays.supply.product, np.inf, capacity)
    factor, longest_hold = _economics(solution)
    return Needs(
        *demand,
        np.broadcast_to(most, (periods, arrays.size)),
        np.broadcast_to(capacity, (periods, arrays.size)),
        rules.least / per_product,
        factor,
        _further_safety(solution, factor),
        longest_hold,
        _express_hold(solution),
        arrays.max_stock,
        saleable_positions(far)[far.time.rows(periods)] * (far.unit / arrays.unit),
        arrays.supply.supplier_array,
    )


def _demand(arrays: NetworkArrays, periods: int, scale: float = 1.0) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Return the first six fields of `Needs` for this many periods, with quantities multiplied by `scale`."""
    supply, waits = arrays.supply, arrays.days_between_orders
    size = periods + max(supply.totals_from_root((supply.delay + waits).tolist())) + 1
    rows, now = arrays.time.rows(size), np.arange(size)
    by_period = np.stack([arrays.own_mean_demand[rows] * scale, arrays.own_demand_variance[rows] * scale**2])
    until = by_period.cumsum(axis=1)
    is_order_day = order_days_of(arrays.nodes, arrays.time, now)
    next_order = np.minimum.accumulate(np.where(is_order_day, now[:, None], size)[::-1])[::-1]
    reach = np.minimum(np.vstack([next_order[1:], next_order[-1:]]) + supply.delay - 1, size - 1).clip(min=0)
    covered = np.take_along_axis(until, reach[None], axis=1)
    for j in reversed(supply.suppliers):  # An order must also cover the children's orders until the next one arrives.
        covered[:, :, j] += covered[:, :, supply.children[j]].sum(axis=2)[:, reach[:, j]]
    sold, covered = supply.echelon_totals(until - by_period)[:, :periods], covered[:, :periods]
    return sold[0], sold[1], covered[0], covered[1], reach[:periods].clip(max=periods - 1), is_order_day[:periods]


def _further_safety(solution: Solution, factor: NodeArray) -> NodeArray:
    """Return `Needs.further_safety`, from each node's last order day in the plan, by which any peak is over."""
    arrays = solution.arrays
    sold, sold_variance, covered, covered_variance, _, is_order_day = _demand(arrays, arrays.periods)
    last = arrays.periods - 1 - is_order_day[::-1].argmax(axis=0), np.arange(arrays.size)
    spread = np.sqrt(np.maximum(covered_variance - sold_variance, 0.0))
    further = (solution.policy.reorder + 1 - (covered - sold) - factor * spread)[last]
    return np.where(np.isfinite(further), further, 0.0)


def _express_hold(solution: Solution) -> NodeArray:
    """Return `Needs.express_hold`.

    Only a source that the plan uses, and that has no maximum, can stand in for the regular one. A supplier without
    customers is also covered if all its children are.
    """
    arrays, levels = solution.arrays, solution.policy.express_level
    premium = np.full(arrays.size, np.inf)
    for j in reversed(range(arrays.size)):
        if (children := arrays.supply.children[j]) and not arrays.has_customers[j]:
            premium[j] = premium[children].max()
        source = arrays.express.get(j)
        if source and source.max_shipment is None and levels is not None and np.isfinite(levels[:, j]).any():
            premium[j] = min(premium[j], max(express_premium(arrays, j), 0.0))
    return np.asarray(premium / np.maximum(arrays.holding.mean(axis=0), 1e-12))


def _economics(solution: Solution) -> tuple[NodeArray, NodeArray]:
    """Return `Needs.safety_factor` and `Needs.longest_hold`, by the most demanding customers at or below each node."""
    arrays, targets = solution.arrays, targets_of(solution.arrays, solution.known)
    shortage, holding = arrays.shortage.cost.mean(axis=0), np.maximum(arrays.holding.mean(axis=0), 1e-12)
    stated = np.array([targets.get(name, ("", 0.0))[1] for name in arrays.names])
    service = np.where(stated > 0, stated, shortage / (shortage + holding))
    # A backorder costs something in every period until the limit has caught up, so it is worth as long a hold.
    worth = np.where((stated == 0) & arrays.shortage.loses, shortage, np.inf)
    service, worth = (
        np.array(arrays.supply.combined_over_echelons(np.where(arrays.has_customers, each, 0.0).tolist(), max))
        for each in (service, worth)
    )
    return ndtri(service.clip(*_SERVICE)), worth / holding
