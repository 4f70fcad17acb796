"""The waste that is expected of an item with a shelf life, and the rules and targets that make it unavoidable."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array, NodeArray
from stocktree._support.text import money, quantity
from stocktree.engine.prices import waste_prices
from stocktree.engine.rationing.lots import aged
from stocktree.engine.rationing.results import reading_of
from stocktree.io.stock.expiry import without_expiring
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import usual_lead_time
from stocktree.model.shelf_life import ages_on_arrival
from stocktree.notices import notify
from stocktree.policy.decomposition.waste import life_demands
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import targets_of
from stocktree.workflows.stages.decide import Decided
from stocktree.workflows.stages.plan import TodaysPlan
from stocktree.workflows.stages.stocked import StockedItem

NO_WASTE = {"waste": 0.0, "waste_value": 0.0}
"""The columns on waste, with their values in the row of an item without a shelf life."""
_MOST_PERIODS = 45
"""Waste is simulated for at most this many periods. Later waste is that of today's lots at the forecast demand."""
_WORK, _FEWEST_PATHS = 1000, 25
"""The number of paths times the number of periods that are simulated, and the fewest paths."""
_NOTABLE = 0.1
"""The share of a lot, or of the sales, from which unavoidable waste gets a notice."""


def add_waste(rows: list[dict[str, Any]], decided: Decided, stocked: StockedItem) -> None:
    """Add the expected `waste` and its `waste_value` to the rows of a tree with a shelf life, in place.

    `expiring` becomes the part of it that is on hand, and that expires even if demand equals the forecast.
    """
    arrays = decided.planned.solution.arrays
    if arrays.shelf_life is None:
        return
    periods = min(
        sum(map(usual_lead_time, arrays.nodes[: arrays.supply.product + 1])) + arrays.shelf_life, _MOST_PERIODS
    )
    lives = [life for lots in decided.stock.get("life_left", {}).values() for life in lots]
    lives += [life for due in decided.stock.get("life_in_transit", {}).values() for lots in due for life in lots]
    on_hand = _expiring_on_hand(decided, stocked, np.inf)
    waste = (
        on_hand - _expiring_on_hand(decided, stocked, periods)
        if on_hand.any() and max(lives) > periods
        else 0 * on_hand
    )
    if min(lives, default=np.inf) <= periods or arrays.shelf_life <= periods:
        waste = waste.clip(min=0) + _simulated_waste(decided, stocked, periods)
    early = expiring_early(stocked, decided.planned)
    on_hand, waste = on_hand + early, waste + early
    values = waste * waste_prices(arrays) / arrays.unit
    for j in range(arrays.supply.product, arrays.size):
        rows[j]["expiring"] = round(min(on_hand[j], round(waste[j] / arrays.unit) * arrays.unit), 9)
    for row, units, value in zip(rows, waste.tolist(), values.tolist(), strict=True):
        row |= {"waste": round(units, 2), "waste_value": round(value, 2)}
    if not waste_prices(arrays).any() and life_demands(arrays):
        notify(
            "waste-without-cost",
            "the item has a shelf life, but neither a unit_cost nor a waste_cost, so the plan takes waste to be free "
            "and may buy more than can be sold. Give either.",
            "question",
        )
    if found := [*_forced_by_lots(decided), *_forced_by_shelves(decided.planned.solution)]:
        more = f" The same holds in {len(found) - 1:,} more cases." * (len(found) > 1)
        notify("waste-unavoidable", max(found)[1] + more)


def expiring_early(stocked: StockedItem, planned: TodaysPlan) -> NodeArray:
    """Return by node the quantity of an item with a shelf life that expires before this period ends.

    The engine counts whole periods, so it is never given these units.
    """
    arrays = planned.solution.arrays
    may_have_any = any(life < 1 for name in arrays.names for life, _ in stocked.positions[name].perishable)
    expiring = stocked.usable(planned)[1] if may_have_any else {}
    return np.array([expiring.get(name, 0.0) * (j >= arrays.supply.product) for j, name in enumerate(arrays.names)])


def _expiring_on_hand(decided: Decided, stocked: StockedItem, periods: float) -> NodeArray:
    """Return by node the quantity on hand that expires within `periods`, if the forecast demand takes the oldest."""
    arrays, life_left = decided.planned.solution.arrays, decided.stock.get("life_left", {})
    positions = {}
    for name in arrays.names:
        position, lots = stocked.positions[name], sorted(life_left.get(name, {}).items())
        positions[name] = position._replace(owed=0.0, perishable=[lot for lot in lots if lot[0] <= periods])
    expiring = without_expiring(positions, arrays, decided.planned.demand, np.zeros(arrays.size))[1]
    return np.array([expiring.get(name, 0.0) for name in arrays.names])


