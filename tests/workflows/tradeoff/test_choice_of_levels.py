"""The choice of one option for each item under a budget, against enumeration and against HiGHS."""

from functools import reduce

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from stocktree.workflows.tradeoff.choice import best_options


def curves(rng, items, options):
    """Return stocks that rise and losses that fall, by [item, option]. Neither is convex."""
    size = rng.lognormal(3, 1, (items, 1))
    steps = rng.random((2, items, options)).cumsum(axis=2)
    return size * steps[0], size * rng.random((items, 1)) * np.exp(-steps[1])


def totals(stock, loss, budget):
    chosen = range(len(stock)), best_options(stock, loss, budget)
    return stock[chosen].sum(), loss[chosen].sum()


@pytest.mark.parametrize("kind", ["curves", "ties", "twins"])
def test_no_combination_within_the_budget_loses_less(kind):
    rng = np.random.default_rng(1)
    for _ in range(60):
        stock, loss = 1.0 * rng.integers(0, 6, (2, 5, 4)) if kind == "ties" else curves(rng, 5, 4)
        if kind == "twins":
            stock, loss = stock[[0, 0, 0, 1, 1]], loss[[0, 0, 0, 1, 1]]
        stocks, losses = reduce(np.add.outer, stock), reduce(np.add.outer, loss)
        budget = rng.choice(stocks.ravel()) if kind == "ties" else rng.uniform(stocks.min(), 1.1 * stocks.max())
        used, lost = totals(stock, loss, budget)
        assert used <= budget
        assert lost == pytest.approx(losses[stocks <= budget].min())


def test_a_larger_choice_is_as_good_as_that_of_an_integer_program():
    stock, loss = curves(np.random.default_rng(2), 60, 12)
    budget = stock[:, 5].sum()
    rules = [LinearConstraint(np.kron(np.eye(60), np.ones(12)), 1, 1), LinearConstraint(stock.ravel(), ub=budget)]
    best = milp(loss.ravel(), integrality=1, bounds=Bounds(0, 1), constraints=rules, options={"mip_rel_gap": 0})
    assert totals(stock, loss, budget)[1] == pytest.approx(best.fun)
