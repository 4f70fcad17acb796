"""Purchase orders as files that a buyer can send."""

from collections.abc import Mapping, Sequence

import pandas as pd

from stocktree._support.aliases import PathLike
from stocktree.io.tables.writing import require_table_ending, write_sheets, write_table
from stocktree.model.sharing import NO_VENDOR
from stocktree.workflows.daily.purchases import LANE_COLUMNS, PurchaseOrder, as_frame

_TITLES = {"name": "Deliver to", "vendor_item": "Vendor's item"}


def write_purchases(orders: Sequence[PurchaseOrder], errors: Mapping[str | None, str], path: PathLike) -> None:
    """A workbook has a sheet for each vendor, and one for the items that failed. Any other file is one table."""
    if require_table_ending(path) != ".xlsx":
        return write_table(as_frame(orders), path)
    sheets = [(order.vendor or NO_VENDOR, _sheet(order)) for order in orders] or [("Nothing to buy", as_frame([]))]
    if errors:
        sheets.append(("Not planned", pd.DataFrame({"Item": list(errors), "Error": list(errors.values())})))
    return write_sheets(sheets, path)


def _sheet(order: PurchaseOrder) -> pd.DataFrame:
    """Without the columns that are empty or are not for the vendor, and with a total."""
    frame = as_frame([order]).drop(columns=list(LANE_COLUMNS), errors="ignore")
    frame = frame[[column for column in frame if frame[column].replace("", None).notna().any()]]
    if "value" in frame:
        total = "Total" + (f", {order.remark}" if order.remark else "")
        frame = pd.concat([frame, pd.DataFrame([{frame.columns[0]: total, "value": order.value}])], ignore_index=True)
    return frame.rename(columns=lambda column: _TITLES.get(column, column.replace("_", " ").capitalize()))
