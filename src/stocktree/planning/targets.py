"""The backorder costs at which a policy meets fill-rate targets."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stocktree.aliases import Array, Progress
from stocktree.decomposition.recursion import Decomposition
from stocktree.errors import quietly
from stocktree.plan.plan import Plan
from stocktree.plan.policy import Policy
from stocktree.planning.decompose import decompose
from stocktree.problem.network import Network
from stocktree.problem.node import Node
from stocktree.simulation import kernel
from stocktree.simulation.simulate import CALIBRATING
from stocktree.simulation.simulator import Simulator

_FREE_ROUNDS = 9
_MOST_ROUNDS = 24
_WORK = 3e6
_SLACK = 0.001


class Targets:
    """The unknowns are each node's ratio of backorder cost to holding cost."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.wanted = {node.name: node.fill_rate for node in network if node.fill_rate is not None}
        self._shortfall = 1 - np.array(list(self.wanted.values()))
        self._ratios = np.maximum(0.4 / self._shortfall - 1, 0.1)
        # Past this, stock that arrives in time is not what is missing.
        self._highest = 100 / self._shortfall

    def calibrate(
        self,
        policy_of: Callable[[Decomposition], Policy],
        seed: int,
        threads: int | None,
        progress: Progress | None,
    ) -> Plan:
        """The decomposition of the network priced so that `policy_of` it meets every target that it can.

        The share of demand unmet is about proportional to 1 / (1 + ratio). Levels are whole units and
        make that jump, so after some free rounds the ratios only rise, until no target is missed.
        """
        best: tuple[float, Array, Plan] | None = None
        ratios = self._ratios
        for round_number in range(_MOST_ROUNDS):
            if progress:
                progress("Meeting fill rates", round_number, _MOST_ROUNDS)
            with quietly():
                plan = decompose(self._priced(ratios))
            unmet = self._unmet(plan, policy_of(plan._decomposition), seed, threads)
            missed = (unmet > self._shortfall + _SLACK) & (ratios < self._highest)
            excess = float(np.maximum(self._shortfall - unmet, 0.0).sum())
            if not missed.any() and (best is None or excess < best[0]):
                best = excess, ratios, plan
            free = round_number < _FREE_ROUNDS
            if best is not None and (not free or (self._shortfall - unmet).max() < _SLACK):
                break
            factor = np.clip(unmet / self._shortfall, 0.25, 4.0) ** (1 / (1 + 0.3 * round_number) if free else 1)
            if not free:
                factor = np.where(missed, np.clip(factor, 1.02, 1 + 0.06 * 1.4 ** (round_number - _FREE_ROUNDS)), 1.0)
            ratios = np.clip(np.maximum((1 + ratios) * factor - 1, ratios / 4), 1e-3, self._highest)
        if progress:
            progress("Meeting fill rates", _MOST_ROUNDS, _MOST_ROUNDS)
        if best is not None:
            _, self._ratios, plan = best
        return plan

    def _priced(self, ratios: Array) -> Network:
        ratio_of = dict(zip(self.wanted, ratios.tolist(), strict=True))

        def priced(node: Node) -> Node:
            if node.name not in ratio_of:
                return node
            cost = np.array(node.holding_cost) * float(f"{ratio_of[node.name]:.4g}")
            return replace(node, fill_rate=None, backorder_cost=cost.tolist())

        return self._network.replace(nodes=[priced(node) for node in self._network])

    def _unmet(self, plan: Plan, policy: Policy, seed: int, threads: int | None) -> Array:
        simulator = Simulator(plan._decomposition, policy, threads=threads)
        periods = simulator.sampler.periods
        paths = max(
            int(_WORK / simulator.sampler.work),
            min(20_000 // periods, int(5 * _WORK / simulator.sampler.work)),
            32,
        )
        tallies = simulator.measure(simulator.prepare(policy), (seed, CALIBRATING), paths=paths).tallies
        demanded, filled = tallies[[plan._layout.index[name] for name in self.wanted]].T[
            [kernel.DEMANDED, kernel.FILLED]
        ]
        return (demanded - filled) / np.maximum(demanded, 1e-300)  # type: ignore[no-any-return]
