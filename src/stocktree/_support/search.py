"""How much a search may do."""

import time
from dataclasses import dataclass, replace

WIDE_GAP = 0.03
"""The gap from which a search gets its full effort."""


@dataclass(frozen=True)
class Budget:
    effort: float
    deadline: float

    def for_gap(self, gap: float) -> "Budget":
        """A narrow gap has less to gain, so the number and the length of the trials shrink in proportion to it."""
        return replace(self, effort=self.effort * min(gap / WIDE_GAP, 1.0) ** 2)

    @property
    def is_spent(self) -> bool:
        return self.effort == 0 or time.monotonic() >= self.deadline
