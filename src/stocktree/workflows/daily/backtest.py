"""The procedure of `orders`, run over the past beside two plainer ones."""

from collections.abc import Iterable

from stocktree._support import checks as check
from stocktree._support.aliases import Progress
from stocktree.errors import InputError, either
from stocktree.io.items.lane_table import Lanes
from stocktree.io.sales.history import HistoryRules
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.model.network import Network
from stocktree.model.timeline import When
from stocktree.notices import with_notices
from stocktree.workflows.daily.backtest_result import Backtest
from stocktree.workflows.daily.replay import Replay
from stocktree.workflows.daily.run import finished_run
from stocktree.workflows.stages.catalogue import DailyCatalogue
from stocktree.workflows.stages.inputs import Sources
from stocktree.workflows.stages.plan import Planning

_TESTED = {"day": 91, "week": 26, "month": 24, None: 26}
_MOST_TESTED_SHARE = 0.4
_COVER = {"day": 7, "week": 2, "month": 1, None: 2}


@with_notices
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
    seed: int = 0,
    unit: float | None = None,
    discount: float | None = None,
    period_length: str | None = None,
    items: Source | None = None,
    in_stock: Source | None = None,
    events: Source | None = None,
    today: When | None = None,
    lanes: Lanes | None = None,
    budget: float | None = None,
    options: ReadOptions = DEFAULTS,
    progress: Progress | None = None,
) -> Backtest:
    """Run `orders` over the last periods of a history, each time with no sight of what followed.

    Beside it run the static plan, made once from the periods before, and a rule of periods of cover. Costs are
    those of holding, shortages and setups. Purchases are left out, since all three buy what is sold.

    Those two know no lanes. With `lanes` or a `budget`, the one rival is "padded": it plans each item alone, and brings
    an order within the terms by days of cover. Both policies then pay for their orders and trucks.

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
        seed: Fixes the draws of delays, spoilage and repairs, and the plans that are found by simulation.
        unit: The step of all quantities, in place of the network's.
        discount: In place of the network's.
        period_length: Another name for `period`, which elsewhere means a day.
        items: The item table, as in `orders`. An item that is now discontinued is tested as if it were not, and one
            that is replaced as a part of its successor.
        in_stock: Whether each store had each item in each period, where the history does not say.
        events: What is known ahead, by period and perhaps by item and location: `price`, `open`, and any other
            numbers or flags, such as promotions and holidays. Their effects are learned from their past.
        today: The test ends with the period before this one. By default, with the history's last.
        lanes: The terms that items share, as a table or as `Lane`s: by `source` and perhaps `to`, an `order_cost`,
            minimums and trucks. The item table then gives each item's `weight` and `volume`, where trucks limit them.
        budget: The most that all purchases of a period may be worth.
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
    planning, rules = Planning.checked(effort, seed), HistoryRules.checked(missing, since, keep)
    settings = {"period": either(period=period, period_length=period_length), "unit": unit, "discount": discount}
    sources = Sources(
        network, history, forecast, costs, bill, item, rules, settings, options, items, in_stock, events, lanes, budget
    )
    catalogue = DailyCatalogue(sources, today)
    size, length = catalogue.calendar.size, catalogue.calendar.length
    if size < 5:
        raise InputError(f"{catalogue.history.place} has {size} periods, which is too few to test on. Give 5 or more.")
    usual = min(_TESTED[length], int(_MOST_TESTED_SHARE * size))
    tested = usual if periods is None else check.whole("periods", periods, 1, size - 1)
    cover = _COVER[length] if cover is None else check.amount("cover", cover)

    with catalogue.workers(workers, scheduler, tested) as pool:
        replay = Replay(catalogue, pool, planning, cover, size - tested)
        for done, now in enumerate(range(size - tested, size), 1):
            replay.play(now)
            if progress:
                progress("Periods", done, tested)
    return Backtest(finished_run(catalogue, replay.outcomes), tested, cover)
