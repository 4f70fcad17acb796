"""The page of one item: its supply tree, the reasons for its quantities, its charts and its changes."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from stocktree._support.text import quantity
from stocktree.errors import InputError, SolverError
from stocktree.interfaces.report.rendering import HIGH, LOW, RECEIPTS, Drawing, drawing_of
from stocktree.interfaces.server.parameters import Id, Name, TheReview
from stocktree.interfaces.server.rendering import render
from stocktree.model.timeline import date_after
from stocktree.workflows.daily.run import Chart
from stocktree.workflows.review import queries
from stocktree.workflows.review.current import CurrentRun, required_run
from stocktree.workflows.review.drafts import lines_of_items, order_of
from stocktree.workflows.review.entries import ASSEMBLED, Row
from stocktree.workflows.review.explanation import explanation
from stocktree.workflows.review.replanning import Prospects, family_of
from stocktree.workflows.review.review import Review

router = APIRouter(include_in_schema=False)
_STOCK_LINES = {"receipts": RECEIPTS, "stock": "Stock", "stock_low": LOW, "stock_high": HIGH}


class TreeNode(NamedTuple):
    """One node of the item's tree, with its row of the plan, its order lines and the nodes that it supplies."""

    row: Row
    drafts: list[Row]
    approved: list[Row]
    approved_today: list[Row]
    below: list["TreeNode"]

    @property
    def quantity(self) -> float:
        """What the draft orders bring to the node, without any express order."""
        return float(sum(line["quantity"] for line in self.drafts if line["kind"] != "express"))

    @property
    def is_frozen(self) -> bool:
        """Whether the node's regular order has been approved."""
        return any(line["kind"] != "express" for line in self.approved_today)

    @property
    def today(self) -> str:
        """A few words on what the node gets today."""
        verb = {"": "Buy", ASSEMBLED: "Assemble"}.get(self.row["supplier"], "Send")
        express = sum(line["quantity"] for line in self.drafts) - self.quantity
        approved = sum(line["quantity"] for line in self.approved_today)
        amounts = {f"{verb} {{}}": self.quantity, "{} by express": express, "{} approved": approved}
        return ", ".join(text.format(quantity(each)) for text, each in amounts.items() if each) or "Nothing today"

    @property
    def names(self) -> list[str]:
        """The names of the node and of all below it."""
        return [self.row["name"], *(name for each in self.below for name in each.names)]


@router.get("/item")
def item(request: Request, review: TheReview, name: Name = "", node: Name = "", change: Id = 0) -> HTMLResponse:
    """Show an item at one of its nodes, by default the first, and the effect of one of its changes."""
    return item_page(request, review, name, node, change)


def item_page(
    request: Request, review: Review, name: str, node: str, change_id: int = 0, status: int = 200, **more: Any
) -> HTMLResponse:
    """Return an item's page. `more` may give a `problem`, and what was `typed` into the form that caused it."""
    review.runner.wait_until_open()
    with review.database.reading() as connection:
        found = queries.item_row(connection, run := required_run(connection), name)
        family = family_of(connection, run.id, found["planned_as"])
        details, changes = family.details[name], queries.changes_of(connection, run, family.name)
        nodes = _nodes(connection, run, name, details.get("rows", ()))
        chosen = nodes.get(node) or next(iter(nodes.values()), None)
        content = {
            "item": found,
            "notices": details["notices"],
            "concerns": queries.concerns_of(connection, run, name),
            "changes": changes,
            "effect": next((each for each in changes if each["id"] == change_id and not each["undone_by"]), None),
            "tree": [each for each in nodes.values() if each.row["supplier"] not in nodes],
            "node": chosen,
            "on_lanes": any(each.row["lane"] for each in nodes.values()),
            "usual_last_day": _usual_last_day(run),
            "typed": {},
        }
        if chosen:
            content["reasons"] = explanation(chosen.row, str(run.calendar.length), is_supplier=bool(chosen.below))
            prospects, content["no_projection"] = None, ""
            try:
                prospects = review.runner.replanner(run.id).prospects(connection, family)
            except (InputError, SolverError) as error:
                content["no_projection"] = str(error)
            content["charts"] = _charts(run, family.details[family.name], prospects, chosen)
            content["periods"] = prospects and _periods(run, prospects, chosen.row["name"])
    title = ": ".join(filter(None, [name or "The item", found["description"]]))
    return render(request, "item", title, run, status, **content | more)


def _nodes(connection: sa.Connection, run: CurrentRun, item: str, rows: Sequence[Row]) -> dict[str, TreeNode]:
    """Return the item's nodes by name, each linked to those that it supplies."""
    nodes = {row["name"]: TreeNode(row, [], [], [], []) for row in rows}
    for node in (node for node in nodes.values() if node.row["supplier"] in nodes):
        nodes[node.row["supplier"]].below.append(node)
    for line in lines_of_items(connection, run.id, [item]):
        nodes[line["node"]].drafts.append(line | {"order": dict(zip(("kind", "party"), order_of(line), strict=True))})
    for line in (line for line in queries.approved_for(connection, run, [item]) if line["node"] in nodes):
        nodes[line["node"]].approved.append(line)
        if line["order_date"] >= run.date:
            nodes[line["node"]].approved_today.append(line)
    return nodes


def _usual_last_day(run: CurrentRun) -> datetime.date:
    """Return the day until which a new forecast is proposed: that which ends a week, or else the period."""
    length = run.calendar.length or "day"
    return date_after(run.date, length, 7 if length == "day" else 1) - datetime.timedelta(1)


def _charts(
    run: CurrentRun, details: Mapping[str, Any], prospects: Prospects | None, node: TreeNode
) -> list[tuple[str, Drawing]]:
    """Return the captions and drawings of a node's sales with their forecast, and of its projected stock."""
    lines = {name: np.array(line) for name, line in details["chart"].items()}
    if prospects is None:
        return [("All stores", drawing_of(Chart(details["first_period"], lines), run.calendar))]
    past, name = len(lines["Sales"]), node.row["name"]
    sold = np.nansum(prospects.sales.among(node.names).values[-past:], axis=1)
    coming = prospects.columns["forecast"][:, np.isin(prospects.names, node.names)].sum(axis=1)
    demand = Chart(
        details["first_period"], {"Sales": sold, "Forecast": np.concatenate([np.full(past, np.nan), coming])}
    )
    j = prospects.names.index(name)
    stock = Chart(run.calendar.size, {line: prospects.columns[key][:, j] for key, line in _STOCK_LINES.items()})
    where = f"the stores below {name}" if node.below else name
    charts = {f"Units sold in a {run.calendar.length} at {where}": demand, f"Projected stock at {name}": stock}
    return [(caption, drawing_of(chart, run.calendar)) for caption, chart in charts.items()]


def _periods(run: CurrentRun, prospects: Prospects, node: str) -> list[tuple[datetime.date | None, list[float], float]]:
    """Return each projected period's date, its quantities at the node, and its probability of a stock-out."""
    j, columns = prospects.names.index(node), prospects.columns
    return [
        (
            run.calendar.date(run.calendar.size + t),
            [float(columns[key][t, j]) for key in ("forecast", "order", "receipts", "stock")],
            float(columns["stockout_probability"][t, j]),
        )
        for t in range(prospects.periods)
    ]
