"""Fill-rate targets: the shortage cost that is equivalent to each target, and the levels that meet it."""

from collections.abc import Callable

import numpy as np

from stocktree._support.aliases import Array, Progress
from stocktree._support.search import Budget
from stocktree.engine.simulation.service import TargetService
from stocktree.engine.simulation.simulate import CALIBRATING
from stocktree.engine.simulation.simulator import Simulator
from stocktree.model.network import Network, fill_rate_targets
from stocktree.model.network_arrays import NetworkArrays, rough_arrays
from stocktree.model.node import Node
from stocktree.notices import quietly
from stocktree.policy.decomposition.echelons import LOST_SALE_POWER, Echelons
from stocktree.policy.plan.policy import Policy
from stocktree.policy.plan.solution import Solution
from stocktree.policy.plan.targets import TOLERANCE, loses_under_service_level, misses
from stocktree.solvers.planning.calibration import Calibrator
from stocktree.solvers.planning.decompose import clark_scarf_solution
from stocktree.solvers.planning.initial_plan import computed_plan, first_plan, needs_calibration
from stocktree.solvers.planning.moves import shifted_at

_FREE_ROUNDS = 9
"""The number of first rounds in which a shortage cost may fall as well as rise."""
_MOST_ROUNDS = 24
_LEVEL_ROUNDS = 16
"""The most rounds of moving levels to their targets after tuning."""
_LOWEST_RATIO = 0.05
"""The lowest ratio of shortage cost to holding cost that is tried."""
_HIGHEST_RATIO = 100
"""The highest ratio tried is this over (1 - target). A target that needs more cannot be met by more stock."""
_WORK = 1.5e6
"""The number of node-periods simulated for each measurement of service."""
_SLACK = 0.03
"""The search stops once the share unmet is within this fraction of what the target allows."""


def fill_rate_plan(
    network: Network, seed: int, budget: Budget, threads: int | None, progress: Progress | None, *, by_paper: bool
) -> Solution:
    """Return the first solution of a network with fill-rate targets, each of which is replaced by a shortage cost.

    Either the shortage costs are searched until the plan meets the targets, or they are guessed and calibration moves
    the levels to the targets. If `by_paper` is set, the costs are searched for the plain Clark–Scarf policy.
    """
    wanted = fill_rate_targets(network)
    allowed = 1 - np.array(list(wanted.values()))
    guess, rough = np.maximum(0.4 / allowed - 1, 0.1), rough_arrays(network)
    # With lost sales and a setup cost, one ratio buys nothing at all and the next meets nearly all demand.
    if all_or_nothing := bool(rough.ordering.setup.any() and any(rough.shortage.loses)):
        # Between lots, the share of demand that is unmet is about the share of the time without stock.
        once = np.where(rough.shortage.loses, np.add(rough.lead_time, 1.0) ** LOST_SALE_POWER, 1.0)
        guess = (1 / allowed - 1) * once[[rough.index[name] for name in wanted]]

    def paper_at(ratios: Array) -> Solution:
        with quietly():
            priced = _with_shortage_costs(network, rough, dict(zip(wanted, ratios.tolist(), strict=True)))
            return clark_scarf_solution(priced).revised(fill_rate_target=wanted)

    def plan_at(ratios: Array) -> Solution:
        return paper_at(ratios) if by_paper else first_plan(paper_at(ratios), seed, budget, None)

    def unmet_by(solution: Solution) -> Array:
        return _measure(solution, list(wanted), seed, threads)[0]

    clark_scarf = paper_at(guess)
    arrays = clark_scarf.arrays
    # A search of the shortage costs keeps a plan's proof and narrow gap, but on a tree it takes many long rounds.
    is_quick = arrays.time.continues or not (budget.effort or arrays.is_chain)
    by_levels = is_quick or all_or_nothing or (arrays.size > 1 and needs_calibration(clark_scarf, budget))
    if by_paper or not (by_levels and arrays.has_steady_state):
        return _search_ratios(plan_at, guess, allowed, unmet_by, progress)

    # The guess shapes the curves and the lots, and calibration moves the levels to the targets.
    solution = computed_plan(clark_scarf)
    if budget.effort and not all_or_nothing:
        prices = Calibrator(solution, seed, Budget(0.0, budget.deadline), progress).run().prices
        implied = np.array([prices.get(name, 0.0) / arrays.holding[:, arrays.index[name]].mean() for name in wanted])
        ratios = np.where(implied > 0, implied.clip(_LOWEST_RATIO, _HIGHEST_RATIO / allowed), guess)
        solution = computed_plan(paper_at(ratios))
    return Calibrator(solution, seed, budget, progress).run().solution


