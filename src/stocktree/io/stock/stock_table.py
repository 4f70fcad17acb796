"""Reading today's stock from a table with rows by node, item, lot or open order."""

import datetime
import re
from functools import partial

import numpy as np

from stocktree.errors import InputError, listing
from stocktree.io.calendars.today import StockDate
from stocktree.io.networks.figures import leave_bare_limits_unread
from stocktree.io.stock.holding import Due, Holding, Holdings, Lot
from stocktree.io.stock.owners import drop_stock_of_others
from stocktree.io.stock.rows import QuantityTable, is_net
from stocktree.io.stock.snapshots import keep_latest
from stocktree.io.stock.statuses import STOCK_STATUSES, adopt_status, doubt_places, meanings_by_row
from stocktree.io.tables.cells import is_total
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.schema import SHIPMENT_LIMITS
from stocktree.io.tables.table import NOT_NEEDED, InputTable
from stocktree.model.node import STOCK_LIMITS
from stocktree.notices import notify

_HELD = ("on_hand", "unusable", "backorders", "reserved")
_DUE = ("in_transit", "on_order", "customer_orders")
_DIGIT = re.compile(r"\d")
_WAIT = re.compile(r"\+ ?(\d+)")
"""The number of periods until arrival in a header such as "In transit W+2"."""


