"""What happens to unmet demand: it is backordered as negative stock at a cost per period, or it is lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from stocktree._support.aliases import PeriodNodeArray
from stocktree._support.checks import PeriodFigure
from stocktree.errors import InputError
from stocktree.model.demand import outline_of
from stocktree.model.node import Node


@dataclass(frozen=True, eq=False)
class Shortage:
    """Each node's shortage cost, and whether its unmet demand is backordered or lost."""

    nodes: Sequence[Node]
    has_customers: list[bool]
    cost: PeriodNodeArray
    """The cost of a unit that is lost, or is backordered at the end of a period. A service level is converted to the
    cost that it implies."""

    @cached_property
    def loses(self) -> list[bool]:
        """For each node, whether it has customers whose unmet demand is lost."""
        return [self.has_customers[j] and node.lost_sale_cost is not None for j, node in enumerate(self.nodes)]

    @property
    def charged(self) -> PeriodNodeArray:
        """The shortage cost by [period, node], with 0 at nodes without customers, whose deficits come from spoilage."""
        return self.cost * self.has_customers

    def may_owe(self, j: int) -> bool:
        """Return whether node j's stock can fall below zero, through backorders or spoilage."""
        return (self.has_customers[j] and not self.loses[j]) or self.nodes[j].loss is not None

    def require_possible(self, j: int, field: str, stock: float) -> None:
        """Raise an InputError that names `field` if `stock` is negative and node j cannot have backorders."""
        if stock < 0 and not self.may_owe(j):
            reason = "its unmet demand is lost" if self.loses[j] else "it has no customers to be owed"
            raise InputError(f"{field} of {self.nodes[j].name!r} is {stock:g}, but {reason}. Give 0 or more.")

    @property
    def unserved_losses(self) -> list[str]:
        """The names of the nodes with spoilage but no customers. Their free deficits invalidate the lower bound."""
        pairs = zip(self.nodes, self.has_customers, strict=True)
        return [node.name for node, served in pairs if node.loss and not served and outline_of(node.loss).mean.any()]


def shortage_cost(node: Node, has_customers: bool) -> PeriodFigure:
    """Return the node's cost of a quantity of 1 short, as one number or one per period.

    A service level a gives the newsvendor cost `holding_cost * a / (1 - a)`. A fill rate raises InputError, since only
    `solve` can convert it.
    """
    if node.fill_rate is not None and has_customers:
        raise InputError(
            f"node {node.name!r}: a fill_rate takes simulation to become a backorder cost. "
            "Call solve, and use the network of the plan that it returns."
        )
    if node.service_level is None:
        return node.backorder_cost or node.lost_sale_cost or 0.0
    odds = node.service_level / (1 - node.service_level)
    holding = node.holding_cost
    return tuple(rate * odds for rate in holding) if isinstance(holding, tuple) else holding * odds
