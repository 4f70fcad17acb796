"""Drawing random demand paths. Each batch has its own generator, so the number of threads cannot change a result."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array
from stocktree._support.lattice.mass_functions import MassFunctions
from stocktree._support.system import require_memory
from stocktree.policy.decomposition.flows import Distributions, Flows
from stocktree.policy.plan.policy import Policy, lot_sizes

_AGEING_WORK = 3
"""A period takes about this many times as long if its decisions forecast waste."""


class Paths(NamedTuple):
    """The random input of a batch of simulated paths."""

    demand: Array
    """The demand, including stock losses, by [path, period, node]."""
    returns: Array
    """The repaired units that come back, by [path, period, node]. Without repairs it has no nodes."""
    delays: Array
    """Uniform random numbers by [path, period, column], for random lead times and customers' choices of lots."""
    rows: Array
    """For each period, its row of costs and levels."""
    start: Array
    """For each path, the period in which it starts from the opening stock."""
    warm_up: int
    """The first period whose costs and service are counted."""


class Quantiles:
    """Distributions packed for drawing. Node `nodes[i]` draws from the distribution with the number `numbers[i]`."""

    def __init__(
        self, distributions: Iterable[MassFunctions], nodes: Sequence[int], numbers: Sequence[int], periods: int
    ) -> None:
        self._nodes, self._numbers = np.array(nodes, np.int64), np.array(numbers, np.int64)
        self.table = core.QuantileTable(periods)
        for masses in distributions:  # They are read one at a time, so they need not all be in memory.
            self.table.append(*masses)

    def add_draws(self, demand: Array, rows: Array, rng: np.random.Generator) -> None:
        """Add a random draw to `demand`, by [path, period, node], from the distributions in `rows[period]`."""
        if len(self._nodes):
            uniform = rng.random((*demand.shape[:2], len(self._nodes)))
            self.table.add_draws(demand, rows, self._nodes, self._numbers, uniform)


