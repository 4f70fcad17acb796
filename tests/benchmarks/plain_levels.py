"""A search over plain echelon levels in the long run, on a simulator that shares no code with the library."""

import numba
import numpy as np
from scipy import stats

WARM_UP = 300


@numba.njit
def average_cost(levels, lot, by_urgency, parent, lead, holding, penalty, setup, demand):
    """A short supplier sends each unit to the claim that lacks most, relative to its size or to its urgency."""
    size = len(parent)
    stock, due, position, wanted = np.zeros(size), np.zeros((size, 8)), np.zeros(size), np.zeros(size)
    weight = penalty.copy() if by_urgency else np.ones(size)
    for j in range(size - 1, 0, -1):
        weight[parent[j]] = max(weight[parent[j]], weight[j])
    total = 0.0
    for t in range(len(demand)):
        for j in range(size):
            stock[j], due[j, t % 8] = stock[j] + due[j, t % 8], 0.0
            position[j] = stock[j] + due[j].sum()
        for j in range(size - 1, 0, -1):
            position[parent[j]] += position[j]
        order = levels[0] - position[0] if position[0] <= levels[0] - lot else 0.0
        cost = setup * (order > 0)
        due[0, (t + lead[0]) % 8] += order
        for j in range(size):
            stock[j], due[j, t % 8] = stock[j] + due[j, t % 8], 0.0
            for k in range(size):
                wanted[k] = max(levels[k] - position[k], 0.0) if parent[k] == j else 0.0
            while stock[j] >= 1 and wanted.max() > 0:
                k = 0
                for other in range(size):
                    k = other if wanted[other] * weight[other] > wanted[k] * weight[k] else k
                sent = wanted[k] if wanted.sum() <= stock[j] else 1.0
                stock[j], wanted[k] = stock[j] - sent, wanted[k] - sent
                due[k, (t + lead[k]) % 8] += sent
        for j in range(size):
            stock[j] -= demand[t, j]
            cost += max(holding[j] * stock[j], -penalty[j] * stock[j]) + (holding[parent[j]] * due[j].sum() if j else 0)
        total += cost * (t >= WARM_UP)
    return total / (len(demand) - WARM_UP)


def best_plain_cost(network, rng):
    """The cost of the best levels found, on fresh demand, and its standard error. Suppliers come first."""
    nodes, names = list(network), [node.name for node in network]
    parent = np.array([names.index(node.supplier) if node.supplier else -1 for node in nodes])
    lead, holding = np.array([node.lead_time for node in nodes]), np.array([node.holding_cost for node in nodes])
    data = parent, lead, holding, np.array([node.backorder_cost or 0.0 for node in nodes]), nodes[0].setup_cost
    below = np.eye(len(nodes))
    for j in range(len(nodes) - 1, 0, -1):
        below[parent[j]] += below[j]

    def draw(periods):
        columns = [np.zeros(periods) for _ in nodes]
        for j, law in enumerate(node.demand for node in nodes):
            if law:
                chance = law.mean / law.sd**2
                columns[j] = stats.nbinom(law.mean * chance / (1 - chance), chance).rvs(periods, random_state=rng)
        return np.column_stack(columns).astype(float)

    demand, found = draw(5000), []
    mean, sd = below @ demand.mean(axis=0), np.sqrt(below @ demand.var(axis=0) * (lead + 1))
    moves = [np.append(move, 0) for move in (*np.eye(len(nodes)), *below.T[1:])]
    moves += [np.append(np.eye(len(nodes))[0] * up, 1) for up in (0, 1) if nodes[0].setup_cost]
    for safety, by_urgency in ((1.5, True), (0.3, False)):
        local = lead * mean + demand.mean(axis=0) + safety * sd * (demand.any(axis=0) + 0.3)
        lot = max(np.sqrt(2 * nodes[0].setup_cost * mean[0] / holding[0]), 1)
        point = np.rint(np.append(below @ local + (lot - 1) * (parent < 0), lot))
        best = average_cost(point[:-1], point[-1], by_urgency, *data, demand)
        for step in (9, 3, 1):
            improved = True
            while improved:
                improved = False
                for trial in (point + sign * step * move for move in moves for sign in (1, -1)):
                    cost = average_cost(trial[:-1], max(trial[-1], 1), by_urgency, *data, demand)
                    if cost < best - 1e-9:
                        chosen, best, improved = trial, cost, True
                point = chosen if improved else point
        found.append((best, by_urgency, point.tolist()))
    _, by_urgency, (*levels, lot) = min(found)
    costs = [average_cost(np.array(levels), max(lot, 1.0), by_urgency, *data, draw(20_000)) for _ in range(16)]
    return np.mean(costs), stats.sem(costs)
