"""Today's purchases, grouped into a purchase order for each vendor and written to a file."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stocktree._support.aliases import PathLike
from stocktree._support.text import money
from stocktree.engine.lanes.loads import trucks_of
from stocktree.io.calendars.today import Today
from stocktree.io.networks.express import ExpressOffer
from stocktree.io.tables.writing import require_table_ending, write_sheets, write_table
from stocktree.model.node import Node, express_source, usual_lead_time
from stocktree.model.sharing import NO_VENDOR
from stocktree.model.timeline import date_after
from stocktree.notices import notify
from stocktree.workflows.daily.run import Run
from stocktree.workflows.stages.decide import Decided
from stocktree.workflows.stages.plan import TodaysPlan
from stocktree.workflows.stages.stocked import StockedItem

COLUMNS = (
    *("vendor", "item", "vendor_item", "description", "name", "quantity", "packs", "pack_size"),
    *("unit_cost", "value", "order_date", "due_date"),
)
LANE_COLUMNS = ("on_lane", "trucks", "fill", "truck_saving", "budget_saving")
_FURTHER = {
    "currency": ("currency", "vendor_price", "vendor_value"),
    "express": ("express",),
    "on_lane": LANE_COLUMNS,
    "question": ("question",),
}
"""The columns that the table gains if any line has a value under the key."""
_UNNAMED_EXPRESS = "(express)"
"""The vendor of an express source that names none, so that its lines do not join those of the usual source."""


class PurchaseOrder(NamedTuple):
    """The lines to be bought from one vendor today. `vendor` is "" for lines without a vendor."""

    vendor: str
    lines: list[Mapping[str, Any]]

    @property
    def value(self) -> float:
        """The total value of the lines that have a price."""
        return round(float(sum(line["value"] or 0.0 for line in self.lines)), 2)

    @property
    def remark(self) -> str:
        """A short remark on open questions, missing prices, a missed minimum and the trucks used, or else ""."""
        loads = dict.fromkeys(line["load"] for line in self.lines if "load" in line)
        trucks = [trucks_of(load) + f" to {load.to}" * (len(loads) > 1) for load in loads if load.trucks]
        marked = sum(bool(line.get("question")) for line in self.lines)
        return "; ".join(filter(None, [f"{marked:,} with an open question" if marked else "", self._doubt, *trucks]))

    @property
    def _doubt(self) -> str:
        """A few words if some lines have no price or the order is below the vendor's minimum, and otherwise ""."""
        if unpriced := sum(line["value"] is None for line in self.lines):
            return "no prices" if unpriced == len(self.lines) else f"{unpriced:,} without a price"
        return f"below the minimum of {money(self.minimum)}" if self.is_below_minimum else ""

    @property
    def is_below_minimum(self) -> bool:
        """Whether every line has a price and the order is worth less than the vendor's minimum."""
        return self.value < self.minimum and all(line["value"] is not None for line in self.lines)

    @property
    def minimum(self) -> float:
        """The vendor's minimum order value, which is the largest that any of the order's items states."""
        return float(max(line["min_value"] or 0.0 for line in self.lines))


def purchase_lines(decided: Decided, stocked: StockedItem, today: Today) -> list[dict[str, Any]]:
    """Return a purchase line for each node of the tree that buys from outside today, and each express order."""
    lines = []
    for name, quantity in decided.decision.shipments.items():
        if name in stocked.buyers and quantity:
            line = purchase_line(decided.planned, stocked, name, quantity, today)
            if on_lane := decided.on_lanes.get(name):
                line |= {key: getattr(on_lane.load, key) for key in LANE_COLUMNS[1:]}
                line |= {"on_lane": on_lane.reason, "load": on_lane.load}
            lines.append(line)
    ordered = [(name, quantity) for name, quantity in decided.decision.express.items() if quantity]
    return lines + [purchase_line(decided.planned, stocked, *each, today, express=True) for each in ordered]


def express_offer(stocked: StockedItem, name: str) -> ExpressOffer:
    """Return the named node's express source on the terms that the tables state."""
    spec = stocked.item.spec
    node = next(node for node in spec.nodes if node.name == name)
    return spec.express_offers.get(name) or ExpressOffer(spec.place, express_source(node))


