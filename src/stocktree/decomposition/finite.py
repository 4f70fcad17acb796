"""One node over a finite horizon (Equations 4, 7 and 26), with c the unit cost and K the setup cost:

    G_t(y) = c_t y + α^L E H_(t+L)(y - demand in the lead time) + α E f_(t+1)(y - D_t)
    f_t(u) = min over y >= u of { K [y > u] + G_t(y) } - c_t u

Demand only lowers a position, so G below some top never depends on anything above it. The top is
guessed, and raised until every level is proved to lie below it.
"""

import math

import numpy as np

from stocktree.aliases import Array
from stocktree.decomposition.stage import FLAT, Stage
from stocktree.jit import kernel
from stocktree.lattice.comb import Comb, add_into, pad_rows, stack, trim_row
from stocktree.lattice.convolution import convolve_row, kernel_for, running_sums, window_sums
from stocktree.lattice.curves import Curves, zero


def solve_finite(
    period_cost: Curves,
    demand: Comb,
    unit_cost: Array,
    *,
    lead_time: int,
    discount: float,
    setup: float,
    opening: int,
    pipeline: list[int],
    is_root: bool,
    reach: Array | None,
) -> Stage:
    """`period_cost` is H, `opening` the echelon position, and `reach` a position that G must cover."""
    periods, step = len(unit_cost), demand.step
    live = periods - lead_time
    arrival = zero(step)
    if live > 0:
        lead_demand = window_sums(demand, lead_time, live)
        arrival = period_cost.take(slice(lead_time, None))
        arrival = (arrival.expected_after(lead_demand) if lead_time else arrival).times(discount**lead_time)

    scale = max(float(np.abs(period_cost.left).max()), float(np.abs(period_cost.right).max()))
    flat = FLAT * (scale * discount**lead_time + float(np.abs(unit_cost).max()))
    mean = demand.mean()
    guess = _guess_tops(arrival, live, periods, opening, reach)
    holding = float(arrival.right.max())
    lot = math.sqrt(2 * setup * mean.max() / holding) if setup and holding > 0 else 0.0
    margin = int(min(2 * lot, periods * float(demand.ends().max())) / step)
    fallen = np.concatenate([[0], np.broadcast_to(demand.start, periods)[:-1].cumsum()])
    lowest = int((min(opening, 0) - np.broadcast_to(demand.ends(), periods).sum()) / step) - 1
    while True:
        top = np.maximum.accumulate(guess + margin + fallen) - fallen
        backward = kernel_for(_backward, demand.width, arrival.bends.width + margin)
        proved, table, start, size, weights = backward(
            arrival, live, demand, mean, unit_cost, discount, setup, top, lowest, flat, is_root
        )
        if proved:
            break
        margin = 2 * margin + arrival.bends.width + demand.width

    intercept, left, right, level, reorder, solved_to = table
    cost = Curves(intercept, left, right, Comb(step, start, size, weights))
    least = cost.at(np.where(np.isfinite(level), level, cost.bends.ends()))
    orders = opening <= reorder[0]
    first = setup + least[0] if orders else cost.row(0).at(np.array([float(opening)]))[0]
    decided = _decided_cost(period_cost, demand, min(lead_time, periods), discount, opening, pipeline)
    return Stage(cost, level, reorder, least, solved_to, float(first - unit_cost[0] * opening + decided))


