"""The transfers of `orders` as table rows: those that are planned, and those that are only suggested."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stocktree._support.text import money, quantity
from stocktree.io.stock.expiry import journeys
from stocktree.io.stock.position import Position
from stocktree.model.ordering import rounded_down
from stocktree.model.transfers import Transfer
from stocktree.model.units import to_quantity, whole_units
from stocktree.workflows.daily.run import Run
from stocktree.workflows.stages.decide import Decided

Line = dict[str, Any]

_A_YEAR = {"day": 365, "week": 52, "month": 12, None: 52}
"""A suggested transfer is credited with at most this many periods of saved holding cost."""


def has_notable_surplus(row: Mapping[str, Any]) -> bool:
    """Return whether a row's surplus exceeds half its level.

    Smaller ones come and go as levels move from day to day.
    """
    return bool(row["surplus"] > 0.5 * max(row["level"], 0.0))


def suggested_moves(
    decided: Decided, rows: Sequence[Mapping[str, Any]], positions: Mapping[str, Position]
) -> list[Line]:
    """Return suggested transfers, with their savings, from nodes with a notable surplus but no `transfer_cost`.

    A node keeps its minimum stock and what it ships today. The rest goes to siblings that request stock, starting with
    the one whose request is furthest from being met. `rows` are the tree's result rows, in node order. Stock
    that would expire on the way, by the nodes' `positions`, stays where it is.
    """
    arrays, rules, lines = decided.planned.solution.arrays, decided.planned.solution.arrays.ordering, []
    asked = whole_units(np.array([row["requested"] if row["requested"] < np.inf else 0.0 for row in rows]), arrays.unit)
    journey = journeys(arrays)
    unmet = (asked - whole_units(np.array([row["quantity"] for row in rows]), arrays.unit)).clip(min=0)
    for j in sorted(range(arrays.size), key=lambda j: -rows[j]["surplus"]):
        node, row = arrays.nodes[j], rows[j]
        if arrays.transfers.gives[j] or not has_notable_surplus(row):
            continue
        kept = node.min_stock + sum(rows[k]["quantity"] for k in arrays.supply.children[j])
        spare, above_level = (
            min(row["surplus"], decided.stock["on_hand"][node.name] - kept),
            row["position"] - max(row["level"], 0.0),
        )
        given = kept - node.min_stock
        for k in sorted(arrays.supply.siblings(j), key=lambda k: (-unmet[k], -asked[k])):
            fresh = min(spare, positions[node.name].lasting(journey[k]) - given)
            cells = rounded_down(min(whole_units(fresh, arrays.unit), asked[k]), rules.pack[k], rules.least[k])
            if k != j and cells > 0:
                moved, relief = float(to_quantity(np.array(cells), arrays.unit)), min(cells, unmet[k])
                saving = _holding_saved(decided, j, above_level, moved)
                saving += _shortage_saved(decided, rows[k], relief * arrays.unit)
                lines.append(Transfer(node.name, arrays.names[k], moved)._asdict() | {"saving": round(saving, 2)})
                spare, above_level, given = spare - moved, above_level - moved, given + moved
                asked[k], unmet[k] = asked[k] - cells, unmet[k] - relief
    return lines


def _holding_saved(decided: Decided, j: int, above_level: float, moved: float) -> float:
    """Return the holding cost that node `j` saves by giving away `moved` of the units that it has above its level.

    They are the units that it would have sold last, so they save their whole wait, up to a year.
    """
    arrays = decided.planned.solution.arrays
    a_period = float(arrays.mean_demand[:, j].mean()) * arrays.unit
    wait = min((above_level - moved / 2) / max(a_period, 1e-12), _A_YEAR[arrays.time.length])
    return float(arrays.holding[:, j].mean() / arrays.unit * moved * wait)


def _shortage_saved(decided: Decided, row: Mapping[str, Any], relief: float) -> float:
    """Return how much the expected cost of the row's node falls if it receives `relief` more units today."""
    reached = row["position"] + row["quantity"]
    before, after = decided.planned.plan.cost_curve(row["name"])(np.array([reached, reached + relief]))
    return max(float(before - after), 0.0)


def planned_lines(run: Run) -> list[Line]:
    """Return a row for each planned transfer of every item."""
    return [_item(run, item) | move._asdict() for item, result in run.results().items() for move in result.transfers]


def suggested_lines(run: Run) -> list[Line]:
    """Return a row for each suggested transfer of every item, with the largest saving first."""
    lines = [_item(run, item) | line for item, result in run.results().items() for line in result.suggested]
    return sorted(lines, key=lambda line: -line["saving"])


def _item(run: Run, item: str | None) -> Line:
    """Return the item column of a row, or an empty dictionary if the run has only one item."""
    return {"item": item} if run.several else {}


def moves_frame(run: Run, lines: list[Line], *more: str) -> pd.DataFrame:
    """Return transfer rows as a table, with the usual columns followed by those in `more`."""
    return pd.DataFrame(lines, columns=[*_item(run, None), *Transfer._fields, *more])


def moves_table(lines: Sequence[Line]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the formatted cells for printing transfer rows."""
    shown = {"quantity": quantity, "saving": money}
    cells = [[shown.get(key, str)(value) for key, value in line.items()] for line in lines]
    return [key.capitalize() for key in lines[0]] if lines else [], cells
