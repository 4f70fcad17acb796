"""What the answers of `orders` and `backtest` share."""

from dataclasses import dataclass

from stocktree.workflows.daily.run import Run

MOST_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class ByItem:
    _run: Run

    @property
    def failed(self) -> int:
        """How many items have a row with an error, and nothing else."""
        return sum(bool(outcome.error) for outcome in self._run.outcomes.values())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self._run.outcomes):,} items, {self.failed:,} failed>"


def run_of(result: ByItem) -> Run:
    return result._run