def _guess_tops(arrival: Curves, live: int, periods: int, opening: int, reach: Array | None) -> Array:
    """In cells: where the cost of the arrival period has all but reached its last slope."""
    bends = arrival.bends
    running = bends.weights.cumsum(axis=1)
    nearly = bends.start + (running < running[:, -1:] * (1 - 1e-4)).sum(axis=1) + 1
    guess = np.zeros(periods, np.int64)
    guess[: max(live, 0)] = np.where(bends.size > 0, nearly, 0)
    guess[0] = max(guess[0], -(-opening // bends.step))
    return guess if reach is None else np.maximum(guess, np.ceil(reach / bends.step).astype(np.int64))


def _decided_cost(
    period_cost: Curves, demand: Comb, count: int, discount: float, opening: int, pipeline: list[int]
) -> float:
    """The cost of the first `count` periods, which no order can change any more (Equation 3)."""
    if count == 0:
        return 0.0
    due = np.zeros(max(count, len(pipeline)))
    due[: len(pipeline)] = pipeline
    stock = opening - due[::-1].cumsum()[::-1][:count]
    expected = period_cost.take(slice(0, count))
    if count > 1:
        expected = expected.expected_after(stack(running_sums(demand, count)))
    return float(expected.at(stock) @ discount ** np.arange(count))


@kernel
def _backward(
    arrival: Curves,
    live: int,
    demand: Comb,
    mean: Array,
    unit_cost: Array,
    discount: float,
    setup: float,
    top: Array,
    lowest: int,
    flat: float,
    is_root: bool,
) -> tuple[bool, Array, Array, Array, Array]:
    """Whether the tops were high enough; G's line, S, s and the end of its window; and G's bends."""
    periods, step = len(unit_cost), demand.step
    table, starts, rows = np.zeros((6, periods)), np.zeros(periods, np.int64), []
    nothing = np.zeros(0)
    # f of the next period: its line, its bends from cell f_start on, and whether none were cut off.
    f_intercept, f_left, f_right, f_start, f_bends, f_whole = 0.0, 0.0, 0.0, 0, nothing, True
    for t in range(periods - 1, -1, -1):
        d, c = min(t, len(mean) - 1), unit_cost[t]
        intercept = discount * (f_intercept - f_left * mean[d])
        left, right = c + discount * f_left, c + discount * f_right
        own_start, own = 0, nothing
        if t < live:
            a = min(t, len(arrival.left) - 1)
            intercept, left, right = (
                intercept + arrival.intercept[a],
                left + arrival.left[a],
                right + arrival.right[a],
            )
            own_start, own = arrival.bends.start[a], arrival.bends.weights[a, : arrival.bends.size[a]]
        outcomes = demand.weights[d, : demand.size[d]]
        start, bends, whole = _gather(own_start, own, f_start + demand.start[d], f_bends, outcomes, discount, top[t])
        whole = whole and f_whole
        if whole and setup == 0:
            dropped, bends = trim_row(bends)
            start += dropped

        f_intercept, f_left, f_right, f_start, f_bends, f_whole = intercept, left, right, start, bends, whole
        proved = True
        if left >= -flat:
            level = reorder = -np.inf
        elif right < -flat or (right <= flat and not is_root):
            level = reorder = np.inf
            proved = whole
            end = float(start + max(len(bends), 1) - 1)
            f_intercept = intercept + step * (left * end + _bent_by(bends, len(bends) - 1))
            f_left, f_right, f_bends, f_whole = 0.0, 0.0, nothing, True
        elif len(bends) == 0:
            level = reorder = np.inf
            proved = False
        elif setup > 0:
            proved, level, reorder, f_intercept, f_left, f_start, f_bends = _order_lots(
                intercept, left, start, bends, step, setup, lowest, flat
            )
            proved = proved or whole
        else:
            slopes = left + bends.cumsum()
            best = min(int(np.searchsorted(slopes, -flat)), len(bends) - 1)
            proved = whole or slopes[best] >= -flat
            level = float(start + best) * step
            reorder = level - 1
            f_intercept = intercept + left * level + step * _bent_by(bends, best)
            f_left, f_start, f_bends = 0.0, start + best, bends[best:].copy()
            f_bends[0] = max(slopes[best], 0.0)
        if not proved:
            return False, table, starts, starts, table
        f_left, f_right = f_left - c, f_right - c

        table[0, t], table[1, t], table[2, t], table[3, t], table[4, t] = (intercept, left, right, level, reorder)
        table[5, t] = np.inf if whole else float(top[t]) * step
        starts[t] = start
        rows.append(bends)
    size, weights = pad_rows(rows[::-1])
    return True, table, starts, size, weights


@kernel
def _gather(
    own_start: int, own: Array, later_start: int, later: Array, outcomes: Array, discount: float, top: int
) -> tuple[int, Array, bool]:
    """The bends of G up to the cell `top`: the first cell, the bends, and whether they are all there."""
    own_end, later_end = own_start + len(own) - 1, later_start + len(later) + len(outcomes) - 2
    start, end, whole = top + 1, top - 2**40, True
    if len(own):
        start, end, whole = min(start, own_start), own_end, own_end <= top
    if len(later):
        start, end, whole = min(start, later_start), max(end, later_end), whole and later_end <= top
    bends = np.zeros(max(min(end, top) - start + 1, 0))
    if len(own) and own_start <= top:
        add_into(bends, own_start - start, own[: top - own_start + 1], 1.0)
    if len(later) and later_start <= top:
        room = top - later_start + 1
        add_into(bends, later_start - start, convolve_row(later[:room], outcomes[:room])[:room], discount)
    return start, bends, whole


@kernel
def _bent_by(bends: Array, cell: int) -> float:
    """How far the bends have lifted the function above its line at a cell, in steps."""
    return float(bends[: max(cell, 0)].cumsum().sum())


@kernel
def _order_lots(
    intercept: float, left: float, start: int, bends: Array, step: int, setup: float, lowest: int, flat: float
) -> tuple[bool, float, float, float, float, int, Array]:
    """The (s, S) rule of a K-convex G: whether it is proved, S, s, and the line and bends of f + c u."""
    slopes = left + bends.cumsum()
    base = intercept + left * start * step
    values = (slopes.cumsum() - slopes) * step
    noise = flat * step * len(bends)
    best = (values <= values.min() + noise).argmax()
    worth = values[best] + setup + noise
    level = float(start + best) * step
    # Once G has risen by K above its minimum, K-convexity rules out a lower value further right.
    proved = values[best:].max() > worth

    above = np.flatnonzero(values[: best + 1] > worth)
    if len(above):
        last = above[-1]
        crossing = (start + last) * step + (worth - values[last]) / slopes[last]
        after, slope_after, kept = values[last + 1], slopes[last + 1], bends[last:].copy()
    else:
        crossing = start * step + worth / left
        last = math.ceil(max(crossing / step - start, -1e15)) - 1
        if start + last < lowest - 2**16:  # no position ever falls so low
            return proved, level, np.ceil(crossing) - 1, intercept, left, start, bends
        after, slope_after = left * (last + 1) * step, slopes[0] if last == -1 else left
        kept = np.zeros(len(bends) - last)
        add_into(kept, -last, bends, 1.0)
    kept[0] = (after - values[best] - setup) / step
    kept[1] = slope_after - kept[0]
    return proved, level, np.ceil(crossing) - 1, base + values[best] + setup, 0.0, start + last, kept
