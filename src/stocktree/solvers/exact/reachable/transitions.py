"""One period as a sequence of steps between sets of states: each order, each demand, and then the passing of time."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.solvers.exact.reachable.columns import Columns, SupplyArc, take, too_large
from stocktree.solvers.exact.reachable.limits import Truncation
from stocktree.solvers.exact.uncertainty import Shock, Uncertainty, rate

MOST_MOVES = 30_000_000
"""The most moves in one step. Each takes about 60 bytes while the step is built."""
_MOST_CELLS = 150_000_000
"""The most states times columns in one table."""


class Choice(NamedTuple):
    """A step in which a quantity is chosen. Its moves are listed state by state, from the smallest quantity up."""

    first: Array
    """By state, the number of its first move."""
    target: Array
    """By move, the number of the state that it leads to."""
    cost: Array
    size: Array

    def before(self, values: Array) -> Array:
        """Return each state's least cost to go, given the values of the states after the step."""
        return np.minimum.reduceat(self.cost + values[self.target], self.first)


class Chance(NamedTuple):
    """A step without a choice, whose moves are listed state by state."""

    first: Array
    target: Array
    probability: Array
    cost: Array
    """By state, the expected cost of the step."""

    def before(self, values: Array) -> Array:
        """Return each state's expected cost to go, given the values of the states after the step."""
        return np.asarray(self.cost + np.add.reduceat(self.probability * values[self.target], self.first))


Step = Choice | Chance
StepBuilder = Callable[[Array], tuple[Step, Array]]
"""A function of the states before a step, which returns the step and the distinct states after it."""


