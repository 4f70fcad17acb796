"""`JointDemand`, a table of outcomes that gives the demand of several nodes together, so that it may be correlated."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree.errors import InputError, located

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, init=False, eq=False)
class JointDemand:
    """Correlated demand at several nodes. Each period draws one row of `values`, independently of the others.

    Args:
        nodes: The names of the nodes.
        values: A row for each outcome, such as a past week, with a column for each node. With a horizon, it may
            be a list of such tables, one for each period.
        probabilities: The probability of each row. By default all rows are equally likely.

    Raises:
        InputError: If a figure is negative, or the shapes do not fit.

    Example:
        >>> st.JointDemand(["A", "B"], [[0, 1], [4, 2]]).to_dict()
        {'nodes': ['A', 'B'], 'values': [[0.0, 1.0], [4.0, 2.0]], 'probabilities': [0.5, 0.5]}
    """

    nodes: tuple[str, ...]
    values: Array
    probabilities: tuple[float, ...]

    def __init__(
        self,
        nodes: Iterable[str] | None = None,
        values: "Sequence[check.Numbers] | Sequence[Sequence[check.Numbers]] | Array | pd.DataFrame | None" = None,
        probabilities: check.Numbers | None = None,
    ) -> None:
        with located("joint_demand"):
            names = tuple(check.text("a name in nodes", name) for name in check.entries("nodes", nodes))
            if not names:
                raise InputError("nodes is empty. List the nodes whose demand it gives.")
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise InputError(f"nodes lists {name!r} {count} times. List each node once.")
            matrix = _outcome_values(values, len(names)) + 0.0
            weights = check.probabilities(probabilities, matrix.shape[-2])
        matrix.flags.writeable = False
        check.assign(self, nodes=names, values=matrix, probabilities=weights)

    def _weights(self) -> Array:
        """Return the probabilities of the outcomes, scaled so that they add up to exactly 1."""
        return np.array(self.probabilities) / math.fsum(self.probabilities)

    def _key(self) -> tuple[object, ...]:
        """Return a hashable tuple of the nodes, values and probabilities, for equality and hashing."""
        return self.nodes, self.values.shape, self.values.tobytes(), self.probabilities

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointDemand) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def to_dict(self) -> dict[str, Any]:
        """Return the joint demand as plain data, in the form that an instance file uses."""
        return {"nodes": list(self.nodes), "values": self.values.tolist(), "probabilities": list(self.probabilities)}


def _outcome_values(values: Any, columns: int) -> Array:
    """Return the user's outcomes as a checked array by [outcome, node], or by [period, outcome, node]."""
    values = values.to_numpy() if hasattr(values, "to_numpy") else values
    given = values if isinstance(values, np.ndarray) and values.ndim else check.entries("values", values)
    if not (len(given) and check.is_list(given[0]) and any(map(check.is_list, given[0]))):
        return _outcome_table(given, columns)
    tables = []
    for period, table in enumerate(given, 1):
        with located(f"period {period}"):
            tables.append(_outcome_table(table, columns))
            if len(tables[-1]) != len(tables[0]):
                raise InputError(f"there are {len(tables[-1])} rows. Give {len(tables[0])}, as in period 1.")
    return np.array(tables)


def _outcome_table(values: Any, columns: int) -> Array:
    """Return one table of outcomes as an array by [outcome, node]. Each row needs `columns` non-negative numbers."""
    is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "fiu" and values.shape[1:] == (columns,)
    if is_numeric and ((values >= 0) & (values <= check.MAX_VALUE)).all():
        return np.array(values, float)
    given = check.entries("values", values)
    rows = [check.amounts(f"values, row {number}", row) for number, row in enumerate(given, 1)]
    for number, row in enumerate(rows, 1):
        if len(row) != columns:
            raise InputError(f"row {number} has {len(row)} values. Give one for each of {columns} nodes.")
    return np.array(rows)
