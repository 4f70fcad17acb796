"""A convex cost on a node's echelon stock."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from stocktree._support import checks as check
from stocktree.errors import InputError


@dataclass(frozen=True, init=False)
class EchelonCost:
    """A convex cost on a node's echelon stock x, charged each period before the demand D.

    It is the paper's Equation 1, holding * max(x, 0) + shortage * E max(D - x, 0), or a function through points.

    Args:
        holding: The cost of each unit of echelon stock.
        shortage: The cost of each unit of demand that exceeds the echelon stock.
        points: Pairs of a stock and its cost, in place of `holding` and `shortage`. The function is linear between
            the points, and continues linearly beyond the first and the last.

    Raises:
        InputError: If both forms are given, or the points are not convex.

    Example:
        >>> st.EchelonCost(holding=0.5, shortage=8).to_dict()
        {'holding': 0.5, 'shortage': 8.0}
    """

    holding: float
    shortage: float
    points: tuple[tuple[float, float], ...]

    def __init__(
        self, holding: float = 0, shortage: float = 0, points: Sequence[Sequence[float]] | check.ArrayOfNumbers = ()
    ) -> None:
        check.assign(self, holding=check.amount("holding", holding), shortage=check.amount("shortage", shortage))
        check.assign(self, points=_convex_points(points))
        if self.points and (self.holding or self.shortage):
            raise InputError("it has both points and holding or shortage. Give one form or the other.")

    def to_dict(self) -> dict[str, Any]:
        """Return the cost as plain data, in the form that an instance file uses."""
        if self.points:
            return {"points": check.plain(self.points)}
        return {"holding": self.holding, "shortage": self.shortage}


def _convex_points(given: Any) -> tuple[tuple[float, float], ...]:
    """Return the (stock, cost) points sorted by stock, or raise InputError if they define no convex function."""
    points = []
    for entry in check.entries("points", given):
        pair = check.entries("a point", entry)
        if len(pair) != 2:
            raise InputError(f"a point is {pair}. Give each as [stock, cost].")
        points.append((check.number("a point's stock", pair[0]), check.number("a point's cost", pair[1])))
    points.sort()
    if len(points) == 1 or any(a[0] == b[0] for a, b in pairwise(points)):
        raise InputError(f"points is {points}. Give two or more, each at a different stock.")
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
    for (before, after), (stock, _) in zip(pairwise(slopes), points[1:], strict=False):
        if after < before - 1e-9 * abs(before):
            raise InputError(
                f"the cost is not convex: its slope falls from {before:g} to {after:g} at stock {stock:g}. "
                "Give points whose slopes never fall."
            )
    return tuple(points)
