"""`BatchResult`, the result of a run over many problems."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stocktree._support.parallel.jobs import Outcome
from stocktree.notices import Result


@dataclass(frozen=True)
class BatchResult(Result):
    """The result of `solve_batch` or `compare_many`.

    Attributes:
        rows: A row for each problem, in the order given. A row's `error` is empty unless the problem failed.
        reused: How many rows an earlier run had already finished.

    Example:
        >>> table = st.compare_many(["absent.toml"], workers=1)
        >>> table.failed, table.rows[0]["error"]
        (1, 'absent.toml cannot be read ...')
    """

    rows: tuple[Mapping[str, Any], ...]
    reused: int = 0
    _only_bad_input: bool = True

    @property
    def failed(self) -> int:
        """The number of rows that have an error."""
        return sum(bool(row["error"]) for row in self.rows)

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a table."""
        return pd.DataFrame(list(self.rows))


def row_of(label: Mapping[str, str], figures: Mapping[str, Any], outcome: Outcome) -> dict[str, Any]:
    """Return a result row that holds the label, the figures, and the outcome's error and notes."""
    return {**label, **figures, "error": outcome.error, "notes": outcome.notes}


def only_bad_input(result: BatchResult) -> bool:
    """Return whether every failure in the result was caused by bad input, which the user can correct."""
    return result._only_bad_input
