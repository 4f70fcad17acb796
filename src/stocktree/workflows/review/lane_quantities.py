"""The quantities of an item that shares a lane or a budget, when it is planned again without the other items.

Loading a lane takes all items. So a node on a lane, and every supplier above it, keeps what the run gave it, unless its
forecast has changed.
"""

from collections.abc import Mapping
from typing import NamedTuple

from stocktree.workflows.daily.item_job import KeptQuantities
from stocktree.workflows.daily.run import ItemResult
from stocktree.workflows.review.entries import Row


class LaneQuantity(NamedTuple):
    """What a run gave a node for the whole day, with the node's forecast and its `on_lane` in that run."""

    quantity: float
    express: float
    forecast: float
    on_lane: str


def lane_quantities(name: str, details: Mapping[str, Row]) -> dict[str, LaneQuantity]:
    """Return the nodes whose quantities depend on a lane, from the stored details of an item and those it replaces.

    A quantity that an override fixed is left out, so that the node decides for itself if that override is undone.
    """
    if "loaded" in details[name]:  # The item has been planned again since the run.
        return {node: LaneQuantity(*each) for node, each in details[name]["loaded"].items()}
    rows, affected = {row["name"]: row for row in details[name].get("rows", ())}, set()
    for node in (node for node, row in rows.items() if row["lane"]):
        while node in rows:
            affected.add(node)
            node = rows[node]["supplier"]
    loaded = {}
    for node, row in rows.items():
        if node in affected and not row["override"]:
            sent = sum(each["quantity"] for item in details.values() for each in item["rows"] if each["name"] == node)
            day = sent + row["ordered_today"], row["express"] + row["expressed_today"]
            loaded[node] = LaneQuantity(*day, row["forecast"], row.get("on_lane", ""))
    return loaded


def following_forecast(
    loaded: Mapping[str, LaneQuantity], name: str | None, alone: Mapping[str | None, ItemResult]
) -> KeptQuantities:
    """Return the quantities to keep, given the results that the item and those it replaces would have `alone`.

    A node whose forecast has risen is left to decide if it then orders more, and one whose forecast has fallen if it
    then orders less. A lane that waits is not opened.
    """
    kept = {}
    for row in (row for row in alone[name].rows if row["name"] in loaded):
        node, before = row["name"], loaded[row["name"]]
        sent = sum(each["quantity"] for result in alone.values() for each in result.rows if each["name"] == node)
        more = sent + alone[name].nodes[node].ordered_today - before.quantity
        if before.on_lane == "waits" or more * (row["forecast"] - before.forecast) <= 0:
            kept[node] = before.quantity, before.express
    return kept
