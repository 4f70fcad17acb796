"""Create the tables of plans, changes and approvals."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    """Create the tables, and the one row of the state."""
    op.create_table(
        "stocktree_causes",
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("cause", sa.Text, nullable=False),
        sa.Column("place", sa.Text, nullable=False),
        sa.Column("measure", sa.Text, nullable=False),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("unpriced", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "cause", "place", "measure"),
    )
    op.create_table(
        "stocktree_concerns",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("item", sa.Text, nullable=False),
        sa.Column("node", sa.Text, nullable=False),
        sa.Column("cause", sa.Text, nullable=False),
        sa.Column("place", sa.Text, nullable=False),
        sa.Column("measure", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("units", sa.Double, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("stocktree_concerns_by_cause", "stocktree_concerns", ["run_id", "cause", "place", "value", "units"])
    op.create_index("stocktree_concerns_by_item", "stocktree_concerns", ["run_id", "item"])
    op.create_table(
        "stocktree_details",
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("item", sa.Text, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "item"),
    )
    op.create_table(
        "stocktree_items",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("item", sa.Text, nullable=False),
        sa.Column("planned_as", sa.Text, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.Column("search", sa.Text, nullable=False),
        sa.Column("at_risk", sa.Double, nullable=False),
        sa.Column("excess", sa.Double, nullable=False),
        sa.Column("error", sa.Text, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("stocktree_items_by_at_risk", "stocktree_items", ["run_id", "at_risk", "item"])
    op.create_index("stocktree_items_by_excess", "stocktree_items", ["run_id", "excess", "item"])
    op.create_index("stocktree_items_by_item", "stocktree_items", ["run_id", "item", "search"])
    op.create_index("stocktree_items_by_planned_as", "stocktree_items", ["run_id", "planned_as", "item"])
    op.create_table(
        "stocktree_lines",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("order_id", sa.Integer, nullable=False),
        sa.Column("item", sa.Text, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.Column("node", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("quantity", sa.Double, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("due_date", sa.Date, nullable=False),
        sa.Column("has_question", sa.Boolean, nullable=False),
        sa.Column("is_changed", sa.Boolean, nullable=False),
        sa.Column("breaks_rule", sa.Boolean, nullable=False),
        sa.Column("lane", sa.Text, nullable=False),
        sa.Column("weight", sa.Double, nullable=False),
        sa.Column("volume", sa.Double, nullable=False),
        sa.Column("purchase", sa.JSON),
        sa.Column("listed", sa.JSON),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("stocktree_lines_by_due_date", "stocktree_lines", ["run_id", "due_date", "id", "item"])
    op.create_index(
        "stocktree_lines_by_has_question_due_date",
        "stocktree_lines",
        ["run_id", "has_question", "due_date", "id", "item"],
    )
    op.create_index("stocktree_lines_by_has_question_item", "stocktree_lines", ["run_id", "has_question", "item", "id"])
    op.create_index(
        "stocktree_lines_by_has_question_quantity",
        "stocktree_lines",
        ["run_id", "has_question", "quantity", "id", "item"],
    )
    op.create_index(
        "stocktree_lines_by_has_question_value", "stocktree_lines", ["run_id", "has_question", "value", "id", "item"]
    )
    op.create_index(
        "stocktree_lines_by_is_changed_due_date", "stocktree_lines", ["run_id", "is_changed", "due_date", "id", "item"]
    )
    op.create_index("stocktree_lines_by_is_changed_item", "stocktree_lines", ["run_id", "is_changed", "item", "id"])
    op.create_index(
        "stocktree_lines_by_is_changed_quantity", "stocktree_lines", ["run_id", "is_changed", "quantity", "id", "item"]
    )
    op.create_index(
        "stocktree_lines_by_is_changed_value", "stocktree_lines", ["run_id", "is_changed", "value", "id", "item"]
    )
    op.create_index("stocktree_lines_by_item", "stocktree_lines", ["run_id", "item", "id"])
    op.create_index("stocktree_lines_by_kind_due_date", "stocktree_lines", ["run_id", "kind", "due_date", "id", "item"])
    op.create_index("stocktree_lines_by_kind_item", "stocktree_lines", ["run_id", "kind", "item", "id"])
    op.create_index("stocktree_lines_by_kind_quantity", "stocktree_lines", ["run_id", "kind", "quantity", "id", "item"])
    op.create_index("stocktree_lines_by_kind_value", "stocktree_lines", ["run_id", "kind", "value", "id", "item"])
    op.create_index(
        "stocktree_lines_by_order_id_due_date", "stocktree_lines", ["run_id", "order_id", "due_date", "id", "item"]
    )
    op.create_index("stocktree_lines_by_order_id_item", "stocktree_lines", ["run_id", "order_id", "item", "id"])
    op.create_index(
        "stocktree_lines_by_order_id_quantity", "stocktree_lines", ["run_id", "order_id", "quantity", "id", "item"]
    )
    op.create_index(
        "stocktree_lines_by_order_id_value", "stocktree_lines", ["run_id", "order_id", "value", "id", "item"]
    )
    op.create_index("stocktree_lines_by_quantity", "stocktree_lines", ["run_id", "quantity", "id", "item"])
    op.create_index("stocktree_lines_by_value", "stocktree_lines", ["run_id", "value", "id", "item"])
    op.create_table(
        "stocktree_log",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("author", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("item", sa.Text),
        sa.Column("approval_id", sa.Integer),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "stocktree_orders",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("party", sa.Text, nullable=False),
        sa.Column("lines", sa.Integer, nullable=False),
        sa.Column("units", sa.Double, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("questions", sa.Integer, nullable=False),
        sa.Column("broken_rules", sa.Integer, nullable=False),
        sa.Column("loads", sa.JSON, nullable=False),
        sa.Column("minimums", sa.JSON, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("run_id", "kind", "party", name="stocktree_orders_by_party"),
    )
    op.create_table(
        "stocktree_state",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("run_id", sa.Integer),
        sa.Column("writes", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "stocktree_changes",
        sa.Column("id", sa.Integer, autoincrement=False, nullable=False),
        sa.Column("item", sa.Text, nullable=False),
        sa.Column("node", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("first_day", sa.Date, nullable=False),
        sa.Column("last_day", sa.Date, nullable=False),
        sa.Column("based_on", sa.Integer, nullable=False),
        sa.Column("effect", sa.JSON),
        sa.Column("undone_by", sa.Integer),
        sa.ForeignKeyConstraint(["id"], ["stocktree_log.id"]),
        sa.ForeignKeyConstraint(["undone_by"], ["stocktree_log.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("stocktree_changes_by_item", "stocktree_changes", ["item"])
    op.create_table(
        "stocktree_runs",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("log_id", sa.Integer, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("finished", sa.DateTime),
        sa.Column("date", sa.Date),
        sa.Column("summary", sa.JSON),
        sa.Column("terms", sa.LargeBinary),
        sa.Column("notices", sa.LargeBinary),
        sa.Column("tradeoff", sa.JSON),
        sa.Column("needs_run", sa.Boolean),
        sa.ForeignKeyConstraint(["log_id"], ["stocktree_log.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "stocktree_approvals",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("log_id", sa.Integer, nullable=False),
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("order_id", sa.Integer, nullable=False),
        sa.Column("based_on", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("party", sa.Text, nullable=False),
        sa.Column("order_date", sa.Date, nullable=False),
        sa.Column("lines", sa.Integer, nullable=False),
        sa.Column("units", sa.Double, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("cancelled_by", sa.Integer),
        sa.ForeignKeyConstraint(["cancelled_by"], ["stocktree_log.id"]),
        sa.ForeignKeyConstraint(["log_id"], ["stocktree_log.id"]),
        sa.ForeignKeyConstraint(["run_id"], ["stocktree_runs.id"]),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("order_id", "based_on", name="stocktree_approvals_once"),
    )
    op.create_table(
        "stocktree_approved_lines",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("approval_id", sa.Integer, nullable=False),
        sa.Column("item", sa.Text, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.Column("node", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("quantity", sa.Double, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("due_date", sa.Date, nullable=False),
        sa.Column("has_question", sa.Boolean, nullable=False),
        sa.Column("is_changed", sa.Boolean, nullable=False),
        sa.Column("breaks_rule", sa.Boolean, nullable=False),
        sa.Column("lane", sa.Text, nullable=False),
        sa.Column("weight", sa.Double, nullable=False),
        sa.Column("volume", sa.Double, nullable=False),
        sa.Column("purchase", sa.JSON),
        sa.Column("listed", sa.JSON),
        sa.Column("listed_on", sa.Date),
        sa.ForeignKeyConstraint(["approval_id"], ["stocktree_approvals.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("stocktree_approved_lines_by_approval", "stocktree_approved_lines", ["approval_id", "item"])
    op.create_index("stocktree_approved_lines_by_due_date", "stocktree_approved_lines", ["due_date"])
    op.create_index("stocktree_approved_lines_by_item", "stocktree_approved_lines", ["item", "due_date"])
    op.execute("INSERT INTO stocktree_state (id, writes) VALUES (1, 0)")
