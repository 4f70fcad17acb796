"""The planning of a catalogue: each item is planned alone, and then the lanes that the items share."""

import math
from dataclasses import replace

import numpy as np

from stocktree._support.aliases import Progress
from stocktree._support.search import Budget
from stocktree.engine.lanes.design import Design
from stocktree.engine.lanes.joint_problem import JointReplenishment
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.lanes.top_up import can_be_loaded
from stocktree.engine.lanes.tuning import LaneTuner
from stocktree.engine.simulation.result import Simulation
from stocktree.engine.simulation.simulate import REPORTING
from stocktree.errors import InputError, located
from stocktree.model.catalogue import Catalogue
from stocktree.model.lane import title_of
from stocktree.model.network import Network, timeline_of
from stocktree.model.sharing import Sharing
from stocktree.notices import notify, quietly
from stocktree.policy.plan.plan import Plan
from stocktree.solvers.catalogue.plan import CataloguePlan
from stocktree.solvers.catalogue.policy import SharedPolicy, joint_problem_of
from stocktree.solvers.catalogue.simulation import simulate_jointly
from stocktree.solvers.catalogue.targets import ask_about_lane_targets, raised_to_targets
from stocktree.solvers.planning.decompose import clark_scarf_solution
from stocktree.solvers.planning.solve import plan_to_act_on, solve_network

_LONGEST_CYCLE = 400
_TARGET_ROUNDS = 4
"""The most times that the lanes are planned and simulated in order to meet service targets."""


def solve_catalogue(
    catalogue: Catalogue, seed: int, method: str, search: Budget, threads: int | None, progress: Progress | None
) -> CataloguePlan:
    """Return a plan for all items of a catalogue, with its total cost and a lower bound.

    An item that is on no lane is solved by itself. The others get a plan at an effort of 0, from which the lanes'
    decision tables are designed and tuned. Raise InputError if an item on a lane is not planned for the long run.
    """
    if len({timeline_of(network).averaged for network in catalogue.items.values()}) > 1:
        raise InputError("some items' costs are totals over a horizon, and others' are averages. Give all one kind.")
    sharing, plans, figures = Sharing(catalogue.lanes, catalogue.budget), {}, []
    for item, network in catalogue.items.items():
        with located(f"item {item!r}"):
            if not any(map(sharing.lane_to, network)):
                plans[item] = plan = solve_network(network, seed, method, search, threads, progress)
                figures.append((plan.cost, plan.cost_error, plan.lower_bound))
            elif timeline_of(network).averaged and method == "best":
                plans[item] = plan_to_act_on(sharing.without_clashing_transfers(network), 0.0, seed)
            else:
                raise InputError(
                    "items on lanes are planned for the long run, by the method 'best'. Drop the horizon or let it "
                    "repeat. For demand that follows a forecast, use orders."
                )
    tables: list[list[LaneTables]] = []
    if joint := joint_problem_of(catalogue, plans):
        _require_possible(joint)
        joint, tables, cost, error = _on_target(joint, seed, search, progress)
        members = joint.members
        figures.append((cost, error, lower_bound(joint, [catalogue.items[member.item or ""] for member in members])))
        unknown = {"cost": None, "cost_error": None, "optimal": False}
        plans |= {member.item or "": Plan(member.solution.revised(None, **unknown)) for member in members}
    costs, errors, bounds = zip(*figures, strict=True)
    bound = None if None in bounds else sum(bounds)
    return CataloguePlan(SharedPolicy(catalogue, plans, tables), sum(costs), math.hypot(*errors), bound)


def _on_target(
    alone: JointReplenishment, seed: int, search: Budget, progress: Progress | None
) -> tuple[JointReplenishment, list[list[LaneTables]], float, float]:
    """Return the problem with its items' levels adapted to the lanes, and the lanes' tables, cost and half-width.

    While the simulation misses a service target, that store is raised and the lanes are planned again.
    """
    for rounds_left in reversed(range(_TARGET_ROUNDS)):
        first, raised = alone.designed()
        members = [replace(each, solution=raised.get(i, each.solution)) for i, each in enumerate(alone.members)]
        joint = JointReplenishment(members, alone.budget)
        tables, cost, error, found = _planned(joint, first, seed, search, progress)
        cycle = max(float(lane.terms["cycle"][0]) for lane in first)
        if not (rounds_left and (higher := raised_to_targets(alone, found, cycle))):
            break
        alone = higher
    ask_about_lane_targets(joint, found)
    return joint, tables, cost, error


