"""Splits the joint result of an item and the items that it replaces, so that the oldest stock is sent first."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from stocktree.io.stock.position import Position
from stocktree.model.node import longest_lead_time
from stocktree.model.transfers import Transfer, transfer_columns
from stocktree.workflows.daily.express import NO_EXPRESS
from stocktree.workflows.daily.run import ItemResult
from stocktree.workflows.daily.waste import NO_WASTE
from stocktree.workflows.stages.stocked import StockedItem

_Stale = Callable[[str, str], float]
"""Takes a source and a receiver, and returns the old item's stock that would expire between the two."""
_NOTHING: dict[str, Any] = {
    "forecast": 0.0,
    "from_events": 0.0,
    "from_overrides": 0.0,
    "override": "",
    "safety_stock": None,
    "level": 0.0,
    "level_note": "",
    "supplier_short": False,
    "runs_out_in": None,
    "held_up_by": "",
    "surplus": 0.0,
    "expiring": 0.0,
    "overstock": 0.0,
    "express": 0.0,
    "may_be_sold_out": False,
}
"""The figures in a replaced item's rows, since the forecast and the levels belong to its successor."""


def split_by_item(name: str | None, whole: ItemResult, stocked: StockedItem) -> dict[str | None, ItemResult]:
    """Return separate results for the item `name` and for each item that it replaces, by item name.

    Shipments and transfers are filled from the oldest item's stock first. The successor's rows keep the forecast, level
    and position of all the items together.
    """
    rows, results = [dict(row) for row in whole.rows], dict[str | None, ItemResult]()
    packs = {node.name: node.pack_size for node in stocked.item.spec.nodes}
    lead_times = {node.name: longest_lead_time(node) for node in stocked.item.spec.nodes}
    others = {node: position.on_hand for node, position in stocked.positions.items()}
    moves = list(whole.transfers)
    _count_moves(rows, moves, -1)
    for old, positions in stocked.replaced.items():
        others = {node: held - positions[node].on_hand for node, held in others.items()}
        left = {node: max(position.on_hand, 0.0) for node, position in positions.items()}
        stale = partial(_stale, positions, lead_times)
        given, moves = _given_first(moves, left, stale)
        farthest_first = sorted(rows, key=lambda row: (-lead_times[row["name"]], row["name"]))
        sent = _sent_first(farthest_first, dict(left), packs, stale)
        needed = {node: _sent_from(node, rows, sent) + transfer_columns(moves, node)["transfer_out"] for node in others}
        if any(needed[node] > max(held, 0.0) for node, held in others.items()):
            sent = _sent_first(farthest_first, left, {}, stale)  # Whole packs are not enough, so a pack must mix items.
        old_rows = [_old_row(row, rows, positions, sent, name) for row in rows]
        _count_moves(old_rows, given, 1)
        results[old] = ItemResult(old_rows, whole.chart, transfers=given)
        for row in rows:
            row["quantity"] = round(row["quantity"] - sent[row["name"]], 9)
            row["unusable"] -= positions[row["name"]].unusable
    _count_moves(rows, moves, 1)
    return results | {name: whole._replace(rows=rows, transfers=moves)}


def _stale(positions: Mapping[str, Position], lead_times: Mapping[str, int], source: str, receiver: str) -> float:
    """Return the old item's stock at `source` that would expire on the way to `receiver`."""
    position = positions.get(source)
    return position.lasting(0) - position.lasting(lead_times[receiver]) if position else 0.0


def _count_moves(rows: list[dict[str, Any]], moves: list[Transfer], sign: int) -> None:
    """Set each row's transfer columns from `moves`, and add `sign` (1 or -1) times its receipts to its quantity."""
    for row in rows:
        if "transfer_in" in row:
            row |= transfer_columns(moves, row["name"])
            row["quantity"] = round(row["quantity"] + sign * row["transfer_in"], 9)


def _given_first(moves: list[Transfer], left: dict[str, float], stale: _Stale) -> tuple[list[Transfer], list[Transfer]]:
    """Split the transfers into the parts that the old item's stock can supply, and the rest.

    `left` is the old item's stock by node, and is reduced in place.
    """
    given, rest = [], []
    for move in moves:
        part = min(move.quantity, max(left[move.giver] - stale(move.giver, move.receiver), 0.0))
        left[move.giver] -= part
        given.append(move._replace(quantity=part))
        rest.append(move._replace(quantity=round(move.quantity - part, 9)))
    return [move for move in given if move.quantity], [move for move in rest if move.quantity]


def _sent_first(
    rows: list[dict[str, Any]], left: dict[str, float], packs: Mapping[str, float | None], stale: _Stale
) -> dict[str, float]:
    """Return how much of each row's quantity its supplier can send from the old item's stock, in whole `packs`.

    `left` is the old item's stock by node, and is reduced in place.
    """
    sent = {}
    for row in rows:
        name = row["name"]
        quantity = min(row["quantity"], max(left.get(row["supplier"], 0.0) - stale(row["supplier"], name), 0.0))
        sent[name] = quantity - quantity % pack if (pack := packs.get(name)) else quantity
        if sent[name]:
            left[row["supplier"]] -= sent[name]
    return sent


def _sent_from(node: str, rows: list[dict[str, Any]], sent: Mapping[str, float]) -> float:
    """Return what `node` must still ship to the nodes that it supplies, beyond the quantities in `sent`."""
    return float(sum(row["quantity"] - sent[row["name"]] for row in rows if row["supplier"] == node))


def _old_row(
    row: dict[str, Any],
    rows: list[dict[str, Any]],
    positions: Mapping[str, Position],
    sent: Mapping[str, float],
    successor: str | None,
) -> dict[str, Any]:
    """Return a replaced item's copy of `row`, with that item's own shipment and echelon position, and no forecast."""
    echelon = [row["name"]]
    for node in echelon:  # The list grows during the loop, to include all descendants.
        echelon += [other["name"] for other in rows if other["supplier"] == node]
    position = sum(positions[node].on_hand + sum(positions[node].in_transit or ()) for node in echelon)
    figures = {"quantity": sent[row["name"]], "requested": sent[row["name"]], "position": round(position, 9)}
    limit = "" if row["supplier"] else f"replaced by {successor}"
    figures |= {key: value for key, value in (NO_EXPRESS | NO_WASTE).items() if key in row}
    return row | _NOTHING | figures | {"unusable": positions[row["name"]].unusable, "limited_by": limit}
