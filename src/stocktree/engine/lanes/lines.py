"""One item on one lane, which is called a line.

The lane treats the item's whole echelon as a single stock point, with a cost by position and a demand.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array, NodeArray, PeriodNodeArray
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree.engine.ahead.needs import Needs
from stocktree.model.lane import TRUCK_LIMITS, Lane
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import usual_lead_time
from stocktree.model.ordering import unit_price
from stocktree.model.sharing import Sharing
from stocktree.model.supply import ROOT
from stocktree.notices import quietly
from stocktree.policy.decomposition.recursion import Decomposition, Variation, decompose_arrays, node_problem
from stocktree.policy.decomposition.waste import saleable_positions
from stocktree.policy.plan.express import express_premium
from stocktree.policy.plan.restocking import empty_positions
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of
from stocktree.policy.rules.rule import setup_for_lot

UNITS, WEIGHT, VOLUME, VALUE = range(4)
"""The indices into an array of measures."""
FARTHEST = 1000
"""The most periods that a lane looks ahead."""
_LEAST_ADDED_HOLDING = 0.2
"""The least slope of a line's cost at high positions, as a share of the node's holding cost.

The balance relaxation assumes that stock which is sent early could come back, so it may charge nothing for it.
"""


class Goods(NamedTuple):
    """The facts about an item that the lanes need and that its network does not hold."""

    base_prices: Mapping[str, float] | None = None
    """By the name of a root, the part of the purchase price that the network's unit costs leave out."""
    in_stock: Mapping[str, float] | None = None
    """The "weight" and "volume" on lanes between nodes, if older items that this item replaces are larger."""
    not_bought: Collection[str] = ()
    """The names of the nodes that do not order this item, and so get no line on a lane."""
    limits: Mapping[str, Mapping[str, float]] | None = None
    """The limits on shipments that replace the network's for now, by field and node."""

    @property
    def has_maximum(self) -> bool:
        """Whether `limits` allows some shipments, but only up to a maximum."""
        return any(any((self.limits or {}).get(field, {}).values()) for field in ("max_shipment", "capacity"))


class Echelon(NamedTuple):
    """One item's echelon at the end of a lane, reduced to a single stock point. Quantities are in the item's units."""

    lane: Lane
    cost: Curves
    """The expected cost of one period, as a function of the position after ordering."""
    demand: MassFunctions
    measures: Array
    """The user's quantity, the weight, the volume and the price of one unit."""
    breaks: Array
    """One row per price break: a quantity, and the unit price from there up."""


def echelons_on_lanes(solution: Solution, sharing: Sharing, goods: Goods) -> dict[int, Echelon]:
    """Return an `Echelon`, by node number, for each node of the item's plan that receives goods over a lane."""
    arrays, network, echelons = solution.arrays, solution.arrays.network, {}
    decomposition = None
    base_price = (goods.base_prices or {}).get(network.root.name, 0.0)
    base = base_price * arrays.unit
    for j, node in enumerate(arrays.nodes):
        if node.name not in goods.not_bought and (lane := sharing.lane_to(node)):
            sharing.require_measures(network, node, base_price)
            decomposition = decomposition or _decomposition_for_cycles(solution)
            problem = node_problem(decomposition.flows, j, decomposition.penalty(j), Variation())
            cost = problem.protection.cost_on_arrival(problem.period_cost)
            tilt = np.maximum(_LEAST_ADDED_HOLDING * arrays.holding[0, j] - cost.right, 0.0)
            sizes = {"weight": network.weight or 0.0, "volume": network.volume or 0.0}
            if j != ROOT:
                sizes |= goods.in_stock or {}
            measures = np.append(arrays.unit * np.array([1.0, *sizes.values()]), arrays.unit_cost[0, ROOT] + base)
            breaks = arrays.ordering.breaks + np.array([0.0, base]) if j == ROOT else np.zeros((0, 2))
            echelons[j] = Echelon(lane, cost.plus_line(np.zeros(1), tilt), problem.protection.demand, measures, breaks)
    return echelons


def _decomposition_for_cycles(solution: Solution) -> Decomposition:
    """Return the plan's decomposition, solved again if need be with each fill rate treated as a service level.

    Over a cycle of several periods, the share of demand that is unmet is about the share of the time without stock.
    The shortage cost that meets a fill rate with an order in every period would let too much of the cycle go short.
    """
    network, targets = solution.arrays.network, solution.known.fill_rate_target
    if not targets:
        return solution.decomposition
    nodes = [
        node.replace(backorder_cost=None, lost_sale_cost=node.lost_sale_cost and 0.0, service_level=targets[node.name])
        if node.name in targets
        else node
        for node in network
    ]
    with quietly():
        return decompose_arrays(NetworkArrays(network.replace(nodes=nodes)))


