"""Chooses one service level for each item under a stock budget, which is a multiple-choice knapsack problem.

A price on stock (the Lagrange multiplier of the budget) settles nearly all items. Dynamic programming then decides the
few that are close to indifferent at that price.
"""

import numpy as np

from stocktree._support.aliases import Array

_LOG_PRICES, _BISECTIONS = 40.0, 50
"""The logarithm of the price of stock is sought within plus and minus this range, in this many steps."""
_MOST_STATES = 2000
"""The most partial choices that are kept. The result is optimal unless there are more, as in a large catalogue."""


def best_options(stock: Array, loss: Array, budget: float) -> Array:
    """Return for each item the option that gives the least total loss with a total stock of at most `budget`.

    Both arrays are by [item, option]. The budget must cover each item's least stock. Of equal options the first wins.
    """
    items = np.arange(len(stock))
    price, start = _price_of_stock(stock, loss, budget)
    priced = loss + price * stock
    regret = priced - priced.min(axis=1, keepdims=True)
    # Any choice loses the Lagrangian bound, plus its regrets, plus the price of the budget that it leaves unused.
    spare = max(budget - stock[items, start].sum(), 0.0)
    more_stock, more_loss = stock - stock[items, start, None], loss - loss[items, start, None]
    is_open = (regret < price * spare) & ((more_stock != 0) | (more_loss != 0))

    states, steps = np.zeros((1, 3)), []  # Each state has its added stock, added loss and regret.
    for item in np.flatnonzero(is_open.any(axis=1)):
        options = np.append(start[item], np.flatnonzero(is_open[item]))
        changes = np.column_stack([more_stock[item, options], more_loss[item, options], regret[item, options]])
        changes[0] = 0.0
        states = (states[:, None] + changes).reshape(-1, 3)
        kept = _promising(states, price * spare)
        steps.append((item, options[kept % len(options)], kept // len(options)))
        states = states[kept]

    chosen, state = start.copy(), np.where(states[:, 0] <= spare, states[:, 1], np.inf).argmin()
    if states[state, 0] <= spare and states[state, 1] < 0:
        for item, options, parents in reversed(steps):
            chosen[item], state = options[state], parents[state]
    return chosen


def _price_of_stock(stock: Array, loss: Array, budget: float) -> tuple[float, Array]:
    """Return the lowest price of stock at which the items' cheapest options fit the budget, and those options.

    The price is found by bisection. Items that are indifferent at that price take their larger stock while it fits.
    """
    items = np.arange(len(stock))
    low, high = -_LOG_PRICES, _LOG_PRICES
    too_much, fitting = np.lexsort((stock, loss))[:, 0], np.lexsort((loss, stock))[:, 0]
    if stock[items, too_much].sum() <= budget:
        return 0.0, too_much
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        cheapest = (loss + np.exp(middle) * stock).argmin(axis=1)
        if stock[items, cheapest].sum() <= budget:
            high, fitting = middle, cheapest
        else:
            low, too_much = middle, cheapest
    added = (stock[items, too_much] - stock[items, fitting]).cumsum()
    return float(np.exp(high)), np.where(added <= budget - stock[items, fitting].sum(), too_much, fitting)


def _promising(states: Array, most_regret: float) -> Array:
    """Return the indices of the states that no other beats in both stock and loss, and whose regret is low enough."""
    order = np.lexsort((states[:, 1], states[:, 0]))
    order = order[states[order, 2] <= most_regret]
    losses = states[order, 1]
    order = order[losses < np.minimum.accumulate(np.append(np.inf, losses[:-1]))]
    return np.take(order, np.argsort(states[order, 2], kind="stable")[:_MOST_STATES])
