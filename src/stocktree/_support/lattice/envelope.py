"""The greatest convex function below a given one."""

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.jit.kernels import compiled, kernel


def convex_slopes(slopes: Array) -> Array:
    """The slopes of each row's convex envelope."""
    rows = np.array(slopes.reshape(-1, slopes.shape[-1]))
    compiled(_pool)(rows, np.empty(rows.shape[1]), np.empty(rows.shape[1], np.int64))
    return rows.reshape(slopes.shape)


@kernel
def _pool(rows: Array, sums: Array, sizes: Array) -> None:
    """Pool adjacent violators: neighbours whose slopes fall are both given their mean."""
    for row in range(len(rows)):
        top = -1
        for cell in range(rows.shape[1]):
            top += 1
            sums[top], sizes[top] = rows[row, cell], 1
            while top > 0 and sums[top - 1] * sizes[top] > sums[top] * sizes[top - 1]:
                sums[top - 1] += sums[top]
                sizes[top - 1] += sizes[top]
                top -= 1
        cell = 0
        for block in range(top + 1):
            for _ in range(sizes[block]):
                rows[row, cell] = sums[block] / sizes[block]
                cell += 1