def _simulated_waste(decided: Decided, stocked: StockedItem, periods: int) -> NodeArray:
    """Return by node the mean quantity that expires within `periods`, if the plan is followed after today's orders.

    There are no later express orders, because they would expire in that time too.
    """
    start, arrays = stocked.start_of(decided, max_express=0.0), decided.planned.solution.arrays
    engine, paths, rows = start.engine, max(_WORK // periods, _FEWEST_PATHS), arrays.time.rows(periods)
    state = core.InventoryState(engine.network, np.floor(start.on_hand + 1e-9), np.rint(start.due), firm_dates=True)
    played = core.Lockstep(engine.network, aged(engine, state, start.lots), core.Measures(), paths, 0)
    rng, nothing = np.random.default_rng(zlib.crc32(repr(arrays.names).encode())), np.zeros((paths, 0))
    demand = _draws(arrays.own_mean_demand[rows], arrays.own_demand_variance[rows], paths, rng)
    played.impose(start.decision)
    waste, shipped = np.zeros(arrays.size), np.tile(start.decision.shipped, (paths, 1))
    for t, row in enumerate(rows.tolist()):
        if t:
            shipped = played.decide(engine.under(start.days.rules(t)), start.policy, row, row, nothing)[3]
        waste += played.step(row, t, shipped, demand[t], nothing, rng.random((paths, arrays.random_columns)))[2].mean(0)
        for j, units in start.joining_after(t):
            played.expect(j, arrays.lead_time[j], round(units))
    return waste * arrays.unit


def _draws(mean: Array, variance: Array, paths: int, rng: np.random.Generator) -> Array:
    """Return whole demands by [period, path, node], with the `mean` and about the `variance` given by [period, node].

    They are negative binomial, or else binomial, which covers any variance below the mean.
    """
    mean, variance = (np.repeat(each.clip(min=1e-12)[:, None], paths, axis=1) for each in (mean, variance))
    scale, is_steady = np.maximum(variance / mean - 1, 1e-6), variance < mean
    demand = rng.poisson(rng.gamma(mean / scale, scale)).astype(float)
    mean, variance = mean[is_steady], variance[is_steady]
    trials = np.ceil(mean / np.maximum(1 - variance / mean, 1e-3) - 1e-6).clip(min=1)
    demand[is_steady] = rng.binomial(trials.astype(np.int64), np.minimum(mean / trials, 1.0))
    return demand


def _unsold(stock: float, mean: float, variance: float) -> float:
    """Return the expected part of the `stock` that a gamma demand with these moments leaves over."""
    from scipy.special import gammainc  # SciPy is slow to import.

    scale = max(variance, 1e-9) / max(mean, 1e-9)
    shape = max(mean / scale, 1e-6)
    return float(stock * gammainc(shape, stock / scale) - mean * gammainc(shape + 1, stock / scale))


def _life_and_demand(arrays: NetworkArrays) -> Iterator[tuple[int, int, float, float]]:
    """Yield each node that has demand, the periods in which its goods can be sold, and its echelon's moments in one."""
    assert arrays.shelf_life is not None
    ages, (means, variances) = ages_on_arrival(arrays.nodes, arrays.supply), arrays.echelon_moments
    on_shelves = np.where(arrays.has_customers, ages, np.inf).tolist()
    soonest = arrays.supply.combined_over_echelons(on_shelves, min)
    for j in range(arrays.supply.product, arrays.size):
        if (mean := float(means[:, j].mean())) > 1e-9 and soonest[j] < arrays.shelf_life:
            yield j, int(arrays.shelf_life - soonest[j]), mean, float(variances[:, j].mean())


def _forced_by_lots(decided: Decided) -> Iterator[tuple[float, str]]:
    """Yield the cost per period and a message for each node whose smallest order is more than it can sell in time.

    An express source counts only if it gets an order today.
    """
    arrays, rules = decided.planned.solution.arrays, reading_of(decided.decision).rules
    ages = ages_on_arrival(arrays.nodes, arrays.supply)
    for j, usual_life, mean, variance in _life_and_demand(arrays):
        sources = [("", usual_life, rules.least[j], rules.pack[j])]
        if decided.decision.express.get(arrays.names[j]):
            fast, k = arrays.express_rules, list(arrays.express).index(j)
            sources.append(("express ", usual_life + ages[j], fast.least[k], fast.pack[k]))
        for source, life, lot, pack in sources:
            if (
                lot > max(life * mean / 2, 1)
                and (unsold := _unsold(lot, life * mean, life * variance)) > _NOTABLE * lot
            ):
                rule, cost = source + ("pack" if lot == pack else "minimum"), unsold * float(waste_prices(arrays)[j])
                yield (
                    cost / life,
                    f"{arrays.names[j]!r} sells about {quantity(life * mean * arrays.unit, 1)} within the shelf life, "
                    f"so about {quantity(unsold * arrays.unit, 1)} of each {rule} of {quantity(lot * arrays.unit)} "
                    f"expire, which costs {money(cost)} each time. A smaller {rule} would save that.",
                )


def _forced_by_shelves(solution: Solution) -> Iterator[tuple[float, str]]:
    """Yield the cost per period and a message for each store whose target needs more stock than it can sell in time.

    A shelf that is filled to that stock in every period wastes at least its excess over the demand of one shelf life,
    once in each shelf life (Chazan and Gal, 1977).
    """
    from scipy.special import gammaincinv

    arrays, targets = solution.arrays, targets_of(solution.arrays, solution.known)
    for j, life, mean, variance in _life_and_demand(arrays):
        node, scale = arrays.nodes[j], max(variance, 1e-9) / mean
        if arrays.supply.children[j] or not (node.name in targets or node.min_stock):
            continue
        kind, chance = targets.get(node.name, ("", 0.0))
        stock = round(float(gammaincinv(mean / scale, chance) * scale))
        while kind == "fill_rate" and stock > 1 and stock - 1 - _unsold(stock - 1, mean, variance) >= chance * mean:
            stock -= max(stock // 50, 1)
        cause = f"a {kind} of {100 * chance:.4g}%"
        if node.min_stock / arrays.unit > stock:
            stock, cause = round(node.min_stock / arrays.unit), "the min_stock"
        if (unsold := _unsold(stock, life * mean, life * variance) / life) > _NOTABLE * mean:
            cost, period = unsold * float(waste_prices(arrays)[j]), arrays.time.length or "period"
            yield (
                cost,
                f"{cause} needs {quantity(stock * arrays.unit)} on the shelf at {node.name!r}, so at least "
                f"{quantity(unsold * arrays.unit, 2)} expire in an average {period}, which costs {money(cost)}. "
                "A lower figure would save some of that.",
            )
