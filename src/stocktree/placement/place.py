"""The public function `place_safety_stock`."""

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Progress
from stocktree._support.deadlines import deadline_after
from stocktree.errors import InputError, choice, listing
from stocktree.notices import notify, with_notices
from stocktree.placement.arrays import ChainArrays
from stocktree.placement.chain import SupplyChain, arrays_of
from stocktree.placement.incumbent import PROVED, Incumbent
from stocktree.placement.result import Placement
from stocktree.placement.search import lower_bound_by_search


@with_notices
def place_safety_stock(
    chain: SupplyChain,
    time_limit: float | None = 60,
    *,
    gap: float = 0.0,
    method: str = "auto",
    progress: Progress | None = None,
) -> Placement:
    """Choose each stage's service time so that the safety stock costs least, by the guaranteed-service model.

    The placement is always feasible and has a proved lower bound, even if the time runs out.

    Args:
        chain: The supply chain.
        time_limit: The most seconds for the search. A tree is always solved to the end, which takes far less.
        gap: The search may stop once at most this share of the cost could be saved, such as 0.01 for 1%.
        method: "tree" is the dynamic program, which needs a network in which no two paths join the same two stages.
            "milp" takes any network. It solves the mixed-integer model by bounds and branching, with HiGHS for what
            the bounds leave undecided. "auto" chooses the first that fits.
        progress: A callback that receives a task's name, the steps done and the total number of steps.

    Returns:
        The service times, the stock and the cost.

    Raises:
        InputError: If an argument is out of range, or the method "tree" does not fit.

    Example:
        >>> part = st.Stage("Part", lead_time=8, cost_added=10)
        >>> customers = dict(demand_mean=50, demand_sd=20, service_level=0.95)
        >>> product = st.Stage("Product", lead_time=1, cost_added=90, suppliers={"Part": 2}, **customers)
        >>> placed = st.place_safety_stock(st.SupplyChain([part, product], holding_rate=0.25))
        >>> placed.service_times, round(placed.cost)
        ({'Part': 0, 'Product': 0}, 1370)
    """
    deadline = deadline_after(None if time_limit is None else check.amount("time_limit", time_limit))
    arrays = arrays_of(chain)
    if (gap := check.amount("gap", gap)) >= 1:
        raise InputError(f"gap is {gap:g}, but it is a share of the cost. Give less than 1, such as 0.01 for 1%.")
    if choice("method", method, ("auto", "tree", "milp")) == "auto":
        method = "tree" if arrays.is_forest else "milp"
    if method == "tree" and not arrays.is_forest:
        raise InputError("the chain is not a tree, since two paths join some of its stages. Use the method 'milp'.")
    _report_doubts(arrays, chain.holding_rate)
    best = Incumbent(arrays, deadline)
    if method == "tree":
        best.solve_forest()
    bound = best.cost if method == "tree" else lower_bound_by_search(best, deadline, gap, progress)
    is_optimal, times = best.cost - bound <= PROVED * best.cost, best.shortest_times().tolist()
    by_name = {stage.name: times[arrays.index[stage.name]] for stage in chain}
    return Placement(chain, by_name, best.cost, best.cost if is_optimal else bound, is_optimal, method)


def _report_doubts(arrays: ChainArrays, holding_rate: float) -> None:
    """Issue notices about input that is valid, but usually means that something is missing or mistyped."""
    names = list(arrays.index)
    if unused := [names[j] for j in np.flatnonzero(~arrays.serves_demand)]:
        notify(
            "stage-without-demand",
            f"no demand depends on {listing(unused)}, so no stock is held there. Check the arcs.",
        )
    if free := [names[j] for j in np.flatnonzero(arrays.serves_demand & (arrays.unit_value == 0))]:
        notify("stage-without-value", f"the stock at {listing(free)} has no value, so it is free. Give a cost_added.")
    if certain := [stage.name for stage in arrays.stages if stage.demand_mean and not stage.demand_sd]:
        notify("demand-without-sd", f"the demand at {listing(certain)} has no demand_sd, so it counts as certain.")
    if no_mean := [stage.name for stage in arrays.stages if stage.demand_sd and not stage.demand_mean]:
        notify("demand-without-mean", f"the demand at {listing(no_mean)} has no demand_mean, so its mean counts as 0.")
    linked = set(arrays.arcs.ravel().tolist())
    if linked and (alone := [name for j, name in enumerate(names) if arrays.serves_demand[j] and j not in linked]):
        notify("stage-without-arcs", f"no arc leads to or from {listing(alone)}. Check that none is missing.")
    if holding_rate > 1:
        notify(
            "holding-rate-high",
            f"holding_rate is {holding_rate:g}, so holding stock costs {holding_rate:,.0%} of its value. "
            f"For {holding_rate:g}%, give {holding_rate / 100:g}.",
        )
