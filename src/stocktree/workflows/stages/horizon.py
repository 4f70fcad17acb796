"""The number of periods for which an item is forecast and planned."""

from stocktree.forecasting.forecast import Past
from stocktree.forecasting.network import usual_horizon
from stocktree.io.networks.dated import Dating
from stocktree.workflows.stages.inputs import Item


def forecast_horizon(item: Item, past: Past) -> int:
    """Return how many periods to plan: enough for today's orders, any projected ones, and coming changes of limits."""
    nodes, today = item.spec.nodes, len(past.sales)
    return (item.spec.dating or Dating(today)).horizon(nodes, today, usual_horizon(nodes, past) + item.projected)
