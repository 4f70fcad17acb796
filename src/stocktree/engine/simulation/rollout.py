"""The coming periods of one tree from today's stock, on the expected path and on random ones."""

from collections.abc import Mapping

import numpy as np

from stocktree._core import engine as core
from stocktree._support.aliases import Array, PeriodNodeArray
from stocktree.engine.prices import waste_prices
from stocktree.engine.rationing.lots import aged, too_old_for_children
from stocktree.engine.rationing.projection import ExpectedPath, Flow, Start
from stocktree.engine.simulation.open_paths import OpenPaths
from stocktree.engine.simulation.revisions import Revisions
from stocktree.engine.simulation.sampling import Sampler
from stocktree.policy.decomposition.flows import Flows
from stocktree.policy.plan.policy import Policy

_TAIL = 0.1
"""The probability that the stock is below its range, and also that it is above."""
_DRAWN_AT_ONCE = 8
"""The periods whose demand is drawn in one call. On lanes, all items hold their draws at the same time."""
_DRAWS = 8
"""A period's risk is measured with the demands of this many paths on each path's stock, which lowers the noise."""


class Rollout:
    """Plays a plan forward a period at a time, so that a caller can change the shipments before they leave.

    On path 0 demand equals its mean, and on the others it is drawn at random.
    """

    def __init__(
        self,
        start: Start,
        flows: Flows,
        policy: Policy,
        revisions: Revisions,
        periods: int,
        rng: np.random.Generator,
        opens_express: bool = False,
    ) -> None:
        """Prepare the expected path, and as many random ones as `revisions` has.

        With `opens_express`, the caller can read and change the express orders on the random paths too.
        """
        self._revisions, paths = revisions, revisions.paths
        engine, arrays = start.engine, start.engine.arrays
        self.start, self._rows, self._paths, self._rng = start, arrays.time.rows(periods), paths, rng
        self._expected = ExpectedPath(start, arrays.own_mean_demand, periods)
        self._sampler = Sampler(flows, policy)
        on_hand, due = np.floor(start.on_hand + 1e-9), np.rint(start.due)
        opening = aged(engine, core.InventoryState(engine.network, on_hand, due, firm_dates=True), start.lots)
        self._random = OpenPaths(engine, opening, paths, 0, opens_express)
        self._draws_by_path = (np.arange(paths) + np.arange(_DRAWS)[:, None]) % paths
        self._least_sent = _least_sent(start)
        self._flows: list[Flow] = []
        self._spreads: list[Array] = []
        self._chances: list[Array] = []
        self._is_out: list[Array] = []

    def decide(self, t: int) -> Array:
        """Decide period t by the plan, and return what `core.Lockstep.decide` does, for all paths."""
        network, row = self.start.engine.under(self.start.days.rules(t)), int(self._rows[t])
        rises = self._revisions.rises(row)
        at_random = self._random.decide(network, self.start.policy, row, row, rises[1:])
        return np.hstack([self._expected.decide(t, rises[0]), at_random])

    def express(self) -> Array:
        """Return the latest decision's express orders by [path, node]. See `OpenPaths.express` for the random paths."""
        return np.vstack([self._expected.decision.express, self._random.express()])

    def too_old(self) -> Array | float:
        """Return by [path, node] the units that a supplier cannot send to all its children, since they would expire."""
        engine = self.start.engine
        if engine.arrays.shelf_life is None or not engine.arrays.supply.suppliers:
            return 0.0
        return np.vstack([too_old_for_children(engine.arrays, [self._expected.lots]), self._random.too_old()])

    def play_today(self) -> None:
        """Play period 0 with today's shipments and transfers."""
        self._expected.decision = self.start.decision
        self._random.impose(self.start.decision)
        self.play(0, np.tile(self.start.decision.shipped, (self._paths + 1, 1)))

    def play(self, t: int, shipped: Array, express: Array | None = None) -> None:
        """Play period t with the shipments by [path, node], and the latest decision's transfers and express orders.

        `express` replaces those express orders, and is by [path, node] too.
        """
        arrays = self.start.engine.arrays
        self._flows.append(self._expected.play(t, shipped[0], None if express is None else express[0]))
        if express is not None:
            self._random.cut_express(express[1:])
        if t % _DRAWN_AT_ONCE == 0:
            self._drawn = self._sampler.draw_rows(self._rows[t : t + _DRAWN_AT_ONCE], self._paths, self._rng)
        row = int(self._rows[t])
        drawn, returns, delays = (np.ascontiguousarray(events[:, t % _DRAWN_AT_ONCE]) for events in self._drawn[:3])
        demands = self._revisions.scaled(drawn[self._draws_by_path], self._rng)
        self._revisions.revise(row, drawn)
        stock, short, waste = self._random.step(row, t, shipped[1:], demands[0], returns, delays)
        for j, units in self.start.joining_after(t):
            self._random.expect(j, arrays.lead_time[j], round(units))
        by_rank = np.sort(stock, axis=0)
        rank = max(round(_TAIL * (self._paths + 1)), 1)
        low, high = by_rank[rank - 1], by_rank[-rank]
        available = stock + demands[0] - short * arrays.shortage.loses + waste * (short == 0)
        unmet = (demands - available.clip(min=0)).clip(min=0).mean(axis=(0, 1))
        is_out = np.where(arrays.has_customers, demands > available, stock < self._least_sent)
        self._spreads.append(np.array([low, high, unmet, waste.mean(axis=0)]))
        self._chances.append(is_out.mean(axis=(0, 1)))
        self._is_out.append(np.packbits(is_out[0], axis=0))

    def quantities(self) -> dict[str, PeriodNodeArray]:
        """Return the columns of a projection by [period, node], in the user's quantities, and the `waste_value`.

        The columns of expected waste and of express orders are left out where there can be none.
        """
        arrays = self.start.engine.arrays
        columns = dict(zip(Flow._fields, np.swapaxes(self._flows, 0, 1), strict=True))
        spreads = "stock_low", "stock_high", "expected_shortage", "expected_waste"
        columns |= zip(spreads, np.swapaxes(self._spreads, 0, 1), strict=True)
        sold, used = arrays.mean_sales[self._rows], arrays.own_mean_demand[self._rows]
        repaired = np.zeros(sold.shape)
        for j, sites in enumerate(arrays.repairs):
            repaired[:, list(sites)] += sold[:, [j]] * list(sites.values())
        columns |= {"forecast": sold, "receipts": columns["receipts"] + repaired}
        columns |= {name: columns[name] + used + repaired - sold for name in ("waste", "expected_waste")}
        # A skewed distribution can put the expected path outside the percentiles, which would look like an error.
        columns["stock_low"] = np.minimum(columns["stock_low"], columns["stock"])
        columns["stock_high"] = np.maximum(columns["stock_high"], columns["stock"])
        value = {"waste_value": columns["expected_waste"] * waste_prices(arrays)}
        columns = {name: figures * arrays.unit for name, figures in columns.items()} | value
        unused = ["express"] * (not arrays.express) + ["expected_waste", "waste_value"] * (not arrays.shelf_life)
        return {name: figures for name, figures in columns.items() if name not in unused}

    def stockout_probabilities(self, starts: Mapping[str, Array]) -> dict[str, Array]:
        """Return by [span, node] the probability of a stock-out at some time in each span of periods.

        `starts` holds the first period of each span, for several ways of grouping the periods.
        """
        probabilities = {}
        for key, first in starts.items():
            on_paths = np.unpackbits(np.bitwise_or.reduceat(self._is_out, first), axis=1).sum(axis=1) / self._paths
            is_long = np.diff(first, append=len(self._chances))[:, None] > 1
            probabilities[key] = np.maximum(np.maximum.reduceat(self._chances, first), on_paths * is_long).round(3)
        return probabilities


def _least_sent(start: Start) -> Array:
    """Return by node the smallest shipment that it can make. A supplier with less stock than that has run out."""
    arrays, least = start.engine.arrays, start.days.rules(0).least
    smallest = np.full(arrays.size, np.inf)
    for k, sources in enumerate(arrays.supply.sources):
        for j, used in sources:
            smallest[j] = min(smallest[j], least[k] * used)
    return np.where(smallest < np.inf, smallest, 0.0)
