"""Transfers between siblings in the joint dynamic program.

A shipment is built up unit by unit, and each unit comes from the cheapest source.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.model.network_arrays import NetworkArrays
from stocktree.solvers.exact.states import States


class Source(NamedTuple):
    """A source for a shipment, with the grid axes that it draws on and its cost per unit above the supplier's."""

    sender: int | None
    """The sibling that sends the stock, or None for the supplier."""
    axes: list[int]
    extra_cost: float


def choices_of_senders(arrays: NetworkArrays) -> Iterator[tuple[int, ...]]:
    """Yield each set of nodes that may transfer stock in the same period, starting with the empty set.

    A sender receives nothing in that period, so at least one of its siblings must not be a sender.
    """
    for count in range(len(arrays.transfers.senders) + 1):
        for senders in combinations(arrays.transfers.senders, count):
            if not any(set(arrays.supply.siblings(j)) <= set(senders) for j in senders):
                yield senders


def sources_of(states: States, j: int, senders: Sequence[int], t: int) -> list[Source]:
    """Return the sources of a shipment to node j in period t: its supplier, and then its siblings among `senders`.

    The list is empty if no sibling is a sender.
    """
    siblings = [k for k in senders if k in states.arrays.supply.siblings(j)]
    giving = [Source(k, [states.axis(k)], states.uncertainty.transfer_cost(k, j, t)) for k in siblings]
    return [Source(None, [a for a, _ in states.sources(j)], 0.0), *giving] if giving else []


def before_receiving(states: States, after: Array, j: int, t: int, sources: list[Source]) -> Array:
    """Return the values before the shipment to node j, minimised over its size and its split among `sources`.

    `after` holds the values after the shipment.
    """
    before, exactly = after.copy(), after
    costs = states.uncertainty.allowed_orders(j, t, states.shape[states.target(j)] - 1)
    for size in range(1, max(costs) + 1):
        one_less, exactly = exactly, np.full(after.shape, np.inf)  # The cost to go if exactly `size` units are shipped.
        for _, axes, extra_cost in sources:
            states.try_shipment(exactly, one_less, j, [(a, 1) for a in axes], 1, extra_cost)
        if size in costs:
            np.minimum(before, exactly + costs[size], out=before)
    return before


def best_parts(
    states: States, after: Array, j: int, t: int, sources: list[Source], state: list[Array]
) -> tuple[list[int], list[Array]]:
    """Return the optimal quantity from each source to node j in one state, and the state after the shipment.

    Ties go to the smallest total, and then to the largest part from the supplier.
    """
    target = states.target(j)
    room = max(states.axes[target].high - state[target].item(), 0)
    costs = states.uncertainty.allowed_orders(j, t, room)
    amounts = (range(max(min(room, *(state[a].item() for a in source.axes)), 0) + 1) for source in sources)
    least, best = np.inf, ([0] * len(sources), state)
    allowed = (parts for parts in product(*amounts) if sum(parts) in costs)
    for parts in sorted(allowed, key=lambda parts: (sum(parts), -parts[0])):
        reached, cost = list(state), costs[sum(parts)]
        reached[target] = state[target] + sum(parts)
        for part, source in zip(parts, sources, strict=True):
            cost += part * source.extra_cost
            for a in source.axes:
                reached[a] = reached[a] - part
        cost += after[states.index(reached)].item()
        if cost + 1e-9 * abs(cost) < least:
            least, best = cost, (list(parts), reached)
    return best
