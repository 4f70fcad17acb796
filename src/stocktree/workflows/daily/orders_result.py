"""`Orders`, the result of `orders`, with its tables and its printed form."""

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from stocktree._support.aliases import PathLike
from stocktree._support.text import level_word, printable, quantity, text_table
from stocktree.engine.lanes.loads import Load, loads_text
from stocktree.errors import InputError
from stocktree.io.calendars.periods import Calendar
from stocktree.model.sharing import NO_VENDOR
from stocktree.model.transfers import transfer_columns
from stocktree.notices import Notice
from stocktree.workflows.daily.projection import Projector
from stocktree.workflows.daily.projection_tables import projection_frame, schedule_frame
from stocktree.workflows.daily.purchases import PurchaseOrder, as_frame, columns_of, purchase_orders, write_purchases
from stocktree.workflows.daily.run import MOST_SHOWN, ByItem
from stocktree.workflows.daily.transfer_lines import (
    has_notable_surplus,
    moves_frame,
    moves_table,
    planned_lines,
    suggested_lines,
)

ORDER_COLUMNS = (
    *("name", "supplier", "quantity", "forecast", "safety_stock", "position", "level"),
    *("requested", "supplier_short", "runs_out_in", "held_up_by", "order_day", "surplus"),
    *("limited_by", "unusable", "expiring", "overstock", "may_be_sold_out", "from_events"),
    *("from_overrides", "override", "question"),
)
_NOTABLE_EVENTS = 0.05
"""The effect of events is pointed out if it exceeds this share of the forecast."""
_LANES_WORDS = {"added": "raised to fill the order", "cut": "cut to fit the order", "waits": "waits for the next order"}
_MOST_SUGGESTED = 10
QUESTIONS_ADVICE = (
    'The rows marked "question" may be wrong until you answer. `stocktree check` asks, and saves the answers in the '
    "settings file."
)
TRANSFERS_NOTE = "These transfers are part of the receivers' quantities, so their suppliers send only the rest."
SUGGESTIONS_NOTE = "These moves would save most, before their own cost. No transfer_cost applies, so none is planned."
SOLD_OUT_ADVICE = (
    "Where there is no stock and the sales have stopped, an item may be sold out, not unwanted. If so, --sold-out ITEM "
    "or --sold-out all plans it from its earlier sales."
)


