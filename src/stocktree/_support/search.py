"""Coordinate search, and the limits on how much work a search may do."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

M = TypeVar("M")

WIDE_GAP = 0.03
"""The relative gap between a cost and its lower bound at or above which a search gets its full effort."""
UNLIMITED = sys.maxsize
"""A number of rounds or trials that no search reaches."""


@dataclass(frozen=True)
class Budget:
    """The limits on the work of a search."""

    effort: float
    """The scale of the number and length of trials. The usual effort is 1, and 0 allows no optional search."""
    deadline: float
    """The value of `time.monotonic()` at which to stop, or inf."""

    def for_gap(self, gap: float) -> "Budget":
        """Return a budget with less effort if the relative gap to the lower bound is below `WIDE_GAP`.

        A narrow gap leaves less to gain. The effort falls with its square, so that the number of trials and their
        length each fall in proportion to the gap.
        """
        return replace(self, effort=self.effort * min(gap / WIDE_GAP, 1.0) ** 2)

    @property
    def is_spent(self) -> bool:
        """Whether searching must stop, because the effort is 0 or the deadline has passed."""
        return self.effort == 0 or time.monotonic() >= self.deadline


@dataclass
class Step:
    """The next step that `coordinate_search` will try along one move, and how the earlier steps fared."""

    length: float = 1.0
    """The signed multiple of the move to try."""
    gains: int = 0
    """How many earlier steps were improvements."""
    failures: int = 0
    """How many steps have failed since the last improvement."""


def coordinate_search(
    moves: Sequence[M],
    try_step: Callable[[M, Step], bool],
    is_over: Callable[[], bool],
    *,
    rounds: int = 1,
    growth: float = 2.0,
    grows_after: int = 1,
    trials_per_turn: int | None = None,
) -> None:
    """Improve the caller's best point by stepping along one move at a time, without derivatives.

    In each round, every move gets a turn. A step that improves the point is taken again, and grows. A step that fails
    is reversed, and after two failures in a row it is also halved.

    The caller keeps the best point and judges each trial, since only the caller knows how noisy its costs are.

    Args:
        moves: The directions to search, in order. The search only hands them to `try_step`.
        try_step: Evaluates the best point plus `step.length` times the move. If that is better, it becomes the best
            point and the function returns True.
        is_over: Says whether to stop. It is asked before every trial except the reverse of a step that has just
            failed, so that a move is tried both ways.
        rounds: The most rounds to run.
        growth: The factor by which a step grows after an improvement.
        grows_after: The number of improvements along a move at which its step starts to grow.
        trials_per_turn: If None, a turn is a line search: it starts at a length of 1, and ends when both directions
            have failed or a run of improvements ends. The search then stops after a round without improvement.
            Otherwise every turn has this many trials, and a move keeps its step from one round to the next.
    """
    steps = [Step() for _ in moves]
    for _ in range(rounds):
        for move, step in zip(moves, steps, strict=True):
            for _ in range(trials_per_turn or UNLIMITED):
                if step.failures % 2 == 0 and is_over():
                    return
                if try_step(move, step):
                    step.gains, step.failures = step.gains + 1, 0
                    step.length *= growth if step.gains >= grows_after else 1
                else:
                    step.failures += 1
                    step.length *= -1 if step.failures % 2 else -0.5
                    if not trials_per_turn and (step.gains or step.failures == 2):
                        break
        if not trials_per_turn:
            if not any(step.gains for step in steps):
                return
            steps = [Step() for _ in moves]
