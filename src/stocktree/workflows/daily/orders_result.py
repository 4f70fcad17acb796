"""`Orders`, the result of `orders`, with its tables."""

import datetime
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from stocktree._support.aliases import PathLike
from stocktree._support.text import level_word
from stocktree.engine.lanes.loads import Load, loads_text
from stocktree.errors import InputError
from stocktree.model.transfers import transfer_columns
from stocktree.workflows.daily.exceptions import exception_groups, exception_rows, exceptions_frame, totals_of
from stocktree.workflows.daily.express import NO_EXPRESS
from stocktree.workflows.daily.orders_text import orders_text
from stocktree.workflows.daily.projection import Projector
from stocktree.workflows.daily.projection_tables import projection_frame, schedule_frame
from stocktree.workflows.daily.purchases import as_frame, columns_of, purchase_orders, write_purchases
from stocktree.workflows.daily.run import ByItem
from stocktree.workflows.daily.transfer_lines import (
    moves_frame,
    planned_lines,
    suggested_lines,
)
from stocktree.workflows.daily.waste import NO_WASTE

ORDER_COLUMNS = (
    *("name", "supplier", "quantity", "forecast", "safety_stock", "position", "level"),
    *("requested", "supplier_short", "runs_out_in", "held_up_by", "order_day", "surplus"),
    *("limited_by", "unusable", "expiring", "overstock", "may_be_sold_out", "from_events"),
    *("from_overrides", "override", "question", "level_note", "built_ahead", "ahead_of", "express"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Orders(ByItem):
    """Today's orders, from `orders`. Print them, or pass them to `write_report`.

    The table has a row for each item and node. Its `forecast`, `safety_stock`, `level` and `position` are echelon
    figures: they count the node together with every node that it supplies.

    - `item` (if there are several), `name` and `supplier` identify the row.
    - `quantity` is what to send to the node today, or at the root what to buy.
    - `express` is what the node orders from its express source, on top of `quantity`.
    - `forecast` is the demand until the next order can reach the customers. `from_events` is the part of it that events
      add or take away, and `from_overrides` the part that your overrides do.
    - `override` is "quantity" if an override has fixed the quantity, followed by the override's reason.
    - `safety_stock` is the stock that the node's next order keeps beyond the demand that it has to cover. It leaves out
      any lot size, and means the same on days with and without an order.
    - `level` is the order-up-to level: on an order day, the forecast, the safety stock and any lot size together.
    - `level_note` says why the level is negative or infinite, or why the safety stock is negative.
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
    - `built_ahead` is the part of `quantity` that is for a later peak, and `ahead_of` names the limit that would keep
      it out then: "max order", "closure", "capacity", "trucks" or "budget".
    - `unusable` is blocked and expired stock, and `expiring` is stock that is forecast to expire unsold.
    - `overstock` is what a tree holds above its level, if it holds more than twice the level.
    - `may_be_sold_out` marks a store that has no stock and whose sales have stopped.
    - `question` holds the codes of the open questions in `notices` on which the row depends.
    - `error` and `notes` hold the item's error and the messages of its notices.
    - With lanes, `on_lane` is "needed" (before the lane's next order), "added" (to fill the order), "cut" (to fit it),
      "waits" or "fixed" (by an override).
    - With a `transfer_cost`, `transfer_in` is the part of `quantity` that sibling nodes send, `transfer_from` names
      them, and `transfer_out` is what this node sends to its siblings.
    - With an express source, `express_cost` is what the express order costs more than the same units from the usual
      source. `shortage_prevented` is the forecast demand that would go short without it. `express_reason` says when.
    - With a shelf life, `waste` is the quantity that is expected to expire at the node, of the goods in stock and on
      order. `waste_value` is its price and its `waste_cost`.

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
        for columns in (transfer_columns((), ""), NO_EXPRESS, NO_WASTE):
            usual |= columns if any(next(iter(columns)) in row for row in rows) else {}
        return [row | {key: row.get(key, value) for key, value in usual.items()} | dated for row in rows]

    def to_frame(self) -> pd.DataFrame:
        """Return the table, with a row for each item and node."""
        return pd.DataFrame(self.rows)

    def exceptions(self) -> pd.DataFrame:
        """Return what needs attention, with a row for each item, node and cause, from the most valuable group down.

        - `rank` numbers the groups, each of which has one `cause` at one `place`. Items that have failed come first.
        - `cause` is "supplier short", "arrives too late", "lane or budget", "capacity", "quantity fixed", "would expire
          on the way", "discontinued", "planned shortage", "may be sold out", "expiring", "overstock", "surplus" or
          "not planned". `place` is the supplier, vendor or node at which the cause lies, if there is one.
        - `item` and `name` say where the effect is felt, and `detail` describes it.
        - `measure` is "sales at risk" or "excess stock", and `units` is its size. Sales are at risk if the forecast
          demand cannot be met at once, before goods that are bought after today can arrive.
        - `value` is that of the units, or NaN without a price. `valued_at` is "selling price" or "cost".

        Example:
            >>> folder = st.example_path("tutorial")
            >>> files = dict(history=folder / "sales.csv", item="Tea")
            >>> today = st.orders(folder / "network.csv", stock=folder / "stock.csv", **files)
            >>> today.exceptions().columns[:3].tolist()
            ['rank', 'cause', 'place']
        """
        return exceptions_frame(self._run)

    def purchases(self) -> pd.DataFrame:
        """Return a table of what to buy, sorted by vendor.

        A row has `vendor`, `item`, `vendor_item`, `description`, the `name` of the node that buys, `quantity`, `packs`
        of `pack_size`, the `unit_cost` after any price break, `value`, `order_date` and `due_date`. What is not known
        is empty. On lanes it also has `on_lane`, and its `Load`'s `trucks`, `fill`, `truck_saving` and `budget_saving`.
        If prices were converted, it has the vendor's `currency`, `vendor_price` and `vendor_value`. While a question is
        open, the column `question` marks the lines that depend on it. A column `express` marks any express orders.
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

        Returns:
            The rows of each item and node in the order of time.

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
        return projection_frame(projector_of(self), periods, by, items)

    def schedule(self, periods: int | None = None, vendor: str | None = None) -> pd.DataFrame:
        """Return today's purchases and the planned ones of `projection`, to send to vendors as a forecast.

        The columns are those of `purchases`, without the ones about lanes. Each line also has its `period`, with today
        as 1, and a `status` of "today" or "planned".

        Args:
            periods: How many periods to cover, as in `projection`.
            vendor: The one vendor to list. By default all.

        Returns:
            The order lines, sorted by vendor and period.

        Raises:
            InputError: If `periods` is out of range, or the vendor is unknown.
        """
        return schedule_frame(projector_of(self), self._run, periods, vendor)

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
        """Return the totals, exceptions, orders, purchases, loads and transfers for strict JSON.

        `totals` holds `sales_at_risk`, `excess_stock` and `purchases_this_week`, each with its `value`, `valued_at` and
        `units_without_price`, and a `note` on what they leave out. With a shelf life it also has
        `expected_waste`, with its `units` too. Infinite levels become "none" or "all".
        """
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
            "totals": totals_of(self._run).to_dict(),
            "exceptions": exception_rows(exception_groups(self._run)),
            "orders": rows,
            "purchases": [{key: line.get(key) for key in columns} for order in orders for line in order.lines],
            **loads,
            **{key: lines for key, lines in moves.items() if lines},
        }

    def __str__(self) -> str:
        loads = loads_text(self.loads, optimal=self.loads_are_optimal)
        return orders_text(self.rows, self._run, self.date_reason, self.notices, loads)


def projector_of(today: Orders) -> Projector:
    """Return the object that holds the input tables of some orders, or raise InputError if it was lost in copying."""
    if today._projector is None:
        raise InputError("a copy of the orders has no input tables to project from. Call orders again.")
    return today._projector
