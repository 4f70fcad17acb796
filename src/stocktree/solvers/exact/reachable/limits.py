"""The limits on orders, positions and backorders that keep the number of reachable states finite."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.ordering import OrderingRules
from stocktree.solvers.exact.reachable.columns import Columns, SupplyArc
from stocktree.solvers.exact.uncertainty import Uncertainty, rate

_WIDER = 1.15
_RARE = 1e-4


class Truncation:
    """Limits that suit the state `start`, after they have been widened `widenings` times.

    The first limits are only estimates of what an optimal policy needs. Each widening raises all of them by at least a
    pack, so that a limit that binds shows itself by a change in the cost.
    """

    def __init__(self, uncertainty: Uncertainty, columns: Columns, start: Array, widenings: int) -> None:
        self._uncertainty, self._columns, self._widenings = uncertainty, columns, widenings
        arrays = self._arrays = uncertainty.arrays
        self._position: dict[SupplyArc, int] = {}
        self._order: dict[SupplyArc, float] = {}
        self.backorders = [0] * arrays.size
        """By node, the most backorders that a state records."""
        for source in columns.sources:
            j, below = source.node, uncertainty.below[source.node]
            lots = [each for each in columns.sources if each.node in below]
            above = [each for each in columns.sources if j in uncertainty.below[each.node]]
            cycle = 1 + max(map(self._extra_periods, lots + above))
            rounding = sum(rules.largest_step(k) for rules, k in map(self.rules, lots))
            pack = max(int(rules.pack[k]) for rules, k in map(self.rules, lots))
            onward = max(arrays.supply.arrival[k] for k in below) - arrays.supply.arrival[j]
            tail, owed = min(map(self._critical_tail, below)), int(start[columns.owed[below]].sum())
            order = self._demand(below, cycle, tail) + rounding
            held = int(start[self._counted(source)].sum())
            position = max(self._demand(below, source.lead_time + onward + cycle, tail) + rounding, held + order)
            self._position[source] = self._widened(position, pack)
            # An order need not make up a whole shortfall if lost sales or express orders do.
            is_smooth = not source.is_express and (j in arrays.express or not any(map(arrays.shortage.may_owe, below)))
            self._order[source] = self._widened(order + owed, pack) if is_smooth else math.inf
            if arrays.shortage.may_owe(j):  # The limit of an express source comes last, and is the one that stays.
                wait = source.lead_time if source.is_express or arrays.time.averaged else arrays.supply.arrival[j]
                self.backorders[j] = self._widened(owed + self._demand([j], wait + cycle, _RARE) + rounding, pack)

    def rules(self, source: SupplyArc) -> tuple[OrderingRules, int]:
        """Return the ordering rules that hold a source's, and the source's column in them."""
        arrays = self._arrays
        if source.is_express:
            return arrays.express_rules, list(arrays.express).index(source.node)
        return arrays.ordering, source.node

    def room(self, states: Array, source: SupplyArc, t: int) -> Array:
        """Return for each state the most that the limits, and any supplier's stock and capacity, let `source` send."""
        arrays, columns = self._arrays, self._columns
        owed = states[:, columns.owed[self._uncertainty.below[source.node]]].sum(axis=1)
        room = self._position[source] - states[:, self._counted(source)].sum(axis=1) + owed
        if source.node and not source.is_express:
            supplier = arrays.supply.supplier[source.node]
            room = np.minimum(room, states[:, columns.shippable(source)].sum(axis=1))
            room = np.minimum(room, rate(arrays.ordering.capacity, t, supplier) - states[:, columns.sent[supplier]])
        return np.asarray(room.clip(0, self._order[source]))

    def fewest_states(self, start: Array, first: int) -> int:
        """Return a low estimate of the states that follow `start` in period `first`, from the root's pipeline alone."""
        root, rules, time = self._columns.sources[0], self._arrays.ordering, self._arrays.time
        sizes = len(rules.sizes(0, first, self.room(start[None], root, first)[0]))
        periods = range(first, first + int(min(root.lead_time, time.periods_left(first))))
        orders = sum(rate(rules.most, t, 0) >= rate(rules.most, first, 0) for t in periods)
        return math.comb(sizes - 1 + orders, orders)

    def _counted(self, source: SupplyArc) -> list[int]:
        """Return the columns of the goods in a source's position: all in its echelon that its order cannot overtake."""
        waits = {k: self._arrays.lead_time[k] for k in self._uncertainty.below[source.node]}
        waits[source.node] = source.lead_time
        return [c for k, wait in waits.items() for c in self._columns.due_within(k, wait)]

    def _widened(self, limit: int, pack: int) -> int:
        """Return a first limit after the widenings."""
        return round(limit * _WIDER**self._widenings) + pack * self._widenings

    def _critical_tail(self, j: int) -> float:
        """Return the chance of a shortage that a newsvendor with node j's costs would accept, within sensible ends."""
        holding, shortage = self._arrays.holding[:, j].min(), self._arrays.shortage.charged[:, j].max()
        return float(np.clip(holding / (holding + shortage), 0.01, 0.5)) if shortage else 0.5

    def _demand(self, nodes: list[int], periods: int, tail: float) -> int:
        """Return roughly the demand that these nodes exceed with probability `tail` in `periods` busy periods."""
        uncertainty, arrays = self._uncertainty, self._arrays
        outflows = [uncertainty.outflow(nodes, t, t + 1) for t in range(arrays.periods if uncertainty.varies else 1)]
        periods = int(min(periods, arrays.time.periods_left(0)))
        spread = max(0.0, *(outflow.quantile(tail) - outflow.mean for outflow in outflows))
        return math.ceil(periods * max(outflow.mean for outflow in outflows) + spread * math.sqrt(periods))

    def _extra_periods(self, source: SupplyArc) -> int:
        """Return how many further periods of demand one order may cover, because of order days or a setup cost."""
        arrays, (rules, k) = self._arrays, self.rules(source)
        below = self._uncertainty.below[source.node]
        mean = max(float(arrays.mean_demand[:, source.node].mean()), 0.1)
        economic = math.sqrt(2 * rules.setup[k] / (mean * max(arrays.holding[:, below].min(), 1e-12)))
        waiting = rules.longest_wait(k) if rules.most[:, k].any() else 0
        may_owe = any(map(arrays.shortage.may_owe, below))
        longest = arrays.shelf_life - 1 if arrays.shelf_life and not may_owe else 1e6
        return int(min(waiting + math.floor(economic), longest))
