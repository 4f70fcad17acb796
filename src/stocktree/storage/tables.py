"""The tables of the database. Any change to them needs a migration in `migrations/versions`.

Those with a `run_id` hold the current plan and are replaced by each run, except for `state` and `approvals`.
"""

import json
import zlib
from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)

VERSION_TABLE = "stocktree_version"
metadata = MetaData()


class CompressedJson(TypeDecorator[Any]):
    """JSON that is stored compressed, since an item's rows shrink tenfold. Infinite levels are allowed in it."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Any) -> bytes | None:
        """Return the bytes that are stored for a value."""
        return None if value is None else zlib.compress(json.dumps(value).encode(), 1)

    def process_result_value(self, value: Any, dialect: Any) -> Any:
        """Return the value that the stored bytes stand for."""
        return None if value is None else json.loads(zlib.decompress(value))


def _table(name: str, *parts: Any) -> Table:
    """Return a table whose name has a prefix, so that it can share a database with a business's own tables."""
    return Table(f"stocktree_{name}", metadata, *parts)


def _required(name: str, kind: Any, *more: Any) -> Column[Any]:
    """Return a column that cannot be null."""
    return Column(name, kind, *more, nullable=False)


def _key() -> Column[int]:
    """Return a column of ids that count up."""
    return Column("id", Integer, primary_key=True)


def _line_columns() -> list[Column[Any]]:
    """Return the columns that describe an order line, whether it is a draft or approved."""
    return [
        _required("item", Text),  # It is "" if the sales name no item.
        _required("description", Text),
        _required("node", Text),  # The node that receives the goods.
        _required("source", Text),  # The vendor, the supplier, or the sibling that transfers. An assembly has "".
        _required("kind", Text),  # "purchase", "express", "shipment", "transfer" or "assembly".
        _required("quantity", Double),
        _required("value", Double),  # It is 0 without a price.
        _required("due_date", Date),
        _required("has_question", Boolean),
        _required("is_changed", Boolean),
        _required("breaks_rule", Boolean),  # Whether an override has ignored a pack size, a limit or an order day.
        _required("lane", Text),  # The source of the lane on which the line travels, or "".
        _required("weight", Double),
        _required("volume", Double),
        Column("purchase", JSON),  # The row of `Orders.purchases`.
        Column("listed", JSON),  # What the exports listed for the node and its source when the line was planned.
    ]


LINE_COLUMNS = tuple(column.name for column in _line_columns())

log = _table(
    "log",
    _key(),
    _required("time", DateTime),  # All times are in UTC.
    _required("author", Text),
    _required("action", Text),
    _required("summary", Text),
    _required("reason", Text),
    Column("item", Text),
    Column("approval_id", Integer),
)
"""Who did what, when and why. The id of the entry that last affected an item or an order is its revision."""

state = _table("state", _key(), Column("run_id", Integer), _required("writes", Integer))
"""One row, which names the current run. Each write begins by updating it, so writes take turns."""

runs = _table(
    "runs",
    _key(),
    _required("log_id", Integer, ForeignKey(log.c.id)),
    _required("status", Text),  # "running", "finished", "failed" or "interrupted".
    Column("finished", DateTime),
    Column("date", Date),  # The first day of the period that was planned.
    Column("summary", JSON),  # The figures that the history shows.
    Column("terms", CompressedJson),  # The calendar, the lanes, the budget and the state of the input files.
    Column("notices", CompressedJson),
    Column("tradeoff", JSON),
    Column("needs_run", Boolean),  # Whether an order has been cancelled on which this plan counts.
)

items = _table(
    "items",
    _key(),
    _required("run_id", Integer),
    _required("item", Text),
    _required("planned_as", Text),  # The item's successor, or else the item itself.
    _required("description", Text),
    _required("search", Text),  # The item, its description and its vendors, in lower case.
    _required("at_risk", Double),
    _required("excess", Double),
    _required("error", Text),
    _required("revision", Integer),
    Index("stocktree_items_by_item", "run_id", "item", "search"),  # A search then reads only this index.
    *(Index(f"stocktree_items_by_{key}", "run_id", key, "item") for key in ("planned_as", "at_risk", "excess")),
)

