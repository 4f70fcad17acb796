"""How much of a shelf life is used up on the way through the network."""

from collections.abc import Sequence

from stocktree._support.text import counted
from stocktree.errors import InputError
from stocktree.model.node import Node, usual_lead_time
from stocktree.model.supply import Supply


def ages_on_arrival(nodes: Sequence[Node], supply: Supply) -> list[int]:
    """Return for each node the least age at which goods reach it. They are new at the root, or when assembled."""
    return supply.totals_from_root([usual_lead_time(node) * (j > supply.product) for j, node in enumerate(nodes)])


def journeys_to_customers(nodes: Sequence[Node], supply: Supply, has_customers: Sequence[bool]) -> list[int]:
    """Return for each node the fewest periods that goods sent to it take to reach customers, there or below it."""
    journeys = list(map(usual_lead_time, nodes))
    for j in reversed(range(len(nodes))):
        if not has_customers[j]:
            journeys[j] += min((journeys[k] for k in supply.children[j]), default=0)
    return journeys


def require_saleable(nodes: Sequence[Node], has_customers: Sequence[bool], shelf_life: int) -> None:
    """Raise InputError if goods would expire before they reach some node's customers. The root comes first."""
    supply = Supply(nodes)
    for node, age, sells in zip(nodes, ages_on_arrival(nodes, supply), has_customers, strict=True):
        if sells and age >= shelf_life:
            raise InputError(
                f"shelf_life is {shelf_life}, but goods take {counted(age, 'period')} from their arrival at "
                f"{nodes[supply.product].name!r} to {node.name!r}, so none could be sold there. Give a shelf_life of "
                f"at least {age + 1}, shorten the lead times, or let {node.name!r} buy from the vendor itself."
            )
