"""What an exact model answers."""

from collections.abc import Mapping
from dataclasses import dataclass

from stocktree.text import money, quantity, text_table


@dataclass(frozen=True)
class ExactSolution:
    cost: float | None
    """The expected cost of the best policy found. None if the time ran out before there was one."""
    lower_bound: float | None
    """No policy costs less. It equals `cost` when that is optimal."""
    optimal: bool
    shipments: Mapping[str, float]
    """The first period's shipment to each node."""
    method: str
    size: Mapping[str, int]
    """`scenarios`, `tree_nodes`, `variables` and `constraints` of a scenario tree; `states` of a dynamic program."""
    relaxed: bool = False
    """Whether shipments could be fractions. `cost` is then only a lower bound on the optimum."""

    def __str__(self) -> str:
        if self.optimal and self.cost is not None:
            verdict = f"The optimum{' of the LP relaxation' * self.relaxed} is {money(self.cost)}."
        else:
            bound, cost = ("unknown" if value is None else money(value) for value in (self.lower_bound, self.cost))
            verdict = f"The time ran out: the lower bound is {bound}, and the best cost found is {cost}."
        rows = [[name, quantity(sent, 6)] for name, sent in self.shipments.items()]
        return f"{text_table(['Node', 'First shipment'], rows)}\n\n{verdict}"
