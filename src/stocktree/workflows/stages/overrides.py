"""Applies a planner's overrides to an item's forecast."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.forecasting.moments import Moments
from stocktree.forecasting.network import Outlook
from stocktree.io.sales.item_sales import Sales
from stocktree.io.sales.override_table import EVERY_ITEM, Override
from stocktree.io.sales.user_forecast import Forecast
from stocktree.model.node import Node, inputs_of
from stocktree.notices import notify
from stocktree.workflows.stages.inputs import Item

_PASSING = {"day": 14, "week": 4, "month": 2, None: 4}
"""The number of periods for which an override is taken to concern something that will pass."""


def with_stored(item: Item, stored: Iterable[Override]) -> Item:
    """Return the item with the overrides that were made in the web app, which are given with the oldest first.

    Each replaces earlier ones for today's quantity at its node, or for the demand on the same days. One for a node
    that no longer carries or sells the item is left out with a notice.
    """
    assert item.sales is not None
    today, nodes, overrides = len(item.sales.values), item.spec.nodes, list(item.overrides)
    stores = {*item.sales.stores, *(item.user_forecast.stores if item.user_forecast else ())}
    stores -= {node.name for node in nodes if node.demand}
    buyers = [node.name for node in nodes if not inputs_of(node)]

    def subject(each: Override) -> tuple[object, ...]:
        if each.kind != "quantity":
            return each.item, each.node, each.first, each.last, each.shares
        return each.node or (buyers[0] if len(buyers) == 1 else ""), each.first <= today <= each.last

    for override in stored:
        is_carried = not override.node or override.node in item.spec.sites.names
        if is_carried and (override.kind == "quantity" or stores & stores_under(override.node, nodes)):
            overrides = [*(each for each in overrides if subject(each) != subject(override)), override]
        else:
            where = f" at {override.node!r}" if override.node else ""
            lacks = "has no forecast" if is_carried else "is not carried"
            notify("change-left-out", f"{override.place} was left out, since the item {lacks}{where}.")
    return item._replace(overrides=tuple(overrides))


def without_past_overrides(item: Item, sales: Sales) -> Array:
    """Return the sales by [period, store] from which the forecast before overrides is made.

    Sales under an override are not the usual ones, so its first periods are unknown, and so are all those of a factor
    that has ended. While a factor lasts the later sales are divided by it, so that the forecast goes on learning.
    """
    today, stores = sales.values.shape
    factors, is_covered = np.ones((today + 1, stores)), np.zeros((today + 1, stores), bool)
    past = [each for each in item.overrides if each.kind != "quantity" and each.first <= today]
    columns = {each: np.isin(sales.stores, list(stores_under(each.node, item.spec.nodes))) for each in past}
    for override in sorted(past, key=lambda each: (each.item != EVERY_ITEM, -columns[each].sum())):
        cover = np.outer(override.cover(0, today + 1), columns[override])
        factors = np.where(cover > 0, 1 + (override.value - 1) * cover * (override.kind == "factor"), factors)
        is_covered |= cover > 0
    if not is_covered[:today].any():
        return sales.values
    periods = np.arange(today + 1)[:, None]
    lasted = periods - np.maximum.accumulate(np.where(is_covered, -1, periods))
    has_ended = ~np.logical_and.accumulate(is_covered[::-1])[::-1]
    is_unknown = (is_covered & ((lasted <= _PASSING[sales.calendar.length]) | (has_ended & (factors != 1))))[:today]
    is_unknown &= ((sales.values > 0) & ~is_unknown).any(axis=0)  # A new store has no other sales to go by.
    return np.asarray(sales.values / np.where(is_unknown | (factors[:today] == 0), np.nan, factors[:today]))


def with_overrides(
    item: Item, outlook: Outlook | None, given: Forecast | None
) -> tuple[Outlook | None, Forecast | None, dict[str, Array]]:
    """Return stocktree's forecast and the user's after the item's overrides, and what those add to each store's mean.

    The two forecasts are for different stores, and both begin today. Either may be None.
    """
    assert item.sales is not None
    today = len(item.sales.values)
    if not any(each.kind != "quantity" and each.last >= today for each in item.overrides):
        return outlook, given, {}
    means = dict(zip(outlook.stores, outlook.mean.T, strict=True)) if outlook else {}
    means |= dict(zip(given.stores, given.mean.T, strict=True)) if given else {}
    new = overridden_means(item.overrides, item.spec.nodes, means, today)
    if outlook and not given:  # The last period repeats for ever, so only an override that lasts applies to it.
        lasting = [each for each in item.overrides if each.last >= today + 2 * len(outlook.prospect.moments.mean)]
        for store, mean in overridden_means(lasting, item.spec.nodes, means, today).items():
            new[store][-1] = mean[-1]
    if outlook:
        outlook = outlook.with_mean(np.column_stack([new[store] for store in outlook.stores]))
    if given:
        mean = np.column_stack([new[store] for store in given.stores])
        unit = item.spec.settings.get("unit") or 1.0
        moved = Moments(given.mean, given.sd**2).moved_to(np.where(np.isnan(mean), given.mean, mean), unit)
        given = given._replace(mean=moved.mean, sd=np.where(np.isnan(given.sd), np.nan, np.sqrt(moved.variance)))
    return outlook, given, {store: np.nan_to_num(new[store] - means[store]) for store in means}


def overridden_means(
    overrides: Iterable[Override], nodes: Sequence[Node], means: Mapping[str, Array], today: int
) -> dict[str, Array]:
    """Return each store's mean demand by period from `today` where an override sets it, and NaN elsewhere.

    Where overrides overlap, the one that names fewer stores holds, and one for an item holds over one for every item.
    A forecast for several stores is their total, and is split in proportion to their `means`. Raise InputError if two
    overrides for the same item and location overlap.
    """
    stores, old = list(means), np.column_stack(list(means.values()) or [np.zeros(0)])
    new, covered, earlier = old.copy(), np.zeros(old.shape), list[Override]()
    coming = [each for each in overrides if each.kind != "quantity" and each.last >= today]
    columns = {each: _columns(each, nodes, stores) for each in coming}
    for override in sorted(coming, key=lambda each: (each.item == EVERY_ITEM, len(columns[each]))):
        _refuse_overlap(override, [each for each in earlier if each.node == override.node])
        earlier.append(override)
        cover = override.cover(today, len(old))
        cells = np.ix_(np.flatnonzero(cover), np.array(columns[override], int))
        if override.kind == "factor":
            new[cells] += (override.value - 1) * np.minimum(cover[cover > 0, None], 1 - covered[cells]) * old[cells]
        else:
            new[cells] = _split(override, new[cells], covered[cells] == 0, old[:, columns[override]].mean(axis=0))
        covered[cells] = np.minimum(covered[cells] + cover[cover > 0, None], 1.0)
    return dict(zip(stores, np.where(covered > 0, new, np.nan).T, strict=True))


def _split(override: Override, means: Array, is_free: Array, usual: Array) -> Array:
    """Return `means`, by [period, store], changed where `is_free` so that each period has the override's total.

    In a period in which no store expects any demand, the split follows the stores' `usual` demand.
    """
    left = override.value - (means * ~is_free).sum(axis=1, keepdims=True)
    if (left < -1e-9).any() or (left[~is_free.any(axis=1)] > 1e-9).any():
        raise InputError(
            f"{override.place}: the overrides of single stores do not fit this total of {override.value:g}. "
            "Change the total, or remove it."
        )
    weights = is_free * (means + 1e-9 * usual + 1e-18)
    return np.where(is_free, left * weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300), means)


def _refuse_overlap(override: Override, same_node: Iterable[Override]) -> None:
    """Raise InputError if another override for the same item and location covers some of the same days."""
    for other in same_node:
        begins = max(each.first + 1 - each.shares[0] for each in (override, other))
        ends = min(each.last + each.shares[1] for each in (override, other))
        if other.item == override.item and begins < ends - 1e-9:
            raise InputError(
                f"{other.place} and {override.place} set the forecast for the same days. Remove or shorten one."
            )


def stores_under(name: str, nodes: Sequence[Node]) -> set[str]:
    """Return the names of the node and of all that it supplies, directly or not. The name "" stands for all nodes."""
    if not name:
        return {node.name for node in nodes}
    return {name}.union(*(stores_under(node.name, nodes) for node in nodes if node.supplier == name))


def _columns(override: Override, nodes: Sequence[Node], stores: list[str]) -> list[int]:
    """Return the positions in `stores` of those that the override concerns, or raise InputError if there are none."""
    below = stores_under(override.node, nodes)
    columns = [column for column, store in enumerate(stores) if store in below]
    if not columns and override.item != EVERY_ITEM:
        where = f" at {override.node!r}" if override.node else ""
        raise InputError(
            f"{override.place}: the item has no forecast{where}, because it is not sold there or the network states "
            "its demand. Name a store that sells it, or give the demand in a forecast table."
        )
    return columns
