"""The procedure of `orders`, run over the past beside two plainer ones."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stocktree.base.aliases import Array, NodeArray, PeriodNodeArray, Progress
from stocktree.errors import InputError, quietly
from stocktree.network_files.dated import LIMITS, Dating, lists_of, undated
from stocktree.plan.cover import CoverRule
from stocktree.plan.plan import Plan, solution_of
from stocktree.plan.solution import Solution
from stocktree.planning.solve import plan_to_act_on
from stocktree.problem import fields as check
from stocktree.problem.feasible import bottlenecks, warn_of_bottlenecks
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network
from stocktree.problem.ordering import days_between_orders
from stocktree.problem.timeline import When
from stocktree.rationing.arrays import level_table
from stocktree.rationing.compiled_policy import CompiledPolicy
from stocktree.rationing.rationer import Rationer
from stocktree.replenishment.catalogue import Catalogue, Item
from stocktree.replenishment.ledger import Books, Conditions, Ledger
from stocktree.replenishment.results import Backtest, Chart, ItemResult, Run
from stocktree.replenishment.today import mean_demand, todays_plan
from stocktree.sales.history import HistoryRules
from stocktree.sales.item_sales import Sales
from stocktree.stages.outlook import reviews_from_today
from stocktree.tables.options import DEFAULTS, ReadOptions
from stocktree.tables.sheets import Source

_TESTED = {"day": 91, "week": 26, "month": 24, None: 26}
_MOST_TESTED_SHARE = 0.4
_RECENT = {"day": 28, "week": 8, "month": 6, None: 8}
"""The periods whose mean the rule of cover takes for the usual demand."""
_COVER = {"day": 7, "week": 2, "month": 1, None: 2}


def backtest(
    network: Source | Network,
    *,
    history: Source | None = None,
    forecast: Source | None = None,
    costs: Source | None = None,
    item: str | int | None = None,
    periods: int | None = None,
    cover: float | None = None,
    missing: str = "zero",
    period: str | None = None,
    since: When | None = None,
    keep: str | Iterable[str] = (),
    effort: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    bill: Source | None = None,
    options: ReadOptions = DEFAULTS,
    progress: Progress | None = None,
) -> Backtest:
    """Run `orders` over the last periods of a history, each time with no sight of what followed.

    Beside it run the static plan, made once from the periods before, and a rule of periods of cover. Costs are
    those of holding, shortages and setups. Purchases are left out, since all three buy what is sold.

    Args:
        network: A table with a node on each row, an instance, or a `Network`, as `load` takes it.
        history: Sales by location and period, and perhaps by item.
        forecast: Your own, in place of stocktree's: a mean by location and period, with an sd or an interval, or
            with the past periods from which its errors can be measured.
        costs: A table of `item`, perhaps `name`, and the costs or lead times that differ by item.
        item: One item only. By default, all of them.
        periods: How many to test. By default 91 days, 26 weeks or 24 months, and at most 40% of the history.
        cover: The periods of recent mean sales that the rule keeps as safety stock at each store. By default
            7 days, 2 weeks or 1 month.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: How long a period is: "day", "week" or "month". By default the history's own.
        since: The first date, or number, of the history that is used.
        keep: What to count although it is seldom demand, as in `load`.
        effort: Above 0, each plan is tuned as in `solve`, which takes far longer.
        workers: Local processes. By default one for each core, if there is enough to do.
        scheduler: The address of a Dask cluster to use instead.
        bill: A bill of materials for a table of nodes, with a row for each parent, component and quantity.
        options: Settles what is ambiguous in a file.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        Cost, service and stock for each item, policy and node. A bad item becomes a row with its error.

    Raises:
        InputError: If the history is too short, or a fault concerns every item, or the only one.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", item="Tea")
        >>> past = st.backtest(folder / "network.csv", periods=8, **files)
        >>> past.summary().policy.tolist()
        ['orders', 'static', 'cover']
    """
    effort, rules = check.amount("effort", effort), HistoryRules.checked(missing, since, keep)
    catalogue = Catalogue(network, history, forecast, costs, item, period, rules, options, bill)
    size, length = catalogue.calendar.size, catalogue.calendar.length
    if size < 5:
        raise InputError(f"{catalogue.history.place} has {size} periods, which is too few to test on. Give 5 or more.")
    usual = min(_TESTED[length], int(_MOST_TESTED_SHARE * size))
    tested = usual if periods is None else check.whole("periods", periods, 1, size - 1)
    cover = _COVER[length] if cover is None else check.amount("cover", cover)

    def prepare(name: str | None) -> Callable[[], ItemResult]:
        whole = catalogue.item(name)
        first_figure = int(catalogue.history.of(name).period.min())
        if first_figure >= size - 1:
            raise InputError(
                f"{catalogue.history.place}: the sales begin in the last period, so there is no past to test on."
            )
        with quietly():  # each earlier reading would repeat the notices of the whole
            known = [catalogue.sales(name, until) for until in range(max(size - tested, first_figure + 1), size)]
        return partial(_test_item, whole, known, cover, effort)

    outcomes = catalogue.run(prepare, tested, workers, scheduler, progress)
    return Backtest(Run(outcomes, catalogue.calendar, catalogue.sources), tested, cover)


def _test_item(item: Item, known: list[Sales], cover: float, effort: float) -> ItemResult:
    """`known` is the history as it stood before each period that is tested."""
    first, own = len(known[0].values), item.own_forecast
    if own is not None and own.row_after(item.sales.calendar) < len(known):
        raise InputError(
            f"{own.place} does not reach back over the {len(known)} periods that are tested. Add its past."
        )
    with quietly():
        plan = todays_plan(item._replace(sales=known[0]), effort)
        static = _static_plan(item, known[0], plan.network)
        layout = _tested_layout(item, static.network, first, len(known))
        demand = _by_node(layout, item.sales, np.nan)[first:]
        conditions, recent = (
            Conditions(layout, solution_of(static).policy, np.nan_to_num(demand)),
            _RECENT[item.sales.calendar.length],
        )
        usual = _usual_demand(layout, known[0], recent)
        ledgers = {
            "orders": _opened(conditions, plan),
            "static": _opened(conditions, static),
            "cover": Ledger(conditions, _cover_levels(layout, usual, cover), usual),
        }
        by_static, by_cover = CompiledPolicy(solution_of(static)), _cover_engine(solution_of(plan))
        forecasts, decisions = [], []
        for day, sales in enumerate(known):
            plan = todays_plan(item._replace(sales=sales), effort) if day else plan
            forecasts.append(mean_demand(solution_of(plan), 1).sum())
            state = ledgers["orders"].state()
            shipments = Rationer(plan).decide(**state).shipments
            decisions.append(state | {"shipments": shipments})
            _set_levels(by_cover, _cover_levels(layout, _usual_demand(layout, sales, recent), cover))
            ledgers["orders"].play(np.array([shipments[name] for name in layout.names]))
            ledgers["static"].play(ledgers["static"].decided_by(by_static))
            ledgers["cover"].play(ledgers["cover"].decided_by(by_cover))

    warn_of_bottlenecks(solution_of(plan).layout)
    books = {policy: ledger.books() for policy, ledger in ledgers.items()}
    stock = books["orders"].stock[:, layout.has_customers].sum(axis=1)
    lines = {"Sales": np.nansum(demand, axis=1), "Forecast": np.array(forecasts), "Stock at the stores": stock}
    rows = [row for policy, own in books.items() for row in _rows(policy, own, demand, layout, item)]
    return ItemResult(rows, Chart(first, lines), decisions)


def _tested_layout(item: Item, static: Network, first: int, periods: int) -> Layout:
    """With a row for each tested period, which has that date's limits and costs."""
    dating, stated = item.draft.dating or Dating(), {node.name: node for node in item.draft.nodes}
    nodes = []
    for node in static:
        dated = dating.node_from(stated[node.name], first, periods + 1)
        nodes.append(node.replace(**{field: getattr(dated, field) for field in (*LIMITS, *lists_of(dated))}))
    return Layout(static.replace(nodes=nodes, horizon=periods + 1, after_horizon="continue"))


