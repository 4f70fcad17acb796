"""The second stage: gives each `Item` its future demand, as one `Network` for each of its trees."""

from typing import Any

from stocktree._support import checks as check
from stocktree._support.parallel.jobs import Outcomes
from stocktree._support.parallel.workers import Workers
from stocktree.errors import listing, located
from stocktree.io.sales.history import fitted
from stocktree.io.sales.user_forecast import forecast_demands
from stocktree.model.joint_demand import JointDemand
from stocktree.notices import notify
from stocktree.workflows.stages.future_demand import ForecastTree, forecast_trees
from stocktree.workflows.stages.inputs import Item
from stocktree.workflows.stages.limits import require_plannable
from stocktree.workflows.stages.long_range import with_long_range


def forecast_items(items: Outcomes, workers: Workers) -> Outcomes:
    """Forecast each item on the workers. Yield its name, with a list of `ForecastTree` as the outcome's value."""
    return workers.map(from_today, items)


def from_today(item: Item) -> list[ForecastTree]:
    """Return the item's trees with forecast demand, starting in the period after its last sales."""
    sales = item.sales
    assert sales is not None
    require_plannable(item.spec.nodes, sales.calendar.length)
    item = item._replace(spec=item.spec.with_settings(start=sales.calendar.date(sales.calendar.size)))
    return with_long_range(item, forecast_trees(item))


def as_stated(item: Item, fit: bool) -> list[ForecastTree]:
    """Return the item's one tree, with demand taken from the user's forecast or the history without forecasting.

    Each past period becomes one outcome of the joint demand. With `fit`, each store instead gets an independent
    distribution with the mean and variance of its history.
    """
    spec, sales, forecast = item.spec, item.sales, item.user_forecast
    demands: dict[str, Any] = {}
    if forecast is not None:
        periods = check.whole("horizon", spec.settings.get("horizon", forecast.calendar.size), 1, check.MAX_HORIZON)
        spec = spec.with_settings(horizon=periods, start=forecast.calendar.start)
        demands = forecast_demands(forecast, periods, spec.distributions)
    history = None if sales is None or not sales.stores else sales.joint_demand()
    if history and (both := [name for name in history.nodes if name in demands]):
        notify(
            "forecast-over-history",
            f"there is both a forecast and a history for {listing(both)}. The forecast is used.",
        )
        rest = [column for column, name in enumerate(history.nodes) if name not in demands]
        history = JointDemand([history.nodes[column] for column in rest], history.values[:, rest]) if rest else None
    if history and fit:
        demands, history = fitted(history) | demands, None
    with located(spec.place):
        spec = spec.with_demand(demands, history)
    return [ForecastTree(spec.network(), {}, item.goods, {}, {})]
