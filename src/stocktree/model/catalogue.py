"""The `Catalogue` class: items that are ordered together, because they share lanes or a budget."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from stocktree._support import checks as check
from stocktree._support.text import counted
from stocktree.errors import InputError, located
from stocktree.model.lane import Lane
from stocktree.model.network import FORMAT, Network, require_format
from stocktree.model.sharing import Sharing


@dataclass(frozen=True, init=False, repr=False)
class Catalogue:
    """Several items, each with its own network, that share lanes and a budget. It is validated and immutable.

    Args:
        items: A mapping from each item's name to its network.
        lanes: The terms of vendors, and of the trucks between nodes.
        budget: The most that all purchases of one period may be worth.

    Raises:
        InputError: If an item lacks the weight, volume or price that its lane or the budget needs.

    Example:
        >>> shop = st.Node("Shop", vendor="Acme", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> items = {"Tea": st.Network([shop]), "Coffee": st.Network([shop.replace(demand=st.Poisson(2))])}
        >>> catalogue = st.Catalogue(items, lanes=[st.Lane("Acme", "Shop", order_cost=50)])
        >>> st.Catalogue.from_dict(catalogue.to_dict()) == catalogue
        True
    """

    items: Mapping[str, Network]
    lanes: tuple[Lane, ...]
    budget: float | None

    def __init__(
        self,
        items: Mapping[str, Network | Mapping[str, Any]],
        lanes: Iterable[Lane | Mapping[str, Any]] = (),
        budget: float | None = None,
    ) -> None:
        if not isinstance(items, Mapping) or not items:
            raise InputError(f"items is {items!r:.60}. Give a mapping from each item's name to its network.")
        given = [lane if isinstance(lane, Lane) else Lane.from_dict(lane) for lane in check.entries("lanes", lanes)]
        sharing, networks = Sharing(given, budget), {}
        for key, network in items.items():
            name = check.text("item", key)
            with located(f"item {name!r}"):
                networks[name] = network if isinstance(network, Network) else Network.from_dict(network)
                for node in networks[name]:
                    sharing.require_measures(networks[name], node)
        if sharing and len({(network.period, network.start) for network in networks.values()}) > 1:
            raise InputError("the items differ in their period or their start. Give the same to all that share lanes.")
        sharing.report_unused(node for network in networks.values() for node in network)
        check.assign(self, items=MappingProxyType(networks), lanes=sharing.lanes, budget=sharing.budget)

    def __repr__(self) -> str:
        return f"<Catalogue: {counted(len(self.items), 'item')}, {counted(len(self.lanes), 'lane')}>"

    def __hash__(self) -> int:
        return hash((frozenset(self.items), self.lanes, self.budget))

    def __reduce__(self) -> tuple[Any, ...]:
        return Catalogue, (dict(self.items), self.lanes, self.budget)

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> "Catalogue":
        """Build a catalogue from a mapping, such as the contents of a TOML or JSON instance file.

        Args:
            instance: A mapping with the key `items`, and optionally `lanes` and `budget`. Each item has the form
                that `Network.from_dict` takes.

        Returns:
            The catalogue.

        Raises:
            InputError: If the mapping is not a valid catalogue, or has a newer format than this release reads.
        """
        require_format(instance)
        given = check.known_fields(instance, ("items", "lanes", "budget", "format"))
        return cls(given.get("items", {}), given.get("lanes") or (), given.get("budget"))

    def to_dict(self) -> dict[str, Any]:
        """Return the catalogue as plain lists, mappings and numbers, in the form that `from_dict` takes."""
        items = {name: network.to_dict() for name, network in self.items.items()}
        budget = {} if self.budget is None else {"budget": self.budget}
        return {"format": FORMAT, "items": items, "lanes": [lane.to_dict() for lane in self.lanes], **budget}
