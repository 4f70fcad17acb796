"""The limits on a network that is planned from a forecast, whose horizon must outlast all its lead times.

Each node has a cost curve for every period of that horizon, and the curves widen with the lead times too. Time and
memory therefore grow faster than the square of a network's depth or of its lead times.
"""

from collections.abc import Sequence

import networkx as nx

from stocktree.errors import InputError
from stocktree.forecasting.layout import periods_needed
from stocktree.model.node import Node, inputs_of

MOST_PERIODS_AHEAD = 3_660
MOST_CURVES = 100_000
"""The most nodes in a row times periods ahead, which is about the number of cost curves along one path."""


def require_plannable(nodes: Sequence[Node], length: str | None) -> None:
    """Raise InputError if the nodes' lead times are too long, or their chain too deep. `length` is that of a period."""
    if (ahead := periods_needed(nodes, length) - 1) > MOST_PERIODS_AHEAD:
        raise InputError(
            f"the lead times and waits for an order day add up to {ahead:,} {length or 'period'}s on the way to a "
            f"store, and a plan from a forecast allows {MOST_PERIODS_AHEAD:,}. Check them, or use a longer period."
        )
    if len(nodes) * ahead > MOST_CURVES:
        links = nx.DiGraph([(source, node.name) for node in nodes for source, _ in inputs_of(node)])
        if (levels := nx.dag_longest_path_length(links) + 1) * ahead > MOST_CURVES:
            raise InputError(
                f"goods pass through {levels:,} nodes in a row within {ahead:,} periods, and a plan from a forecast "
                f"allows {MOST_CURVES:,} for the product of the two. Check the suppliers, use a longer period, or "
                "merge the nodes that hold no stock and add up their lead times."
            )
