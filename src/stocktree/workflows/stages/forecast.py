"""The second stage: from each `Item` to a `Network` for each of its trees, with the demand to come.

It is handed all items of a period, so whatever they are to learn from each other belongs here.
"""

from functools import partial
from typing import Any

from stocktree._support import checks as check
from stocktree._support.parallel.jobs import Outcomes
from stocktree._support.parallel.workers import Workers
from stocktree.errors import listing, located
from stocktree.io.sales.history import fitted
from stocktree.io.sales.user_forecast import forecast_demands
from stocktree.model.joint_demand import JointDemand
from stocktree.notices import warn
from stocktree.workflows.stages.inputs import Item
from stocktree.workflows.stages.outlook import Tree, outlook


def forecast_items(items: Outcomes, workers: Workers) -> Outcomes:
    """From the period after each item's sales on, with the forecast's own past errors as its uncertainty."""
    return workers.map(from_today, items)


def take_as_stated(items: Outcomes, workers: Workers, fit: bool) -> Outcomes:
    """No forecast is made. Demand is as it was in the history, or as the user's own forecast says."""
    return workers.map(partial(as_stated, fit=fit), items)


def from_today(item: Item) -> list[Tree]:
    sales = item.sales
    assert sales is not None
    return outlook(item._replace(spec=item.spec.with_settings(start=sales.calendar.date(sales.calendar.size))))


def as_stated(item: Item, fit: bool) -> list[Tree]:
    """Each past period is one outcome of the demand, or with `fit` each store has a distribution of its own."""
    spec, sales, own = item.spec, item.sales, item.user_forecast
    demands: dict[str, Any] = {}
    if own is not None:
        periods = check.whole("horizon", spec.settings.get("horizon", own.calendar.size), 1, check.MAX_HORIZON)
        spec = spec.with_settings(horizon=periods, start=own.calendar.start)
        demands = forecast_demands(own, periods, spec.distributions)
    history = None if sales is None or not sales.stores else sales.joint_demand()
    if history and (both := [name for name in history.nodes if name in demands]):
        warn(f"there is both a forecast and a history for {listing(both)}. The forecast is used.")
        rest = [column for column, name in enumerate(history.nodes) if name not in demands]
        history = JointDemand([history.nodes[column] for column in rest], history.values[:, rest]) if rest else None
    if history and fit:
        demands, history = fitted(history) | demands, None
    with located(spec.place):
        spec = spec.with_demand(demands, history)
    return [Tree(spec.network(), {})]
