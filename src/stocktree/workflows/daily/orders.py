"""`orders`, which works out today's shipments and purchases for every item."""

from collections.abc import Mapping
from functools import partial

from stocktree._support.parallel.jobs import Outcome, with_keys
from stocktree.errors import InputError
from stocktree.io.tables.unread import checking_named_columns
from stocktree.notices import with_notices
from stocktree.workflows.daily.orders_result import Orders
from stocktree.workflows.daily.purchases import purchase_orders, warn_below_minimums
from stocktree.workflows.daily.reasons import explain_decisions
from stocktree.workflows.daily.run import ItemResult, finished_run
from stocktree.workflows.daily.successors import split_by_item
from stocktree.workflows.declarations import takes_settings
from stocktree.workflows.settings import OrdersSettings
from stocktree.workflows.stages.decide import Decided, decide_items
from stocktree.workflows.stages.forecast import forecast_items
from stocktree.workflows.stages.load_lanes import LaneStage
from stocktree.workflows.stages.plan import plan_for_today
from stocktree.workflows.stages.stocked import StockedCatalogue


@with_notices
@takes_settings(OrdersSettings)
def orders(settings: OrdersSettings) -> Orders:
    """Work out what to ship to each node today, and what to buy from outside.

    Each store's sales are forecast, and the forecast's own past errors give the safety stock. `backtest` shows
    what this would have achieved.

    Each node without a supplier is the root of a tree. A network table with an `item` column gives each item a
    network of its own.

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
    with checking_named_columns(settings.options):
        catalogue = StockedCatalogue(settings)
        asked_for = catalogue.asked_for

    families, loading = dict[str | None, Outcome](), None
    with catalogue.workers() as pool:
        stocked = dict(pool.map_here(catalogue.stocked_item, catalogue.named()))
        read = (
            (name, outcome._replace(value=outcome.value and outcome.value.item)) for name, outcome in stocked.items()
        )
        plans = plan_for_today(forecast_items(read, pool), settings, catalogue.sharing, pool)
        decisions = decide_items(
            plans, lambda name, tree: stocked[name].value.arguments(tree), pool, catalogue.room.place
        )
        if catalogue.sharing:
            stage = LaneStage(decisions, catalogue.sharing)
            loading, decisions = stage.best(settings.time_limit), stage.outcomes.items()
            stage.report()
            if len(stocked) == 1 and (error := next(iter(stage.outcomes.values())).error):
                raise InputError(error)
        for name, outcome in pool.map_here(partial(_explained, catalogue, stocked), with_keys(decisions)):
            families[name] = outcome
            if settings.progress:
                settings.progress("Items", len(families), len(stocked))

    outcomes = {}
    for name in asked_for:
        planned_as = name and catalogue.assortment.succession.planned_as(name)
        family = families[planned_as]
        if name != planned_as and len(asked_for) > 1:  # The notices are listed once, under the successor.
            family = family._replace(notices=())
        outcomes[name] = family._replace(value=family.value and family.value[name])
    run = finished_run(catalogue, outcomes)
    warn_below_minimums(purchase_orders(run))
    loads, is_proved = (tuple(loading.loads), loading.optimal) if loading else ((), False)
    return Orders(run, catalogue.today.reason, loads, is_proved)


def _explained(
    catalogue: StockedCatalogue, stocked: Mapping[str | None, Outcome], named: tuple[str | None, list[Decided]]
) -> dict[str | None, ItemResult]:
    """Return the result rows of one planned item, and separate ones for each item that it replaces, by item name."""
    name, trees = named
    return split_by_item(name, explain_decisions(trees, stocked[name].value, catalogue.today), stocked[name].value)