@dataclass(frozen=True, eq=False, repr=False)
class Orders(ByItem):
    """Today's orders, from `orders`. Print them, or pass them to `write_report`.

    The table has a row for each item and node. Its `forecast`, `safety_stock`, `level` and `position` are echelon
    figures: they count the node together with every node that it supplies.

    - `item` (if there are several), `name` and `supplier` identify the row.
    - `quantity` is what to send to the node today, or at the root what to buy.
    - `forecast` is the demand until the next order can reach the customers. `from_events` is the part of it that events
      add or take away, and `from_overrides` the part that your overrides do.
    - `override` is "quantity" if an override has fixed the quantity, followed by the override's reason.
    - `safety_stock` is the stock that is kept beyond the forecast.
    - `level` is the order-up-to level: the forecast, the safety stock and any lot size together.
    - `position` is the stock on hand and on its way.
    - `requested` is the level less the position, rounded by the node's ordering rules.
    - `supplier_short` says whether the supplier could not send what was requested.
    - `runs_out_in` is the period, with today as 1, in which a store is expected to run out despite today's and later
      shipments. It looks ahead until goods that are bought after today can reach the store.
    - `held_up_by` is the component that an assembly lacks.
    - `order_day` says whether the node may order today.
    - `surplus` is stock beyond the node's needs, which its supplier does not count as cover for other nodes.
    - `limited_by` says why no more is sent: "discontinued", "replaced by ...", "max order 0", "max stock", or "expiry"
      if the rest of the stock would expire on the way.
    - `unusable` is blocked and expired stock, and `expiring` is stock that is forecast to expire unsold.
    - `overstock` is what a tree holds above its level, if it holds more than twice the level.
    - `may_be_sold_out` marks a store that has no stock and whose sales have stopped.
    - `question` holds the codes of the open questions in `notices` on which the row depends.
    - `error` and `notes` hold the item's error and the messages of its notices.
    - With lanes, `on_lane` is "needed" (before the lane's next order), "added" (to fill the order), "cut" (to fit it)
      or "waits".
    - With a `transfer_cost`, `transfer_in` is the part of `quantity` that sibling nodes send, `transfer_from` names
      them, and `transfer_out` is what this node sends to its siblings.

    Attributes:
        date_reason: Why this period was planned, such as "by the stock's date".
        loads: Each lane's order, with its value, its trucks, and what another truck or more budget would save.
        loads_are_optimal: Whether HiGHS has proved the loads optimal for the items' cost curves, within `time_limit`.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", item="Tea")
        >>> today = st.orders(folder / "network.csv", stock=folder / "stock.csv", **files)
        >>> str(today.date), today.failed
        ('2026-01-05', 0)
    """

    date_reason: str = ""
    loads: tuple[Load, ...] = ()
    loads_are_optimal: bool = False
    _projector: Projector | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_projector": None}  # It holds all the input tables.

    @property
    def date(self) -> datetime.date | None:
        """The first day of the period that the orders are for, if the history has dates."""
        return self._run.calendar.date(self._run.calendar.size)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The table as a list of mappings."""
        dated = {"date": str(self.date)} if self.date else {}
        rows, usual = self._run.rows(ORDER_COLUMNS), dict[str, Any]({"on_lane": ""} if self.loads else {})
        if any("transfer_in" in row for row in rows):
            usual |= transfer_columns((), "")
        return [row | {key: row.get(key, value) for key, value in usual.items()} | dated for row in rows]

    def to_frame(self) -> pd.DataFrame:
        """Return the table, with a row for each item and node."""
        return pd.DataFrame(self.rows)

    def purchases(self) -> pd.DataFrame:
        """Return a table of what to buy, sorted by vendor.

        A row has `vendor`, `item`, `vendor_item`, `description`, the `name` of the node that buys, `quantity`, `packs`
        of `pack_size`, the `unit_cost` after any price break, `value`, `order_date` and `due_date`. What is not known
        is empty. On lanes it also has `on_lane`, and its `Load`'s `trucks`, `fill`, `truck_saving` and `budget_saving`.
        If prices were converted, it has the vendor's `currency`, `vendor_price` and `vendor_value`. While a question is
        open, the column `question` marks the lines that depend on it.
        An item that has failed has no row, so look at `failed` first.
        """
        return as_frame(purchase_orders(self._run))

    def projection(
        self, periods: int | None = None, by: str | None = None, items: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Return the orders, stock and shortages of the coming periods, with a row for each item, node and period.

        The plan is played forward from today's orders, with its rules, lanes and budget. Most columns follow the path
        on which demand equals the forecast, so the rows add up. The others come from random paths.

        - `date` is the period's first day, or its number if the sales have no dates.
        - `forecast` is the demand of the node's own customers, and `shipped` is what it sends to other nodes.
        - `order` is what the node orders in the period, and `receipts` is what arrives.
        - `stock` is the stock at the period's end. It is negative if customers are waiting.
        - `shortage` is the demand that is not met at once, and `waste` is the stock that expires or spoils.
        - `purchase_value` is the value of an order from outside, at today's prices.
        - `stock_low` and `stock_high` are the 10th and the 90th percentile of the stock.
        - `stockout_probability` is the probability that a customer is left short. At a node without customers it is the
          probability that no stock is left to send. `expected_shortage` is the mean shortage.

        A replaced item is projected as a part of its successor, and an item that has failed has no rows. The work takes
        up to twice as long as `orders` did.

        Args:
            periods: How many periods to project, including today. By default 56 days, 8 weeks or 3 months.
            by: Adds the periods up by "week" or by "month".
            items: The items to project. By default all.

        Raises:
            InputError: If `periods` is not a whole number from 1 to 366 days, 105 weeks or 36 months, if `by` is
                shorter than a period, or if an item is unknown.

        Example:
            >>> folder = st.example_path("tutorial")
            >>> files = dict(history=folder / "sales.csv", item="Tea")
            >>> today = st.orders(folder / "network.csv", stock=folder / "stock.csv", **files)
            >>> ahead = today.projection(periods=4)
            >>> ahead[ahead.date == today.date].order.tolist() == today.to_frame().quantity.tolist()
            True
        """
        return projection_frame(self._projecting(), periods, by, items)

    def schedule(self, periods: int | None = None, vendor: str | None = None) -> pd.DataFrame:
        """Return today's purchases and the planned ones of `projection`, to send to vendors as a forecast.

        The columns are those of `purchases`, with the order's `period` (today is 1) and a `status` of "today" or
        "planned".

        Args:
            periods: How many periods to cover, as in `projection`.
            vendor: The one vendor to list. By default all.
        """
        return schedule_frame(self._projecting(), periods, vendor)

    def _projecting(self) -> Projector:
        """Return the object that makes projections, or raise InputError if it was lost in copying the result."""
        if self._projector is None:
            raise InputError("a copy of the orders has no input tables to project from. Call orders again.")
        return self._projector

    def transfers(self) -> pd.DataFrame:
        """Return a table of the stock that nodes with a `transfer_cost` send to their siblings today.

        A row has `item` if there are several, `giver`, `receiver` and `quantity`. The quantity is part of the
        receiver's `quantity` in `to_frame`, so its supplier sends only the rest.
        """
        return moves_frame(self._run, planned_lines(self._run))

    def suggested_transfers(self) -> pd.DataFrame:
        """Return a table of the surpluses that are most worth moving from nodes without a `transfer_cost`.

        The orders do not assume that these moves are made. The columns are those of `transfers`, and `saving`. The
        saving is the cost of holding the units until the giver would have sold them (for at most a year), plus the
        receiver's shortage cost in one period. The cost of the move is not subtracted.
        """
        return moves_frame(self._run, suggested_lines(self._run), "saving")

    def write_purchases(self, path: PathLike) -> None:
        """Write the purchase orders, atomically.

        Args:
            path: An .xlsx file gets a sheet for each vendor, with its total. A .csv, .tsv or .json file gets the one
                table of `purchases`, for an ERP to import.

        Raises:
            InputError: If the ending is unknown, or the file cannot be written.
        """
        write_purchases(self._run, path)

    def to_dict(self) -> dict[str, Any]:
        """Return the orders, purchases, loads and transfers for strict JSON. Infinite levels become "none" or "all"."""
        rows = [{k: level_word(v) if isinstance(v, float) else v for k, v in row.items()} for row in self.rows]

        orders = purchase_orders(self._run)
        columns = columns_of(orders)
        loads = (
            {"loads": list(map(asdict, self.loads)), "loads_are_optimal": self.loads_are_optimal} if self.loads else {}
        )
        moves = {"transfers": planned_lines(self._run), "suggested_transfers": suggested_lines(self._run)}
        return {
            "format": 1,
            "date": self.date and str(self.date),
            "date_reason": self.date_reason,
            "period": self._run.calendar.length,
            "orders": rows,
            "purchases": [{key: line.get(key) for key in columns} for order in orders for line in order.lines],
            **loads,
            **{key: lines for key, lines in moves.items() if lines},
        }

    def __str__(self) -> str:
        run = self._run
        good = [row for row in self.rows if not row["error"]]
        labels = ["Item"] if run.several else []
        lines = [
            [
                *([row["item"]] if run.several else []),
                *order_cells(row if may_order(row) else row | {"quantity": math.nan}, run.calendar),
            ]
            for row in good[:MOST_SHOWN]
        ]
        header = [*labels, "Node", "From", "Quantity", "Forecast", "Safety stock", "Position", "Level", "Watch"]
        parts = [f"Orders for {run.calendar.name(run.calendar.size)}, {self.date_reason}", text_table(header, lines)]
        if questions := [notice for notice in self.notices if notice.severity == "question"]:
            parts.insert(0, _questions_text(questions))
        if len(good) > MOST_SHOWN:
            parts.append(f"Shown: {MOST_SHOWN} of {len(good):,} rows. --out, --json and to_frame() give all.")
        if not all(map(may_order, good)):
            parts.append("A node without a quantity has no order day today.")
        if any(map(has_notable_surplus, good)):
            parts.append("A surplus cannot serve any other node, so its suppliers order as if it were not there.")
        parts += _transfers_text(TRANSFERS_NOTE, planned_lines(run), MOST_SHOWN)
        parts += _transfers_text(SUGGESTIONS_NOTE, suggested_lines(run), _MOST_SUGGESTED)
        if any(row["may_be_sold_out"] for row in good):
            parts.append(SOLD_OUT_ADVICE)
        orders = purchase_orders(run)
        if any(order.vendor or order.value for order in orders):
            parts.append(text_table(["Vendor", "Lines", "Value", ""], list(map(vendor_cells, orders[:MOST_SHOWN]))))
        parts += loads_text(self.loads, optimal=self.loads_are_optimal)
        parts.append(
            "The levels rest on the forecast and its past errors. `stocktree backtest` shows what they have achieved."
        )
        return "\n\n".join(parts)


