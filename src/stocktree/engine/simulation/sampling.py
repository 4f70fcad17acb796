"""Drawing random demand paths. Each batch has its own generator, so the number of threads cannot change a result."""

import math

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel
from stocktree._support.lattice.quantiles import Quantiles, quantile, quantile_table
from stocktree._support.system import require_memory
from stocktree.engine.simulation.records import Paths
from stocktree.policy.decomposition.flows import Distributions, Flows
from stocktree.policy.plan.policy import Policy, lot_sizes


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
        self.work = arrays.size * (self.warm_up + self.periods)
        """The work of simulating one path, as the number of nodes times the number of periods."""
        require_memory(
            50.0 * (self.work + sum(arrays.lead_time)),
            f"a simulated path of {self.warm_up + self.periods:,} periods",
            "Use decompose, which needs no simulation.",
        )
        self.is_certain = (
            all((table.cells == 1).all() for _, table in (self._demand, self._loss))
            and len(arrays.joint_weights) == 1
            and not any(arrays.repairs)
            and not arrays.random_lead_times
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
        add_draws(demand, rows, *self._demand, rng)
        if arrays.joint_column:
            outcomes = rng.choice(len(arrays.joint_weights), demand.shape[:2], p=arrays.joint_weights)
            tables = np.minimum(rows, len(arrays.joint_values) - 1)
            demand[..., list(arrays.joint_column)] = arrays.joint_values[tables, outcomes]
        return self.complete(demand, rows, rng)

    def complete(self, demand: Array, rows: Array, rng: np.random.Generator) -> Paths:
        """Return `Paths` for the customers' `demand`, by [path, period, node], with random repairs and lead times.

        Random stock losses are added to `demand` in place.
        """
        returns = np.zeros(demand.shape if any(self._arrays.repairs) else (0, 0, 0))
        for j, sites in enumerate(self._arrays.repairs):
            if sites:
                shares = np.array([*sites.values(), 0.0]) / max(sum(sites.values()), 1.0)
                returns[..., list(sites)] += rng.multinomial(demand[..., j].astype(np.int64), shares)[..., :-1]
        add_draws(demand, rows, *self._loss, rng)
        delays = rng.random((*demand.shape[:2], len(self._arrays.random_lead_times)))
        return Paths(demand, returns, delays, rows, start=np.zeros(len(demand), np.int64), warm_up=0)


def add_draws(demand: Array, rows: Array, nodes: Array, table: Quantiles, rng: np.random.Generator) -> None:
    """Add a random draw to `demand`, by [path, period, node], for each of `nodes` in every path and period.

    Node `nodes[i]` draws from entry i of the quantile table, in the row `rows[period]`.
    """
    if len(nodes):
        compiled(_add_quantiles)(demand, nodes, rows, table, rng.random((*demand.shape[:2], len(nodes))))


def _quantiles(flows: Flows, stated: Distributions) -> tuple[Array, Quantiles]:
    """Return the numbers of the nodes in `stated`, and a quantile table with an entry for each one's distribution."""
    kinds = [flows.kinds[j] for j in stated]
    place = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    table = quantile_table((stated[kind] for kind in place), [place[kind] for kind in kinds], flows.arrays.periods)
    return np.array(list(stated), np.int64), table


@kernel
def _add_quantiles(demand: Array, nodes: Array, rows: Array, table: Quantiles, uniform: Array) -> None:
    """Add draws to `demand`, by [path, period, node], by inverse transform of `uniform`, by [path, period, entry].

    Entry i of `table` belongs to node `nodes[i]`, and `rows` gives each period's row in the table.
    """
    for period in range(demand.shape[1]):
        t = rows[period]
        for path in range(len(demand)):
            for entry in range(len(nodes)):
                demand[path, period, nodes[entry]] += quantile(table, entry, t, uniform[path, period, entry])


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
