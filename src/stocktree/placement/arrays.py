"""A supply chain as arrays, with the figures that determine each stage's safety stock and its service times."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import networkx as nx
import numpy as np

from stocktree._core import placement as core
from stocktree._support.aliases import Array
from stocktree.errors import InputError, suggestion
from stocktree.placement.stage import Stage

_AT_ONCE = 512
"""The number of stages with demand whose requirements are traced back together."""
_MOST_VALUES = 4 * 10**7
"""The most service times, as `values_in` counts them. The search takes up to about 70 bytes for each."""


class ChainArrays:
    """The stages of a chain, numbered so that suppliers come first. Creating it checks the chain as a whole."""

    def __init__(self, stages: Sequence[Stage], holding_rate: float) -> None:
        self.stages = _suppliers_first(stages)
        self.index = {stage.name: j for j, stage in enumerate(self.stages)}
        self.size = len(self.stages)
        self.suppliers = [[self.index[name] for name in stage.suppliers] for stage in self.stages]
        self.arcs = np.array([(i, j) for j in range(self.size) for i in self.suppliers[j]], np.int64).reshape(-1, 2)
        self.is_forest = _is_forest(self.arcs.tolist())
        """Whether no two paths join any two stages, whatever the arcs' directions."""

        self.unit_value = np.zeros(self.size)
        for j, stage in enumerate(self.stages):
            inputs = self.unit_value[self.suppliers[j]] @ np.array(list(stage.suppliers.values()))
            self.unit_value[j] = stage.cost_added + inputs
        self.holding_cost = holding_rate * self.unit_value
        self.pipeline_cost = self.holding_cost - holding_rate * np.array([x.cost_added for x in self.stages]) / 2
        """The cost of holding a unit that is halfway through the stage."""
        self.mean_demand, variance, rate = self._requirements()
        if not np.isfinite([self.holding_cost**2 * variance, (self.holding_cost * rate) ** 2]).all():
            raise InputError("the units multiply to more than can be computed. Count some stages in larger units.")
        self.serves_demand = (self.mean_demand > 0) | (variance > 0)
        self.time = np.array([stage.lead_time + stage.review_period - 1 for stage in self.stages])
        spread = np.array([stage.lead_time_sd for stage in self.stages])
        self.margin = np.ceil(spread * rate / np.maximum(self.mean_demand, 1e-300) - 1e-9).astype(np.int64)
        """The periods that a stage without stock must quote beyond its mean time, to keep the service level."""
        self.holds_stock = np.array([stage.holds_stock for stage in self.stages])
        is_fixed = [stage.service_time is not None for stage in self.stages]
        self._figures = np.column_stack(
            [self.time, self.margin, self.holds_stock, variance, rate, spread, self.holding_cost, is_fixed]
        )
        self.ranges = self._ranges()
        """The lowest and the highest service time, by [stage, 0 for inbound or 1 for outbound, end]."""

    def problem(self) -> core.ServiceTimeProblem:
        """Return the chain in the form that the compiled searches take."""
        return core.ServiceTimeProblem(self._figures, self.arcs, self.ranges.reshape(-1, 2))

    def _requirements(self) -> Array:
        """Return three rows by stage: the mean demand, and the safety stock that demand and lead time call for.

        The second row is the square of the stock for one period of demand. The third is the stock for one period of
        deviation in the lead time, which affects all demands at once and so is not pooled.
        """
        selling, totals = [j for j, stage in enumerate(self.stages) if stage.has_demand], np.zeros((3, self.size))
        for first in range(0, len(selling), _AT_ONCE):
            some = selling[first : first + _AT_ONCE]
            needed = np.zeros((self.size, len(some)))
            needed[some, range(len(some))] = 1.0
            with np.errstate(over="ignore", invalid="ignore"):
                for j in reversed(range(self.size)):
                    for i, units in zip(self.suppliers[j], self.stages[j].suppliers.values(), strict=True):
                        needed[i] += units * needed[j]
                stages = (self.stages[j] for j in some)
                mean, sd, z = np.array(
                    [(x.demand_mean, x.demand_sd, NormalDist().inv_cdf(x.service_level or 0.5)) for x in stages]
                ).T
                totals += [needed @ mean, needed**2 @ (z * sd) ** 2, needed @ (z * mean)]
        return totals

    def _ranges(self) -> Array:
        """Return the ranges in which every value is part of some feasible placement, and an optimal one lies."""
        through = (self.time + self.margin).tolist()
        inbound, outbound = [[0, 0] for _ in self.stages], [[0, 0] for _ in self.stages]
        for j, stage in enumerate(self.stages):
            inbound[j] = [max((outbound[i][end] for i in self.suppliers[j]), default=0) for end in (0, 1)]
            soonest, limit = 0 if stage.holds_stock else inbound[j][0] + through[j], _longest_allowed(stage)
            if soonest > limit:
                raise InputError(self._why_too_slow(j, outbound, soonest))
            longest = min(inbound[j][1] + through[j], limit)  # A longer service time would save nothing.
            outbound[j] = [soonest, int(longest)] if stage.service_time is None else [stage.service_time] * 2
        for j in reversed(range(self.size)):
            if not self.stages[j].holds_stock:
                inbound[j][1] = min(inbound[j][1], outbound[j][1] - through[j])
            for i in self.suppliers[j]:
                outbound[i][1] = min(outbound[i][1], inbound[j][1])
        ranges = np.stack([inbound, outbound], axis=1)
        sizes = ranges[:, :, 1] + 1
        if (count := values_in(ranges, self.arcs)) > _MOST_VALUES:
            raise InputError(
                f"the longest path takes {sizes.max() - 1:,} periods, which gives {count:,} service times to compare, "
                f"and the limit is {_MOST_VALUES:,}. Count in longer periods, such as weeks."
            )
        return ranges

    def _why_too_slow(self, j: int, outbound: list[list[int]], soonest: int) -> str:
        """Return the message for a stage without stock that cannot serve in time, with the stages that delay it."""
        path, stage = [j], self.stages[j]
        while len(path) == 1 or self.stages[path[-1]].service_time is None:
            slowest = max(self.suppliers[path[-1]], key=lambda i: outbound[i][0], default=None)
            if slowest is None or not outbound[slowest][0]:
                break
            path.append(slowest)
        way = " → ".join(repr(self.stages[i].name) for i in reversed(path))
        return (
            f"stage {stage.name!r} must serve within {_longest_allowed(stage):g} periods, but needs {soonest}, since "
            f"each stage of {way} holds no stock or has a fixed service_time. "
            "Allow stock at one of them, or a longer wait."
        )


