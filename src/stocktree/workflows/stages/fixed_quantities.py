"""Finds the quantities that a planner's overrides fix for today."""

from collections.abc import Sequence

import numpy as np

from stocktree.engine.lanes.lines import Goods
from stocktree.engine.rationing.checks import Limits
from stocktree.engine.rationing.order_days import OrderDays
from stocktree.errors import InputError, listing
from stocktree.io.sales.override_table import Override
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.node import inputs_of
from stocktree.model.units import on_grid
from stocktree.notices import notify
from stocktree.workflows.stages.inputs import Item
from stocktree.workflows.stages.plan import TodaysPlan


def todays_quantities(item: Item) -> dict[str, Override]:
    """Return the overrides of today's quantity by node. One that names no location is for the node that buys the item.

    Raise InputError if that node is not clear, if a node does not carry the item, or if two overrides concern one node.
    """
    assert item.sales is not None
    today, by_node = len(item.sales.values), dict[str, Override]()
    for override in (each for each in item.overrides if each.kind == "quantity" and each.first <= today <= each.last):
        names = [override.node] if override.node else [node.name for node in item.spec.nodes if not inputs_of(node)]
        if len(names) > 1:
            raise InputError(f"{override.place}: the item is bought for {listing(names)}. Name one location.")
        if names[0] not in item.spec.sites.names:
            raise InputError(
                f"{override.place}: {names[0]!r} does not carry the item, since it has neither sales nor stock of it. "
                "Give it a forecast or a min_stock, or remove the row."
            )
        if names[0] in by_node:
            raise InputError(f"{by_node[names[0]].place} and {override.place} both fix today's quantity. Remove one.")
        by_node[names[0]] = override
    return by_node


def fixed_quantities(item: Item, plans: Sequence[TodaysPlan]) -> list[dict[str, float]]:
    """Return the fixed quantities by node for each of the item's trees. Issue a notice for any that breaks a rule."""
    overrides, by_tree = todays_quantities(item), []
    for arrays in (planned.solution.arrays for planned in plans):
        by_tree.append(
            {name: _checked(each, arrays, name, item.goods) for name, each in overrides.items() if name in arrays.index}
        )
    return by_tree


def _checked(override: Override, arrays: NetworkArrays, name: str, goods: Goods) -> float:
    """Return the override's quantity, or raise InputError if it is not a whole number of the network's units."""
    quantity = np.array([override.value])
    if not on_grid(quantity, arrays.unit).all():
        raise InputError(f"{override.place}: the item is counted in steps of {arrays.unit:g}. Round the quantity.")
    limits = {field: {name: by_node[name]} for field, by_node in (goods.limits or {}).items() if name in by_node}
    rules = OrderDays(arrays, limits=Limits(**limits)._replace(capacity=None)).rules(0)
    if not rules.allow([arrays.index[name]], 0, np.rint(quantity / arrays.unit)):
        broken = "its pack size, its minimum or maximum, or its order days"
        broken = "the item's status, which is discontinued" if name in goods.not_bought else broken
        notify(
            "override-breaks-rule",
            f"{override.place}: {override.value:g} for {name!r} does not keep to {broken}. "
            "It was ordered all the same.",
        )
    return override.value
