"""Turns an item's result into the rows that the database stores: its figures, its order lines and its exceptions."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from stocktree._support.parallel.jobs import Outcome
from stocktree.model.timeline import date_after
from stocktree.workflows.daily.exceptions import FAILED
from stocktree.workflows.daily.purchases import LANE_COLUMNS
from stocktree.workflows.daily.run import ItemResult
from stocktree.workflows.daily.stakes import AT_RISK, EXCESS
from stocktree.workflows.stages.stocked import StockedCatalogue

Row: TypeAlias = dict[str, Any]
ASSEMBLED = "(assemble)"
"""The `supplier` in the row of a node that is assembled."""


class StoredItem(NamedTuple):
    """One item's rows for the tables `items`, `details`, `lines` and `concerns`."""

    item: Row
    details: Row
    lines: list[Row]
    concerns: list[Row]


def stored_name(catalogue: StockedCatalogue, name: str | None) -> str:
    """Return an item's name in the database, which is "" if the sales name no items."""
    return name if name and catalogue.history.items else ""


def stored_item(catalogue: StockedCatalogue, name: str | None, outcome: Outcome) -> StoredItem:
    """Return the rows for an item's outcome, whose value is an `ItemResult` unless the item has failed."""
    result: ItemResult | None = outcome.value
    key, planned_as = stored_name(catalogue, name), name and catalogue.assortment.succession.planned_as(name)
    description = catalogue.entry(name).description if result else ""
    labels = {"item": key, "description": description}
    broken = " ".join(each.message for each in outcome.notices if each.code == "override-breaks-rule")
    lines = [
        labels | line | {"breaks_rule": f"for {line['node']!r} does not" in broken}
        for line in (_lines(catalogue, name, result) if result else ())
    ]
    concerns = [concern | {"item": key} for concern in _concerns(outcome)]
    vendors = {facts.vendor for facts in result.nodes.values()} if result else ()
    item = labels | {
        "planned_as": stored_name(catalogue, planned_as),
        "search": " ".join([name or "", description, *sorted(vendors)]).casefold(),
        "at_risk": sum(each["value"] for each in concerns if each["measure"] == AT_RISK),
        "excess": sum(each["value"] for each in concerns if each["measure"] == EXCESS),
        "error": outcome.error,
    }
    notices = [{"code": each.code, "severity": each.severity, "message": each.message} for each in outcome.notices]
    return StoredItem(item, {"notices": notices} | (_details(result) if result else {}), lines, concerns)


def _details(result: ItemResult) -> Row:
    """Return what an item's page shows, and what is needed to plan and project the item again."""
    nodes = {name: facts._asdict() | {"lane": facts.lane and facts.lane.source} for name, facts in result.nodes.items()}
    return {
        "rows": [row | nodes[row["name"]] for row in result.rows],
        "stores": list(result.stakes.stores),
        "first_period": result.chart.first,
        "chart": {name: line.round(3).tolist() for name, line in result.chart.lines.items()},
        "next_orders": dict(result.next_orders),
    }


def _concerns(outcome: Outcome) -> Iterator[Row]:
    """Yield the item's exceptions. One without a price has a value of 0."""
    if outcome.error:
        yield dict.fromkeys(("node", "place", "measure"), "") | {
            "cause": FAILED,
            "detail": outcome.error,
            "units": 0.0,
            "value": 0.0,
        }
        return
    for each in outcome.value.stakes.concerns:
        units = each.units or 0.0
        texts = {"node": each.name, "cause": each.cause, "place": each.place, "measure": each.measure}
        yield texts | {"detail": each.detail, "units": round(units, 3), "value": round(units * (each.price or 0.0), 2)}


def _lines(catalogue: StockedCatalogue, name: str | None, result: ItemResult) -> Iterator[Row]:
    """Yield a line for each of today's purchases, shipments, assemblies and transfers of an item."""
    rows, listed = {row["name"]: row for row in result.rows}, catalogue.listed_for(name)
    day, length = catalogue.today.day, catalogue.calendar.length
    assert day
    assert length

    def line(kind: str, source: str, node: str, quantity: float) -> Row:
        facts, row = result.nodes[node], rows[node]
        return {
            "kind": kind,
            "source": source,
            "node": node,
            "quantity": quantity,
            "value": round(quantity * (facts.unit_cost or 0.0), 2),
            "due_date": date_after(day, length, facts.lead_time),
            "has_question": bool(row["question"]),
            "is_changed": bool(row["override"] or row["from_overrides"]),
            "lane": facts.lane.source if facts.lane and kind in ("purchase", "shipment") else "",
            "weight": quantity * facts.weight,
            "volume": quantity * facts.volume,
            "purchase": None,
            "listed": listed(node, source),
        }

    for bought in result.purchases:
        kind = "express" if bought["express"] else "purchase"
        yield line(kind, bought["vendor"], bought["name"], bought["quantity"]) | _purchase(bought, name)
    for node, row in rows.items():
        if row["supplier"] and (quantity := round(row["quantity"] - row.get("transfer_in", 0.0), 9)) > 0:
            is_assembled = row["supplier"] == ASSEMBLED
            yield (
                line("assembly", "", node, quantity)
                if is_assembled
                else line("shipment", row["supplier"], node, quantity)
            )
    for move in result.transfers:
        yield line("transfer", move.giver, move.receiver, move.quantity)


def _purchase(bought: Mapping[str, Any], name: str | None) -> Row:
    """Return the columns of a line that come from the vendor's terms. A part is described by its name."""
    kept = {key: value for key, value in bought.items() if key not in ("load", "question", *LANE_COLUMNS)}
    due_date = datetime.date.fromisoformat(bought["due_date"])
    part = {"description": bought["item"]} if bought["item"] != (name or "") else {}
    return {"purchase": kept, "value": bought["value"] or 0.0, "due_date": due_date, **part}