@dataclass(frozen=True, eq=False)
class Member:
    """One supply tree of one item, with its plan and its echelons on lanes by node number."""

    item: str | None
    solution: Solution
    echelons: dict[int, Echelon]
    needs: Needs | None = None
    """What the nodes need in the coming months, if the daily job plans the tree and it has a limit."""

    @cached_property
    def order_days(self) -> Array:
        """Return whether each node may order, by [period, node], for the plan's periods and `FARTHEST` + 1 more."""
        arrays = self.solution.arrays
        shape = arrays.periods + FARTHEST + 1, arrays.size
        is_ever_closed = arrays.order_cycle > 1 or not arrays.ordering.most.all()
        return np.broadcast_to(arrays.rules_in(np.arange(shape[0])).most > 0 if is_ever_closed else True, shape)

    @cached_property
    def targets(self) -> NodeArray:
        """By node, the highest service target at or below it, or 0 if there is none."""
        arrays, targets = self.solution.arrays, targets_of(self.solution.arrays, self.solution.known)
        stated = [targets.get(name, ("", 0.0))[1] for name in arrays.names]
        return np.array(arrays.supply.combined_over_echelons(stated, max))

    @cached_property
    def empty_positions(self) -> PeriodNodeArray:
        """By [period, node], the position of an echelon that has run out and loses sales under a target, or -inf."""
        return empty_positions(self.solution, self.solution.policy)


