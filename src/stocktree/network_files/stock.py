"""Today's stock, from a list by node, item, lot or open order."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

from stocktree.errors import InputError, listing, suggestion, warn
from stocktree.network_files.by_node import dates_in, node_of_each_row
from stocktree.network_files.node_table import row_figures
from stocktree.problem.fields import MAX_LEAD_TIME
from stocktree.problem.network import Network, require_network
from stocktree.problem.node import Node, longest_lead_time
from stocktree.problem.timeline import DateLike, as_date, periods_between
from stocktree.tables.cells import as_text
from stocktree.tables.columns import words_of
from stocktree.tables.headers import TableKind, field_of
from stocktree.tables.names import Names
from stocktree.tables.options import DEFAULTS, ReadOptions
from stocktree.tables.sheets import Source
from stocktree.tables.table import InputTable

_HELD = ("on_hand", "backorders", "reserved")
_DUE = ("in_transit", "on_order")
_LIMITS = ("pack_size", "min_shipment", "max_shipment", "capacity")
STOCK = TableKind("stock", ("name", "item", "lot", "due", *_HELD, *_DUE, *_LIMITS), ("stock", "inventory", "onhand"))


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
        source: A file or DataFrame with `name`, `on_hand` and `in_transit`. It may also have `item`, `lot`,
            `backorders`, `reserved`, `on_order`, a `due` date, and limits such as `pack_size`.
        network: Every node of it needs a row.
        item: Which item, if there are several. By default the network's.
        today: The day from which due dates count.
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
    table = StockTable(source, network.nodes, options)
    day = table.likely_today(network) if today is None else as_date("today", today)
    return table.state(network.item if item is None else item, network.period, day)


class StockTable:
    def __init__(self, source: Source, network: Sequence[Node], options: ReadOptions) -> None:
        nodes = self._all_nodes = [node.name for node in network]
        table = self._table = InputTable(source, STOCK, options, nodes)
        self.place = table.place
        table.adopt_nodes("name")
        table.require(*(["name"] if len(nodes) > 1 else []), "on_hand")
        words = STOCK.vocabulary()
        lots = [c for c, title in enumerate(table.header) if (found := field_of(title, words)) and found[0] == "lot"]
        self._lots = [c for c in sorted({*lots, table.fields.get("lot", -1)} - {-1}) if c != table.fields.get("name")]
        table.set_aside(self._lots)
        table.leave_out(table.other_columns)
        if re.search(r"\b(available|free|net)\b", words_of(table.header[table.fields["on_hand"]])):
            table.fields.pop("reserved", None)  # such a figure is already net of what is reserved
        for field in {"name", "item"} & set(table.fields):
            table.drop_totals(table.fields[field], lambda text, _: text in nodes)
        self._nodes = node_of_each_row(table, list(nodes)) if "name" in table.fields else [nodes[0]] * table.size
        self._figures = row_figures(table, [*_HELD, *_DUE, *_LIMITS])
        self._dates = dates_in(table, "due") if "due" in table.fields else [None] * table.size
        self._lot_of = list(zip(*(table.texts(c).labels[table.texts(c).codes] for c in self._lots), strict=True))
        self._rows: dict[str, list[int]] = {}
        if "item" in table.fields:
            table.labelled(table.fields["item"], "item")
        for row, text in enumerate(table.text_list("item")):
            self._rows.setdefault(text, []).append(row)
        self.items = [item for item in self._rows if item]
        self._item_names, self._listed = Names(self.items), set(self._nodes)
        self._report_columns()
        if not table.fields.keys() & _DUE and any(longest_lead_time(node) > 1 for node in network):
            warn(f"{self.place} has no in_transit column, so nothing is taken to be on its way.")

    def _report_columns(self) -> None:
        table = self._table
        taken_off = [table.header[table.fields[field]] for field in _HELD[1:] if field in table.fields]
        if taken_off:
            warn(f"{self.place}: what is under {listing(taken_off)} is taken off the stock on hand.")
        if all(field in table.fields for field in _DUE):
            titles = [table.header[table.fields[field]] for field in _DUE]
            warn(
                f"{self.place}: {titles[0]!r} and {titles[1]!r} are added up. If one includes the other, remove that "
                "other."
            )

    def state(self, item: object, length: str | None, today: datetime.date | None) -> dict[str, Any]:
        """The arguments of `Rationer.decide` for one item."""
        rows: dict[str, list[int]] = {}
        for row in self._rows_of(item):
            rows.setdefault(self._nodes[row], []).append(row)
        missing = [name for name in self._all_nodes if name not in rows]
        if absent := [name for name in missing if name not in self._listed]:
            raise InputError(f"{self.place} has no row for {listing(absent)}. Give every node one.")
        if missing:  # a list of many items leaves out what is not in stock
            warn(f"{self.place} has no row for this item at {listing(missing)}, so there is taken to be none.")
        if not (length and today) and any(self._dates[row] for own in rows.values() for row in own):
            warn(f"{self.place}: the plan has no dates, so every open order counts, whenever it is due.")
        arguments: dict[str, dict[str, Any]] = {field: {} for field in ("on_hand", "in_transit", *_LIMITS)}
        for name, own in rows.items():
            arguments["on_hand"][name] = self._net_stock(name, own)
            if any(field in self._figures[row] for row in own for field in _DUE):
                arguments["in_transit"][name] = self._pipeline(own, length, today)
            for field in _LIMITS:
                if (limit := self._agreed(name, field, own)) is not None:
                    arguments[field][name] = limit
        arguments["on_hand"] |= dict.fromkeys(missing, 0.0)
        return {field: by_name for field, by_name in arguments.items() if by_name}

    def _rows_of(self, item: object) -> list[int]:
        if not self.items or (item is None and len(self.items) == 1):
            return next(iter(self._rows.values()))
        if item is None:
            raise InputError(
                f"{self.place} holds {len(self.items):,} items: {listing(self.items, 5)}. Choose one with --item."
            )
        name = self._item_names.find(as_text(item))
        if name is None:
            advice = suggestion(item, self.items) if len(self.items) > 1 else "Give that item's stock."
            raise InputError(
                f"{self.place} holds the stock of {listing(self.items, 3)}, and none of item {item!r}. {advice}"
            )
        return self._rows[name]

    def _net_stock(self, name: str, rows: list[int]) -> float:
        """Lots add up. The rows of one lot are its open orders, and repeat its stock or leave it empty."""
        table = self._table
        lots: dict[tuple[str, ...], list[int]] = {}
        for row in rows:
            lots.setdefault(self._lot_of[row] if self._lots else (), []).append(row)
        total, stated = 0.0, False
        for same in lots.values():
            if len(same) > 1 and "due" not in table.fields:
                raise InputError(
                    f"{table.row_name(same[1])}: {name!r} is listed twice. Keep one row, or name the column that tells "
                    "them apart with --column lot=HEADER or --column due=HEADER."
                )
            on_hand, owed, reserved = (self._agreed(name, field, same) for field in _HELD)
            stated |= on_hand is not None
            already_net = on_hand is not None and owed and on_hand == -owed
            total += (on_hand or 0.0) - (0.0 if already_net else abs(owed or 0.0)) - abs(reserved or 0.0)
        if not stated:
            raise InputError(
                f"{table.cell(rows[0], table.fields['on_hand'])}: on_hand of {name!r} is empty. Give 0 if there is "
                "none."
            )
        return total

    def _agreed(self, name: str, field: str, rows: list[int]) -> float | None:
        """The one figure that these rows give. A 0 beside another figure is a row that does not repeat it."""
        figures = [self._figures[row][field] for row in rows if field in self._figures[row]]
        for figure in figures:
            if not isinstance(figure.value, float):
                raise InputError(f"{figure.cell()}: {field} of {name!r} is a list. Give one number.")
        filled = [figure for figure in figures if figure.value] or figures
        for other in filled[1:]:
            if other.value != filled[0].value:
                raise InputError(
                    f"{other.cell()}: {name!r} has {field} {filled[0].value:g} and {other.value:g}. Give one."
                )
        return filled[0].value if filled else None

    def likely_today(self, network: Network) -> datetime.date | None:
        """The day from which due dates count, where the user has named none."""
        latest, clock = max(filter(None, self._dates), default=None), datetime.date.today()
        if latest is None or network.period is None:
            return None
        today = network.start if network.start and (network.horizon or latest < clock) else clock
        warn(f"{self.place}: due dates are counted from {today}. For another day, give --period DATE.")
        return today

    def _pipeline(self, rows: list[int], length: str | None, today: datetime.date | None) -> list[float]:
        """By period of arrival. What is overdue, or has no date, is taken to come next."""
        pipeline: list[float] = []
        for row in rows:
            date = self._dates[row]
            wait = min(max(periods_between(today, length, date), 1), MAX_LEAD_TIME) if today and length and date else 1
            for figure in (self._figures[row][field] for field in _DUE if field in self._figures[row]):
                listed = figure.value if isinstance(figure.value, list) else [figure.value]
                if not all(isinstance(quantity, int | float) and quantity >= 0 for quantity in listed):
                    raise InputError(f"{figure.cell()}: this is no quantity on its way. Give numbers of 0 or more.")
                for place, quantity in enumerate(listed, wait - 1):
                    pipeline += [0.0] * (place + 1 - len(pipeline))
                    pipeline[place] += quantity
        return pipeline
