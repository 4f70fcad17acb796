"""The year of each row, where labels such as "Jul" or week 40 have none, from the order of the rows."""

import numpy as np

from stocktree._support.aliases import Array


def years_by_order(numbers: Array, series: Array, cycle: int) -> Array:
    """For each row, the years since the first. All are 0 unless the rows run in order and pass a year's end.

    `numbers` is each row's place in a year of length `cycle`, and `series` tells stores and items apart.
    """
    is_interleaved = np.count_nonzero(np.diff(series)) >= 2 * len(np.unique(series))
    for group in [np.zeros_like(series), series] if is_interleaved else [series]:
        for direction in (1, -1):
            rows = np.arange(len(numbers))[::direction]
            rows = rows[np.argsort(group[rows], kind="stable")]
            years = _counted(numbers[rows], group[rows], cycle)
            if years is not None:
                return years[np.argsort(rows)]
    return np.zeros(len(numbers), np.int64)


def _counted(numbers: Array, group: Array, cycle: int) -> Array | None:
    """For rows sorted by group. None if a group steps back by less than half a year."""
    same_group = np.diff(group) == 0
    fall = np.where(same_group, -np.diff(numbers), 0)
    if ((fall > 0) & (2 * fall < cycle)).any() or (cycle < 4 and fall.any()):
        return None
    passed = np.concatenate([[0], (fall > 0).cumsum()])
    starts = np.flatnonzero(np.concatenate([[True], ~same_group]))
    sizes = np.diff(starts, append=len(numbers))
    years: Array = passed - np.repeat(passed[starts], sizes)
    if not years.any():
        return years
    # A series that passes fewer years' ends than the longest is taken to be the younger.
    ends = (years * cycle + numbers)[starts + sizes - 1]
    years += np.repeat((ends.max() - ends) // cycle, sizes)
    return years
