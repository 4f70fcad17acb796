"""A supply chain as arrays, with the figures that determine each stage's safety stock and its service times."""

import math
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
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
_MARGIN_STEPS_PER_VALUE = 20
"""Each period of a stage's margin is tried with each of its service times. This many such steps count as one value."""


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

        values: dict[str, float] = {}
        for stage in self.stages:
            values[stage.name] = stage.cost_added + sum(units * values[name] for name, units in stage.suppliers.items())
        self.unit_value = np.array(list(values.values()))
        self.holding_cost = holding_rate * self.unit_value
        self.pipeline_cost = self.holding_cost - holding_rate * np.array([x.cost_added for x in self.stages]) / 2
        """The cost of holding a unit that is halfway through the stage."""
        self.mean_demand, variance, per_delay = self._requirements()
        delay_stock = per_delay * [stage.lead_time_sd for stage in self.stages]
        if not np.isfinite([self.holding_cost**2 * variance, (self.holding_cost * delay_stock) ** 2]).all():
            raise InputError("the units multiply to more than can be computed. Count some stages in larger units.")
        self.serves_demand = (self.mean_demand > 0) | (variance > 0)
        self.time = np.array([stage.lead_time + stage.review_period - 1 for stage in self.stages])
        self.margin = np.ceil(delay_stock / np.maximum(self.mean_demand, 1e-300) - 1e-9).astype(np.int64)
        """The periods that a stage without stock must quote beyond its mean time, to keep the service level."""
        self.holds_stock = np.array([stage.holds_stock for stage in self.stages])
        self._figures = np.column_stack(
            [self.time, self.margin, self.holds_stock, variance, delay_stock, self.mean_demand, self.holding_cost]
        )
        self._reachable = self._reachable_ranges()
        self._check_size()
        self.ranges = self._feasible_ranges()
        """The lowest and the highest service time, by [stage, 0 for inbound or 1 for outbound, end]."""

    def problem(self, *, for_shorter_times: bool = False) -> core.ServiceTimeProblem:
        """Return the chain in the form that the compiled searches take.

        `for_shorter_times` also admits the service times that would be feasible only if some lead time were shorter.
        """
        ranges = self.ranges
        if for_shorter_times:
            ranges = self._reachable.copy()
            ranges[:, 0, 0] = 0
            ranges[[stage.service_time is None for stage in self.stages], 1, 0] = 0
        return core.ServiceTimeProblem(self._figures, self.arcs, ranges.reshape(-1, 2))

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

    def _reachable_ranges(self) -> Array:
        """Return the ranges of the service times that each stage and those before it allow, and can make use of."""
        through = (self.time + self.margin).tolist()
        inbound, outbound = [[0, 0] for _ in self.stages], [[0, 0] for _ in self.stages]
        for j, stage in enumerate(self.stages):
            inbound[j] = [max((outbound[i][end] for i in self.suppliers[j]), default=0) for end in (0, 1)]
            soonest, limit = 0 if stage.holds_stock else inbound[j][0] + through[j], _longest_allowed(stage)
            if soonest > limit:
                raise InputError(self._why_too_slow(j, outbound, soonest))
            longest = min(inbound[j][1] + through[j], limit)  # A longer service time would save nothing.
            outbound[j] = [soonest, int(longest)] if stage.service_time is None else [stage.service_time] * 2
        return np.stack([inbound, outbound], axis=1)

    def _feasible_ranges(self) -> Array:
        """Return the reachable ranges without the times that are too long for a later stage that holds no stock."""
        ranges = self._reachable.copy()
        if not self.holds_stock.all():
            inbound, outbound = ranges[:, :, 1].T
            for j in reversed(range(self.size)):
                if not self.holds_stock[j]:
                    inbound[j] = min(inbound[j], outbound[j] - self.time[j] - self.margin[j])
                outbound[self.suppliers[j]] = np.minimum(outbound[self.suppliers[j]], inbound[j])
        return ranges

    def _check_size(self) -> None:
        """Raise InputError if the search would take too much memory, or too long for a single step."""
        longest = self._reachable[:, :, 1].max(axis=1)
        count = values_in(self._reachable, self.arcs) + int(longest @ self.margin) // _MARGIN_STEPS_PER_VALUE
        if count > _MOST_VALUES:
            raise InputError(
                f"the longest path takes {longest.max():,} periods, which gives {count:,} service times to compare, "
                f"and the limit is {_MOST_VALUES:,}. Count in longer periods, such as weeks."
            )

    def _why_too_slow(self, j: int, outbound: list[list[int]], soonest: int) -> str:
        """Return the message for a stage without stock that cannot serve in time, with the stages that delay it."""
        path, stage = [j], self.stages[j]
        while len(path) == 1 or self.stages[path[-1]].service_time is None:
            slowest = max(self.suppliers[path[-1]], key=lambda i: outbound[i][0], default=None)
            if slowest is None or not outbound[slowest][0]:
                break
            path.append(slowest)
        way = " → ".join(repr(self.stages[i].name) for i in reversed(path))
        margin = sum(self.margin[i] for i in path if self.stages[i].service_time is None or i == j)
        delays = f" Of these periods, {margin} allow for uncertain lead times." if margin else ""
        return (
            f"stage {stage.name!r} must serve within {_longest_allowed(stage):g} periods, but needs {soonest}, since "
            f"each stage of {way} holds no stock or has a fixed service_time.{delays} "
            "Allow stock at one of them, or a longer wait."
        )


def values_in(ranges: Array, arcs: Array) -> int:
    """Return the number of service times, summed over both ends of all stages and arcs. It measures time and memory."""
    sizes = ranges[:, :, 1] + 1
    return int(sizes.sum() + sizes[arcs[:, 0], 1].sum() + sizes[arcs[:, 1], 0].sum())


def _is_forest(arcs: list[list[int]]) -> bool:
    """Return whether no arc joins two stages that the arcs before it have joined already."""
    joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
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
    for stage in stages:
        if unknown := [name for name in stage.suppliers if name not in by_name]:
            advice = suggestion(unknown[0], by_name)
            raise InputError(f"stage {stage.name!r} has the unknown supplier {unknown[0]!r}. {advice}")
    # Sorting by name keeps the order of the input from affecting the result.
    sorter = TopologicalSorter({name: sorted(by_name[name].suppliers) for name in sorted(by_name)})
    try:
        return [by_name[name] for name in sorter.static_order()]
    except CycleError as error:
        way = " → ".join(map(repr, error.args[1]))
        raise InputError(f"the stages {way} supply each other in a cycle. Remove one of these arcs.") from None
