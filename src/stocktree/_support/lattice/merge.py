"""The cheapest way to split a total among convex functions, as a merge of their sorted slopes."""

from collections.abc import Callable, Sequence

import numpy as np

from stocktree._core.lattice import deposit
from stocktree._support.aliases import Array
from stocktree._support.lattice.curves import Curves
from stocktree._support.lattice.mass_functions import stack

_CELLS_AT_ONCE = 1_000_000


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
    rows = max(part.rows for part in parts)
    if lower_limits is not None:
        rows = max(rows, *map(len, lower_limits))
    block = max(1, _CELLS_AT_ONCE // sum(part.breakpoints.width + 1 for part in parts))
    merged = []
    for first in range(0, rows, block):
        span = slice(first, min(first + block, rows))
        some = [part.take(span).repeated(span.stop - first) for part in parts]
        lowest = None if lower_limits is None else [np.broadcast_to(limit, rows)[span] for limit in lower_limits]
        merged.append(_merge(some, step, cap, lowest))
    intercept, left, right = np.hstack([curves.line for curves in merged])
    return Curves(intercept, left, right, stack([curves.breakpoints for curves in merged]))


def _merge(parts: list[Curves], step: int, cap: Callable[[], float], lower_limits: list[Array] | None) -> Curves:
    """Return `best_split` for parts with equally many rows, by sorting all their linear segments by slope."""
    lefts, rights = np.array([part.left for part in parts]), np.array([part.right for part in parts])
    starts = np.array([part.breakpoints.start * float(part.breakpoints.step) for part in parts])
    ends = np.array([part.breakpoints.ends() for part in parts])
    left = lefts.max(axis=0) if lower_limits is None else lefts.min(axis=0)
    capped = rights < left + 1e-12 * lefts.min(axis=0)
    right = np.maximum(np.where(capped, 0.0, rights).min(axis=0), left)
    lowest = starts if lower_limits is None else np.array(lower_limits)

    # Each part has a segment left of its points, one between each two, and one right of them.
    slopes = [lefts.T, rights.T]
    up_to_cap = np.maximum((cap() if capped.any() else 0.0) - ends, 0.0)
    widths = [np.maximum(starts - lowest, 0.0).T, np.where(capped, up_to_cap, 0.0).T]
    for part, limit in zip(parts, lowest, strict=True):
        breakpoints = part.breakpoints
        width = np.where(np.arange(breakpoints.width) < breakpoints.size[:, None] - 1, float(breakpoints.step), 0.0)
        if lower_limits is not None:
            width = np.clip(breakpoints.positions() + breakpoints.step - limit[:, None], 0.0, width)
        slopes.append(part.slopes())
        widths.append(width)
    slope, width = np.hstack(slopes), np.hstack(widths)

    intercept = sum(part.intercept for part in parts) + ((lefts - left) * starts).sum(axis=0)
    intercept += (np.minimum(slope - left[:, None], 0.0) * width).sum(axis=1)
    slope = np.where(width > 0, np.clip(slope, left[:, None], right[:, None]), right[:, None])
    bending = int((slope < right[:, None]).sum(axis=1).max())  # The other segments only extend the last one.
    order = slope.argsort(axis=1)[:, :bending] + slope.shape[1] * np.arange(len(slope))[:, None]
    jumps = np.diff(slope.take(order), prepend=left[:, None], append=right[:, None])
    knots = np.hstack([lowest.sum(axis=0)[:, None], width.take(order)]).cumsum(axis=1)
    return Curves(intercept, left, right, deposit(step, knots, jumps))
