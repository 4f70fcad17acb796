"""The names under which express orders are listed beside the nodes' regular shipments."""

from collections.abc import Mapping


def express_name(node: str) -> str:
    """Return the name of a node's express source, such as "Shop (express)"."""
    return f"{node} (express)"


def by_source(shipments: Mapping[str, float], express: Mapping[str, float]) -> dict[str, float]:
    """Return shipments and express orders, which are both by node name, as one mapping by the names of the sources."""
    return {**shipments, **{express_name(node): quantity for node, quantity in express.items()}}
