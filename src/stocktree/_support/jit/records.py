"""NumPy record arrays, which are the form in which compiled code takes its tables.

Numba counts references to every array that is passed to a kernel, which can take longer than the kernel's own work. So
columns with the same index share one record array. Passing a single record costs nothing.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np

from stocktree._support.aliases import Array


class Record:
    """The base class of row types for record arrays. A subclass annotates its fields as float, int or bool.

    Kernels read `table[i].field`, and other code reads whole columns as `table["field"]`.
    """

    _type: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls._type = _record_type(tuple(cls.__annotations__.items()))

    @classmethod
    def table(cls, shape: int | tuple[int, ...], **columns: Any) -> Array:
        """Return a record array of this shape, with each given column broadcast into it and 0 in the other fields."""
        table = np.zeros(shape, cls._type)
        for field, column in columns.items():
            table[field] = column
        return table


def float_table(fields: Sequence[str], shape: int | tuple[int, ...]) -> Array:
    """Return a record array of zeros with this shape, and a float field for each name."""
    return np.zeros(shape, _record_type(tuple((field, float) for field in fields)))


@cache
def _record_type(fields: tuple[tuple[str, type], ...]) -> np.dtype[Any]:
    """Return the aligned NumPy record dtype for pairs of a field name and a Python type."""
    # Rows of `np.record` have their fields as attributes, as they do in compiled code.
    return np.dtype((np.record, np.dtype(list(fields), align=True)))