class Line:
    """The data of node `j` of one item on its lane, as of one period. Quantities are in the item's units.

    `level` and `reorder` come from the item's own plan, and `mean` and `sd` describe one period's echelon demand.
    """

    def __init__(self, member: Member, j: int, period: int, budget: float) -> None:
        solution, arrays = member.solution, member.solution.arrays
        self.lane, self.cost, self.demand, measures, self.breaks = member.echelons[j]
        period %= arrays.periods
        self.time, self.period, rules = arrays.time, period, arrays.ordering
        row = solution.time.row(period + 1)
        self.level, self.reorder = solution.policy.level[row, j], solution.policy.reorder[row, j]
        self.service_target, adjustments = float(member.targets[j]), solution.policy.adjustments
        if self.service_target and adjustments:  # The target was met with this offset, which lanes do not apply.
            self.reorder += adjustments.offset[j] / adjustments.response[j]
        self.setup, self.pack, self.smallest = float(rules.setup[j]), float(rules.pack[j]), float(rules.least[j])
        shelf = arrays.nodes[j].max_stock if j in arrays.limited_stores else None
        self.most = float(rules.most[:, j].max())
        self.largest = self.most if shelf is None else min(self.most, shelf / arrays.unit)
        self.list_price, self.discount_size = float(measures[VALUE]), self._discount_size(measures, budget)
        self.least_lot = max(self.smallest, self.discount_size)

        means, variances = self.demand.mean(), self.demand.variance()
        self.mean, self.sd = max(float(means.mean()), 0.0), float(np.sqrt(variances.mean()))
        usual_price = unit_price(self.breaks, self.list_price, max(self.least_lot, self.mean))
        self.measures = np.append(measures[:VALUE], usual_price)
        """The quantity, weight, volume and price of one unit, at the price break that the item usually gets."""
        self.holding = float(self.cost.right.mean())
        self.demand_holding = self.holding * self.mean
        """The holding cost of one period's mean demand, which is the line's weight in the timing of orders."""
        self.fitting = fitting = min(self.largest, self._most_on_lane(measures, budget))
        """The largest order that the limits of the node and the lane allow, if no other item is sent."""
        self.lot_is_limited = bool(self.setup and self.lot > max(fitting, self.least_lot))
        """Whether the limits rule out the economic lot. `setup` is then lowered to suit the largest possible order."""
        if self.lot_is_limited:  # No order could save the whole setup cost, so the lane would never send one.
            self.setup = setup_for_lot(fitting, self.holding, self.mean)
            self.reorder = np.nan if fitting < self.largest else self.reorder  # The plan knows only its own limits.
        above = arrays.transit_holding[0, j] * (1 + 1 / len(arrays.supply.siblings(j))) if j != ROOT else 0.0
        self.holding_above = float(above)
        """The suppliers' holding cost per unit of cycle stock. Their levels rise by that stock and by its swings."""
        days = member.order_days[period : period + FARTHEST + 1, j]
        self.is_open, self.days_apart = bool(days[0]), len(days) / max(int(days.sum()), 1)
        self.next_order = np.minimum.accumulate(np.where(days, np.arange(len(days)), FARTHEST)[::-1])[::-1]
        """Entry w is the first period, w or more periods from now, in which the line may order."""
        if not days[1:].any():  # The item is discontinued, so a cycle need not last until its next order.
            self.next_order = np.arange(len(days))
        self.has_service_level = any(node.service_level for node in arrays.nodes)
        self.is_supplier, self.run_out_at = bool(arrays.supply.children[j]), -np.inf
        """The position at which a line that loses sales under a target has only safety stock left, or else -inf."""
        if self.service_target and (empty := member.empty_positions[row, j]) > -np.inf:
            self.run_out_at = empty + 0.5 + self._safety_stock(arrays, j, row)
        self.room = min(self.most, self.largest if shelf is None else shelf / arrays.unit - np.fmax(self.reorder, 0))
        """The largest order that the line's limits and shelf life allow at its reorder point."""
        if arrays.shelf_life:
            self.room = min(self.room, saleable_positions(arrays)[row, j] - np.fmax(self.reorder, 0))
        self.express_from, self.express_cost = self._express_when_waiting(solution, j, row)
        """The position from which express orders stand in for the lane's, and what they cost extra in a period."""

    def _express_when_waiting(self, solution: Solution, j: int, row: int) -> tuple[float, float]:
        """Return `express_from` and `express_cost`, by the sources that the plan uses at or below node j.

        With a source at the node, that position is the express level plus the demand between the two lead times. With
        sources only below, it is reached when half the demand of the node's lead time has come without an order.
        """
        arrays, levels = solution.arrays, solution.policy.express_level
        used = [k for k in arrays.express if levels is not None and np.isfinite(levels[:, k]).any()]
        if levels is None or not (used := [k for k in used if j in arrays.supply.path_up(k)]):
            return -np.inf, 0.0
        lead_time, means = usual_lead_time(arrays.nodes[j]), arrays.echelon_moments[0].mean(axis=0)
        if j in used:
            used, sooner = [j], lead_time - arrays.express[j].lead_time
            position = np.fmin(levels[row, j] + sooner * means[j], self.reorder)
        else:
            position = self.reorder - lead_time * means[j] / 2
        return float(position), sum(max(express_premium(arrays, k), 0.0) * means[k] for k in used)

    def _most_on_lane(self, measures: Array, budget: float) -> float:
        """Return the most units that fit the lane's trucks and the `budget`, if no other item is sent."""
        load = max(measures[k] / (getattr(self.lane, limit) or np.inf) for k, limit in enumerate(TRUCK_LIMITS))
        return float(min((self.lane.max_trucks or np.inf) / max(load, 1e-300), budget / max(self.list_price, 1e-300)))

    def _safety_stock(self, arrays: NetworkArrays, j: int, row: int) -> float:
        """Return the units by which the reorder point exceeds the mean demand until an order reaches the customers."""
        delays = np.subtract(arrays.supply.arrival, arrays.supply.arrival[j] - arrays.lead_time[j])
        covered = arrays.supply.echelon_totals(arrays.own_mean_demand[row] * (delays + 1))[j]
        return max(self.reorder - covered, 0.0) if np.isfinite(self.reorder) else 0.0

    def _discount_size(self, measures: Array, budget: float) -> float:
        """Return the order size of the largest price break that the item's own plan takes and the lane allows, or 0.

        If the plan takes a break that exceeds the lane's trucks or the budget, `self.reorder` is set to NaN.
        """
        if not len(self.breaks) or not np.isfinite([self.level, self.reorder]).all():
            return 0.0
        sizes, lane = np.ceil(self.breaks[:, 0] / self.pack) * self.pack, self.lane
        load = max(measures[k] / (getattr(lane, limit) or np.inf) for k, limit in enumerate(TRUCK_LIMITS))
        is_taken = self.breaks[:, 0] <= self.level - self.reorder + self.pack
        fits = (sizes * load <= (lane.max_trucks or np.inf)) & (sizes * self.breaks[:, 1] <= budget)
        if (is_taken & ~fits).any():  # The item's reorder point belongs to a larger lot than the lane allows.
            self.reorder = np.nan
        return float(sizes[is_taken & fits].max(initial=0))

    @property
    def lot(self) -> float:
        """Return the line's typical lot in units: its economic order quantity, or its least order if that is larger."""
        return float(max(self.least_lot, np.sqrt(2 * self.setup * self.mean / self.holding) if self.setup else 0.0))