class StockTable:
    """One table of today's stock, which may also list lots, open orders and shipment limits.

    `near` is roughly the date that the stock should have, and settles whether the day or the month comes first.
    """

    def __init__(self, table: QuantityTable, near: datetime.date | None = None) -> None:
        self.rows, self.place, nodes = table, table.place, list(table.names.index)
        table.find_keys()
        _drop_not_stocked(table)
        drop_stock_of_others(table)
        title = words_of(table.title("on_hand"))
        self._is_closing = bool(re.search(r"\b(closing|end|ending)\b", title))
        self._is_available = bool(re.search(r"\b(available|free|net)\b", title))
        date = keep_latest(table, near)
        self.date = StockDate(date, self._is_closing, table.place) if date else None
        leave_bare_limits_unread(table)
        adopt_status(table)
        self._lots = [c for c in table.columns_of("lot") if c != table.fields.get("name")]
        for c in self._lots:
            table.drop_totals(c, lambda text, _: not is_total(text.split()[-1]))
        doubt_places(table, self._lots)
        self._is_placed = table.filled(self._lots[0]) if self._lots else np.ones(table.size, bool)
        self._columns = _quantity_columns(table, title)
        limits = [table.fields[field] for field in (*SHIPMENT_LIMITS, *STOCK_LIMITS) if field in table.fields]
        figures = [c for columns in self._columns.values() for c in columns]
        table.read_quantities([*figures, *limits], self._columns["in_transit"] + self._columns["on_order"])
        self._expiry = table.dates("expiry")
        self._status = meanings_by_row(table, STOCK_STATUSES, ("usable", "unusable"))
        keys = [
            table.texts(c).codes.tolist()
            for c in (*self._lots, *table.columns_of("variant"), *table.columns_of("owner"))
        ]
        # Without due dates a status describes stock and not an order, so rows that differ in it are separate lots.
        keys += [table.text_list("uom"), *([] if "due" in table.fields else [table.text_list("status")])]
        self._lot_of = list(zip(self._expiry, *keys, strict=True))
        self.listed = set(self.rows.nodes) if len(nodes) > 1 else set(nodes)
        self.has_arrivals = bool(self._columns["in_transit"] or self._columns["on_order"] or "coming" in self._status)
        self.has_expiry = any(self._expiry)
        self._report_columns()

    def holdings(self, item: str | None, case_size: float | None) -> Holdings:
        """Return the item's stock and orders in units, at each node that has a row for the item.

        `case_size` converts cases to units if the table gives no size.
        """
        by_node = self.rows.rows_by_node(item, list(self.rows.names.index))
        case_size = self.rows.case_size(self.rows.rows_of(item)) or case_size
        return {name: self._holding(name, rows, case_size) for name, rows in by_node.items()}

    def _holding(self, name: str, rows: list[int], case_size: float | None) -> Holding:
        """Return the stock, orders and limits that one item's `rows` give for the node `name`.

        Different lots add up. Several rows of one lot are its open orders, and repeat its stock or leave it empty.
        """
        table, holding = self.rows, Holding(may_be_net=self._is_available and not self._columns["reserved"])
        lots: dict[object, list[int]] = {}
        for row in rows:
            lots.setdefault((self._lot_of[row], self._kind_of_stock(row)), []).append(row)
            self._add_orders(holding, row, case_size)
        for same in lots.values():
            if len(same) > 1 and not table.fields.keys() & {"due", "order"}:
                raise InputError(
                    f"{table.row_name(same[1])}: {name!r} is listed twice. Keep one row, or name the column that tells "
                    "them apart with --column lot=HEADER, due=HEADER or, for the stock of several days, as_of=HEADER.",
                    answers=_telling_apart(table, same),
                )
            self._add_lot(holding, name, same, case_size)
        if all(self.rows.number(row, c) is None for row in rows for c in self._columns["on_hand"]):
            raise InputError(
                f"{table.cell(rows[0], table.fields['on_hand'])}: on_hand of {name!r} is empty. Give 0 if there is "
                "none."
            )
        for field in (field for field in (*SHIPMENT_LIMITS, *STOCK_LIMITS) if field in table.fields):
            limit = self._agreed(name, field, table.fields[field], rows, case_size)
            if limit is not None and (limit or field not in ("pack_size", *STOCK_LIMITS)):  # ERPs write 0 for none.
                holding.limits[field] = limit
        ordered = [due.quantity for due in holding.on_order if due.quantity and not due.date]
        if len(lots) > 1 and len(ordered) == len(rows) and len(set(ordered)) == 1 and "order" not in table.fields:
            notify(
                "order-repeated-by-lot",
                f"{ordered[0]:g} are on order in each lot's row at {name!r}, and add up. If that is one order, "
                "list it once.",
                "question",
                table=self.place,
            )
        self._ask_about_subtotal(name, rows)
        holding.is_discontinued = any(self._status[row] == "discontinued" for row in rows)
        return holding

    def _ask_about_subtotal(self, name: str, rows: list[int]) -> None:
        """Issue a question if the one of these rows that has no lot or bin holds just the sum of the others."""
        if len(rows) < 3 or not self._lots:
            return
        c, stock = self._lots[0], [self.rows.number(row, self.rows.fields["on_hand"]) or 0.0 for row in rows]
        unplaced = [units for row, units in zip(rows, stock, strict=True) if not self._is_placed[row]]
        if len(unplaced) == 1 and 0 < 2 * unplaced[0] == sum(stock):
            message = (
                f"the row at {name!r} without a {self.rows.header[c]!r} is added to the others, but may be their total."
            )
            answers = [self.rows.rule_answer(c, {"drop": [""]}, "Such rows are totals, so leave them out.")]
            self.rows.notify("stock-row-may-be-total", message, "question", answers=answers)

    def _add_lot(self, holding: Holding, name: str, rows: list[int], case_size: float | None) -> None:
        """Add the usable, unusable, reserved and owed quantities of the one lot in `rows` to `holding`, in place."""
        figures = {
            field: [self._agreed(name, field, c, rows, case_size) or 0.0 for c in self._columns[field]]
            for field in _HELD
        }
        on_hand, (unusable, owed, reserved) = sum(figures["on_hand"]), (sum(map(abs, figures[f])) for f in _HELD[1:])
        on_hand = 0.0 if owed and on_hand == -owed else on_hand  # Such a figure is net of the backorders.
        on_hand += reserved if self._is_available else 0.0
        kind = self._kind_of_stock(rows[0])
        holding.backorders += owed
        holding.reserved += reserved + (on_hand if kind == "reserved" else 0.0)
        unusable = max(on_hand, 0.0) if kind == "unusable" else min(unusable, max(on_hand, 0.0))
        holding.unusable += unusable
        if kind == "coming":
            place = partial(self.rows.order_name, rows[0])
            due, order = self.rows.due[rows[0]], self.rows.order_of(rows[0])
            holding.in_transit.append(Due(on_hand, due, place, expiry=self._expiry[rows[0]], order=order))
        else:
            holding.lots.append(Lot(on_hand - unusable, self._expiry[rows[0]]))

    def _kind_of_stock(self, row: int) -> str:
        """Return "unusable", "reserved" or "coming" as the row's status says, or "" for stock that can be sold.

        In a row that lists an order, a status such as "In transit" or "On hold" describes the order and not the stock.
        """
        status = self._status[row]
        if status not in ("unusable", "reserved", "coming"):
            return ""
        has_order = any(self.rows.quantities(row, c, 1.0) not in ([], [0.0]) for f in _DUE for c in self._columns[f])
        return "" if has_order and (status == "coming" or (self.rows.due[row] and not self._lots)) else status

    def _add_orders(self, holding: Holding, row: int, case_size: float | None) -> None:
        """Add the row's goods in transit, purchase orders and customer orders to `holding`, in place.

        Goods that are due today are added as stock on hand. The row's expiry date is that of its goods in transit only
        if it has no stock on hand.
        """
        rows, place = self.rows, partial(self.rows.order_name, row)
        expiry = None if any(rows.number(row, c) for c in self._columns["on_hand"]) else self._expiry[row]
        for field in _DUE:
            for c in self._columns[field]:
                stated = _WAIT.search(self.rows.header[c])
                first = int(stated[1]) if stated else 1
                if stated and self._is_closing:  # Today is the period after a closing stock.
                    first -= 1
                for wait, quantity in enumerate(rows.quantities(row, c, case_size), first):
                    if self._status[row] == "closed":
                        quantity = 0.0
                    elif field == "on_order" or quantity < 0:
                        quantity = rows.still_due(row, quantity, self._columns["received"], case_size)
                    if wait or field == "customer_orders":
                        due = Due(quantity, rows.due[row], place, wait, expiry=expiry, order=rows.order_of(row))
                        getattr(holding, field).append(due)
                    else:
                        holding.lots.append(Lot(quantity, expiry))

    def _agreed(self, name: str, field: str, c: int, rows: list[int], case_size: float | None) -> float | None:
        """Return the one figure that these rows give in column `c`, or None. Raise InputError if they disagree.

        A 0 beside another figure is ignored, as a row that does not repeat it. `name` and `field` are for the error.
        """
        read = self.rows.number if field == "pack_size" else partial(self.rows.quantity, case_size=case_size)
        figures = {row: figure for row in rows if (figure := read(row, c)) is not None}
        filled = {row: figure for row, figure in figures.items() if figure} or figures
        first = next(iter(filled.values()), None)
        for row, figure in filled.items():
            if figure != first:
                raise InputError(f"{self.rows.cell(row, c)}: {name!r} has {field} {first:g} and {figure:g}. Give one.")
        return first

    def _report_columns(self) -> None:
        """Issue notices about the columns that are subtracted from the stock or that are added together."""
        titles = {field: [self.rows.header[c] for c in columns] for field, columns in self._columns.items()}
        titles["reserved"] = [] if self._is_available else titles["reserved"]
        if taken_off := [title for field in _HELD[1:] for title in titles[field]]:
            self.rows.notify("stock-deducted", f"what is under {listing(taken_off)} is taken off the stock on hand.")
        if titles["in_transit"] and titles["on_order"]:
            self.rows.notify(
                "transit-and-orders-added",
                f"{titles['in_transit'][0]!r} and {titles['on_order'][0]!r} are added up. If one "
                "includes the other, remove the one that is included.",
            )


