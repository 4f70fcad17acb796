"""Arrays of records, in which compiled code takes its tables.

Numba counts references to every array that a kernel is handed, which can take longer than the kernel's own work. So
columns with the same index share one array. A single record costs nothing to hand on.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np

from stocktree._support.aliases import Array


class Record:
    """A subclass lists its fields as annotations: float, int or bool.

    Kernels read `table[i].field`, and other code reads whole columns as `table["field"]`.
    """

    _type: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls._type = _record_type(tuple(cls.__annotations__.items()))

    @classmethod
    def table(cls, shape: int | tuple[int, ...], **columns: Any) -> Array:
        """Each column is broadcast to the shape, and those that are not given are 0."""
        table = np.zeros(shape, cls._type)
        for field, column in columns.items():
            table[field] = column
        return table


def float_table(fields: Sequence[str], shape: int | tuple[int, ...]) -> Array:
    return np.zeros(shape, _record_type(tuple((field, float) for field in fields)))


@cache
def _record_type(fields: tuple[tuple[str, type], ...]) -> np.dtype[Any]:
    # Rows of `np.record` have their fields as attributes, as they do in compiled code.
    return np.dtype((np.record, np.dtype(list(fields), align=True)))
