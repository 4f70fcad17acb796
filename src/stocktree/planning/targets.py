"""The backorder costs at which a policy meets fill-rate targets."""

import numpy as np

from stocktree.aliases import Array, Progress
from stocktree.errors import quietly
from stocktree.plan.policy import Policy
from stocktree.plan.solution import Solution
from stocktree.planning.decompose import papers_solution
from stocktree.planning.moves import demand_spreads
from stocktree.problem.network import Network
from stocktree.problem.node import Node
from stocktree.simulation.simulate import CALIBRATING
from stocktree.simulation.simulator import Simulator

_FREE_ROUNDS = 9
"""Rounds in which a price may fall as well as rise."""
_MOST_ROUNDS = 24
_TRIMS = 12
"""Rounds of moving levels after tuning."""
_LOWEST_RATIO = 0.05
"""Of a backorder cost to the holding cost."""
_WORK = 3e6
"""Node-periods simulated for each measurement."""
_SLACK = 0.001
"""A fill rate this near its target meets it."""


class Targets:
    """The unknowns are each node's ratio of backorder cost to holding cost."""

    def __init__(self, network: Network, seed: int, threads: int | None) -> None:
        self._network, self._seed, self._threads = network, seed, threads
        self.wanted = {node.name: node.fill_rate for node in network if node.fill_rate is not None}
        self._shortfall = 1 - np.array(list(self.wanted.values()))
        self._ratios = np.maximum(0.4 / self._shortfall - 1, 0.1)
        # Past this, stock that arrives in time is not what is missing.
        self._highest = 100 / self._shortfall

    def calibrate(self, progress: Progress | None) -> Solution:
        """The decomposition of the network, priced so that it meets every target that a price can meet.

        The share of demand unmet is about proportional to 1 / ratio. Levels are whole units and make
        that jump, so after some free rounds the ratios only rise, until no target is missed.
        """
        best: tuple[float, Array, Solution] | None = None
        ratios, gain, earlier = self._ratios, np.ones(len(self._ratios)), np.zeros(len(self._ratios))
        for round_number in range(_MOST_ROUNDS):
            if progress:
                progress("Meeting fill rates", round_number, _MOST_ROUNDS)
            with quietly():
                solution = papers_solution(self._priced(ratios))
            unmet, _ = self._measure(solution)
            missed = (unmet > self._shortfall + _SLACK) & (ratios < self._highest)
            excess = np.maximum(self._shortfall - unmet, 0.0) * (ratios > _LOWEST_RATIO)
            if not missed.any() and (best is None or excess.sum() < best[0]):
                best = excess.sum(), ratios, solution
            free = round_number < _FREE_ROUNDS
            if best is not None and (not free or best[0] < _SLACK):
                break
            error = np.log(np.clip(unmet / self._shortfall, 0.25, 4.0))
            gain *= np.where(error * earlier < 0, 0.5, np.where(error * earlier > 0.4 * earlier**2, 1.6, 1.0))
            step = np.clip(gain * error, -1.5, 1.5) if free else missed * 0.03 * 1.5 ** (round_number - _FREE_ROUNDS)
            ratios, earlier = np.clip(ratios * np.exp(step), _LOWEST_RATIO, self._highest), error
        if progress:
            progress("Meeting fill rates", _MOST_ROUNDS, _MOST_ROUNDS)
        _, self._ratios, solution = best or (0.0, ratios, solution)
        return solution

    def trimmed(self, solution: Solution) -> Policy | None:
        """The plan's policy with each node at the lowest level that meets its target; None if it is so already.

        Tuning moves fill rates, and no price takes a store much below its median demand.
        """
        layout = solution.layout
        nodes = [layout.index[name] for name in self.wanted]
        spread = np.ceil(demand_spreads(solution.decomposition.flows)[nodes])
        shift, too_low, policy = np.zeros(len(nodes)), np.full(len(nodes), -np.inf), solution.policy
        for round_number in range(_TRIMS):
            unmet, per_unit = self._measure(solution.revised(policy))
            error = unmet - self._shortfall
            error *= (np.abs(error) > 2 * _SLACK) & (self._ratios < self._highest)
            too_low = np.where(error > 0, shift, too_low if round_number < _TRIMS - 3 else shift - 1)
            wanted = np.maximum(shift + np.clip(np.ceil(error / per_unit), -spread, spread), too_low + 1)
            if (wanted == shift).all():
                break
            shift, by_node = wanted, np.zeros(layout.size)
            by_node[nodes] = shift
            policy = solution.policy.shifted(np.tile(layout.supply.echelon_totals(by_node), (layout.periods, 1)))
        return policy if shift.any() else None

    def _priced(self, ratios: Array) -> Network:
        ratio_of = dict(zip(self.wanted, ratios.tolist(), strict=True))

        def priced(node: Node) -> Node:
            if node.name not in ratio_of:
                return node
            cost = np.array(node.holding_cost) * float(f"{ratio_of[node.name]:.4g}")
            return node.replace(fill_rate=None, backorder_cost=cost.tolist())

        return self._network.replace(nodes=[priced(node) for node in self._network])

    def _measure(self, solution: Solution) -> tuple[Array, Array]:
        """Each node's share of demand unmet, and about how much one more unit of stock lowers it."""
        simulator = Simulator(solution.decomposition, solution.policy, threads=self._threads)
        work, periods = simulator.sampler.work, simulator.sampler.periods
        paths = max(int(_WORK / work), min(100_000 // periods, int(5 * _WORK / work)), 32)
        sample = simulator.measure(simulator.prepare(solution.policy), (self._seed, CALIBRATING), paths=paths)
        tallies, nodes = sample.tallies, [solution.layout.index[name] for name in self.wanted]
        demanded = np.maximum(tallies.demanded[nodes], 1e-300)
        unmet = (tallies.demanded - tallies.filled)[nodes] / demanded
        return unmet, np.maximum(periods - tallies.served[nodes], 1e-6) / demanded
