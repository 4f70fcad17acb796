"""The forecast that reaches far enough to show a peak for which stock must be built ahead."""

from stocktree.engine.ahead.needs import periods_ahead
from stocktree.io.networks.dated import lists_of
from stocktree.model.node import has_shipment_limit
from stocktree.notices import quietly
from stocktree.workflows.stages.future_demand import ForecastTree, forecast_trees
from stocktree.workflows.stages.inputs import Item

_YEAR = {"day": 378, "week": 52, "month": 12}
"""The periods of history from which a yearly season can be learned."""


def with_long_range(item: Item, trees: list[ForecastTree]) -> list[ForecastTree]:
    """Return the trees of a daily job's item, each with a long-range forecast if a limit might meet a peak.

    Today's plan keeps its short horizon, so the orders change only where a limit will bind.
    """
    if item.spec.dating is None or not _may_need_it(item):
        return trees
    assert item.sales is not None
    with quietly():  # The forecast for today's plan has issued the notices.
        far = forecast_trees(item._replace(projected=periods_ahead(item.sales.calendar.length), is_long_range=True))
    return [tree._replace(long_range=each.network) for tree, each in zip(trees, far, strict=True)]


def _may_need_it(item: Item) -> bool:
    """Return whether the item has a limit, and its demand or that limit can change after the plan's horizon."""
    assert item.sales is not None and item.spec.dating is not None
    nodes, today = item.spec.nodes, len(item.sales.values)
    if any(max(periods, default=-1) >= today for periods in item.spec.dating.closed.values()):
        return True
    if not (item.shares_limit or item.goods.has_maximum or any(map(has_shipment_limit, nodes))):
        return False
    is_stated = item.events or item.overrides or item.known_demand or item.user_forecast or any(map(lists_of, nodes))
    return bool(is_stated) or today >= _YEAR.get(item.sales.calendar.length or "", today + 1)
