"""Today's shipments and purchases for every item, each with its reasons."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from stocktree._support import checks as check
from stocktree._support.aliases import Progress
from stocktree._support.parallel.jobs import Outcome, with_keys
from stocktree.errors import InputError, either
from stocktree.io.items.lane_table import Lanes
from stocktree.io.sales.history import HistoryRules
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.io.tables.unread import checking_named_columns
from stocktree.model.network import Network
from stocktree.model.timeline import When
from stocktree.notices import with_notices
from stocktree.workflows.daily.orders_result import Orders, purchase_orders
from stocktree.workflows.daily.purchases import warn_below_minimums
from stocktree.workflows.daily.reasons import explained
from stocktree.workflows.daily.run import ItemResult, finished_run
from stocktree.workflows.daily.successors import by_member
from stocktree.workflows.stages.decide import Decided, decide_items
from stocktree.workflows.stages.forecast import forecast_items
from stocktree.workflows.stages.inputs import Sources
from stocktree.workflows.stages.load_lanes import LaneStage
from stocktree.workflows.stages.plan import Planning, plan_for_today
from stocktree.workflows.stages.stocked import StockedCatalogue, StockSources


@with_notices
def orders(
    network: Source | Network,
    *,
    history: Source | None = None,
    stock: Source | Sequence[Source],
    forecast: Source | None = None,
    costs: Source | None = None,
    item: str | int | None = None,
    missing: str = "zero",
    period: str | None = None,
    since: When | None = None,
    keep: str | Iterable[str] = (),
    effort: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    bill: Source | None = None,
    seed: int = 0,
    unit: float | None = None,
    discount: float | None = None,
    period_length: str | None = None,
    items: Source | None = None,
    in_stock: Source | None = None,
    events: Source | None = None,
    today: When | None = None,
    open_orders: Source | None = None,
    customer_orders: Source | None = None,
    sold_out: str | Iterable[str] = (),
    lanes: Lanes | None = None,
    budget: float | None = None,
    time_limit: float | None = None,
    options: ReadOptions = DEFAULTS,
    progress: Progress | None = None,
) -> Orders:
    """What to ship to each node and buy from outside today.

    Each store's sales are forecast, and the forecast's own past errors give the safety stock. `backtest` shows
    what this would have achieved.

    Args:
        network: A table with a node on each row, an instance, or a `Network`, as `load` takes it. Each node
            without a supplier is the root of a tree. A table with an `item` column gives each item its own.
        history: Sales by location and period, and perhaps by item.
        stock: Each node's stock after today's arrivals, and what is on its way, as `read_stock` takes it.
            Or a list of such tables.
        forecast: Your own, in place of stocktree's: a mean by location and period, with an sd or an interval, or
            with the past periods from which its errors can be measured.
        costs: A table of `item`, perhaps `name`, and the costs or lead times that differ by item.
        item: One item only. By default, all of them.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: How long a period is: "day", "week" or "month". By default the history's own.
        since: The first date, or number, of the history that is used.
        keep: What to count although it is seldom demand, as in `load`. "overdue" counts orders however late.
        effort: Above 0, each plan is tuned as in `solve`, which takes far longer.
        workers: Local processes. By default one for each core, if there is enough to do.
        scheduler: The address of a Dask cluster to use instead.
        bill: A bill of materials for a table of nodes, with a row for each parent, component and quantity.
        seed: Fixes the random numbers of the plans that are found by simulation.
        unit: The step of all quantities, in place of the network's.
        discount: In place of the network's.
        period_length: Another name for `period`, which elsewhere means a day.
        items: The item table. By `item`: its `vendor`, with terms such as `lead_time`, `unit_cost`, `min_shipment`,
            `pack_size` and `order_days`, which bind the purchase alone; its `status`; and what it `replaces` or is
            `like`.
        in_stock: Whether each store had each item in each period, where the history does not say.
        events: What is known ahead, by period and perhaps by item and location: `price`, `open`, and any other
            numbers or flags, such as promotions and holidays. Their effects are learned from their past.
        today: The period to decide: a date in it, its number, or "today". By default the stock's date, or else the
            first period after the sales on which anything is ever sold.
        open_orders: Purchases still to come: `item`, `quantity`, and perhaps `name`, `received`, `due` and `status`.
        customer_orders: The same of customers. An order takes the place of its period's forecast if it is larger.
        sold_out: Items, or "all", whose sales have stopped for lack of stock and not of demand. "all" holds only at
            the stores that have none today.
        lanes: The terms that items share, as a table or as `Lane`s: by `source` and perhaps `to`, an `order_cost`,
            minimums and trucks. The item table then gives each item's `weight` and `volume`, where trucks limit them.
        budget: The most that all purchases of a period may be worth.
        time_limit: Seconds that HiGHS may take to prove the loads of the lanes, or to better them. By default none.
        options: Settles what is ambiguous in a file.
        progress: Called now and then with a task's name, the steps done and the steps in all.

    Returns:
        A row for each item and node. Among several items, a bad one becomes a row with its error.

    Raises:
        InputError: If a fault concerns every item, or the only one.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", item="Tea")
        >>> today = st.orders(folder / "network.csv", stock=folder / "stock.csv", **files)
        >>> today.to_frame()[["name", "supplier"]].values.tolist()[:2]
        [['Warehouse', ''], ['City hub', 'Warehouse']]
    """
    planning, rules = Planning.checked(effort, seed), HistoryRules.checked(missing, since, keep)
    settings = {"period": either(period=period, period_length=period_length), "unit": unit, "discount": discount}
    sources = Sources(
        network, history, forecast, costs, bill, item, rules, settings, options, items, in_stock, events, lanes, budget
    )
    time_limit = None if time_limit is None else check.amount("time_limit", time_limit)
    stocks: list[Any] = list(stock) if isinstance(stock, list | tuple) else [stock]
    held = StockSources(stocks, open_orders, customer_orders, [sold_out] if isinstance(sold_out, str) else [*sold_out])
    with checking_named_columns(options):
        catalogue = StockedCatalogue(sources, held, today)
        asked_for = catalogue.asked_for

    families, loading = dict[str | None, Outcome](), None
    with catalogue.workers(workers, scheduler) as pool:
        stocked = dict(pool.map_here(catalogue.stocked_item, catalogue.named()))
        read = ((name, own._replace(value=own.value and own.value.item)) for name, own in stocked.items())
        plans = plan_for_today(forecast_items(read, pool), planning, catalogue.sharing, pool)
        decisions = decide_items(
            plans, lambda name, tree: stocked[name].value.arguments(tree), pool, catalogue.room.place
        )
        if catalogue.sharing:
            stage = LaneStage(decisions, catalogue.sharing)
            loading, decisions = stage.best(time_limit), stage.outcomes.items()
            stage.report()
            if len(stocked) == 1 and (error := next(iter(stage.outcomes.values())).error):
                raise InputError(error)
        for name, outcome in pool.map_here(partial(_explained, catalogue, stocked), with_keys(decisions)):
            families[name] = outcome
            if progress:
                progress("Items", len(families), len(stocked))

    outcomes = {}
    for name in asked_for:
        planned_as = name and catalogue.assortment.succession.planned_as(name)
        family = families[planned_as]
        if name != planned_as and len(asked_for) > 1:  # the notices are given once, with the successor
            family = family._replace(notices=())
        outcomes[name] = family._replace(value=family.value and family.value[name])
    run = finished_run(catalogue, outcomes, Stock=stocks, Open_orders=open_orders, Customer_orders=customer_orders)
    warn_below_minimums(purchase_orders(run))
    loads, is_proved = (tuple(loading.loads), loading.optimal) if loading else ((), False)
    return Orders(run, catalogue.today.reason, loads, is_proved)


def _explained(
    catalogue: StockedCatalogue, stocked: Mapping[str | None, Outcome], named: tuple[str | None, list[Decided]]
) -> dict[str | None, ItemResult]:
    name, trees = named
    return by_member(name, explained(trees, stocked[name].value, catalogue.today), stocked[name].value)
