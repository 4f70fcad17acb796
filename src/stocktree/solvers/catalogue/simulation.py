"""The simulation of all items of a catalogue on random demand, with each lane's orders decided jointly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stocktree._support.aliases import Progress
from stocktree._support.system import require_memory
from stocktree._support.text import counted, estimate, money, percent, text_table
from stocktree.engine.lanes.dispatch import Dispatch, JointState
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.simulation.lockstep import Lockstep
from stocktree.engine.simulation.result import Simulation, summarise
from stocktree.engine.simulation.simulate import simulate
from stocktree.notices import Result
from stocktree.solvers.catalogue.policy import SharedPolicy

if TYPE_CHECKING:
    import pandas as pd

_WORK, _FEWEST_PATHS, _MOST_PATHS = 1e7, 8, 32
"""The default size of a simulation in node-periods, and the limits on its default number of paths."""


@dataclass(frozen=True)
class CatalogueSimulation(Result):
    """The result of `simulate` for a catalogue's plan.

    Attributes:
        cost: The mean cost per period of all items and lanes.
        cost_error: The half-width of the cost's 95% confidence interval.
        breakdown: The cost by kind. The kind "lanes" is the cost of the lanes' orders and trucks.
        items: Each item's simulated costs, service and stock.

    Example:
        >>> plan = st.solve(st.load(st.example_path("one_vendor")), effort=0)
        >>> found = st.simulate(plan, replications=8)
        >>> found.items["Tea"].fill_rate["Shop"] > 0.8, found.breakdown["lanes"] > 0
        (True, True)
    """

    cost: float
    cost_error: float
    breakdown: Mapping[str, float]
    items: Mapping[str, Simulation]

    def to_frame(self) -> "pd.DataFrame":
        """Return a table of the simulated results, with a row for each item and node."""
        import pandas as pd

        frames = {item: found.to_frame() for item, found in self.items.items()}
        return pd.concat(frames, names=["item"]).reset_index("item").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the total cost, its breakdown and each item's results as a dictionary for JSON."""
        items = {item: found.to_dict() for item, found in self.items.items()}
        return {
            "format": 1,
            "cost": self.cost,
            "cost_error": self.cost_error,
            "breakdown": dict(self.breakdown),
            "items": items,
        }

    def __str__(self) -> str:
        rows = [
            [item, node, percent(found.fill_rate[node]), percent(service)]
            for item, found in self.items.items()
            for node, service in found.service_level.items()
        ]
        kinds = [[f"  {kind.replace('_', ' ')}", money(cost)] for kind, cost in self.breakdown.items() if cost]
        costs = text_table(["Cost", estimate(self.cost, self.cost_error)], kinds)
        return f"{text_table(['Item', 'Node', 'Fill rate', 'Service'], rows)}\n\n{costs}"


def simulate_catalogue(
    policy: SharedPolicy, seed: int, replications: int | None, periods: int | None, progress: Progress | None
) -> CatalogueSimulation:
    """Simulate a catalogue's policy, and return its total cost and each item's results.

    The items on lanes are simulated together. Every other item is simulated by itself, with a different seed.
    """
    items, lanes, errors = dict[str, Simulation](), 0.0, []
    if policy.joint:
        items, lanes, error = simulate_jointly(policy.joint, policy.tables, (seed,), replications, periods, progress)
        errors.append(error)
    for place, (item, plan) in enumerate(policy.plans.items()):
        if item not in items:
            items[item] = simulate(plan, seed + place, replications=replications, periods=periods, progress=progress)
            errors.append(items[item].cost_error)
    kinds = dict.fromkeys(kind for found in items.values() for kind in found.breakdown)
    breakdown = {kind: sum(found.breakdown.get(kind, 0.0) for found in items.values()) for kind in kinds}
    breakdown["lanes"] = lanes
    return CatalogueSimulation(
        sum(breakdown.values()), math.hypot(*errors), breakdown, {item: items[item] for item in policy.plans}
    )


def simulate_jointly(
    joint: JointReplenishment,
    tables: Sequence[Sequence[LaneTables]],
    key: tuple[int, ...],
    paths: int | None = None,
    periods: int | None = None,
    progress: Progress | None = None,
) -> tuple[dict[str, Simulation], float, float]:
    """Simulate the items on lanes together, period by period, after a warm-up.

    Return the results by item, the lanes' order and truck cost per period, and the 95% half-width of the total cost.
    `tables` is by [period of the cycle, route], and `key` seeds the random numbers.
    """
    item_arrays, phases = [member.solution.arrays for member in joint.members], len(tables)
    cycle = max(float(lane.terms["cycle"][0]) for lane in tables[0])
    warm_up = phases * math.ceil((50 + 6 * cycle + 4 * max(max(one.supply.arrival) for one in item_arrays)) / phases)
    periods = phases * math.ceil((periods or max(8 * warm_up, 600)) / phases)
    work = len(joint.supplier) * (warm_up + periods)
    paths = paths or int(np.clip(_WORK / work, _FEWEST_PATHS, _MOST_PATHS))
    require_memory(16.0 * paths * work, f"{paths:,} paths of {counted(periods, 'period')}", "Ask for fewer.")
    rng, charges = np.random.default_rng(key), np.zeros(paths)
    runs = [Lockstep(member.solution, paths, warm_up, periods, rng, joint.heeds_express) for member in joint.members]
    for period in range(warm_up + periods):
        standings = []
        for arrays, run in zip(item_arrays, runs, strict=True):
            standings.append(JointState.of(arrays, arrays.ordering, period, *run.decide(period)))
        dispatch = Dispatch(joint, tables[period % phases], JointState.joined(standings))
        if period >= warm_up:
            charges += dispatch.days["charge"].sum(axis=0) / periods
        for place, run in enumerate(runs):
            nodes = joint.nodes_of(place)
            run.play(period, dispatch.shipped[:, nodes], dispatch.express[:, nodes])
        if progress:
            progress("Simulating", period + 1, warm_up + periods)
    samples = [run.sample() for run in runs]
    items = {
        member.item or "": summarise(arrays, sample)
        for member, arrays, sample in zip(joint.members, item_arrays, samples, strict=True)
    }
    return items, float(charges.mean()), samples[0].error(charges + sum(sample.physical for sample in samples))
