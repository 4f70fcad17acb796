"""Simulating a policy of the user's own, on the same paths and with the same accounts as a plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from stocktree._core import engine as core
from stocktree.engine.simulation.episode import Episode, State, World
from stocktree.engine.simulation.sample import Costs, Results, Sample, Tallies, Trace
from stocktree.engine.simulation.sampling import Paths
from stocktree.engine.simulation.simulator import Simulator
from stocktree.engine.tables import CompiledPolicy
from stocktree.errors import InputError
from stocktree.model.express_names import by_source
from stocktree.model.transfers import Transfer
from stocktree.policy.plan.solution import Solution


class AnyDecision(Protocol):
    """What a `Decision` and an `ExactDecision` have in common."""

    @property
    def shipments(self) -> Mapping[str, float]:
        """The quantity that each node gets from its regular source and its siblings."""

    @property
    def transfers(self) -> Sequence[Transfer]:
        """The stock that siblings send to each other."""

    @property
    def express(self) -> Mapping[str, float]:
        """The express orders, by node name."""


OwnPolicy: TypeAlias = Callable[[State], Mapping[str, float] | AnyDecision]

_WORK, _WORK_OF_CALL = 400_000, 10
"""The default size of a simulation in nodes times periods, and the number of nodes that one call counts as."""
_FEWEST_PATHS = 10


class OwnPolicySimulator(Simulator):
    """A simulator that draws the paths that it would draw for `solution`, but asks `policy` for every decision.

    The policy is called from one thread, for one path after another, so it may keep a memory.
    """

    def __init__(self, solution: Solution, policy: OwnPolicy, periods: int | None) -> None:
        super().__init__(solution.decomposition, solution.policy, periods=periods, threads=1, certifies=False)
        self._policy, self._world = policy, World(solution, periods or solution.arrays.periods)

    @property
    def usual_paths(self) -> int:
        """The number of paths that a simple policy gets through in a second or two."""
        calls = self.sampler.warm_up + self.sampler.periods
        return max(_WORK // (calls * (self.arrays.size + _WORK_OF_CALL)), _FEWEST_PATHS)

    def _sample(self, runnable: CompiledPolicy, batches: list[Results], periods: int) -> Sample:
        """Combine the batches' results into a `Sample`. It is never certain, since the policy itself may be random."""
        return replace(super()._sample(runnable, batches, periods), is_certain=False)

    def _run(self, runnable: CompiledPolicy, paths: Paths, trace: bool) -> Results:
        """Follow the user's policy, in place of `runnable`, on one batch of paths. No regret or trace is recorded."""
        demand = paths.demand[:, paths.warm_up :]
        stock, shortage, waste, express = np.zeros((4, *demand.shape))
        totals = np.zeros((len(demand), len(Costs._fields) + 1))
        for path, total in enumerate(totals[:, :-1]):
            episode = Episode(self._world, paths, path)
            while not episode.is_over:
                counted = episode.day - paths.warm_up
                decision = self._decision(episode)
                costs, outcome = episode.play(decision)
                if counted >= 0:
                    total += costs
                    stock[path, counted], shortage[path, counted] = outcome.stock, outcome.shortage
                    if self.arrays.has_expiry_or_express:
                        waste[path, counted], express[path, counted] = outcome.waste, decision.express
            total[Costs._fields.index("closing")] = episode.closing_charge()
        by_period = {
            "demanded": demand,
            "filled": (demand - shortage).clip(min=0),
            "served": shortage == 0,
            "stock": stock.clip(min=0),
            "backorders": shortage,
            "waste": waste,
            "express": express,
        }
        tallies = np.zeros((len(Tallies._fields), self.arrays.size))
        for field, figures in by_period.items():
            tallies[Tallies._fields.index(field)] = figures.sum(axis=(0, 1))
        return Results(totals.T, tallies, np.zeros((len(Trace._fields), 0)))

    def _decision(self, episode: Episode) -> core.Decision:
        """Return the policy's next decision. Raise an InputError that names the period if it is infeasible."""
        answer: Any = self._policy(episode.state())
        is_decision = hasattr(answer, "shipments") and not hasattr(answer, "items")
        shipments = by_source(answer.shipments, answer.express) if is_decision else answer
        try:
            return episode.checked(
                self._world.quantities("the decision", shipments), answer.transfers if is_decision else ()
            )
        except InputError as error:
            raise InputError(f"period {episode.period}: {error}") from None
