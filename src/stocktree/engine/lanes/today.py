"""One period's loads on all lanes, starting from the decisions that the items would make independently."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress, count, zip_longest
from typing import NamedTuple

import numpy as np

from stocktree._core.lanes import load_of, totals_of, trucks_for
from stocktree._support.aliases import Array
from stocktree._support.deadlines import deadline_after
from stocktree.engine.ahead.schedule import Ahead
from stocktree.engine.lanes.dispatch import Dispatch, JointState
from stocktree.engine.lanes.foresight import Foresight, PeriodLimits
from stocktree.engine.lanes.joint_problem import JointReplenishment, Route
from stocktree.engine.lanes.loads import Load
from stocktree.engine.lanes.records import LaneTables
from stocktree.engine.prices import waste_prices
from stocktree.engine.rationing.checks import LifeLeft
from stocktree.engine.rationing.lots import lots_on_hand, too_old_for_children
from stocktree.engine.rationing.results import Decision, reading_of, with_reading
from stocktree.model.lane import title_of
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.units import to_quantity

STUCK = "no order fits the terms, stock and budget"
_MORE_BUDGET = 0.1


class OnLane(NamedTuple):
    """How the lane's order affected one line."""

    reason: str
    """One of "needed", "added", "cut", "waits" and "fixed", or "" if the line neither wants nor gets anything."""
    load: Load
    cost: float
    """The line's share of the load's order and truck costs, in proportion to its quantity."""


class ForcedWaste(NamedTuple):
    """The goods that a lane carries only to reach its minimum, and that are likely to expire."""

    lane: str
    items: list[str]
    quantity: float
    cost: float


class Loading(NamedTuple):
    """One period's joint decision: the revised shipments, each route's load, and whether these are proved optimal."""

    decisions: list[Decision]
    """Each member's decision, with the shipments that the lanes make."""
    lines: list[dict[str, OnLane]]
    """Each member's lines, by the name of the receiving node."""
    loads: list[Load]
    optimal: bool
    ahead: list[dict[str, Ahead]]
    """What each member builds ahead, and what it will be short of, by the name of the node."""
    value: float
    """The value of all purchases, including express orders."""
    broken: list[str]
    """The terms that the fixed quantities break, in words."""
    waste: list[ForcedWaste]


def inventory_state_of(
    joint: JointReplenishment, decisions: Sequence[Decision], life_left: Sequence[LifeLeft] = ()
) -> JointState:
    """Return a single joint `JointState`, built from each member's independent decision and the stock behind it.

    `life_left` holds the ages of each member's stock. By default all of it is fresh.
    """
    standings = []
    for member, decision, lives in zip_longest(joint.members, decisions, life_left):
        arrays, (rules, row, *stock) = member.solution.arrays, reading_of(decision)
        orders = [(decision.shipments[name], decision.express.get(name, 0.0)) for name in arrays.names]
        own, express = np.rint(np.transpose(orders) / arrays.unit)
        too_old = too_old_for_children(arrays, [lots_on_hand(arrays, lives)]) if lives else 0.0
        on_hand, position, uncounted, own = (figures[None] for figures in (*stock, own))
        standings.append(JointState.of(arrays, rules, row, on_hand, position, uncounted, own, too_old, express))
    return JointState.joined(standings)


