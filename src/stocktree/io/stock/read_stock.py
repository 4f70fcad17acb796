"""Reading today's stock for a plan that was made earlier."""

import datetime
from typing import Any

import numpy as np

from stocktree.errors import InputError, listing
from stocktree.io.calendars.today import current_date
from stocktree.io.items.status import run_out, without_express
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.stock.expiry import usable_stock
from stocktree.io.stock.position import Dates, arguments_of, closed_nodes, positions_of
from stocktree.io.stock.stockroom import Stockroom
from stocktree.io.tables.cells import as_text
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.model.network import Network, require_network
from stocktree.model.network_arrays import rough_arrays
from stocktree.model.node import STOCK_LIMITS, longest_lead_time
from stocktree.model.timeline import DateLike, as_date
from stocktree.notices import notify


def read_stock(
    source: Source,
    network: Network,
    *,
    item: str | int | None = None,
    today: DateLike | None = None,
    options: ReadOptions = DEFAULTS,
) -> dict[str, Any]:
    """Read today's stock, for `Rationer.decide`.

    Args:
        source: A table with `name`, `on_hand` and `in_transit`. It may also have `item`, `lot`,
            `status`, `expiry`, `backorders`, `reserved`, `on_order`, a `due` date, and limits such as `pack_size`.
        network: Every node of it needs a row.
        item: Which item, if there are several. By default the network's.
        today: The day from which due dates and expiry dates count. By default the table's own date.
        options: Settles what is ambiguous in a file.

    Returns:
        The arguments of `decide`, to be passed with `**`.

    Raises:
        InputError: If the table is unreadable or wrong, lacks a node, or is for another item.

    Example:
        >>> import pandas as pd
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.read_stock(pd.DataFrame({"name": ["Shop"], "on_hand": [3]}), st.Network([shop]))
        {'on_hand': {'Shop': 3.0}}
    """
    require_network(network)
    if item is not None and network.item is not None and not Names([network.item]).knows(as_text(item)):
        raise InputError(f"item is {item!r}, but the plan is for {network.item!r}. Take that item's plan.")
    name = network.item if item is None else as_text(item)
    room = open_stock(source, network, [name] if name else [], options)
    if name is not None:
        room.stock[0].rows.require_item(name)
    day = likely_today(room, network, options.timezone) if today is None else as_date("today", today)
    return stock_for(room, network, name, day)


def open_stock(source: Source, network: Network, items: list[str], options: ReadOptions) -> Stockroom:
    """Return a `Stockroom` for one stock file or DataFrame, matched to the network's nodes and to `items`."""
    room = Stockroom([source], None, None, [node.name for node in network], Names(items), network.start, options)
    room.warn_without_arrivals(network.nodes)
    return room


def likely_today(room: Stockroom, network: Network, timezone: str | None) -> datetime.date | None:
    """Return the day from which due and expiry dates count when the user names none, or None if none is needed.

    It is the stock's own date if there is one. Otherwise it is the network's start or the clock's date, with a notice.
    """
    due, clock = [date for rows in room.rows for date in rows.due if date], current_date(timezone)
    if room.date or not ((due and network.period) or room.stock[0].has_expiry):
        return room.date.date if room.date else None
    today = network.start if network.start and (network.horizon or (due and max(due) < clock)) else clock
    notify(
        "today-assumed",
        f"{room.place}: {'due' if due else 'expiry'} dates are counted from {today}. "
        "For another day, give --period DATE.",
        table=room.place,
    )
    return today


def stock_for(room: Stockroom, network: Network, item: str | None, today: datetime.date | None) -> dict[str, Any]:
    """Return the keyword arguments of `Rationer.decide` for one item's stock as of `today`.

    The plan is fixed, so customer orders due within the lead time are subtracted from the stock, as is stock that will
    expire unsold.
    """
    holdings = room.on_shelves(item, None)
    room.check_listed(holdings, [node.name for node in network])
    spec = NetworkSpec.of(network)
    room.add_orders(holdings, item, None, spec)
    positions = positions_of(holdings, network.nodes, Dates(network.period, today, today))
    if network.shelf_life or any(position.perishable for position in positions.values()):
        arrays = rough_arrays(network)
        row = arrays.time.row(today) if today and network.start else 0
        demand = arrays.own_mean_demand[arrays.time.rows(row + arrays.periods)[row:]] * arrays.unit
        positions = usable_stock(positions, arrays, demand, np.full(arrays.size, np.inf), row)[0]
    for node in network:
        position = positions[node.name]
        soon = position.known_demand[: longest_lead_time(node) + 1]
        positions[node.name] = position._replace(on_hand=position.on_hand - sum(soon)).with_lots_trimmed()
    ended = run_out(spec, [name for name, holding in holdings.items() if holding.is_discontinued], spec.sites.stores)
    for name in sorted(ended.not_bought | ended.not_sent):
        notify(
            "discontinued-in-stock",
            f"{room.place}: the item is discontinued, so {name!r} gets no more.",
            table=room.place,
        )
        positions[name].limits["max_shipment"] = 0.0
    if limited := [name for name, position in positions.items() if position.limits.keys() & STOCK_LIMITS]:
        notify(
            "stock-limits-not-in-plan",
            f"{room.place}: min_stock and max_stock of {listing(limited)} are not part of this plan. "
            "Put them in its network.",
            table=room.place,
        )
    arguments = arguments_of(positions)
    if blocked := without_express(network.nodes, closed_nodes(positions), ended):
        arguments["max_express"] = dict.fromkeys(blocked, 0.0)
    return arguments
