"""The ages of the stock of an item with a shelf life: from the lots' expiry dates, or else estimated from demand."""

import math
from collections.abc import Mapping

import numpy as np

from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree.io.stock.position import Position, newest_units
from stocktree.model.network_arrays import NetworkArrays
from stocktree.model.shelf_life import ages_on_arrival
from stocktree.notices import notify

_MOST_LOTS = 8
"""The most lots into which stock without dates is divided, so that a long shelf life costs no more work."""
_ENOUGH_LIFE = 0.75
"""A purchase that arrives with this share of the shelf life, or with all but one period, raises no question."""


def with_ages(
    positions: Mapping[str, Position], arrays: NetworkArrays, demand: PeriodNodeArray, row: int = 0
) -> dict[str, Position]:
    """Return the positions of a tree with a shelf life, each with the ages of its stock on hand and in transit.

    `demand` is the mean demand of each node's own customers from today on, and `row` is today's row in the plan. Stock
    without an expiry date is taken to be the latest deliveries, after the wait that its suppliers' stock implies. The
    estimate never makes stock too old to be sent.
    """
    assert arrays.shelf_life is not None
    supply, aged = arrays.supply, {name: positions[name] for name in arrays.names}
    rates, least_ages = supply.echelon_totals(demand.mean(axis=0)), ages_on_arrival(arrays.nodes, supply)
    farthest = supply.combined_over_echelons(least_ages, max)
    waited = [0.0] * arrays.size  # The periods for which the goods that leave each node have lain in stock.
    for j in range(supply.product, arrays.size):
        position, above = aged[arrays.names[j]], waited[supply.supplier[j]] if j > supply.product else 0.0
        _ask_about_late_dates(arrays.names[j], position, arrays.shelf_life)
        if not supply.children[j]:
            position = _without_early_expiry(arrays.names[j], position, float(demand[0, j]))
        lots, on_hand = list(position.perishable), max(position.on_hand, 0.0)
        spare = arrays.shelf_life - farthest[j] - 1  # The most that goods can wait and still be sold everywhere.
        if rates[j] > 0:  # Today's delivery does not wait, and an overstock has not been there for long.
            waited[j] = min(above + max(on_hand / rates[j] - 1, 0.0), max(spare, 0) / 2)
        if (undated := min(position.on_hand + position.owed - sum(units for _, units in lots), on_hand)) > 1e-9:
            ages = _ages_of_deliveries(arrays, j, undated, float(rates[j]), max(spare - above, 0.0), row) + above
            lots += [(arrays.shelf_life - least_ages[j] - age, undated / len(ages)) for age in ages.tolist()]
            notify(
                "ages-estimated",
                "some stock has no expiry date, so its age was estimated from the rate of sales, as if the oldest had "
                "been sold first. For exact ages, list the stock by lot, with a column expiry.",
            )
        # What is owed takes the oldest units.
        aged[arrays.names[j]] = position._replace(life_left=newest_units(lots, on_hand))
        if j == supply.product:
            _report_short_dates(arrays.names[j], position, arrays.shelf_life)
        elif position.arrivals:
            lives = _lives_in_transit(arrays, j, position, arrays.shelf_life - least_ages[j], above, max(spare, 0))
            aged[arrays.names[j]] = aged[arrays.names[j]]._replace(life_in_transit=lives)
    return aged


def _lives_in_transit(
    arrays: NetworkArrays, j: int, position: Position, freshest: int, waited: float, spare: int
) -> list[dict[int, float]]:
    """Return the `life_in_transit` of node j, which goods reach with at most `freshest` periods of life.

    Goods without a date have `waited` at their suppliers, and are older by any delay, in all by at most `spare`.
    """
    assert arrays.shelf_life is not None
    lots: list[list[tuple[float, float]]] = [[] for _ in position.in_transit or ()]
    for wait, quantity, life, delay, is_express in position.arrivals:
        if life is None and is_express:
            life = wait + arrays.shelf_life
        elif life is None:
            life = wait + freshest - min(waited + delay, spare)
            notify(
                "transit-ages-estimated",
                "some goods on their way from a warehouse have no expiry date, so their age was estimated from the "
                "time on the way and the wait that its stock implies. For exact ages, give the open orders a column "
                "expiry.",
            )
        elif life < wait + 0.5:
            notify(
                "order-expires-on-the-way",
                f"{quantity:g} on their way to {arrays.names[j]!r} expire before they arrive, and count as waste. If "
                "they last longer, correct their expiry date.",
            )
        lots[wait - 1].append((life, quantity))
    return [newest_units(each, math.inf) for each in lots]


def _report_short_dates(name: str, position: Position, shelf_life: int) -> None:
    """Raise a question if goods from outside are dated to expire earlier than the plan can allow for."""
    enough = min(shelf_life - 1, _ENOUGH_LIFE * shelf_life)
    short = [due for due in position.arrivals if due.life is not None and due.life < due.wait - due.delay + enough]
    if short:
        notify(
            "purchase-expires-early",
            f"{sum(each.quantity for each in short):g} on order for {name!r} are dated to expire well within the shelf "
            "life, but purchases are planned as arriving fresh, so too little may be ordered. Shorten the shelf life, "
            "or take what will not sell in time off the open order.",
            "question",
        )


def _ask_about_late_dates(name: str, position: Position, shelf_life: int) -> None:
    """Raise a question if some of a node's stock has an expiry date far beyond the shelf life."""
    if late := sum(units for life, units in position.perishable if life > 2 * shelf_life + 1):
        notify(
            "expiry-beyond-shelf-life",
            f"{late:g} at {name!r} expire more than twice the shelf life from today, and count as lasting so long. "
            "Correct their expiry date or the shelf life.",
            "question",
        )


def _without_early_expiry(name: str, position: Position, demand: float) -> Position:
    """Return a store's position without the units that expire unsold during this period, which has that `demand`.

    The engine counts whole periods, so it would take such units to last until the period's end.
    """
    unsold = so_far = 0.0
    for life, units in position.perishable:
        so_far += units
        unsold = max(unsold, so_far - position.owed - life * demand) if life < 1 - 1e-9 else unsold
    if (unsold := math.floor(min(unsold, position.on_hand))) <= 0:
        return position
    notify("stock-expires-early", f"{unsold:g} at {name!r} will expire unsold during this period, and count as waste.")
    return position.without_oldest(unsold)._replace(unusable=position.unusable + unsold)


def _ages_of_deliveries(arrays: NetworkArrays, j: int, stock: float, rate: float, oldest: float, row: int) -> Array:
    """Return the periods since each of the equal deliveries that make up node j's stock, which are at most `oldest`.

    The node sells or ships `rate` in a period. It gets a delivery after each order day, or once a whole lot is used.
    """
    if rate <= 0:
        return np.array([oldest / 2])
    lot, interval = float(arrays.ordering.least[j] * arrays.unit), int(arrays.days_between_orders[j])
    gap, latest = max(lot / rate, interval), max(lot - stock, 0.0) / rate
    if interval > 1:
        most, cycle = arrays.ordering.most[:, j], 7 if arrays.nodes[j].order_days else interval
        days = (row + (-arrays.lead_time[j] - np.arange(cycle)) % cycle) % len(most)
        latest = max(latest, float(np.argmax(most[days] > 0)))
    count = max(math.ceil(stock / (gap * rate) - 0.5), 1)
    first, last = min(latest, oldest), min(latest + gap * (count - 1), oldest)
    return np.linspace(first, last, min(count, _MOST_LOTS))