details = _table(
    "details",
    Column("run_id", Integer, primary_key=True),
    Column("item", Text, primary_key=True),
    _required("content", CompressedJson),
)
"""Each item's rows, stock and chart. They are kept apart from `items`, so that a search reads little."""

orders = _table(
    "orders",
    _key(),
    _required("run_id", Integer),
    _required("kind", Text),  # "purchase" or "shipment".
    _required("party", Text),  # The vendor of a purchase, or the node that receives the shipments.
    _required("lines", Integer),
    _required("units", Double),
    _required("value", Double),
    _required("questions", Integer),
    _required("broken_rules", Integer),
    _required("loads", JSON),  # The units, value, weight and volume on each lane.
    _required("minimums", JSON),  # How many lines state each minimum order value.
    _required("revision", Integer),
    UniqueConstraint("run_id", "kind", "party", name="stocktree_orders_by_party"),
)
"""The draft orders, each with the totals of its lines."""

lines = _table(
    "lines",
    _key(),
    _required("run_id", Integer),
    _required("order_id", Integer),
    *_line_columns(),
    # Each filter has an index for each way of sorting, so that a page never sorts the whole plan. With the
    # item in it, a search need not read the lines that it skips.
    *(
        Index(
            "_".join(["stocktree_lines_by", *filtered, sort]), "run_id", *filtered, *dict.fromkeys([sort, "id", "item"])
        )
        for filtered in ([], ["order_id"], ["kind"], ["has_question"], ["is_changed"])
        for sort in ("item", "quantity", "value", "due_date")
    ),
)
"""The lines of the draft orders. Approving an order moves them to `approved_lines`."""

concerns = _table(
    "concerns",
    _key(),
    _required("run_id", Integer),
    *(_required(name, Text) for name in ("item", "node", "cause", "place", "measure", "detail")),
    _required("units", Double),
    _required("value", Double),
    Index("stocktree_concerns_by_item", "run_id", "item"),
    Index("stocktree_concerns_by_cause", "run_id", "cause", "place", "value", "units"),
)
"""The rows of `Orders.exceptions`."""

causes = _table(
    "causes",
    Column("run_id", Integer, primary_key=True),
    *(Column(name, Text, primary_key=True) for name in ("cause", "place", "measure")),
    _required("count", Integer),
    _required("value", Double),
    _required("unpriced", Double),  # The units that have no price.
)
"""The totals of `concerns`."""

changes = _table(
    "changes",
    Column("id", Integer, ForeignKey(log.c.id), primary_key=True, autoincrement=False),
    _required("item", Text),  # The name under which the item is planned.
    _required("node", Text),  # For a forecast or a factor, "" stands for all stores.
    _required("kind", Text),  # "quantity", "forecast" or "factor", as in the table of overrides.
    _required("value", Double),
    _required("first_day", Date),
    _required("last_day", Date),
    _required("based_on", Integer),  # The item's revision that the planner saw.
    Column("effect", JSON),
    Column("undone_by", Integer, ForeignKey(log.c.id)),
    Index("stocktree_changes_by_item", "item"),
)
"""The planners' overrides. Each has the id of its log entry, which holds its author and reason."""

approvals = _table(
    "approvals",
    _key(),
    _required("log_id", Integer, ForeignKey(log.c.id)),
    _required("run_id", Integer, ForeignKey(runs.c.id)),
    _required("order_id", Integer),
    _required("based_on", Integer),  # The order's revision that the planner saw.
    _required("kind", Text),
    _required("party", Text),
    _required("order_date", Date),
    _required("lines", Integer),
    _required("units", Double),
    _required("value", Double),
    Column("cancelled_by", Integer, ForeignKey(log.c.id)),
    UniqueConstraint("order_id", "based_on", name="stocktree_approvals_once"),
)

approved_lines = _table(
    "approved_lines",
    _key(),
    _required("approval_id", Integer, ForeignKey(approvals.c.id)),
    *_line_columns(),
    Column("listed_on", Date),  # The day of the first run whose exports listed the line. It then no longer counts.
    Index("stocktree_approved_lines_by_approval", "approval_id", "item"),
    Index("stocktree_approved_lines_by_item", "item", "due_date"),
    Index("stocktree_approved_lines_by_due_date", "due_date"),
)


def order_number(approval_id: int) -> str:
    """Return the number under which an approved order is sent, such as "ST-000012"."""
    return f"ST-{approval_id:06}"
