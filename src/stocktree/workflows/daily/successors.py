"""An item and those that it replaces are planned as one. Here each gets its own rows, and the oldest is sent first."""

from collections.abc import Mapping
from typing import Any

from stocktree.io.stock.position import Position
from stocktree.model.transfers import Transfer, transfer_columns
from stocktree.workflows.daily.run import ItemResult
from stocktree.workflows.stages.stocked import StockedItem

_NOTHING: dict[str, Any] = {
    "forecast": 0.0,
    "from_events": 0.0,
    "safety_stock": None,
    "level": 0.0,
    "supplier_short": False,
    "runs_out_in": None,
}
_NOTHING |= {"held_up_by": "", "surplus": 0.0, "expiring": 0.0, "overstock": 0.0, "may_be_sold_out": False}


def by_member(name: str | None, whole: ItemResult, stocked: StockedItem) -> dict[str | None, ItemResult]:
    """The successor's rows keep the reasons of the whole."""
    rows, results = [dict(row) for row in whole.rows], dict[str | None, ItemResult]()
    packs = {node.name: node.pack_size for node in stocked.item.spec.nodes}
    others = {node: position.on_hand for node, position in stocked.positions.items()}
    moves = list(whole.transfers)
    _count_moves(rows, moves, -1)
    for old, positions in stocked.replaced.items():
        others = {node: held - positions[node].on_hand for node, held in others.items()}
        left = {node: max(position.on_hand, 0.0) for node, position in positions.items()}
        given, moves = _given_first(moves, left)
        sent = _sent_first(rows, dict(left), packs)
        needed = {node: _sent_from(node, rows, sent) + transfer_columns(moves, node)["transfer_out"] for node in others}
        if any(needed[node] > max(held, 0.0) for node, held in others.items()):
            sent = _sent_first(rows, left, {})  # a pack has to hold some of each
        own = [_old_row(row, rows, positions, sent, name) for row in rows]
        _count_moves(own, given, 1)
        results[old] = ItemResult(own, whole.chart, transfers=given)
        for row in rows:
            row["quantity"] = round(row["quantity"] - sent[row["name"]], 9)
            row["unusable"] -= positions[row["name"]].unusable
    _count_moves(rows, moves, 1)
    return results | {name: whole._replace(rows=rows, transfers=moves)}


def _count_moves(rows: list[dict[str, Any]], moves: list[Transfer], sign: int) -> None:
    """Put them into the rows' quantities, or take them out."""
    for row in rows:
        if "transfer_in" in row:
            row |= transfer_columns(moves, row["name"])
            row["quantity"] = round(row["quantity"] + sign * row["transfer_in"], 9)


def _given_first(moves: list[Transfer], left: dict[str, float]) -> tuple[list[Transfer], list[Transfer]]:
    """The part of the moves that is taken from the stock that is `left`, and the rest."""
    given, rest = [], []
    for move in moves:
        part = min(move.quantity, left[move.giver])
        left[move.giver] -= part
        given.append(move._replace(quantity=part))
        rest.append(move._replace(quantity=round(move.quantity - part, 9)))
    return [move for move in given if move.quantity], [move for move in rest if move.quantity]


def _sent_first(
    rows: list[dict[str, Any]], left: dict[str, float], packs: Mapping[str, float | None]
) -> dict[str, float]:
    sent = {}
    for row in rows:
        name, quantity = row["name"], min(row["quantity"], left.get(row["supplier"], 0.0))
        sent[name] = quantity - quantity % pack if (pack := packs.get(name)) else quantity
        if sent[name]:
            left[row["supplier"]] -= sent[name]
    return sent


def _sent_from(node: str, rows: list[dict[str, Any]], sent: Mapping[str, float]) -> float:
    """What the later items have to supply."""
    return float(sum(row["quantity"] - sent[row["name"]] for row in rows if row["supplier"] == node))


def _old_row(
    row: dict[str, Any],
    rows: list[dict[str, Any]],
    positions: Mapping[str, Position],
    sent: Mapping[str, float],
    successor: str | None,
) -> dict[str, Any]:
    echelon = [row["name"]]
    for node in echelon:  # grows as it is read
        echelon += [other["name"] for other in rows if other["supplier"] == node]
    position = sum(positions[node].on_hand + sum(positions[node].in_transit or ()) for node in echelon)
    own = {"quantity": sent[row["name"]], "requested": sent[row["name"]], "position": round(position, 9)}
    limit = "" if row["supplier"] else f"replaced by {successor}"
    return row | _NOTHING | own | {"unusable": positions[row["name"]].unusable, "limited_by": limit}
