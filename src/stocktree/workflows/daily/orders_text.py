"""The printed form of `Orders`, and the cells and remarks that the report shares with it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from stocktree._support.text import printable, quantity, text_table
from stocktree.io.calendars.periods import Calendar
from stocktree.model.sharing import NO_VENDOR
from stocktree.notices import Notice
from stocktree.workflows.daily.exceptions import totals_of
from stocktree.workflows.daily.express import EXPRESS_NOTE, express_table
from stocktree.workflows.daily.purchases import PurchaseOrder, purchase_orders
from stocktree.workflows.daily.run import MOST_SHOWN, Run
from stocktree.workflows.daily.transfer_lines import (
    has_notable_surplus,
    moves_table,
    planned_lines,
    suggested_lines,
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


def orders_text(
    rows: Sequence[Mapping[str, Any]], run: Run, date_reason: str, notices: Sequence[Notice], loads: list[str]
) -> str:
    """Return the orders as they are printed: any questions, the totals, the table, and then transfers and purchases.

    `loads` holds the paragraphs on the lanes.
    """
    good = [row for row in rows if not row["error"]]
    labels = ["Item"] if run.several else []
    lines = [
        [
            *([row["item"]] if run.several else []),
            *order_cells(row if may_order(row) else {**row, "quantity": math.nan}, run.calendar),
        ]
        for row in good[:MOST_SHOWN]
    ]
    header = [*labels, "Node", "From", "Quantity", "Forecast", "Safety stock", "Position", "Level", "Watch"]
    heading = f"Orders for {run.calendar.name(run.calendar.size)}, {date_reason}"
    parts = [heading, _totals_text(run), text_table(header, lines)]
    if questions := [notice for notice in notices if notice.severity == "question"]:
        parts.insert(0, _questions_text(questions))
    if len(good) > MOST_SHOWN:
        parts.append(f"Shown: {MOST_SHOWN} of {len(good):,} rows. --out, --json and to_frame() give all.")
    if not all(map(may_order, good)):
        parts.append("A node without a quantity has no order day today.")
    if any(map(has_notable_surplus, good)):
        parts.append("A surplus cannot serve any other node, so its suppliers order as if it were not there.")
    header, cells = express_table(run)
    parts += [EXPRESS_NOTE, text_table(header, cells[:MOST_SHOWN])] if cells else []
    parts += _transfers_text(TRANSFERS_NOTE, planned_lines(run), MOST_SHOWN)
    parts += _transfers_text(SUGGESTIONS_NOTE, suggested_lines(run), _MOST_SUGGESTED)
    if any(row["may_be_sold_out"] for row in good):
        parts.append(SOLD_OUT_ADVICE)
    orders = purchase_orders(run)
    if any(order.vendor or order.value for order in orders):
        parts.append(text_table(["Vendor", "Lines", "Value", ""], list(map(vendor_cells, orders[:MOST_SHOWN]))))
    parts += loads
    parts.append(
        "The levels rest on the forecast and its past errors. `stocktree backtest` shows what they have achieved."
    )
    return "\n\n".join(parts)


def _totals_text(run: Run) -> str:
    """Return a line for each of the totals, and one on anything that they leave out."""
    totals = totals_of(run)
    return "\n".join([*(f"{title}: {amount}" for title, amount in totals.labelled(run)), totals.note]).strip()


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
    return bool(row["order_day"] or row["override"] or row["limited_by"] == "max order 0")


def warning_of(row: Mapping[str, Any], calendar: Calendar) -> str:
    """Return the text of a row's "Watch" column, which lists whatever needs the planner's attention."""
    limit = "more would expire on the way" if row["limited_by"] == "expiry" else row["limited_by"]
    warnings = [text for text in (row["question"] and "question", limit, row["level_note"]) if text]
    if row.get("on_lane") in _LANES_WORDS:
        warnings.append(_LANES_WORDS[row["on_lane"]])
    for key, words in (
        ("express", "{} more by express"),
        ("transfer_in", "{} by transfer"),
        ("transfer_out", "gives {}"),
    ):
        if row.get(key):
            warnings.append(words.format(quantity(row[key])))
    if abs(row["from_events"]) > max(_NOTABLE_EVENTS * row["forecast"], 0.5):
        warnings.append(f"events {row['from_events']:+,.0f}")
    if round(row["from_overrides"]):
        warnings.append(f"overrides {row['from_overrides']:+,.0f}")
    if row["override"]:
        warnings.append(row["override"].replace("quantity", "quantity fixed", 1))
    if row["built_ahead"]:
        warnings.append(f"{quantity(row['built_ahead'])} built ahead ({row['ahead_of']})")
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
    if round(row.get("waste", 0.0)) > row["expiring"]:
        warnings.append(f"waste about {quantity(row['waste'], 0)}")
    return ", ".join(warnings)
