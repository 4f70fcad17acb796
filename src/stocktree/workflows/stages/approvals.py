"""The questions about an item's approved lines, and the sales that help to recognise those lines in the exports."""

import datetime
from collections.abc import Collection, Sequence

import numpy as np

from stocktree._support.answers import answer
from stocktree.errors import listing
from stocktree.io.sales.item_sales import Sales
from stocktree.io.stock.approved import PURCHASES, ApprovedLine
from stocktree.io.stock.differences import Bounds
from stocktree.io.stock.recognition import Verdict
from stocktree.model.timeline import periods_between
from stocktree.notices import notify

_RECENT, _PEAK = 28, 1.5
"""Unknown sales are taken to be at most this multiple of the largest in so many recent periods."""


def sold_between(sales: Sales, store: str, first: datetime.date, today: datetime.date) -> Bounds:
    """Return the least and the most that a store can have sold from the morning of `first` to that of `today`."""
    calendar = sales.calendar
    if store not in sales.stores or first >= today or not (calendar.start and calendar.length):
        return 0.0, 0.0
    sold = sales.values[:, list(sales.stores).index(store)]
    peak, least, most = _PEAK * float(np.nan_to_num(sold[-_RECENT:]).max(initial=0.0)), 0.0, 0.0
    begins, ends = (periods_between(calendar.start, calendar.length, day) for day in (first, today))
    for period in range(begins, ends + (calendar.date(ends) != today)):
        units = float(sold[period]) if 0 <= period < len(sold) else np.nan
        is_whole = period < ends and (period > begins or calendar.date(period) == first)
        least += units if is_whole and not np.isnan(units) else 0.0
        most += peak if np.isnan(units) else units
    return least, most


def report_verdict(verdict: Verdict, numbers: Collection[str], parts: Collection[str]) -> None:
    """Issue the notices about one item's lines. `numbers` holds all of our order numbers that the exports list.

    A purchase for one of the nodes in `parts` may be listed under the part's name, and so is not missed.
    """
    for line in verdict.doubtful:
        notify(
            "approved-order-unclear",
            f"the {line.quantity:g} for {line.node!r} in order {line.number} were not counted, since the exports show "
            "a new order or a receipt there that may be the same goods. Enter the order in the ERP with "
            f"{line.number} as its reference, and export that column. If it has arrived or been replaced, cancel it.",
            "question",
            answers=[
                answer("unlisted-orders", [line.number], f"Those are other goods, so count {line.number} as well."),
                answer("listed-orders", [line.number], f"Those are the goods of {line.number}, so count them once."),
            ],
        )
    for line in verdict.overdue:
        notify(
            "approved-order-overdue",
            f"the {line.quantity:g} for {line.node!r} in order {line.number} were due on {line.due_date} and no longer "
            "count, but the exports show neither the order nor a receipt. If they will still come, list them as an "
            "open order. Otherwise check that the stock is today's.",
            "question",
            answers=[answer("listed-orders", [line.number], f"The exports are right about {line.number}.")],
        )
    for line in verdict.counted:
        if line.kind in PURCHASES and line.number in numbers and line.node not in parts:
            notify(
                "approved-line-missing",
                f"the open orders list {line.number}, but not its {line.quantity:g} for {line.node!r}, which still "
                "count. If they will come, add the line in the ERP. If not, list it as cancelled, or cancel the "
                "approval, after which only the ERP's lines count.",
                "question",
            )
    for source, lines in verdict.unclear_sources.items():
        notify(
            "approved-shipment-unclear",
            f"the stock at {source!r} has fallen, but not by the quantities in {_numbers(lines)}, so those were taken "
            "off it as well. If the goods have left, list them as open orders with their order number.",
            "question",
        )
    for source, lines in verdict.not_taken.items():
        notify(
            "listed-shipment-still-in-stock",
            f"the exports list {_numbers(lines)} as on the way, but the stock at {source!r} has not changed. If it "
            "still includes those goods, give them in the stock's column reserved.",
        )


def _numbers(lines: Sequence[ApprovedLine]) -> str:
    """Return the order numbers of these lines as text for a message."""
    return listing(dict.fromkeys(line.number for line in lines))
