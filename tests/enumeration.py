"""The optimum by trying every shipment in every state, written straight from docs/reference/model.md.

It takes plain instances with table demand, and shares no code with the library.
"""

import math
from functools import cache
from itertools import product


def optimum(instance):
    nodes, horizon, discount = instance["nodes"], instance["horizon"], instance.get("discount", 1)
    names = [node["name"] for node in nodes]
    parent = [names.index(node["supplier"]) if node.get("supplier") else None for node in nodes]

    def field(j, name, t):
        value = nodes[j].get(name, 0)
        return value[t] if isinstance(value, list) else value

    def outcomes(j, t):
        table = field(j, "demand", t)
        return list(zip(table["values"], table["probabilities"], strict=True)) if table else [(0, 1.0)]

    def most_wanted(t, stock):
        to_come = sum(max(outcomes(j, later))[0] for j in range(len(nodes)) for later in range(t, horizon))
        return to_come + sum(max(-held, 0) for held in stock)

    @cache
    def ship(t, j, stock, pipelines):
        if j == len(nodes):
            return sell(t, stock, pipelines)
        best, most = math.inf, max(stock[parent[j]], 0) if j else most_wanted(t, stock)
        in_time = t + nodes[j]["lead_time"] < horizon  # later goods cost as much in transit as they do where they are
        for quantity in range(int(most) * in_time + 1):
            held, due = list(stock), list(pipelines)
            if j:
                held[parent[j]] -= quantity
            if due[j]:
                due[j] = (*due[j][:-1], due[j][-1] + quantity)
            else:
                held[j] += quantity
            cost = field(j, "unit_cost", t) * quantity + field(j, "setup_cost", t) * (quantity > 0)
            best = min(best, cost + ship(t, j + 1, tuple(held), tuple(due)))
        return best

    def sell(t, stock, pipelines):
        total = sum(field(parent[j], "holding_cost", t) * sum(pipelines[j]) for j in range(1, len(nodes)))
        for outcome in product(*(outcomes(j, t) for j in range(len(nodes)))):
            left = [held - demand for held, (demand, _) in zip(stock, outcome, strict=True)]
            cost = sum(field(j, "holding_cost" if x > 0 else "backorder_cost", t) * abs(x) for j, x in enumerate(left))
            if t + 1 < horizon:
                arrived = tuple(x + sum(due[:1]) for x, due in zip(left, pipelines, strict=True))
                cost += discount * ship(t + 1, 0, arrived, tuple(due and (*due[1:], 0) for due in pipelines))
            total += cost * math.prod(chance for _, chance in outcome)
        return total

    pipelines = [(*node.get("in_transit", ()), *[0] * node["lead_time"])[: node["lead_time"]] for node in nodes]
    return ship(0, 0, tuple(int(node.get("on_hand", 0)) for node in nodes), tuple(pipelines))