def load_together(
    joint: JointReplenishment,
    tables: Sequence[LaneTables],
    decisions: Sequence[Decision],
    *,
    by_pyomo: bool = False,
    time_limit: float | None = None,
    appraises: bool = True,
    spent: float = 0.0,
    fixed: Sequence[Collection[str]] = (),
    looks_ahead: bool = False,
    life_left: Sequence[LifeLeft] = (),
) -> Loading:
    """Combine the members' independent `decisions` into one order per lane, within the lanes' terms and the budget.

    `by_pyomo` improves the greedy loads with HiGHS, until the whole call has taken `time_limit` seconds. `appraises`
    also finds what one more truck or more budget would save. `spent` is the part of the budget that has gone, and
    `fixed` names for each member the nodes whose shipments must stay. `looks_ahead` allows for later periods.
    `life_left` holds the ages of each member's stock.
    """
    deadline = deadline_after(time_limit)
    standing, optimal = inventory_state_of(joint, decisions, life_left), False
    foresight = Foresight(joint, standing.held[0], standing.most[0], spent) if looks_ahead else None
    limits = foresight.limits_in(0, spent) if foresight else PeriodLimits(max(joint.budget - spent, 0.0))
    if any(fixed):
        names = (member.solution.arrays.names for member in joint.members)
        is_fixed = [name in some for each, some in zip(names, fixed, strict=True) for name in each]
        limits = limits._replace(is_fixed=np.array(is_fixed))
    dispatch = Dispatch(joint, tables, standing, limits)
    truck_savings, budget_saving = _savings(dispatch, tables, limits) if appraises else ([0.0] * len(tables), 0.0)
    if by_pyomo:
        from stocktree.engine.lanes.model import solve_loading  # Pyomo is slow to import.

        optimal = solve_loading(dispatch, deadline)
    loads, lines = [], [dict[str, OnLane]() for _ in decisions]
    for place, (route, loaded) in enumerate(zip(joint.routes, dispatch.tables, strict=True)):
        alone, sent = standing.own[0, route.nodes], dispatch.shipped[0, route.nodes]
        load = _load(route, loaded, truck_savings[place], budget_saving if route.is_purchase else 0.0)
        if not load.lines and alone.any():
            load = replace(load, remark=STUCK if dispatch.days["is_stuck"][place, 0] else "waiting costs less")
        loads.append(load)
        parts = sent * loaded.lines["units"] * load.cost / (load.units or 1.0)
        wanted = loaded.lines["wanted"]
        for node, *quantities, part in zip(route.nodes, alone, wanted, sent, parts.tolist(), strict=True):
            reason = "fixed" if dispatch.is_fixed[node] else _reason(load, *quantities)
            lines[joint.member_of[node]][joint.label(node)[1]] = OnLane(reason, load, part)
    revised = [
        _revised(decision, member.solution.arrays, dispatch.shipped[0, nodes], dispatch.express[0, nodes])
        for member, decision, nodes in zip(joint.members, decisions, map(joint.nodes_of, count()), strict=False)
    ]
    ahead = [dict[str, Ahead]() for _ in decisions]
    for node, figures in (foresight.outcome(dispatch.shipped[0]) if foresight else {}).items():
        ahead[joint.member_of[node]][joint.label(node)[1]] = figures
    value = sum(load.value for load in compress(loads, joint.is_purchase))
    value += float(joint.express_value(dispatch.express[0]))
    broken = _broken_terms(dispatch, loads, value + spent)
    return Loading(revised, lines, loads, optimal, ahead, value, broken, _forced_waste(dispatch))


def _forced_waste(dispatch: Dispatch) -> list[ForcedWaste]:
    """Return the top-ups beyond the demand within their shelf life, for each lane that has any."""
    joint, standing, shipped, found = dispatch.joint, dispatch.standing, dispatch.shipped[0], []
    beyond = np.rint(shipped - np.maximum(standing.saleable[0], standing.own[0])).clip(min=0)
    for route in joint.routes:
        items, quantity, cost = [], 0.0, 0.0
        for node in route.nodes[beyond[route.nodes] > 0].tolist():
            member = joint.member_of[node]
            arrays = joint.members[member].solution.arrays
            items.append(joint.label(node)[0])
            quantity += beyond[node] * arrays.unit
            cost += beyond[node] * waste_prices(arrays)[node - joint.first[member]]
        found += [ForcedWaste(title_of(route.lane), items, float(quantity), float(cost))] if items else []
    return found


def _broken_terms(dispatch: Dispatch, loads: Sequence[Load], spent: float) -> list[str]:
    """Return the names of the terms that loads with fixed lines break. `spent` includes today's purchases."""
    joint, broken = dispatch.joint, []
    is_sent = dispatch.is_fixed & (dispatch.shipped[0] > 0)
    for route, load in zip(joint.routes, loads, strict=True):
        lane = route.lane
        breaks = {
            "min_value": load.value < lane.min_value - 1e-6,
            "min_units": load.units < lane.min_units - 1e-6,
            "min_fill": (load.fill or 0.0) < lane.min_fill - 1e-6,
            "max_trucks": (load.trucks or 0) > (lane.max_trucks or np.inf),
        }
        if is_sent[route.nodes].any():
            broken += [f"the {term} of {title_of(lane)}" for term, is_broken in breaks.items() if is_broken]
    return broken + ["the budget"] * bool(is_sent[joint.buyers].any() and spent > joint.budget + 1e-6)


