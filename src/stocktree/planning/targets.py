"""The backorder costs at which a policy meets fill-rate targets."""

import numpy as np

from stocktree.aliases import Array, Progress
from stocktree.errors import quietly
from stocktree.plan.policy import Policy
from stocktree.plan.solution import Solution
from stocktree.planning.decompose import papers_solution, unsimulated
from stocktree.planning.moves import demand_spreads
from stocktree.problem.network import Network, fill_rate_targets
from stocktree.problem.node import Node
from stocktree.simulation.service import Watch
from stocktree.simulation.simulate import CALIBRATING
from stocktree.simulation.simulator import Simulator

_FREE_ROUNDS = 9
"""Rounds in which a price may fall as well as rise."""
_MOST_ROUNDS = 24
_TRIMS = 16
"""Rounds of moving levels after tuning."""
_LOWEST_RATIO = 0.05
"""Of a backorder cost to the holding cost."""
_WORK = 1.5e6
"""Node-periods simulated for each measurement."""
_SLACK = 0.03
"""A share unmet that is below the target's by only this much of it needs no trimming."""


class Targets:
    """The unknowns are each node's ratio of backorder cost to holding cost."""

    def __init__(self, network: Network, seed: int, threads: int | None) -> None:
        self._network, self._seed, self._threads = network, seed, threads
        self.wanted = fill_rate_targets(network)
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
                solution = unsimulated(papers_solution(self._priced(ratios)), exactly=False).revised(
                    fill_rate_target=self.wanted
                )
            unmet, _ = self._measure(solution)
            missed = (unmet > self._shortfall * (1 + 1e-9)) & (ratios < self._highest)
            excess = np.maximum(1 - unmet / self._shortfall, 0.0) * (ratios > _LOWEST_RATIO)
            if not missed.any() and (best is None or excess.sum() < best[0]):
                best = excess.sum(), ratios, solution
            free = round_number < _FREE_ROUNDS
            if best is not None and (not free or best[0] < _SLACK * len(ratios)):
                break
            error = np.log(np.clip(unmet / self._shortfall, 0.25, 4.0)) + _SLACK / 2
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
            # The share unmet falls about geometrically with stock.
            ratio = np.maximum(unmet / self._shortfall, 1e-12)
            short = (ratio > 1 + 1e-9) & (self._ratios < self._highest)
            units = np.clip(np.log(ratio) * unmet / per_unit, -spread, spread)
            settled = (ratio > 1 - 1e-3) | (round_number >= _TRIMS - 4)
            change = np.where(short, np.ceil(units), np.where(settled, 0, np.minimum(np.ceil(units), -1)))
            too_low = np.where(short, shift, too_low)
            wanted = np.maximum(shift + change * np.isfinite(per_unit), too_low + 1)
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
            if node.lost_sale_cost is not None:
                return node.replace(fill_rate=None, lost_sale_cost=cost.tolist())
            return node.replace(fill_rate=None, backorder_cost=cost.tolist())

        return self._network.replace(nodes=[priced(node) for node in self._network])

    def _measure(self, solution: Solution) -> tuple[Array, Array]:
        """Each node's share of demand unmet, and about how much one more unit of stock lowers it."""
        watch = Watch.of(solution.decomposition.flows, [solution.layout.index[name] for name in self.wanted])
        simulator = Simulator(solution.decomposition, solution.policy, threads=self._threads, watch=watch, brief=True)
        work, periods = simulator.sampler.work, simulator.sampler.periods
        paths = max(
            int(min(_WORK, 1e5 * solution.layout.size**2) / work), min(30_000 // periods, int(5 * _WORK / work)), 32
        )
        sample = simulator.measure(simulator.prepare(solution.policy), (self._seed, CALIBRATING), paths=paths)
        unmet, short, demand = watch.shares(sample)
        return unmet, np.divide(np.maximum(short, 1e-12), demand, out=np.full(len(demand), np.inf), where=demand > 0)
