"""Paths that advance together, on which a caller can read and change each period's orders before they leave."""

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array
from stocktree.engine.rationing.lots import too_old_for_children
from stocktree.engine.simulation.sample import Results
from stocktree.engine.tables import Engine


class OpenPaths:
    """A `core.Lockstep` that can also give up its express orders for a caller to change. Arrays are by path first.

    A `core.Lockstep` keeps its express orders to itself, unless one decision is imposed on all of its paths. With
    `opens_express`, each path of a network with an express source therefore has its own, which is slower.
    """

    def __init__(
        self, engine: Engine, opening: core.InventoryState, paths: int, warm_up: int, opens_express: bool
    ) -> None:
        self._engine, self._paths, self._is_open = engine, paths, opens_express and bool(engine.arrays.express)
        self._size = size = 1 if self._is_open else paths
        self._runs = {
            first: core.Lockstep(engine.network, opening, core.Measures(), size, warm_up)
            for first in range(0, paths, size)
        }
        self._made: list[core.Decision] = []

    def decide(self, network: core.Network, policy: core.Policy, row: int, period: int, rises: Array) -> Array:
        """Decide on every path, as `core.Lockstep.decide` does."""
        found = [run.decide(network, policy, row, period, rises[k : k + self._size]) for k, run in self._runs.items()]
        if self._is_open:
            self._made = [core.decide(network, policy, run.state(0), row)[0] for run in self._runs.values()]
        return np.hstack(found)

    def express(self) -> Array:
        """Return the latest decision's express orders by [path, node], or zeros without `opens_express`."""
        if self._is_open:
            return np.array([made.express for made in self._made])
        return np.zeros((self._paths, self._engine.arrays.size))

    def too_old(self) -> Array:
        """Return by [path, node] the units that a supplier cannot send to all its children, since they would expire."""
        arrays, network = self._engine.arrays, self._engine.network
        if arrays.shelf_life is None or not arrays.supply.suppliers:
            return np.zeros((self._paths, arrays.size))
        lots = [run.state(path).lots(network) for run in self._runs.values() for path in range(self._size)]
        return too_old_for_children(arrays, lots)

    def impose(self, decision: core.Decision) -> None:
        """Make this the latest decision on every path."""
        for run in self._runs.values():
            run.impose(decision)

    def cut_express(self, express: Array) -> None:
        """Replace the latest decision's express orders. Without `opens_express` they stay as they are."""
        for path, made in enumerate(self._made):
            if (express[path] != made.express).any():
                network = self._engine.network
                self._runs[path].impose(core.Decision(network, made.shipped, made.transfers, express[path]))

    def expect(self, node: int, wait: int, quantity: float) -> None:
        """Add goods that reach the node in `wait` periods to every path."""
        for run in self._runs.values():
            run.expect(node, wait, quantity)

    def step(self, row: int, period: int, *by_path: Array) -> Array:
        """Play one period with the shipments, demand, returns and delays, as `core.Lockstep.step` does."""
        return np.hstack(
            [run.step(row, period, *(each[k : k + self._size] for each in by_path)) for k, run in self._runs.items()]
        )

    def finish(self) -> list[Results]:
        """Charge the closing stock, and return the results in batches of paths."""
        return [Results._make(run.finish()) for run in self._runs.values()]
