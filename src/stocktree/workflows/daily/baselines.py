"""The two baseline policies of a backtest: a static plan, and a rule that keeps some periods of cover.

Neither depends on other items, so each item's baselines are played from start to end in one job.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stocktree._support.aliases import NodeArray
from stocktree.engine.rationing.rationer import engine_of
from stocktree.engine.tables import Engine
from stocktree.io.networks.dated import LIMITS, Dating, lists_of, undated
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.sales.item_sales import Sales
from stocktree.io.sales.override_table import Override
from stocktree.model.feasible import bottlenecks
from stocktree.model.network import Network
from stocktree.model.network_arrays import NetworkArrays, rough_arrays
from stocktree.policy.plan.plan import Plan, solution_of
from stocktree.policy.plan.policy import Policy
from stocktree.solvers.planning.solve import plan_to_act_on
from stocktree.workflows.daily.accounts import BacktestAccounts, Conditions
from stocktree.workflows.daily.scores import score_policy
from stocktree.workflows.stages.future_demand import reviews_from_today
from stocktree.workflows.stages.plan import TodaysPlan, customers_demand

_RECENT = {"day": 28, "week": 8, "month": 6, None: 8}
"""The number of recent periods whose mean the cover rule takes as the usual demand."""


class TestedItem(NamedTuple):
    """One tree of an item in a backtest, with its sales."""

    spec: NetworkSpec
    sales: Sales
    """The sales of the whole history."""
    before: Sales
    """The sales as they were known before the first tested period."""
    usual: list[dict[str, float]]
    """For each tested period, the mean of each store's recent sales before it."""
    overrides: tuple[Override, ...]

    @property
    def first(self) -> int:
        """The first tested period of the history, counted from 0."""
        return len(self.before.values)


def usual_demand(sales: Sales) -> dict[str, float]:
    """Return each store's mean sales per period over the last few weeks or months, ignoring unknown figures."""
    recent = sales.values[-_RECENT[sales.calendar.length] :]
    means = np.nansum(recent, axis=0) / np.maximum((~np.isnan(recent)).sum(axis=0), 1)
    return dict(zip(sales.stores, means.tolist(), strict=True))


def play_baselines(
    item: TestedItem, first: TodaysPlan, cover: float | None, seed: int
) -> tuple[Conditions, list[dict[str, Any]]]:
    """Play the static plan and the cover rule over the whole test. Return the shared conditions and their result rows.

    `first` is the plan of `orders` for the first tested period. If `cover` is None, no baseline is played and there are
    no rows.
    """
    static = solution_of(_static_plan(item.spec, item.before, first.plan.network, seed))
    arrays = _tested_arrays(item.spec, static.arrays.network, item.first, len(item.usual))
    conditions = Conditions(arrays, static.policy, item.sales.at(arrays.names).values[item.first :], seed)
    if cover is None:
        return conditions, []
    usual = np.array([[by_store.get(name, 0.0) for name in arrays.names] for by_store in item.usual])

    by_static = BacktestAccounts.at_levels_of(conditions, static, customers_demand(static)[0])
    by_cover = BacktestAccounts(conditions, _cover_levels(arrays, usual[0], cover), usual[0])
    static_engine, cover_engine = Engine.of(static), engine_of(first.rationer)
    static_policy = static_engine.compiled(static.policy)
    plain = replace(first.solution.policy, knows_rules=True, root_reads_curve=False, adjustments=None, order_table=None)
    cover_policy = cover_engine.compiled(plain, "proportional")
    for demand in usual:
        at_levels = _ordering_up_to(cover_engine.arrays, plain, _cover_levels(arrays, demand, cover))
        by_static.follow(static_engine, static_policy)
        by_cover.follow(cover_engine, cover_engine.retuned(cover_policy, at_levels))
    return conditions, score_policy("static", by_static, item.spec) + score_policy("cover", by_cover, item.spec)


def _tested_arrays(spec: NetworkSpec, static: Network, first: int, periods: int) -> NetworkArrays:
    """Return the static plan's network arrays with a row for each tested period, with that date's limits and costs."""
    dating, stated = spec.dating or Dating(), {node.name: node for node in spec.nodes}
    nodes = []
    for node in static:
        dated = dating.node_from(stated[node.name], first, periods + 1)
        nodes.append(node.replace(**{field: getattr(dated, field) for field in (*LIMITS, *lists_of(dated))}))
        if node.express and dated.express:
            nodes[-1] = nodes[-1].replace(express=dated.express)
    return NetworkArrays(static.replace(nodes=nodes, horizon=periods + 1, after_horizon="continue"))


def _static_plan(spec: NetworkSpec, sales: Sales, forecast: Network, seed: int) -> Plan:
    """Return a long-run plan from the sales before the test, without tuning by simulation.

    `forecast` is the first network of `orders`. A store that has demand there but no sales yet is given zero demand.
    """
    expected = forecast.joint_demand.nodes if forecast.joint_demand else ()
    unopened = [
        node.name for node in forecast if (node.demand or node.name in expected) and node.name not in sales.stores
    ]
    stated = {node.name for node in spec.nodes if node.demand}
    idle = dict.fromkeys((name for name in unopened if name not in stated), 0)
    spec = reviews_from_today(spec, len(sales.values)).with_settings(
        discount=1, start=forecast.start, unit=forecast.unit
    )
    joint = sales.joint_demand() if sales.stores else None
    network = replace(spec, nodes=tuple(map(undated, spec.nodes))).with_demand(idle, joint).network()
    # A limit below the mean demand leaves no long run. The plan then ignores it, and only its shipments keep to it.
    has_limits = any(node.max_shipment is not None or node.capacity is not None for node in network)
    if has_limits and any(bottlenecks(rough_arrays(network))):
        network = network.replace(nodes=[node.replace(max_shipment=None, capacity=None) for node in network])
    return plan_to_act_on(network, 0.0, seed)


def _cover_levels(arrays: NetworkArrays, usual: NodeArray, cover: float) -> NodeArray:
    """Return each node's echelon level under the cover rule, in real quantities.

    Every node holds the `usual` demand over its lead time and its wait for an order day. A store holds `cover` + 1
    periods of demand more.
    """
    waits = np.array(arrays.supply.delay) + arrays.days_between_orders - 1
    local = waits * arrays.supply.echelon_totals(usual) + (1 + cover) * usual
    return arrays.supply.echelon_totals(np.ceil(local / arrays.unit - 1e-9) * arrays.unit)


def _ordering_up_to(arrays: NetworkArrays, policy: Policy, levels: NodeArray) -> Policy:
    """Return the policy changed so that a node below its level orders up to it, rounded up to whole packs."""
    reorder = np.broadcast_to(np.rint(levels / arrays.unit) - 1, policy.level.shape)
    return replace(policy, level=reorder + np.ceil(arrays.ordering.pack / arrays.supply.per_product), reorder=reorder)