def _questions_text(questions: list[Notice]) -> str:
    """Return the paragraph that lists the open questions in short, and says how to answer them."""
    places = [", ".join(filter(None, [each.table, each.column, each.item])) for each in questions[:_MOST_SUGGESTED]]
    lines = [f"- {each.code}{place and ': '}{place}" for each, place in zip(questions, places, strict=False)]
    return printable("\n".join([f"Open questions: {len(questions):,}. {QUESTIONS_ADVICE}", *lines]))


def _transfers_text(note: str, lines: list[dict[str, Any]], most: int) -> list[str]:
    """Return the paragraphs that print a note and the first `most` transfers, or none if there are no transfers."""
    more = [f"Shown: {most} of {len(lines):,}. --json and --report give all."] if len(lines) > most else []
    return [note, text_table(*moves_table(lines[:most])), *more] if lines else []


def order_cells(row: Mapping[str, Any], calendar: Calendar) -> list[str]:
    """Return a row's node, supplier, quantity, forecast, safety stock, position, level and warnings as table cells."""
    safety = math.nan if row["safety_stock"] is None else row["safety_stock"]
    reasons = [quantity(row["forecast"], 1), quantity(safety, 1), quantity(row["position"]), quantity(row["level"])]
    return [row["name"], row["supplier"] or "(buy)", quantity(row["quantity"]), *reasons, warning_of(row, calendar)]