def _telling_apart(table: InputTable, rows: list[int]) -> list[str]:
    """Return the answers that read, as the item, lot or variant, an unread column in which these rows differ."""
    fields = ("lot", "variant") if "item" in table.fields else ("item", "lot")
    differing = [
        c for c in table.other_columns if np.ptp(table.codes(c)[rows]) and not table.summaries[c].may_be_quantity
    ]
    return [table.field_answer(c, field) for c in differing for field in fields]


def _drop_not_stocked(table: InputTable) -> None:
    """Drop the rows whose stock reads "not stocked" or "not carried", which is how web shops say that there is none."""
    codes, labels = table.texts(table.fields["on_hand"])
    absent = [code for code, label in enumerate(labels) if re.fullmatch(r"not (stocked|carried)", label, re.IGNORECASE)]
    if absent:
        table.keep(~np.isin(codes, absent), "the item is not stocked there")


def _quantity_columns(table: InputTable, on_hand: str) -> dict[str, list[int]]:
    """Return the columns to read for each quantity field of a stock table, and mark them as read.

    `on_hand` holds the words of the stock column's header. If they say that it is usable stock, no unusable stock is
    subtracted unless the user named its column.
    """
    is_orders_line = table.fields.keys() & {"due", "order"} or "ordered" in words_of(table.title("on_order"))
    if "received" not in table.named and not ("on_order" in table.fields and is_orders_line):
        table.fields.pop("received", None)
    if "received" in table.fields and is_net(table.title("on_order")):
        table.set_aside([table.fields.pop("received")], NOT_NEEDED)
    if "unusable" not in table.named:
        table.fields.pop("unusable", None)
    columns = {field: table.listed_columns(field) for field in (*_HELD, *_DUE, "received")}
    staged = [
        c for c in table.other_columns if _WAIT.search(table.header[c]) and "transit" in words_of(table.header[c])
    ]
    columns["in_transit"] = columns["in_transit"] + staged
    table.set_aside(staged, "in_transit")
    if not columns["unusable"]:
        fitting = [c for c in table.fitting("unusable") if any(map(_DIGIT.search, table.texts(c).labels))]
        table.set_aside(fitting, "unusable")
        # A web shop lists the parts of what is unavailable beside it.
        columns["unusable"] = [c for c in fitting if normal_form(table.header[c]) == "unavailable"] or fitting
        if re.search(r"\b(available|free|net|unrestricted|labst|usable|sellable|saleable|good)\b", on_hand):
            columns["unusable"] = []
    return columns