def _by_node(layout: Layout, sales: Sales, elsewhere: float) -> Array:
    values = np.full((len(sales.values), layout.size), elsewhere)
    values[:, [layout.index[store] for store in sales.stores]] = sales.values
    return values


def _static_plan(item: Item, sales: Sales, forecast: Network) -> Plan:
    """The plan that needs no simulation, from the history before the test. An unopened store sells nothing."""
    expected = forecast.joint_demand.nodes if forecast.joint_demand else ()
    unopened = [
        node.name for node in forecast if (node.demand or node.name in expected) and node.name not in sales.stores
    ]
    stated = {node.name for node in item.draft.nodes if node.demand}
    idle = dict.fromkeys((name for name in unopened if name not in stated), 0)
    draft = reviews_from_today(item.draft, len(sales.values)).with_settings(
        discount=1, start=forecast.start, unit=forecast.unit
    )
    network = replace(draft, nodes=tuple(map(undated, draft.nodes))).with_demand(idle, sales.joint_demand()).network()
    # A limit below the mean demand leaves no long run. The plan then ignores it, and only its shipments keep to it.
    if _has_bottleneck(network):
        network = network.replace(nodes=[node.replace(max_shipment=None, capacity=None) for node in network])
    return plan_to_act_on(network, 0.0)


