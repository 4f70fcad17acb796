"""The cheapest way to split a total among convex functions, as a merge of their sorted slopes."""

from collections.abc import Callable, Sequence

from stocktree._core import lattice
from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves


def best_split(
    parts: Sequence[Curves], step: int, cap: Callable[[], float], lower_limits: Sequence[Array] | None = None
) -> Curves:
    """Return the function x -> min of the sum of parts[k](y_k), over all y whose sum is at most x.

    This is the cost of the best allocation of x among the parts, which must be convex and non-increasing. The result
    has a grid of `step`.

    A part that falls for ever, and faster than another part rises to the left, would make the minimum unbounded, so its
    y is limited to `cap()`. With `lower_limits`, each y_k must be at least `lower_limits[k]`. The result then continues
    to the left at the steepest slope, and only its slopes are meaningful.
    """
    if len(parts) == 1:
        return parts[0].regridded(step)
    return lattice.best_split(list(parts), step, cap, lower_limits or ())
