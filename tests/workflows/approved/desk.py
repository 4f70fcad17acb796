"""A planner's desk, which writes approvals and changes straight into the database, as the web app would."""

import datetime
import warnings

import stocktree as st
from stocktree.notices import quietly
from stocktree.storage import tables as t
from stocktree.storage.database import Database, add_to_log, insert
from stocktree.workflows.settings import OrdersSettings
from stocktree.workflows.stages.matching import open_catalogue


def blank_row(table):
    """Return an empty text or a zero for each required column of a table that is not a key or a date."""
    kinds = {column.name: column.type.python_type for column in table.c if not (column.nullable or column.primary_key)}
    return {name: kind() for name, kind in kinds.items() if kind is not datetime.date}


class Desk:
    def __init__(self, location):
        self.location, self.database = location, Database(location)
        with self.database.writing() as connection:
            self._log = add_to_log(connection, "Ann", "run", "", "")
            self._run = insert(connection, t.runs, log_id=self._log, status="finished")
        self._orders = 0

    def catalogue(self, **settings):
        with quietly() as self.notices:
            return open_catalogue(OrdersSettings(database=self.location, **settings))

    def orders(self, **settings):
        with warnings.catch_warnings(action="ignore"):
            return st.orders(**{"database": self.location, "workers": 1} | settings)

    def approve(self, catalogue, *orders):
        """Approve orders, each a list of (item, node, source, kind, quantity, days until due). Return their numbers."""
        today, numbers, listed = catalogue.today.day, [], {}
        with self.database.writing() as connection:
            for lines in orders:
                self._orders += 1
                order = {
                    "log_id": self._log,
                    "run_id": self._run,
                    "order_id": self._orders,
                    "based_on": 0,
                    "order_date": today,
                }
                key = insert(connection, t.approvals, **blank_row(t.approvals) | order)
                rows = []
                for item, node, source, kind, quantity, days in lines:
                    listed[item] = listed.get(item) or catalogue.listed_for(item)
                    row = {
                        "approval_id": key,
                        "item": item,
                        "node": node,
                        "source": source,
                        "kind": kind,
                        "quantity": quantity,
                    }
                    due = today + datetime.timedelta(days)
                    rows.append(
                        blank_row(t.approved_lines) | row | {"due_date": due, "listed": listed[item](node, source)}
                    )
                connection.execute(t.approved_lines.insert(), rows)
                numbers.append(t.order_number(key))
        return numbers

    def change(self, item, node, kind, value, first, last=None):
        days = {"first_day": first, "last_day": last or first}
        days = {name: datetime.date.fromisoformat(day) for name, day in days.items()}
        with self.database.writing() as connection:
            key = add_to_log(connection, "Ann", "change", "", "A hunch")
            insert(connection, t.changes, id=key, item=item, node=node, kind=kind, value=value, based_on=0, **days)
        return key

    def revoke(self, table, column, key):
        with self.database.writing() as connection:
            connection.execute(table.update().where(table.c.id == key).values({column: self._log}))

    def stored(self, column):
        with self.database.reading() as connection:
            return [getattr(row, column) for row in connection.execute(t.approved_lines.select().order_by("id"))]