def vendor_cells(order: PurchaseOrder) -> list[str]:
    """Return the cells of a vendor's row in the summary: its name, number of lines, value and remark."""
    return [
        order.vendor or NO_VENDOR,
        f"{len(order.lines):,}",
        f"{order.value:,.2f}" if order.value else "–",
        order.remark,
    ]


def may_order(row: Mapping[str, Any]) -> bool:
    """Return whether today is an order day for the row's node. A node whose maximum order is 0 counts as having one."""
    return bool(row["order_day"] or row["limited_by"] == "max order 0")


def warning_of(row: Mapping[str, Any], calendar: Calendar) -> str:
    """Return the text of a row's "Watch" column, which lists whatever needs the planner's attention."""
    limit = "more would expire on the way" if row["limited_by"] == "expiry" else row["limited_by"]
    warnings = [text for text in (row["question"] and "question", limit) if text]
    if row.get("on_lane") in _LANES_WORDS:
        warnings.append(_LANES_WORDS[row["on_lane"]])
    for key, words in ("transfer_in", "{} by transfer"), ("transfer_out", "gives {}"):
        if row.get(key):
            warnings.append(words.format(quantity(row[key])))
    if abs(row["from_events"]) > max(_NOTABLE_EVENTS * row["forecast"], 0.5):
        warnings.append(f"events {row['from_events']:+,.0f}")
    if round(row["from_overrides"]):
        warnings.append(f"overrides {row['from_overrides']:+,.0f}")
    if row["override"]:
        warnings.append(row["override"].replace("quantity", "quantity fixed", 1))
    if row["may_be_sold_out"]:
        warnings.append("may be sold out")
    if row["supplier_short"]:
        warnings.append(f"held up by {row['held_up_by']}" if row["held_up_by"] else "supplier short")
    if row["runs_out_in"]:
        period = calendar.size + row["runs_out_in"] - 1
        warnings.append(f"runs out {calendar.date(period) or 'in ' + calendar.name(period)}")
    if has_notable_surplus(row):
        warnings.append(f"surplus {quantity(row['surplus'])}")
    warnings += [
        f"{key} {quantity(row[key], 0 if key == 'overstock' else 9)}" for key in ("expiring", "overstock") if row[key]
    ]
    return ", ".join(warnings)
