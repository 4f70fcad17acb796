"""An approved order as a table, and as a file to send."""

import tempfile
from pathlib import Path

import pandas as pd
import sqlalchemy as sa

from stocktree.io.tables.writing import write_sheets, write_table
from stocktree.storage import tables as t
from stocktree.workflows.daily.purchases import PurchaseOrder, as_frame
from stocktree.workflows.review.entries import Row
from stocktree.workflows.review.errors import Conflict
from stocktree.workflows.review.queries import rows_of


def approved_lines(connection: sa.Connection, approval: Row) -> list[Row]:
    """Return all lines of an approved order, sorted by item."""
    query = t.approved_lines.select().filter_by(approval_id=approval["id"])
    return rows_of(connection, query.order_by(t.approved_lines.c.id))


def order_file(approval: Row, lines: list[Row], ending: str) -> bytes:
    """Return an approved order as a file with the ending "csv" or "xlsx", or raise Conflict if it is cancelled."""
    number = t.order_number(approval["id"])
    if approval["cancelled_by"] is not None:
        raise Conflict(f"{number} has been cancelled, so it must not be sent.")
    if approval["kind"] == "purchase":
        frame = as_frame([PurchaseOrder(approval["party"], [line["purchase"] for line in lines])])
        frame = frame.rename(columns={"currency": "vendor_currency"})  # `unit_cost` and `value` are not in it.
    else:
        frame = pd.DataFrame(lines).rename(columns={"node": "name"}).assign(order_date=approval["order_date"])
        frame = frame[["item", "description", "source", "name", "quantity", "order_date", "due_date"]]
    frame.insert(0, "order_number", number)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"order.{ending}")
        if ending == "xlsx":
            write_sheets([(number, frame)], path)
        else:
            write_table(frame, path)
        return path.read_bytes()
