"""What a run over many problems answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stocktree._support.parallel.jobs import Outcome
from stocktree.notices import Result


@dataclass(frozen=True)
class BatchResult(Result):
    """What `solve_batch` or `compare_many` found.

    Attributes:
        rows: One for each problem, in the order given. Its `error` is empty unless it failed.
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
        """How many rows have an error."""
        return sum(bool(row["error"]) for row in self.rows)

    def to_frame(self) -> pd.DataFrame:
        """The rows as a table."""
        return pd.DataFrame(list(self.rows))


def row_of(label: Mapping[str, str], figures: Mapping[str, Any], outcome: Outcome) -> dict[str, Any]:
    return {**label, **figures, "error": outcome.error, "notes": outcome.notes}


def only_bad_input(result: BatchResult) -> bool:
    """Whether the user can mend every failure."""
    return result._only_bad_input