def _search_ratios(
    plan_at: Callable[[Array], Solution],
    guess: Array,
    allowed: Array,
    unmet_by: Callable[[Solution], Array],
    progress: Progress | None,
) -> Solution:
    """Search for each node's ratio of shortage cost to holding cost that meets its target, and return that solution.

    `plan_at` plans at given ratios, and `unmet_by` measures a solution's shares of demand unmet. `allowed` is 1 minus
    each target. The share unmet is roughly proportional to 1 / ratio, but it jumps because levels are whole units.
    After the first rounds the ratios therefore only rise, until no target is missed.
    """
    best: tuple[float, Array, Solution] | None = None
    ratios, highest = guess, _HIGHEST_RATIO / allowed
    gain, earlier = np.ones(len(guess)), np.zeros(len(guess))
    for round_number in range(_MOST_ROUNDS):
        if progress:
            progress("Meeting fill rates", round_number, _MOST_ROUNDS)
        solution = plan_at(ratios)
        unmet = unmet_by(solution)
        missed = (unmet > allowed * (1 + 1e-9)) & (ratios < highest)
        excess = np.where(ratios > _LOWEST_RATIO, np.maximum(1 - unmet / allowed, 0.0), 0.0)
        if not missed.any() and (best is None or excess.sum() < best[0]):
            best = excess.sum(), ratios, solution
        free = round_number < _FREE_ROUNDS
        if best is not None and (not free or best[0] < _SLACK * len(ratios)):
            break
        error = np.log(np.clip(unmet / allowed, 0.25, 4.0)) + _SLACK / 2
        # Take shorter steps after overshooting, and longer ones while the error hardly shrinks.
        gain *= np.where(error * earlier < 0, 0.5, np.where(error * earlier > 0.4 * earlier**2, 1.6, 1.0))
        rise = np.where(missed, 0.03 * 1.5 ** (round_number - _FREE_ROUNDS), 0.0)
        step = np.clip(gain * error, -1.5, 1.5) if free else rise
        ratios, earlier = np.clip(ratios * np.exp(step), _LOWEST_RATIO, highest), error
    if progress:
        progress("Meeting fill rates", _MOST_ROUNDS, _MOST_ROUNDS)
    _, ratios, solution = best or (0.0, ratios, solution)
    # Where even the highest ratio misses the target, it would only raise the stock and the cost.
    out_of_reach = ratios >= highest
    return plan_at(np.where(out_of_reach, guess, ratios)) if out_of_reach.any() else solution