def _planned(
    joint: JointReplenishment, first: list[LaneTables], seed: int, search: Budget, progress: Progress | None
) -> tuple[list[list[LaneTables]], float, float, dict[str, Simulation]]:
    """Return the lanes' tables by [period of the cycle, route], their cost per period, its half-width and any service.

    The service is in each item's simulation, and is left out if the lanes were simulated one by one.
    `first` holds the tables of the first period. If all periods are alike, the lanes that serve only single-node items
    are tuned. The cost covers the lanes and all items on them, and is simulated.
    """
    phases = math.lcm(*(member.solution.arrays.periods for member in joint.members))
    if phases > _LONGEST_CYCLE:
        raise InputError(
            f"the items' order days and seasons repeat together only after {phases:,} periods, and the limit is "
            f"{_LONGEST_CYCLE}. Choose cycles that divide each other."
        )
    tables = [first]
    for period in range(1, phases):
        designs = map(Design, joint.utilisation_in(period))
        tables.append([design.tables(design.cycle)[0] for design in designs])
    lone = [place for place in range(len(joint.routes)) if phases == 1 and _is_of_lone_stores(joint, place)]
    measured = []
    for place in lone:
        tuner = LaneTuner(Design(joint.utilisation[place]), seed, search.effort or 0.1)
        tables[0][place] = tuner.tuned(tables[0][place], search)
        if len(lone) == len(joint.routes) and (len(lone) == 1 or joint.budget == np.inf) and tuner.is_exact:
            measured.append(tuner.measured(tables[0][place]))
        if progress:
            progress("Tuning", place + 1, len(joint.routes))
    if len(measured) == len(joint.routes):
        costs, errors = zip(*measured, strict=True)
        bought = sum(line.mean * line.list_price for utilisation in joint.utilisation for line in utilisation.lines)
        return tables, sum(costs) + bought, math.hypot(*errors), {}
    items, lanes, error = simulate_jointly(joint, tables, (seed, REPORTING), progress=progress)
    return tables, lanes + sum(found.cost for found in items.values()), error, items


def _require_possible(joint: JointReplenishment) -> None:
    """Raise InputError if an item can never be sent, or a lane cannot meet its `min_fill` or carry the mean demand.

    An overloaded lane gets only a notice if an item on it has lost sales, since lost demand need not be carried.
    """
    for member, fault in joint.obstacles(within_budget=True).items():
        raise InputError(f"item {joint.members[member].item!r}: {fault}")
    for route, utilisation in zip(joint.routes, joint.utilisation, strict=True):
        if route.lane.min_fill and not can_be_loaded(utilisation):
            raise InputError(
                f"no order in whole packs was found that meets the terms of {title_of(route.lane)}. Lower its min_fill."
            )
        if overload := utilisation.overload():
            if not any(
                any(joint.members[member].solution.arrays.shortage.loses) for member in joint.member_of[route.nodes]
            ):
                raise InputError(overload)
            notify("lane-overloaded", overload)


def _is_of_lone_stores(joint: JointReplenishment, place: int) -> bool:
    """Return whether route number `place` can be tuned by itself, without simulating the items' networks.

    Every item on the route must be a single store with backorders, no stock limits and no service level. No item on any
    lane may have a fill-rate target. The tables must hold each line's real setup cost, and no item on the route
    may have a shelf life or an express source.
    """
    members = [joint.members[member] for member in joint.member_of[joint.routes[place].nodes]]
    if any(member.solution.arrays.has_expiry_or_express for member in members):
        return False
    if any(line.lot_is_limited for line in joint.utilisation[place].lines):
        return False
    item_arrays = [joint.members[member].solution.arrays for member in joint.member_of[joint.routes[place].nodes]]
    return all(
        arrays.size == 1
        and not (arrays.shortage.loses[0] or arrays.limited_stores or arrays.network.root.service_level)
        for arrays in item_arrays
    ) and not any(member.solution.known.fill_rate_target for member in joint.members)


def lower_bound(joint: JointReplenishment, networks: list[Network]) -> float | None:
    """Return a lower bound on the cost per period of the items on lanes, or None if none can be proved.

    Each item is bounded alone, with a share of its vendor's order cost as a setup cost (Atkins and Iyogun, 1988). The
    cost of carrying the mean demand in full trucks is added. `networks` holds the members' networks as the user stated
    them.
    """
    if any(network.shelf_life or node.fill_rate or node.express for network in networks for node in network):
        return None
    setups, freight = np.zeros(len(networks)), 0.0
    for route, utilisation in zip(joint.routes, joint.utilisation, strict=True):
        members = joint.member_of[route.nodes]
        if route.is_purchase:  # These shares give all items the same economic order cycle.
            weights = np.array([line.holding * line.mean for line in utilisation.lines]) + 1e-300
            setups[members] += route.lane.order_cost * weights / weights.sum()
        for line, share, member in zip(utilisation.lines, utilisation.truck_share, members, strict=True):
            if not any(joint.members[member].solution.arrays.shortage.loses):  # Lost sales need no freight.
                freight += route.lane.truck_cost * share * line.mean
    bounds = []
    for network, setup in zip(networks, setups.tolist(), strict=True):
        root = network.root
        nodes = [node.replace(setup_cost=root.setup_cost + setup) if node is root else node for node in network]
        with quietly():
            bounds.append(clark_scarf_solution(network.replace(nodes=nodes)).known.lower_bound)
    return None if None in bounds else float(sum(bound or 0.0 for bound in bounds) + freight)