class Transitions:
    """Builds the steps of a period from any set of states, with every order that the rules and `limits` allow."""

    def __init__(self, uncertainty: Uncertainty, columns: Columns, limits: Truncation) -> None:
        self.uncertainty, self.arrays, self.columns, self.limits = uncertainty, uncertainty.arrays, columns, limits

    def period(self, states: Array, t: int) -> tuple[list[Step], Array]:
        """Return the steps of period t from these states, and the states of the next period in order of their keys."""
        demands: list[StepBuilder] = [partial(self._demand, shock, t) for shock in self.uncertainty.shocks(t)]
        steps = []
        for build in self.decisions(t) + demands + [partial(self._end_of_period, t)]:
            step, states = build(states)
            steps.append(step)
        return steps, states

    def decisions(self, t: int) -> list[StepBuilder]:
        """Return a builder for each decision of period t, in the order of `Columns.sources`."""
        return [partial(self._order, source, t) for source in self.columns.sources]

    def is_like_next(self, t: int) -> bool:
        """Return whether periods t and t + 1 of a horizon have the same demand, costs and rules."""
        arrays, rules = self.arrays, self.arrays.ordering
        tables = arrays.holding, arrays.shortage.cost, arrays.unit_cost, rules.most, rules.capacity, rules.express_most
        is_steady = not self.uncertainty.varies and all(len(table) == 1 for table in tables)
        return is_steady and arrays.time.periods_left(t + 1) >= max(arrays.lead_time[1:], default=0)

    def order_costs(self, source: SupplyArc, t: int, sizes: Array) -> Array:
        """Return the cost of each of `sizes` from a source in period t, with its setup and any holding in transit."""
        if not source.is_express:
            return self.uncertainty.order_costs(source.node, t, sizes)
        express = self.arrays.express[source.node]
        return np.asarray(express.unit_cost * self.arrays.unit * sizes + express.setup_cost * (sizes > 0))

    def distinct(self, states: Array) -> tuple[Array, Array]:
        """Return for each state its number among the distinct ones, and the distinct states in order of their keys."""
        numbers, examples = _numbered(self.columns.keys(states))
        return numbers, states[examples]

    def require_room(self, moves: int, states: int = 0) -> None:
        """Raise TooLarge if a step with so many moves, or a table of so many states, would take too much memory."""
        if moves > MOST_MOVES or states * self.columns.count > _MOST_CELLS:
            raise too_large(
                f"at least {min(max(moves, states), 10**12):,} transitions a period, which is too many", self.arrays
            )

    def _order(self, source: SupplyArc, t: int, states: Array) -> tuple[Step, Array]:
        """Build the step in which the quantity from one source is chosen."""
        room, (rules, k) = self.limits.room(states, source, t), self.limits.rules(source)
        allowed = rules.sizes(k, t, room.max()).astype(np.int32)
        counts = np.searchsorted(allowed, room, side="right")
        self.require_room(0, int(counts.sum()))
        first, origin, option = _listed(counts)
        after, sizes = states[origin], allowed[option]
        self.columns.ship(after, source, sizes)
        target, after = self.distinct(after)
        return Choice(first, target, self.order_costs(source, t, allowed)[option], sizes), after

    def _demand(self, shock: Shock, t: int, states: Array) -> tuple[Step, Array]:
        """Build the step in which one independent demand is met.

        Its effect depends only on the stock on hand at its nodes, so it is worked out once for each such stock.
        """
        columns, used = self.columns, np.zeros(self.columns.count, np.int32)
        for j in shock.nodes:
            used[[*columns.on_hand[j], columns.owed[j]]] = 1
        kind, stocks = self.distinct(states * used)
        self.require_room(0, len(stocks) * len(shock.drops))
        origins, changes, chances, cost = [], [], [], np.zeros(len(stocks))
        for drops, probability in zip(shock.drops.tolist(), shock.probabilities.tolist(), strict=True):
            for after, share, lacking in self._sales(stocks, list(zip(shock.nodes, drops, strict=True)), t):
                cost += probability * share * lacking
                origins.append(np.arange(len(stocks)))
                changes.append(after - stocks)
                chances.append(np.full(len(stocks), probability * share))
                self.require_room(0, len(stocks) * len(changes))
        origin, change = np.concatenate(origins), np.concatenate(changes)
        effect = self.distinct(change)[0]
        merged, examples = _numbered(origin * (effect.max() + 1) + effect)  # Demands that sell out have one effect.
        origin, change, chance = origin[examples], change[examples], np.bincount(merged, np.concatenate(chances))

        counts = np.bincount(origin)
        self.require_room(int(counts[kind].sum()))
        first, state, option = _listed(counts[kind])
        option += (counts.cumsum() - counts)[kind][state]
        target, examples = _numbered(columns.keys(states)[state] + columns.keys(change)[option])
        self.require_room(0, len(examples))
        return Chance(first, target, chance[option], cost[kind]), states[state[examples]] + change[option[examples]]

    def _sales(self, states: Array, demands: list[tuple[int, int]], t: int) -> Iterator[tuple[Array, float, Array]]:
        """Yield each way to meet the (node, quantity) `demands`: the states afterwards, its probability and its cost.

        The ways differ in how many customers take the newest unit. The cost is that of the demand which leaves the
        state, because it is lost or exceeds the limit on backorders.
        """
        if not demands:
            yield states, 1.0, np.zeros(len(states))
            return
        (j, demand), columns = demands[0], self.columns
        share, on_hand, owed = float(self.arrays.newest_first[j]), columns.on_hand[j], columns.owed[j]
        for newest in range(demand + 1) if share % 1 else [round(share * demand)]:
            chance, after = _binomial(newest, demand, share), states.copy()
            unmet = after[:, owed] + take(after, on_hand[::-1], newest) + take(after, on_hand, demand - newest)
            after[:, owed] = np.minimum(unmet, self.limits.backorders[j])
            cost = (unmet - after[:, owed]) * self._cost_of_dropping(j, t)
            for last, further_chance, further_cost in self._sales(after, demands[1:], t):
                yield last, chance * further_chance, cost + further_cost

    def _cost_of_dropping(self, j: int, t: int) -> float:
        """Return the cost of a lost sale at node j, or a price for a backorder beyond the limit that deters from it."""
        arrays = self.arrays
        if arrays.shortage.loses[j]:
            return rate(arrays.shortage.cost, t, j)
        waiting = (arrays.shortage.cost[:, j].max() + arrays.holding.max()) * (sum(arrays.lead_time) + arrays.periods)
        return float(waiting + arrays.unit_cost.max(axis=0).sum())

    def _end_of_period(self, t: int, states: Array) -> tuple[Step, Array]:
        """Build the step that charges holding, waste and backorders, and moves on to the next period."""
        arrays, columns, rates = self.arrays, self.columns, np.zeros(self.columns.count)
        for c, (j, wait, life) in enumerate(columns.lots):
            if not wait:
                rates[c] = arrays.waste_cost if life == 1 else rate(arrays.holding, t, j)
        rates[columns.owed] = [rate(arrays.shortage.charged, t, j) for j in range(arrays.size)]
        target, later = self.distinct(columns.aged(states))
        return Chance(np.arange(len(states)), target, np.ones(1), np.einsum("sc,c->s", states, rates)), later


def _binomial(successes: int, trials: int, share: float) -> float:
    """Return the binomial probability of the successes, or 1 if the share is 0 or 1 and so leaves nothing to chance."""
    if not share % 1:
        return 1.0
    ways = math.log(math.comb(trials, successes))
    return math.exp(ways + successes * math.log(share) + (trials - successes) * math.log1p(-share))


def _listed(counts: Array) -> tuple[Array, Array, Array]:
    """Return for states with `counts` moves each state's first move, and each move's state and place in that state."""
    first, origin = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
    return first, origin, np.arange(len(origin)) - first[origin]


def _numbered(keys: Array) -> tuple[Array, Array]:
    """Return for each key its rank among the distinct keys, and for each rank the place of one key that has it."""
    distinct, ranks = np.unique(keys, return_inverse=True)
    examples = np.empty(len(distinct), np.int64)
    examples[ranks] = np.arange(len(keys))
    return ranks, examples
