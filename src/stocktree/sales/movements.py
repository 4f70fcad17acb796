"""Which lines of a list of goods movements or orders are demand, and which take it back."""

import re

import numpy as np

from stocktree.base.aliases import Array
from stocktree.errors import InputError, listing, warn
from stocktree.sales.series import Records, Series

_ISSUES = {201, 221, 231, 241, 251, 261, 281, 291, 601, 633}
"""SAP's movement types for goods that are sold or used. The next number reverses each."""
_SALE = re.compile(r"\b(sales?|sold|issue[ds]?|invoice|shipment|consumption|usage|demand)\b")
_TAKEN_BACK = re.compile(r"return|revers|cancel|refund|credit")
_CANCELLED = re.compile(r"cancell?ed|void(ed)?|deleted|rejected|storniert")
_LATEST_CANCELLATION = 13
"""Periods after an order."""
_LARGE = 3
"""An order is large at this many times the usual one."""


def demand_lines(history: Series, records: Records, keep: frozenset[str]) -> Records:
    """The records that are demand, with positive quantities, and without the orders that were cancelled."""
    fields = history.table.fields
    if "uom" in fields:
        _require_one_unit(history, records)
    if "status" in fields and "cancelled" not in keep:
        records = _without_cancelled_status(history, records)
    typed = _by_movement_type(history, records) if "movement" in fields else None
    records = typed or _by_sign(history, records)
    if "cancelled" not in keep and (records.values[0] < 0).any():
        records = _without_later_cancellations(history, records)
    return records


def _require_one_unit(history: Series, records: Records) -> None:
    codes, labels = history.texts("uom", records)
    units = sorted({label.upper() for label in labels[np.unique(codes)]} - {""})
    if len(units) > 1:
        raise InputError(f"{history.place}: its quantities count in {listing(units)}. Convert them to one unit.")


def _without_cancelled_status(history: Series, records: Records) -> Records:
    codes, labels = history.texts("status", records)
    cancelled = np.array([bool(_CANCELLED.fullmatch(label.casefold())) for label in labels])[codes]
    if not cancelled.any():
        return records
    warn(
        f"{history.cell(records, int(cancelled.argmax()))}: {cancelled.sum():,} lines are marked as cancelled, and "
        "were left out. --keep cancelled counts them."
    )
    return records._replace(values=np.where(cancelled, 0.0, records.values))


def _direction(movement: str) -> int:
    """1 for demand, -1 for its reversal, and 0 for any other movement."""
    if movement.isdecimal():
        return 1 if int(movement) in _ISSUES else -1 if int(movement) - 1 in _ISSUES else 0
    words = movement.casefold().replace("_", " ")
    if re.search(r"purchase|vendor|supplier|transfer", words):
        return 0
    return -1 if _TAKEN_BACK.search(words) else 1 if _SALE.search(words) else 0


def _by_movement_type(history: Series, records: Records) -> Records | None:
    codes, labels = history.texts("movement", records)
    directions = np.array(list(map(_direction, labels)))
    others = [label for label in labels[np.unique(codes)] if not _direction(label)]
    if not (directions > 0).any():
        if len(others) > 1:
            raise InputError(
                f"{history.place}: none of the movement types {listing(others)} is known as a sale. Keep only the "
                "rows that are demand, and remove that column."
            )
        return None
    if others:
        warn(f"{history.place}: movements of type {listing(others)} are no sales or goods issues, and were left out.")
    return records._replace(values=np.abs(records.values) * directions[codes])


def _by_sign(history: Series, records: Records) -> Records:
    """A ledger books what goes out as negative."""
    quantity = records.values[0]
    negative = np.count_nonzero(quantity < 0)
    positive = np.count_nonzero(quantity > 0)
    if not negative or (positive and (negative < 4 or negative <= 1.5 * positive)):
        return records
    receipts = f", and the {positive:,} positive ones as receipts, which were left out" if positive else ""
    warn(
        f"{history.place}: its quantities are {'mostly' if positive else 'all'} negative. Those are read as goods "
        f"issued{receipts}."
    )
    return records._replace(values=np.maximum(-records.values, 0.0))


def _without_later_cancellations(history: Series, records: Records) -> Records:
    """Set a negative line against the order in an earlier period that it takes back."""
    quantity, taken_back = records.values[0].copy(), []
    for location in np.unique(records.location[quantity < 0]):
        lines = np.flatnonzero((records.location == location) & ~np.isnan(quantity))
        lines = lines[np.argsort(records.timestamp[lines], kind="stable")]
        sold = quantity[lines][quantity[lines] > 0]
        usual = float(np.median(sold)) if len(sold) else 0.0
        totals = np.bincount(records.period[lines], quantity[lines])
        for place in np.flatnonzero(quantity[lines] < 0).tolist():
            line, size = lines[place], -quantity[lines[place]]
            if size >= _LARGE * usual or totals[records.period[line]] < 0:  # else it is an everyday return
                order = _order_cancelled(records, quantity, lines[:place], line, usual)
                if order is not None:
                    quantity[order], quantity[line] = quantity[order] - size, 0.0
                    if records.period[order] < records.period[line]:
                        taken_back.append((line, size))
    if taken_back:
        line, size = max(taken_back, key=lambda pair: pair[1])
        others = f", as were {len(taken_back) - 1:,} more" if len(taken_back) > 1 else ""
        warn(
            f"{history.cell(records, line)}: {-size:g} cancels an order of an earlier period, which was left out"
            f"{others}. --keep cancelled counts such orders as demand."
        )
    return records._replace(values=quantity[None])


def _order_cancelled(records: Records, quantity: Array, earlier: Array, line: int, usual: float) -> int | None:
    """The latest recent line of the same size, or else one that stands out by as much."""
    size = -quantity[line]
    recent = earlier[records.period[earlier] >= records.period[line] - _LATEST_CANCELLATION]
    matching = recent[quantity[recent] == size]
    if not len(matching) and size >= _LARGE * usual:
        matching = recent[quantity[recent] >= size]
    return int(matching[-1]) if len(matching) else None