def _savings(dispatch: Dispatch, tables: Sequence[LaneTables], limits: PeriodLimits) -> tuple[list[float], float]:
    """Return the expected saving from one more truck on each lane, and that from a budget that is a tenth larger.

    Each saving is found by deciding the loads again with the looser limit.
    """
    joint, standing, by_lane = dispatch.joint, dispatch.standing, np.zeros(len(tables))
    if any(route.lane.max_trucks for route in joint.routes):
        larger = [each.copy() for each in tables]
        for each in larger:
            each.terms["max_trucks"] += 1
        then = Dispatch(joint, larger, standing, limits._replace(floor=None))
        for place, (route, loaded) in enumerate(zip(joint.routes, then.tables, strict=True)):
            if (_load(route, loaded).trucks or 0) > (route.lane.max_trucks or np.inf):
                by_lane[place] = dispatch.days["cost"][place, 0] - then.days["cost"][place, 0]
    saving = 0.0
    if joint.budget < np.inf:
        more = np.add(limits.budget or 0.0, _MORE_BUDGET * joint.budget)
        richer = Dispatch(joint, tables, standing, limits._replace(budget=more, floor=None))
        if richer.days["value"][joint.is_purchase].sum() > dispatch.budget[0] + 1e-9:
            saving = float((dispatch.days["cost"] - richer.days["cost"])[joint.is_purchase].sum())
    return (by_lane.clip(min=0).round(6) + 0.0).tolist(), round(max(saving, 0.0), 6)


def _load(route: Route, tables: LaneTables, truck_saving: float = 0.0, budget_saving: float = 0.0) -> Load:
    """Return the public `Load` that summarises the quantities in a route's tables."""
    units, weight, volume, value = totals_of(tables)
    load, has_trucks = load_of(tables, units, weight, volume), bool(load_of(tables, 1.0, 1.0, 1.0))
    trucks, lane = int(trucks_for(load)), route.lane
    return Load(
        source=lane.source,
        to=lane.to or "",
        lines=int(np.count_nonzero(tables.lines["quantity"])),
        units=round(units, 9),
        value=round(value, 6),
        trucks=trucks if has_trucks else None,
        fill=round(load / trucks, 6) if trucks else None,
        cost=lane.order_cost + lane.truck_cost * trucks if units else 0.0,
        truck_saving=truck_saving,
        budget_saving=budget_saving,
    )


def _reason(load: Load, alone: float, wanted: float, sent: float) -> str:
    """Return why a line gets the quantity `sent`: "needed", "added", "cut", "waits", or "" if it has no order.

    A quantity is "needed" if it lies between the item's independent order `alone` and the quantity `wanted` to last
    until the lane's next order. More is "added", and less is "cut".
    """
    if not load.lines:
        return "" if not alone else "cut" if load.remark == STUCK else "waits"
    if sent > max(alone, wanted):
        return "added"
    return "cut" if sent < min(alone, wanted) else "needed" if sent else "waits" if alone else ""


def _revised(decision: Decision, arrays: NetworkArrays, shipped: Array, express: Array) -> Decision:
    """Return an item's decision with these shipments and express orders, in units by node, and the kept stock updated.

    A supplier whose shipments changed is marked as not optimal.
    """
    quantities = to_quantity(shipped, arrays.unit).tolist()
    shipments = {**decision.shipments, **dict(zip(arrays.names, quantities, strict=True))}
    by_express = {name: float(to_quantity(express[arrays.index[name]], arrays.unit)) for name in decision.express}
    suppliers = {}
    for name, rationing in decision.suppliers.items():
        sent = {child: shipments[child] for child in rationing.shipments}
        arriving = 0.0 if arrays.lead_time[arrays.index[name]] else shipments[name] - decision.shipments[name]
        if (source := arrays.express.get(arrays.index[name])) and not source.lead_time:
            arriving += by_express[name] - decision.express[name]
        kept = round(rationing.kept + arriving + sum(rationing.shipments.values()) - sum(sent.values()), 9)
        optimal = rationing.optimal and sent == rationing.shipments
        suppliers[name] = replace(rationing, shipments=sent, kept=kept, optimal=optimal)
    revised = replace(decision, shipments=shipments, suppliers=suppliers, express=by_express)
    return with_reading(revised, reading_of(decision))