def _has_bottleneck(network: Network) -> bool:
    if all(node.max_shipment is None and node.capacity is None for node in network):
        return False
    priced = [node.replace(fill_rate=None, service_level=node.fill_rate or node.service_level) for node in network]
    return any(bottlenecks(Layout(network.replace(nodes=priced))))


def _opened(conditions: Conditions, plan: Plan) -> Ledger:
    solution = solution_of(plan)
    return Ledger(conditions, solution.policy.working_levels()[0] * solution.layout.unit, mean_demand(solution, 1)[0])


def _usual_demand(layout: Layout, sales: Sales, recent: int) -> NodeArray:
    values = _by_node(layout, sales, 0.0)[-recent:]
    usual: NodeArray = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return usual


def _cover_levels(layout: Layout, usual: NodeArray, cover: float) -> NodeArray:
    """A node holds the demand of its lead time and its wait for an order day, and a store `cover` + 1 periods more."""
    waits = [
        delay + days_between_orders(node, layout.time.length) - 1
        for node, delay in zip(layout.nodes, layout.supply.delay, strict=True)
    ]
    local = np.array(waits) * layout.supply.echelon_totals(usual) + (1 + cover) * usual
    return layout.supply.echelon_totals(np.ceil(local / layout.unit - 1e-9) * layout.unit)


def _cover_engine(solution: Solution) -> CompiledPolicy:
    """A short supplier shares in proportion to the requests."""
    policy = solution.policy
    level = np.zeros(policy.level.shape)
    plain = replace(
        policy, level=level, reorder=level.copy(), knows_rules=True, root_reads_curve=False, adjustments=None
    )
    return CompiledPolicy(solution.revised(plain), "proportional")


def _set_levels(compiled_policy: CompiledPolicy, levels: NodeArray) -> None:
    """Below its level a node orders up to it, rounded up to whole packs."""
    layout, table = compiled_policy.layout, compiled_policy.arrays.levels
    reorder = np.broadcast_to(np.rint(levels / layout.unit) - 1, table.shape)
    level = reorder + np.ceil(layout.ordering.pack / layout.supply.per_product)
    policy = replace(compiled_policy.solution.policy, level=level, reorder=reorder)
    table[:] = level_table(policy, CoverRule(layout).of(policy), level, table["own_aim"])


def _rows(policy: str, books: Books, sales: PeriodNodeArray, layout: Layout, item: Item) -> list[dict[str, Any]]:
    """Sales that are not known count as none, and not towards service."""
    stated, known = {node.name: node for node in item.draft.nodes}, ~np.isnan(sales)
    wanted, unmet = books.wanted.sum(axis=0), np.minimum(books.short, books.wanted).sum(axis=0)
    rows = []
    for j, name in enumerate(layout.names):
        counted, node = int(known[:, j].sum()), stated[name]
        service = float((books.short[known[:, j], j] == 0).mean()) if counted else None
        fill_rate = (float(1 - unmet[j] / wanted[j]) if wanted[j] else 1.0) if counted else None
        price, holding = layout.shortage.cost[0, j], layout.holding[0, j]
        target = node.fill_rate or node.service_level or (float(price / (price + holding)) if price else None)
        reached = fill_rate if node.fill_rate else service
        rows.append(
            {
                "name": name,
                "policy": policy,
                "cost": float(books.cost[:, j].mean()),
                "service_level": service,
                "fill_rate": fill_rate,
                "mean_stock": float(books.stock[:, j].clip(min=0).mean()),
                "demand": float(np.nansum(sales[:, j])),
                "periods": counted,
                "target": target if counted else None,
                "missed": bool(target and reached is not None and _beyond_chance(reached, target, counted)),
            }
        )
    return rows


def _beyond_chance(reached: float, target: float, periods: int) -> bool:
    """Whether so many misses have a chance below 2.5%, if each period misses with the target's probability."""
    from scipy.special import bdtrc

    misses = math.floor((1 - reached) * periods + 1e-9)
    return misses > 0 and bool(bdtrc(misses - 1, periods, 1 - target) < 0.025)