def values_in(ranges: Array, arcs: Array) -> int:
    """Return the number of service times, summed over both ends of all stages and arcs. It measures time and memory."""
    sizes = ranges[:, :, 1] + 1
    return int(sizes.sum() + sizes[arcs[:, 0], 1].sum() + sizes[arcs[:, 1], 0].sum())


def _is_forest(arcs: list[list[int]]) -> bool:
    """Return whether no arc joins two stages that the arcs before it have joined already."""
    joined = nx.utils.UnionFind()
    for supplier, customer in arcs:
        if joined[supplier] == joined[customer]:
            return False
        joined.union(supplier, customer)
    return True


def _longest_allowed(stage: Stage) -> float:
    """Return the longest service time that a stage may quote, which may be infinite."""
    stated = stage.max_service_time if stage.service_time is None else stage.service_time
    return stated if stated is not None else 0 if stage.has_demand else math.inf


def _suppliers_first(stages: Sequence[Stage]) -> list[Stage]:
    """Return the stages with each after its suppliers. Raise InputError for a repeated or unknown name, or a cycle."""
    by_name: dict[str, Stage] = {}
    for stage in stages:
        if stage.name in by_name:
            raise InputError(f"two stages are named {stage.name!r}. Rename or remove one.")
        by_name[stage.name] = stage
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(by_name)
    for stage in stages:
        for supplier in stage.suppliers:
            if supplier not in by_name:
                raise InputError(
                    f"stage {stage.name!r} has the unknown supplier {supplier!r}. {suggestion(supplier, by_name)}"
                )
            graph.add_edge(supplier, stage.name)
    try:
        return [by_name[name] for name in nx.lexicographical_topological_sort(graph)]
    except nx.NetworkXUnfeasible:
        cycle = [supplier for supplier, _ in nx.find_cycle(graph)]
        way = " → ".join(map(repr, [*cycle, cycle[0]]))
        raise InputError(f"the stages {way} supply each other in a cycle. Remove one of these arcs.") from None
