"""The coordinate search finds minima that are known by other means, and takes the steps that it promises."""

from itertools import product

import numpy as np
import pytest

from stocktree._support.search import UNLIMITED, coordinate_search


def minimise(cost, start, most_trials=UNLIMITED, **options):
    """Search along the axes. Return the best point, and the length of every step that was tried."""
    best, lengths = np.array(start, float), []

    def try_step(axis, step):
        nonlocal best
        lengths.append(step.length)
        point = best + step.length * axis
        if is_better := cost(point) < cost(best):
            best = point
        return is_better

    coordinate_search(list(np.eye(len(start))), try_step, lambda: len(lengths) >= most_trials, **options)
    return best, lengths


@pytest.mark.parametrize("grows_after", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_line_searches_find_the_enumerated_minimum_of_a_separable_convex_cost(seed, grows_after):
    rng = np.random.default_rng(seed)
    centre, slope_below = rng.uniform(-30, 30, 2), rng.uniform(1, 9, 2)

    def cost(point):
        return np.maximum(point - centre, slope_below * (centre - point)).sum(axis=-1)

    grid = np.array(list(product(range(-31, 32), repeat=2)))
    best, _ = minimise(cost, [0, 0], rounds=UNLIMITED, grows_after=grows_after)
    assert best.tolist() == grid[cost(grid).argmin()].tolist()


def test_turns_of_fixed_length_converge_on_the_minimum_of_a_coupled_quadratic():
    matrix, vector = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]]), np.array([50.3, -20.1, 7.7])
    best, _ = minimise(lambda x: x @ matrix @ x / 2 - vector @ x, [0, 0, 0], rounds=200, growth=1.5, trials_per_turn=2)
    assert best == pytest.approx(np.linalg.solve(matrix, vector), abs=1e-4)


@pytest.mark.parametrize(
    ("minimum", "options", "lengths"),
    [
        (0, {"rounds": UNLIMITED}, [1, -1]),
        (7, {}, [1, 2, 4, 8]),
        (-4, {"grows_after": 2}, [1, -1, -1, -2, -4]),
        (5, {"grows_after": 3}, [1, 1, 1, 2, 4]),
        (4, {"rounds": UNLIMITED}, [1, 2, 4, 1, 2, 1, -1]),
        (0.4, {"rounds": 3, "growth": 1.5, "trials_per_turn": 2}, [1, -1, 0.5, 0.75, -0.75, 0.375]),
    ],
)
def test_steps_grow_after_gains_and_turn_round_after_failures(minimum, options, lengths):
    assert minimise(lambda x: abs(x[0] - minimum), [0], **options)[1] == lengths


@pytest.mark.parametrize(("minimum", "most_trials", "lengths"), [(99, 0, []), (99, 2, [1, 2]), (-99, 1, [1, -1])])
def test_a_search_that_is_over_only_reverses_a_step_that_has_just_failed(minimum, most_trials, lengths):
    assert minimise(lambda x: abs(x - minimum).sum(), [0, 0], most_trials, rounds=UNLIMITED)[1] == lengths
