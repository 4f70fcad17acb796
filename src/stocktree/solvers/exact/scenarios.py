"""The shape of a scenario tree: which periods have decisions, and where the tree must branch.

A "tree node" is one history of demand, and a "location" is a node of the supply network.
"""

import math
from collections.abc import Callable, Iterable
from itertools import accumulate

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError
from stocktree.solvers.exact.uncertainty import Shock, TooLarge, Uncertainty, distinct, rate

MOST_DECISIONS = 300_000
"""The limit on tree nodes times locations. Each takes about 10 kB in Pyomo and HiGHS."""


class Scenarios:
    """The tree of demand histories over a finite horizon, with the probability of each tree node.

    Tree node s of period t + 1 follows outcome `s % branches` of tree node `s // branches`. Demand that no later
    decision can react to gets no branch, and enters only through its expected cost.
    """

    def __init__(self, uncertainty: Uncertainty) -> None:
        arrays = self.arrays = uncertainty.arrays
        if arrays.shelf_life:
            raise TooLarge("the scenario tree takes no shelf_life. Use method 'dp', which tracks the stock's ages.")
        if arrays.time.averaged:
            raise InputError("the scenario tree needs a horizon. Give one, or use method 'dp' for the long run.")
        for j in arrays.random_lead_times:
            raise TooLarge(f"node {arrays.names[j]!r}: the scenario tree takes no random lead_time. Use method 'dp'.")
        self.uncertainty = uncertainty
        self.deciding = [max(arrays.periods - lead_time, 0) for lead_time in arrays.lead_time]
        """By location, the number of first periods in which a shipment to it can still affect the cost."""
        self.expediting = {j: max(arrays.periods - source.lead_time, 0) for j, source in arrays.express.items()}
        """By location with an express source, the number of first periods in which an express order arrives in time."""
        root, children = arrays.nodes[0], arrays.supply.children[0]
        if children and not (arrays.has_customers[0] or root.echelon_cost or arrays.supply.product):
            self.deciding[0] = max(max(self.deciding[k] for k in children) - root.lead_time, 0)
        # Lost sales in one period change the stock of the next, so under lost sales every period must branch.
        last_decision = max(*self.deciding, *self.expediting.values(), 1)
        self.depth = arrays.periods if any(arrays.shortage.loses) else last_decision

        self.widths = [1]
        """By period, the number of tree nodes."""
        while len(self.widths) < min(self.depth, 200) and self.widths[-1] < 1e30:
            self.widths.append(self.widths[-1] * _branches(uncertainty.each_shock(len(self.widths) - 1), 10**30))
        self.widths += [self.widths[-1]] * (self.depth - len(self.widths))
        self._refuse_if_too_large()
        self.outcomes = [self._outcomes(t) for t in range(self.depth - 1)]
        self.scenarios = math.prod(_branches(uncertainty.shocks(t)) for t in range(arrays.periods))
        self.probabilities = [np.ones(1)]
        for outcome in self.outcomes:
            self.probabilities.append(np.outer(self.probabilities[-1], outcome.probabilities).ravel())
        self.widths = list(map(len, self.probabilities))
        self._refuse_if_too_large()

    def ancestor(self, t: int, s: int, earlier: int) -> int:
        """Return the number of the tree node in period `earlier` from which tree node s of period t descends."""
        return s // (self.widths[t] // self.widths[earlier])

    def decided_in(self, j: int, due: int) -> int:
        """Return the period of the last decisions that affect location j's stock in period `due`.

        After that period, only demand changes the stock.
        """
        arrays = self.arrays
        if not (arrays.supply.children[j] or arrays.shortage.loses[j] or arrays.transfers.gives[j]):
            due = max(due - (arrays.express[j].lead_time if j in arrays.express else arrays.lead_time[j]), 0)
        return min(due, self.depth - 1)

    def arrivals(self, j: int, t: int) -> dict[int, int]:
        """Return, by location in j's echelon, the first period that goods shipped to j in period t can arrive there."""
        arrays = self.arrays
        arrival = {j: t + arrays.lead_time[j]}
        for k in sorted(self.uncertainty.below[j])[1:]:
            arrival[k] = arrival[arrays.supply.supplier[k]] + arrays.lead_time[k]
        return arrival

    def path_totals(self, t: int, of_drops: Callable[[Array], Array]) -> Array:
        """Return for each tree node of period t the sum of `of_drops` over the outcomes on the path from the root.

        `of_drops` maps a period's outflows by [outcome, location] to one integer for each outcome.
        """
        total = np.zeros(1, np.int64)
        for outcome in self.outcomes[:t]:
            total = np.add.outer(total, of_drops(outcome.drops)).ravel()
        return total

    def most_owed(self, t: int, j: int) -> Array:
        """Return for each tree node of period t the backlog that location j has if it receives nothing."""
        return self.path_totals(t, lambda drops: np.maximum(drops[:, j], 0)) - min(self.arrays.on_hand[j], 0)

    def largest_shipments(self, j: int, t: int) -> Array:
        """Return for each tree node of period t a shipment to location j that some optimal policy never exceeds.

        These bounds are the big-M constants of the mixed-integer program.
        """
        arrays = self.arrays
        rules, scale = arrays.ordering, arrays.supply.per_product
        if j <= arrays.supply.product > 0:  # It may pay to match a surplus of another component.
            needed = self._most_wanted(0, 0, everyone=True).item() + max(map(abs, arrays.opening_position))
            useful = np.full(self.widths[t], needed + sum(map(abs, arrays.on_hand)))
        else:
            useful = self._most_useful(j, t)
        return np.asarray(np.minimum((useful + self._rounding()) * scale[j], rate(rules.most, t, j)), np.int64)

    def largest_express(self, j: int, t: int) -> Array:
        """Return by tree node of period t an express order of location j that some optimal policy never exceeds."""
        useful = self._most_wanted(j, t, everyone=True) + self._rounding()
        return np.asarray(np.minimum(useful, rate(self.arrays.ordering.express_most, t, j)), np.int64)

    def _rounding(self) -> int:
        """Return the most units by which the packs, minimums and price breaks of all sources can raise a shipment."""
        arrays, scale = self.arrays, self.arrays.supply.per_product
        regular = sum(math.ceil(arrays.ordering.largest_step(k) / scale[k]) for k in range(arrays.size))
        return int(regular) + sum(arrays.express_rules.largest_step(k) for k in range(len(arrays.express)))

    def _most_useful(self, j: int, t: int) -> Array:
        """Return for each tree node of period t the most units that could be worth shipping to location j.

        Rounding up to packs and minimums is not included.
        """
        arrays, below = self.arrays, self.uncertainty.below[j]
        cheaper = j > 0 and (arrays.holding[:, below] < arrays.transit_holding[:, [j]]).any()
        if cheaper or arrays.transfers:  # Any stock in the network may be pushed down to this location.
            at_hand = sum(max(stock, 0) for stock in arrays.on_hand) + sum(map(sum, arrays.pipeline))
            returns = sum(int(np.maximum(-outcome.drops, 0).sum(axis=1).max()) for outcome in self.outcomes[:t])
            return np.full(self.widths[t], at_hand + returns + self._most_wanted(0, 0, everyone=True).item())
        return self._most_wanted(j, t, everyone=any(arrays.nodes[k].echelon_cost is not None for k in below))

    def _most_wanted(self, j: int, t: int, *, everyone: bool) -> Array:
        """Return for each tree node of period t the most that backlog, demand and spoilage can take in j's echelon.

        Only the locations that a shipment can reach within the horizon count, and a leaf's opening stock is subtracted.
        If `everyone` is set, all locations count and nothing is subtracted.
        """
        arrays, wanted = self.arrays, np.zeros(self.widths[t], np.int64)
        for k, arrival in self.arrivals(j, t).items():
            if arrays.nodes[k].echelon_cost is not None:
                wanted += max(self.uncertainty.echelon_knots(k)) + 1
            if everyone or arrival < arrays.periods:
                outflows = (self.uncertainty.outflow([k], u, u + 1) for u in range(t, arrays.periods))
                to_come = sum(max(outflow.quantile(0.0), 0) for outflow in outflows)
                # Only a leaf is sure to keep its opening stock for itself.
                opening = 0 if arrays.supply.children[k] or everyone else max(arrays.on_hand[k], 0)
                wanted += np.maximum(self.most_owed(t, k) + to_come - opening, 0)
        return wanted

    def _outcomes(self, t: int) -> Shock:
        """Return the joint distribution of all shocks of period t, as one shock with a column for every location."""
        size = self.arrays.size
        drops, probabilities = np.zeros((1, size), np.int64), np.ones(1)
        for shock in self.uncertainty.shocks(t):
            added = np.zeros((len(shock.drops), size), np.int64)
            added[:, list(shock.nodes)] = shock.drops
            drops = (drops[:, None] + added).reshape(-1, size)
            probabilities = np.outer(probabilities, shock.probabilities).ravel()
        return distinct(Shock(tuple(range(size)), drops, probabilities))

    def _refuse_if_too_large(self) -> None:
        """Raise TooLarge, with a horizon that would fit, if tree nodes times locations exceed `MOST_DECISIONS`."""
        arrays, nodes = self.arrays, sum(self.widths)
        if nodes * arrays.size > MOST_DECISIONS:
            fitting = sum(total * arrays.size <= MOST_DECISIONS for total in accumulate(self.widths[:200]))
            count = "over 1e+30" if nodes >= 1e30 else f"{nodes:,}" if nodes < 1e12 else f"{nodes:.1e}"
            raise TooLarge(
                f"the scenario tree would have {count} nodes, and the limit for {arrays.size:,} locations is "
                f"{MOST_DECISIONS // arrays.size:,}. A horizon of {fitting + arrays.periods - self.depth} would fit. "
                "Or reduce demand to a few points (points=3), or use method 'dp'."
            )


def _branches(shocks: Iterable[Shock], enough: float = math.inf) -> int:
    """Return the number of joint outcomes of independent shocks. Counting stops once it reaches `enough`."""
    count = 1
    for shock in shocks:
        count *= len(shock.drops)
        if count >= enough:
            break
    return count