class Sampler:
    """Draws demand paths of `periods` counted periods, which in the long run follow a warm-up."""

    def __init__(self, flows: Flows, policy: Policy, periods: int | None = None, *, brief: bool = False) -> None:
        """Choose the warm-up and, unless `periods` is given or the plan has a horizon, the length of a path.

        `brief` makes paths shorter. More of the work then goes into warming up, but a small sample has enough paths to
        estimate its error.
        """
        arrays = self._arrays = flows.arrays
        self._demand, self._loss = _quantiles(flows, flows.demand), _quantiles(flows, flows.loss)
        self.warm_up, self._stagger = _warm_up_time(flows, policy) if arrays.time.averaged else (0, 0)
        self.warm_up = arrays.time.whole_cycles(self.warm_up)
        usual = min(1000, (25_000 if brief and policy.knows_rules else 100_000) // arrays.size)  # Rules are slower.
        long_enough = arrays.time.whole_cycles(max(2 * self.warm_up, min(usual, 6 * self.warm_up) if brief else usual))
        self.periods = (periods or long_enough) if arrays.time.averaged else arrays.periods
        self.work = arrays.size * (self.warm_up + self.periods) * (_AGEING_WORK if flows.echelons.life_demands else 1)
        """The work of simulating one path, as the number of nodes times the number of periods, and more with waste."""
        require_memory(
            50.0 * (self.work + sum(arrays.lead_time)),
            f"a simulated path of {self.warm_up + self.periods:,} periods",
            "Use decompose, which needs no simulation.",
        )
        self.is_certain = (
            self._demand.table.is_certain
            and self._loss.table.is_certain
            and len(arrays.joint_weights) == 1
            and not any(arrays.repairs)
            and not arrays.random_columns
        )

    def draw(self, count: int, key: tuple[int, ...]) -> Paths:
        """Return `count` random paths with their warm-up and staggered starts, from a generator seeded by `key`."""
        rng = np.random.Generator(np.random.SFC64(key))
        paths = self.draw_rows(self._arrays.time.rows(self.warm_up + self.periods), count, rng)
        return paths._replace(start=rng.integers(0, self._stagger + 1, count), warm_up=self.warm_up)

    def draw_rows(self, rows: Array, count: int, rng: np.random.Generator) -> Paths:
        """Return `count` random paths without a warm-up, in which period i has the demand distribution of `rows[i]`."""
        arrays = self._arrays
        demand = np.zeros((count, len(rows), arrays.size))
        self._demand.add_draws(demand, rows, rng)
        if arrays.joint_column:
            outcomes = rng.choice(len(arrays.joint_weights), demand.shape[:2], p=arrays.joint_weights)
            tables = np.minimum(rows, len(arrays.joint_values) - 1)
            demand[..., list(arrays.joint_column)] = arrays.joint_values[tables, outcomes]
        return self.complete(demand, rows, rng)

    def complete(self, demand: Array, rows: Array, rng: np.random.Generator) -> Paths:
        """Return `Paths` for the customers' `demand`, by [path, period, node], with random repairs and lead times.

        Random stock losses are added to `demand` in place.
        """
        returns = np.zeros(demand.shape if any(self._arrays.repairs) else (*demand.shape[:2], 0))
        for j, sites in enumerate(self._arrays.repairs):
            if sites:
                shares = np.array([*sites.values(), 0.0]) / max(sum(sites.values()), 1.0)
                returns[..., list(sites)] += rng.multinomial(demand[..., j].astype(np.int64), shares)[..., :-1]
        self._loss.add_draws(demand, rows, rng)
        delays = rng.random((*demand.shape[:2], self._arrays.random_columns))
        return Paths(demand, returns, delays, rows, start=np.zeros(len(demand), np.int64), warm_up=0)


def _quantiles(flows: Flows, stated: Distributions) -> Quantiles:
    """Return the distributions of the nodes in `stated`, packed for drawing. Identical nodes share one."""
    kinds = [flows.kinds[j] for j in stated]
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    distributions = (stated[kind] for kind in numbers)
    return Quantiles(distributions, list(stated), [numbers[kind] for kind in kinds], flows.arrays.periods)


def _warm_up_time(flows: Flows, policy: Policy) -> tuple[int, int]:
    """Return the warm-up that an empty network needs, and the latest period in which a path may start.

    Starts are staggered over several order cycles, because steady demand would otherwise keep all paths in step.
    """
    arrays = flows.arrays
    delay = arrays.supply.arrival
    means = [float(flows.echelon[j].mean().mean()) for j in dict.fromkeys([0, *flows.kinds])]
    lots = np.maximum(lot_sizes(policy), arrays.ordering.least / arrays.supply.per_product)
    by_lot = ((lots[j], float(flows.echelon[j].mean().mean())) for j in np.flatnonzero(lots > 1).tolist())
    cycle = min(max((lot / mean + 1 for lot, mean in by_lot if mean), default=0.0), 1e5)
    turnover = min(3 / min((mean for mean in means if mean), default=1.0), 1000)
    stagger = math.ceil(10 * cycle)
    return _queueing_time(flows) + 20 + 2 * max(delay) + math.ceil(turnover + 2 * cycle) + stagger, stagger


def _queueing_time(flows: Flows) -> int:
    """Return the extra periods of warm-up that capacities and shipment limits need, up to 20,000.

    Behind a limit, the backlog from an empty start takes long to clear, and the queue is slow to reach its steady
    state.
    """
    arrays, rules, longest = flows.arrays, flows.arrays.ordering, 0.0
    limits = np.minimum(rules.most.mean(axis=0) / arrays.supply.per_product, rules.capacity.mean(axis=0))
    for j in np.flatnonzero((limits < np.inf) & arrays.rules_can_bind).tolist():
        mean, spread = float(flows.echelon[j].mean().mean()), flows.lead_time_demand(j).spread()
        if (spare := limits[j] - mean) > 0:
            clearing = (mean * (max(arrays.supply.arrival) + 2) + 4 * spread) / spare
            longest = max(longest, 2 * clearing + 8 * (spread / spare) ** 2 / (arrays.lead_time[j] + 1))
    return math.ceil(min(longest, 20_000))
