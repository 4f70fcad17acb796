"""A node's ordering rule: which shipments it may get, what one costs, and when it asks for one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree.aliases import NodeArray
from stocktree.errors import InputError
from stocktree.jit import tight_kernel
from stocktree.problem.node import Node
from stocktree.problem.units import on_grid, whole_units


class OrderingRules(NamedTuple):
    """In units, by receiving node: a shipment is 0, or a multiple of `pack` from `least` to `most`."""

    setup: NodeArray
    """The cost of each shipment that is not 0."""
    pack: NodeArray
    least: NodeArray
    most: NodeArray

    @classmethod
    def stated_by(cls, nodes: Sequence[Node]) -> "OrderingRules":
        ones = np.ones(len(nodes))
        return cls(np.array([node.setup_cost for node in nodes]), ones, 0 * ones, np.inf * ones)

    def of(self, nodes: Sequence[int]) -> "OrderingRules":
        return OrderingRules(*(part[list(nodes)] for part in self))

    @property
    def restrict(self) -> bool:
        """Whether some number of whole units is not allowed."""
        return bool((self.pack > 1).any() or (self.least > 1).any() or (self.most < np.inf).any())

    def limited(
        self, names: Sequence[str], unit: float, packs: NodeArray, lows: NodeArray, highs: NodeArray
    ) -> "OrderingRules":
        """These rules with other limits, which are given as real quantities."""
        pack = np.rint(packs / unit)
        for i in np.flatnonzero((pack < 1) | ~on_grid(packs, unit))[:1]:
            raise InputError(
                f"pack_size of {names[i]!r} is {packs[i]:g}. Give a positive multiple of the unit, {unit:g}."
            )
        least = np.ceil(-whole_units(-lows, unit) / pack) * pack
        most = np.floor(whole_units(highs, unit) / pack) * pack
        for i in np.flatnonzero(least > most)[:1]:
            raise InputError(
                f"no shipment to {names[i]!r} is a multiple of {packs[i]:g} between min_shipment {lows[i]:g} and "
                f"max_shipment {highs[i]:g}. Loosen one of these limits."
            )
        return self._replace(pack=pack, least=least, most=most)

    def allow(self, shipped: NodeArray) -> bool:
        in_range = (shipped == 0) | ((shipped >= self.least) & (shipped <= self.most))
        return bool((in_range & (shipped % self.pack == 0)).all())

    def nearest(self, j: int, wanted: float) -> tuple[float, float]:
        """The allowed shipments to node j on either side of the one wanted."""
        pack, least, most = float(self.pack[j]), float(self.least[j]), float(self.most[j])
        lower = min(wanted // pack * pack, most)
        upper = min(max(-(-wanted // pack) * pack, least), most)
        return (lower if lower >= least else 0.0), upper


@tight_kernel
def order_size(position: float, reorder_point: float, level: float) -> float:
    """The (s, S) rule. A base stock is the case s = S - 1."""
    return max(level - position, 0.0) if position <= reorder_point else 0.0
