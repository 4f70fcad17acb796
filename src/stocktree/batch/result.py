"""What a run over many problems answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stocktree.batch.executor import Outcome


@dataclass(frozen=True)
class BatchResult:
    rows: tuple[Mapping[str, Any], ...]
    """One for each problem, in the order given. `error` is empty unless it failed."""
    reused: int = 0
    """How many rows an earlier run had already finished."""
    _only_bad_input: bool = True

    @property
    def failed(self) -> int:
        return sum(bool(row["error"]) for row in self.rows)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(list(self.rows))


def row_of(label: Mapping[str, str], figures: Mapping[str, Any], outcome: Outcome) -> dict[str, Any]:
    return {**label, **figures, "error": outcome.error, "notes": " ".join(outcome.notes)}
