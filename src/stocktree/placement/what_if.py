"""How a placement's cost would change with longer waits for the customers, or with shorter lead times."""

from collections.abc import Iterable, Mapping

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.deadlines import deadline_after, share_of
from stocktree.errors import listing
from stocktree.notices import notify
from stocktree.placement.arrays import ChainArrays
from stocktree.placement.chain import SupplyChain, arrays_of
from stocktree.placement.incumbent import Incumbent
from stocktree.placement.search import lower_bound_by_search

_STEPS = 10
_FORESTS = 12
"""The number of random spanning forests on which savings are sought, if the network is not a forest itself."""
_ANNEALED_STAGES = 4000
"""The stages with the largest savings each get an annealing of the whole chain, up to this many stages in all."""
_CLOSE_ENOUGH = 1e-4


def costs_by_wait(
    chain: SupplyChain,
    service_times: Mapping[str, int],
    known: tuple[float, float],
    waits: Iterable[int] | None,
    time_limit: float | None,
) -> list[tuple[int, float, float]]:
    """Return each extra wait in rising order, with its best cost and its lower bound. `known` has those of a wait of 0.

    Each search starts from the placement before it, so the cost never rises.
    """
    deadline = deadline_after(None if time_limit is None else check.amount("time_limit", time_limit))
    listed = _usual_waits(chain) if waits is None else check.entries("waits", waits)
    extras, rows = sorted({check.whole("a wait", wait, 0, check.MAX_LEAD_TIME) for wait in listed}), []
    if fixed := [stage.name for stage in chain if stage.has_demand and stage.service_time is not None]:
        message = f"the customers of {listing(fixed)} get no longer wait, since the service_time there is fixed."
        notify("wait-is-fixed", f"{message} To vary it, give max_service_time instead.")
    start = np.array([service_times[name] for name in arrays_of(chain).index])
    for done, wait in enumerate(extras):
        if not wait:
            rows.append((0, *known))
            continue
        ends = share_of(deadline, 1 / (len(extras) - done))
        best = Incumbent(arrays := _with_wait(chain, wait), ends)
        best.offer(start)
        if arrays.is_forest:
            best.solve_forest()
        bound = best.cost if arrays.is_forest else lower_bound_by_search(best, ends, _CLOSE_ENOUGH)
        rows.append((wait, best.cost, bound))
        start = best.service_times
    return rows


def _with_wait(chain: SupplyChain, wait: int) -> ChainArrays:
    """Return the chain's arrays if each stage with demand may take so many periods more."""
    stages = [
        stage.replace(max_service_time=min((stage.max_service_time or 0) + wait, check.MAX_LEAD_TIME))
        if stage.has_demand and stage.service_time is None
        else stage
        for stage in chain
    ]
    return ChainArrays(stages, chain.holding_rate)


def _usual_waits(chain: SupplyChain) -> list[int]:
    """Return evenly spread waits, up to the one at which no stage has any use for more."""
    now, unlimited = (arrays.ranges[:, 1, 1] for arrays in (arrays_of(chain), _with_wait(chain, check.MAX_LEAD_TIME)))
    return list(map(int, np.linspace(0, (unlimited - now).max(), _STEPS + 1).round()))


def savings_by_stage(chain: SupplyChain, service_times: Array, periods: Array, is_optimal: bool) -> Array:
    """Return by stage the fall in the cost of safety stock if its lead time alone is shortened by its `periods`."""
    best = Incumbent(arrays := arrays_of(chain))
    forests = (best.random_forest(service_times) for _ in range(1 if arrays.is_forest else _FORESTS))
    problem = arrays.problem(for_shorter_times=True)
    savings = np.max([problem.savings(service_times, *forest, periods) for forest in forests], axis=0).clip(min=0)
    # A new search could also improve a placement that is not optimal, which would be mistaken for a saving.
    if is_optimal and not arrays.is_forest:
        for j in np.argsort(-savings, kind="stable")[: _ANNEALED_STAGES // arrays.size]:
            stage = arrays.stages[j]
            shorter = chain.with_stage(stage.name, lead_time=stage.lead_time - int(periods[j]))
            savings[j] = max(savings[j], best.cost_of(service_times) - _annealed_cost(shorter, service_times))
    return np.asarray(savings)


def _annealed_cost(chain: SupplyChain, start: Array) -> float:
    """Return the cost after annealing from service times that were feasible under longer lead times."""
    best = Incumbent(arrays := arrays_of(chain))
    best.offer(np.minimum(start, arrays.ranges[:, 1, 1]))
    best.anneal()
    return best.cost
