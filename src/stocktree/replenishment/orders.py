"""Today's shipments and purchases for every item, each with its reasons."""

from collections.abc import Iterable, Mapping
from functools import partial

from stocktree.base.aliases import Progress
from stocktree.errors import InputError, either, listing, warn
from stocktree.network_files.stock import StockTable
from stocktree.parallel.jobs import Outcome, following, with_keys
from stocktree.problem.network import Network
from stocktree.problem.timeline import When
from stocktree.replenishment.reasons import explained
from stocktree.replenishment.results import Orders
from stocktree.replenishment.run import ItemResult, finished_run
from stocktree.sales.history import HistoryRules
from stocktree.stages.catalogue import DailyCatalogue
from stocktree.stages.decide import Decided, decide_items
from stocktree.stages.forecast import forecast_items
from stocktree.stages.inputs import Sources
from stocktree.stages.plan import Planning, plan_for_today
from stocktree.tables.names import Names
from stocktree.tables.options import DEFAULTS, ReadOptions
from stocktree.tables.sheets import Source


def orders(
    network: Source | Network,
    *,
    history: Source | None = None,
    stock: Source,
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
    options: ReadOptions = DEFAULTS,
    progress: Progress | None = None,
) -> Orders:
    """What to ship to each node and buy from outside, in the period after the history's last.

    Each store's sales are forecast, and the forecast's own past errors give the safety stock. `backtest` shows
    what this would have achieved.

    Args:
        network: A table with a node on each row, an instance, or a `Network`, as `load` takes it.
        history: Sales by location and period, and perhaps by item.
        stock: Each node's stock after today's arrivals, and what is on its way, as `read_stock` takes it.
        forecast: Your own, in place of stocktree's: a mean by location and period, with an sd or an interval, or
            with the past periods from which its errors can be measured.
        costs: A table of `item`, perhaps `name`, and the costs or lead times that differ by item.
        item: One item only. By default, all of them.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: How long a period is: "day", "week" or "month". By default the history's own.
        since: The first date, or number, of the history that is used.
        keep: What to count although it is seldom demand, as in `load`.
        effort: Above 0, each plan is tuned as in `solve`, which takes far longer.
        workers: Local processes. By default one for each core, if there is enough to do.
        scheduler: The address of a Dask cluster to use instead.
        bill: A bill of materials for a table of nodes, with a row for each parent, component and quantity.
        seed: Fixes the random numbers of the plans that are found by simulation.
        unit: The step of all quantities, in place of the network's.
        discount: In place of the network's.
        period_length: Another name for `period`, which elsewhere means a day.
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
    catalogue = DailyCatalogue(Sources(network, history, forecast, costs, bill, item, rules, settings, options))
    table, calendar = StockTable(stock, catalogue.draft.nodes, options), catalogue.calendar
    _check_items(catalogue, table)
    stock_of = partial(table.state, length=calendar.length, today=calendar.date(calendar.size))

    outcomes: dict[str | None, Outcome] = {}
    with catalogue.workers(workers, scheduler) as pool:
        stocks, items = dict(pool.map_here(stock_of, catalogue.named())), dict(catalogue.read(pool))
        networks = forecast_items(items.items(), pool)
        # An item whose stock is at fault still takes part in the forecast, and goes no further.
        networks = (
            (name, stocks[name] if stocks[name].error else following(stocks[name], own)) for name, own in networks
        )
        plans = plan_for_today(networks, planning, pool)
        decisions = decide_items(plans, lambda name: stocks[name].value, pool, table.place)
        for name, outcome in pool.map_here(partial(_explained, items), with_keys(decisions)):
            outcomes[name] = outcome
            if progress:
                progress("Items", len(outcomes), len(items))
    return Orders(finished_run(catalogue, outcomes, Stock=stock))


def _explained(items: Mapping[str | None, Outcome], named: tuple[str | None, Decided]) -> ItemResult:
    name, decided = named
    return explained(decided, items[name].value.sales)


def _check_items(catalogue: DailyCatalogue, table: StockTable) -> None:
    if len(catalogue.names) > 1:
        if not table.items:
            raise InputError(
                f"{table.place} has no item column, but the history holds {len(catalogue.names):,} items. "
                "Add one, or choose an item with --item."
            )
        known = Names(catalogue.history.items)
        if unsold := [name for name in table.items if not known.knows(name)]:
            warn(f"{table.place}: there are no sales of {listing(unsold)}, so nothing is ordered for them.")
