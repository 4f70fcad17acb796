"""`orders`, which works out today's shipments and purchases for every item."""

from collections.abc import Mapping

from stocktree._support.parallel.jobs import Outcome, Outcomes, with_keys
from stocktree._support.parallel.workers import Workers
from stocktree._support.text import money
from stocktree.engine.lanes.today import Loading
from stocktree.errors import InputError
from stocktree.io.tables.record import ask_about_unused_options, recording_tables
from stocktree.notices import notify, with_notices
from stocktree.workflows.daily.item_job import ItemJob
from stocktree.workflows.daily.orders_result import Orders
from stocktree.workflows.daily.projection import Projector, TodaysOrders
from stocktree.workflows.daily.purchases import purchase_orders, warn_below_minimums
from stocktree.workflows.daily.questions import open_questions, with_marks
from stocktree.workflows.daily.run import Run, finished_run
from stocktree.workflows.declarations import takes_settings
from stocktree.workflows.settings import OrdersSettings
from stocktree.workflows.stages.load_lanes import LaneStage
from stocktree.workflows.stages.matching import open_catalogue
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
    with open_questions(settings.accept) as questions:
        with recording_tables() as tables:
            catalogue = open_catalogue(settings)
        ask_about_unused_options(settings.options, tables)
        run, loading, projector = _run(catalogue, settings)
        warn_below_minimums(purchase_orders(run))
    successors = {name: catalogue.assortment.succession.planned_as(name) for name in catalogue.asked_for if name}
    loads, is_proved = (tuple(loading.loads), loading.optimal) if loading else ((), False)
    return Orders(with_marks(run, questions, successors), catalogue.today.reason, loads, is_proved, projector)


def _run(catalogue: StockedCatalogue, settings: OrdersSettings) -> tuple[Run, Loading | None, Projector]:
    """Return the result of every item that was asked for, the loading of any lanes, and the means to project."""
    asked_for = catalogue.asked_for
    families, loading, spent = dict[str | None, Outcome](), None, 0.0
    job = ItemJob.of(catalogue)
    with catalogue.workers() as pool:
        items = with_keys(pool.map_here(catalogue.stocked_item, catalogue.named()))
        if catalogue.sharing:
            results, loading, spent = _on_lanes(dict(items), job, pool, settings)
        else:
            results = pool.map(job.result_of, items)
        for name, outcome in results:
            families[name] = outcome
            if settings.progress:
                settings.progress("Items", len(families), len(catalogue.names))

    outcomes = {}
    for name in asked_for:
        planned_as = name and catalogue.assortment.succession.planned_as(name)
        family = families[planned_as]
        if name != planned_as and len(asked_for) > 1:  # The notices are listed once, under the successor.
            family = family._replace(notices=())
        outcomes[name] = family._replace(value=family.value and family.value[name])
    todays = {name: TodaysOrders.of(family.value.values()) for name, family in families.items() if family.value}
    return finished_run(catalogue, outcomes), loading, Projector(catalogue, todays, spent)


def _on_lanes(
    items: Mapping[str | None, Outcome], job: ItemJob, pool: Workers, settings: OrdersSettings
) -> tuple[Outcomes, Loading | None, float]:
    """Decide each item alone, and then load the lanes that they share.

    Return the items' results, the loading, and the part of the budget that had already been spent.
    """
    stage = LaneStage(pool.map(job.decided, items.items()), job.sharing, settings.spent)
    positions = {name: item.value[1].positions for name, item in items.items() if item.value}
    loading = stage.best(settings.time_limit, positions=positions)
    stage.report()
    if settings.spent is not None:
        notify("spent-as-stated", f"{money(settings.spent)} of the budget has been spent, as the settings say.", "info")
    if len(items) == 1 and (error := next(iter(stage.outcomes.values())).error):
        raise InputError(error)
    decisions = with_keys(stage.outcomes.items())
    return pool.map_here(lambda pair: job.explained(items[pair[0]].value, pair[1]), decisions), loading, stage.spent
