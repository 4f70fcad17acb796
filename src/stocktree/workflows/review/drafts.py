"""Writes a plan's items and draft orders, and keeps each order's totals in step with its lines."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from stocktree.storage import tables as t
from stocktree.storage.database import insert
from stocktree.workflows.review.entries import Row, StoredItem

_PLAN_TABLES = (t.items, t.details, t.concerns, t.causes, t.lines, t.orders)
_OF_A_CAUSE = ("cause", "place", "measure")
_ON_A_LOAD = ("quantity", "value", "weight", "volume")
NO_LINES: Row = {"lines": 0, "units": 0.0, "value": 0.0, "questions": 0, "broken_rules": 0, "loads": [], "minimums": {}}
"""The totals of an order that has no lines."""


def order_of(line: Mapping[str, Any]) -> tuple[str, str]:
    """Return the kind and the party of the order to which a line belongs."""
    return ("purchase", line["source"]) if line["kind"] in ("purchase", "express") else ("shipment", line["node"])


class Drafts:
    """The stored plan of one run, as one transaction changes it. What it touches gets the given `revision`."""

    def __init__(self, connection: sa.Connection, run_id: int, revision: int) -> None:
        self._connection, self._run_id, self._revision = connection, run_id, revision

    def add_items(self, items: Sequence[StoredItem]) -> None:
        """Store items that the plan does not have yet."""
        self._add_figures(items)
        self.add_lines([line for each in items for line in each.lines])

    def replace_items(self, items: Sequence[StoredItem]) -> tuple[list[Row], list[Row]]:
        """Store new results of these items, and return the lines that were removed and those that were added.

        A line that stays the same is left alone, so that its order keeps its revision.
        """
        names = [each.item["item"] for each in items]
        concerns = t.concerns.select().where(t.concerns.c.run_id == self._run_id, t.concerns.c.item.in_(names))
        self._count_concerns(self._connection.execute(concerns).mappings().all(), -1)
        for table in (t.items, t.details, t.concerns):
            self._connection.execute(table.delete().where(table.c.run_id == self._run_id, table.c.item.in_(names)))
        self._add_figures(items)
        old, new = lines_of_items(self._connection, self._run_id, names), [x for each in items for x in each.lines]
        removed = [line for line in old if content_of(line) not in new]
        kept = list(map(content_of, old))
        added = [line for line in new if line not in kept]
        self._connection.execute(t.lines.delete().where(t.lines.c.id.in_([line["id"] for line in removed])))
        self._count(removed, -1)
        self.add_lines(added)
        return removed, added

    def add_lines(self, lines: Sequence[Row]) -> None:
        """Add lines to their orders, which are created if necessary."""
        ids = self._count(lines, 1)
        self._insert(t.lines, [line | {"order_id": ids[order_of(line)]} for line in lines])

    def clear_order(self, order_id: int) -> None:
        """Remove all lines of an order."""
        self._connection.execute(t.lines.delete().filter_by(run_id=self._run_id, order_id=order_id))
        self._update(order_id, NO_LINES)

    def _add_figures(self, items: Sequence[StoredItem]) -> None:
        """Store everything about these items but their lines."""
        self._insert(t.items, [each.item | {"revision": self._revision} for each in items])
        self._insert(t.details, [{"item": each.item["item"], "content": each.details} for each in items])
        self._insert(t.concerns, concerns := [concern for each in items for concern in each.concerns])
        self._count_concerns(concerns, 1)

    def _count_concerns(self, concerns: Sequence[Mapping[Any, Any]], sign: int) -> None:
        """Add `sign` (1 or -1) times these exceptions to the totals of their causes."""
        by_cause: dict[tuple[str, ...], Counter[str]] = {}
        for each in concerns:
            figures = {"count": 1, "value": each["value"], "unpriced": 0 if each["value"] else each["units"]}
            by_cause.setdefault(tuple(each[key] for key in _OF_A_CAUSE), Counter()).update(figures)
        for cause, totals in by_cause.items():
            key = dict(zip(_OF_A_CAUSE, cause, strict=True))
            added = {name: t.causes.c[name] + sign * total for name, total in totals.items()}
            update = t.causes.update().filter_by(run_id=self._run_id, **key).values(added)
            if not self._connection.execute(update).rowcount:
                self._insert(t.causes, [key | dict[str, Any](totals)])

    def _insert(self, table: sa.Table, rows: Sequence[Row]) -> None:
        """Add rows of this run to a table."""
        if rows:
            self._connection.execute(table.insert(), [row | {"run_id": self._run_id} for row in rows])

    def _update(self, order_id: int, totals: Row) -> None:
        """Set an order's totals."""
        self._connection.execute(
            t.orders.update().where(t.orders.c.id == order_id), totals | {"revision": self._revision}
        )

    def _count(self, lines: Iterable[Row], sign: int) -> dict[tuple[str, str], int]:
        """Add `sign` (1 or -1) times these lines to their orders' totals, and return the ids of those orders."""
        by_order, ids = dict[tuple[str, str], list[Row]](), {}
        for line in lines:
            by_order.setdefault(order_of(line), []).append(line)
        for (kind, party), some in by_order.items():
            key = {"run_id": self._run_id, "kind": kind, "party": party}
            order = self._connection.execute(t.orders.select().filter_by(**key)).mappings().first()
            totals = _with_lines(dict(order or NO_LINES), some, sign)
            if order:
                self._update(order["id"], totals)
            ids[kind, party] = (
                order["id"] if order else insert(self._connection, t.orders, **key, **totals, revision=self._revision)
            )
        return ids


def _with_lines(order: Row, lines: Sequence[Row], sign: int) -> Row:
    """Return an order's totals with `sign` times these lines added."""
    loads = {(load["lane"], load["node"]): dict(load) for load in order["loads"]}
    minimums = Counter[str](order["minimums"])
    for line in lines:
        if line["purchase"] and line["purchase"]["min_value"]:
            minimums[str(line["purchase"]["min_value"])] += sign
        if line["lane"]:
            load = loads.setdefault((line["lane"], line["node"]), {"lane": line["lane"], "node": line["node"]})
            load |= {key: round(load.get(key, 0.0) + sign * line[key], 9) for key in _ON_A_LOAD}
    return {
        "lines": order["lines"] + sign * len(lines),
        "units": round(order["units"] + sign * sum(line["quantity"] for line in lines), 9),
        "value": round(order["value"] + sign * sum(line["value"] for line in lines), 2),
        "questions": order["questions"] + sign * sum(line["has_question"] for line in lines),
        "broken_rules": order["broken_rules"] + sign * sum(line["breaks_rule"] for line in lines),
        "loads": [load for load in loads.values() if load["quantity"] > 0],
        "minimums": dict(+minimums),
    }


def content_of(line: Mapping[Any, Any]) -> Row:
    """Return the columns of a stored line that draft and approved lines share."""
    return {name: line[name] for name in t.LINE_COLUMNS}


def lines_of_items(connection: sa.Connection, run_id: int, names: Collection[str]) -> list[Row]:
    """Return the draft lines of these items."""
    query = t.lines.select().where(t.lines.c.run_id == run_id, t.lines.c.item.in_(names))
    return list(map(dict, connection.execute(query.order_by(t.lines.c.item, t.lines.c.id)).mappings()))


def remove_other_plans(connection: sa.Connection, run_id: int | None) -> None:
    """Delete the items and draft orders of all runs but this one."""
    for table in _PLAN_TABLES:
        # Two ranges can use the index, which a test for inequality cannot.
        for others in (table.c.run_id < (run_id or 0), table.c.run_id > (run_id or 0)):
            connection.execute(table.delete().where(others))
