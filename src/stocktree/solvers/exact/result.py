"""The result of an exact model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stocktree._support.text import money, printable, quantity, text_table
from stocktree.model.transfers import Transfer, transfer_text
from stocktree.notices import Result


@dataclass(frozen=True)
class ExactSolution(Result):
    """The result of `solve_exact`: the optimal cost and the first period's shipments.

    Attributes:
        cost: The expected cost of the best policy found. None if the time ran out before there was one.
        lower_bound: A cost that no policy can beat. It equals `cost` when that is optimal.
        optimal: Whether the solver finished.
        shipments: The first period's shipment to each node, including any transfers from its siblings.
        method: "scenario_tree" or "dp".
        size: The size of the model. The keys are `scenarios`, `tree_nodes`, `variables` and `constraints` for a
            scenario tree, and `states` for the dynamic program.
        relaxed: Whether shipments could be fractions. `cost` is then only a lower bound on the optimum.
        transfers: The first period's transfers between siblings.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> found = st.solve_exact(st.Network([shop]), "dp")
        >>> found.optimal, found.shipments
        (True, {'Shop': 12.0})
    """

    cost: float | None
    lower_bound: float | None
    optimal: bool
    shipments: Mapping[str, float]
    method: str
    size: Mapping[str, int]
    relaxed: bool = False
    transfers: tuple[Transfer, ...] = field(default=(), kw_only=True)

    def __str__(self) -> str:
        if self.optimal and self.cost is not None:
            what = "The optimum of the LP relaxation" if self.relaxed else "The optimum"
            verdict = f"{what} is {money(self.cost)}."
        else:
            bound, cost = ("unknown" if value is None else money(value) for value in (self.lower_bound, self.cost))
            verdict = f"The time ran out: the lower bound is {bound}, and the best cost found is {cost}."
        rows = [[name, quantity(sent, 6)] for name, sent in self.shipments.items()]
        notes = [printable(transfer_text(move)) for move in self.transfers]
        return "\n".join([text_table(["Node", "First shipment"], rows), "", *notes, verdict])