def purchase_line(
    planned: TodaysPlan,
    stocked: StockedItem,
    name: str,
    quantity: float,
    today: Today,
    wait: int = 0,
    *,
    express: bool = False,
) -> dict[str, Any]:
    """Return the line with which the named node buys a quantity in `wait` periods from today, at today's terms.

    The due date follows the order by the mean lead time, rounded up to whole periods. With `express`, the line is for
    the node's express source.
    """
    entry, day, length = stocked.entry, today.day, today.calendar.length
    is_part = planned.solution.arrays.supply.product > 0 and not express  # An assembly buys parts, not the item itself.
    if express:
        offer = express_offer(stocked, name)
        node, min_value, vendor_item, currency = offer.terms, offer.min_value, offer.vendor_item, offer.currency
        pack, vendor = node.pack_size, node.vendor or _UNNAMED_EXPRESS
    else:
        node, min_value, vendor_item = stocked.buyers[name], entry.min_value, entry.vendor_item
        currency = entry.currencies.get(name, entry.currencies.get(""))
        pack, vendor = stocked.positions[name].limits.get("pack_size", node.pack_size), node.vendor or ""
    price = price_of(node, quantity)
    line: dict[str, Any] = {
        "vendor": vendor,
        "item": name if is_part else planned.plan.network.item or "",
        "vendor_item": "" if is_part else vendor_item,
        "description": "" if is_part else entry.description,
        "name": name,
        "quantity": quantity,
        "packs": pack and round(quantity / pack, 6),
        "pack_size": pack,
        "unit_cost": price and round(price, 6),
        "value": price and round(quantity * price, 2),
        "order_date": str(date_after(day, length, wait)) if day and length else day and str(day),
        "due_date": str(date_after(day, length, wait + usual_lead_time(node))) if day and length else None,
        "min_value": min_value,
        "express": express,
    }
    if price and currency:
        quoted = price / currency.rate
        line |= {"currency": currency.code, "vendor_price": round(quoted, 6)}
        line["vendor_value"] = round(quantity * quoted, 2)
    return line


def price_of(node: Node, quantity: float) -> float | None:
    """Return today's unit price for an order of that quantity, after any price break, or None if no price is known."""
    prices = [float(np.ravel(node.unit_cost)[0]), *(price for least, price in node.price_breaks if quantity >= least)]
    return prices[-1] or None


def purchase_orders(run: Run) -> list[PurchaseOrder]:
    """Return the purchase lines of all items as one order for each vendor, sorted by the vendor's name.

    The lines without a vendor come last.
    """
    lines: dict[str, list[Mapping[str, Any]]] = {}
    for result in run.results().values():
        for line in result.purchases:
            lines.setdefault(line["vendor"], []).append(line)
    return [PurchaseOrder(name, lines[name]) for name in sorted(lines, key=lambda name: (not name, name.casefold()))]


def warn_below_minimums(orders: Sequence[PurchaseOrder]) -> None:
    """Issue a notice for each order that is worth less than its vendor's minimum."""
    for order in orders:
        if order.is_below_minimum:
            notify(
                "order-below-minimum",
                f"the order to {order.vendor or NO_VENDOR!r} is worth {money(order.value)}, which is below the "
                f"minimum of {money(order.minimum)}. "
                "It has not been raised: give that minimum in --lanes, add to it, or hold it back.",
                "question",
                affected_items=[line["item"] for line in order.lines],
            )


def columns_of(orders: Sequence[PurchaseOrder]) -> list[str]:
    """Return the columns of the purchases table, with any on currencies, express orders, lanes and questions."""
    lines = [line for order in orders for line in order.lines]
    return [
        *COLUMNS,
        *(column for key, more in _FURTHER.items() if any(line.get(key) for line in lines) for column in more),
    ]


def as_frame(orders: Sequence[PurchaseOrder]) -> pd.DataFrame:
    """Return the lines of all the orders as one table."""
    return pd.DataFrame([line for order in orders for line in order.lines], columns=columns_of(orders))


_TITLES = {"name": "Deliver to", "vendor_item": "Vendor's item"}


def write_purchases(run: Run, path: PathLike) -> None:
    """Write the run's purchase orders to a file whose ending gives the format.

    A workbook has a sheet for each vendor, and one for any items that failed. Any other file is one table.
    """
    orders = purchase_orders(run)
    if require_table_ending(path) != ".xlsx":
        return write_table(as_frame(orders), path)
    sheets = [(order.vendor or NO_VENDOR, _sheet(order)) for order in orders] or [("Nothing to buy", as_frame([]))]
    if errors := run.errors():
        sheets.append(("Not planned", pd.DataFrame({"Item": list(errors), "Error": list(errors.values())})))
    return write_sheets(sheets, path)


def _sheet(order: PurchaseOrder) -> pd.DataFrame:
    """Return a vendor's sheet, with readable headers and a total, and without empty columns or lane columns."""
    frame = as_frame([order]).drop(columns=[*LANE_COLUMNS, "express"], errors="ignore")
    frame = frame[[column for column in frame if frame[column].replace("", None).notna().any()]]
    if "value" in frame:
        total = "Total" + (f", {order.remark}" if order.remark else "")
        frame = pd.concat([frame, pd.DataFrame([{frame.columns[0]: total, "value": order.value}])], ignore_index=True)
    return frame.rename(columns=lambda column: _TITLES.get(column, column.replace("_", " ").capitalize()))