def policy_on_target(solution: Solution, seed: int, threads: int | None) -> Policy | None:
    """Return the policy with its levels moved to meet the service targets, or None if no level has to move.

    A node with a fill-rate target gets the lowest level that meets it, and a node that misses a service level is
    raised. This is needed because tuning changes service, and because no shortage cost takes a store much below its
    median demand.
    """
    arrays, assessment = solution.arrays, solution.known
    # An optimal plan is the best at the shortage cost that its service level implies, so it is left as it is.
    ends_freely = arrays.time.stops and not loses_under_service_level(arrays)
    fixed = assessment.optimal or solution.policy.order_table or ends_freely
    missed = {} if fixed else {miss.name: miss.target for miss in misses(arrays, assessment)}
    # A horizon that continues was calibrated for its steady state, which its opening stock should not undo.
    wanted = missed if arrays.time.continues else missed | dict(assessment.fill_rate_target)
    if not wanted:
        return None
    nodes, allowed = np.array([arrays.index[name] for name in wanted]), 1 - np.array(list(wanted.values()))
    spread = np.ceil(solution.decomposition.flows.spreads[nodes])

    shift, too_low = np.zeros(len(nodes)), np.full(len(nodes), -np.inf)
    for round_number in range(_LEVEL_ROUNDS):
        policy = shifted_at(arrays, solution.policy, nodes, shift)
        unmet, per_unit = _measure(solution.revised(policy), list(wanted), seed, threads)
        # The share unmet falls about geometrically with stock.
        ratio = np.maximum(unmet / allowed, 1e-12)
        short = ratio > 1 + 1e-9
        units = np.clip(np.log(ratio) * unmet / per_unit, -spread, spread)
        is_close = (ratio > 1 - 1e-3) | (round_number >= _LEVEL_ROUNDS - 4)
        change = np.where(short, np.ceil(units), np.where(is_close, 0, np.minimum(np.ceil(units), -1)))
        too_low = np.where(short, shift, too_low)
        following = np.maximum(np.where(np.isfinite(per_unit), shift + change, shift), too_low + 1)
        if (following == shift).all():
            break
        shift = following
    shift[ratio > 1 + TOLERANCE] = 0.0  # More stock has not helped, so it is not kept.
    return shifted_at(arrays, solution.policy, nodes, shift) if shift.any() else None


def _with_shortage_costs(network: Network, arrays: NetworkArrays, ratios: dict[str, float]) -> Network:
    """Return the network with each named node's fill rate replaced by a shortage cost of ratio times holding cost.

    A lost sale also costs the price that it saves, since it would otherwise pay to buy nothing. `arrays` gives prices.
    """
    saved = Echelons(arrays).saved_by_loss() / arrays.unit if any(arrays.shortage.loses) else np.zeros(0)

    def priced(node: Node) -> Node:
        if node.name not in ratios:
            return node
        cost = np.array(node.holding_cost) * float(f"{ratios[node.name]:.4g}")
        if not arrays.shortage.loses[j := arrays.index[node.name]]:
            return node.replace(fill_rate=None, backorder_cost=cost.tolist())
        price = saved[:, j] if np.ptp(arrays.unit_cost, axis=0).any() else saved[0, j]
        return node.replace(fill_rate=None, lost_sale_cost=(cost + price).tolist())

    return network.replace(nodes=[priced(node) for node in network])


def _measure(solution: Solution, names: list[str], seed: int, threads: int | None) -> tuple[Array, Array]:
    """Simulate the solution, and return each named node's share short and the fall in that share per extra unit.

    The share is that of demand unmet under a fill-rate target, and that of periods short under a service level.
    """
    flows, nodes = solution.decomposition.flows, [solution.arrays.index[name] for name in names]
    targets = TargetService.of(flows, nodes)
    simulator = Simulator(
        solution.decomposition, solution.policy, threads=threads, targets=targets, brief=True, certifies=False
    )
    work, periods = simulator.sampler.work, simulator.sampler.periods
    usual_paths = int(min(_WORK, 1e5 * solution.arrays.size**2) / work)
    paths = max(usual_paths, min(30_000 // periods, int(5 * _WORK / work)), 32)
    sample = simulator.measure(simulator.prepare(solution.policy), (seed, CALIBRATING), paths=paths)
    unmet, short, demand = targets.shares(sample)
    per_unit = np.divide(np.maximum(short, 1e-12), demand, out=np.full(len(demand), np.inf), where=demand > 0)
    by_demand = np.isin(names, list(solution.known.fill_rate_target))
    spread = np.maximum(flows.spreads[nodes], 1.0)
    return np.where(by_demand, unmet, short), np.where(by_demand, per_unit, np.maximum(short, 1e-12) / spread)
