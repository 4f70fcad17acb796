"""Random supply chains."""

import random
from contextlib import suppress

import stocktree as st


def customers(rng, longest_wait):
    mean = rng.randint(10, 200)
    spread = {"demand_sd": mean * rng.uniform(0.2, 1), "service_level": rng.choice([0.9, 0.95, 0.99])}
    return {"demand_mean": mean, **spread, "max_service_time": rng.choice([0, 0, rng.randint(0, longest_wait)])}


def chain_of(rng, suppliers, selling, longest):
    """Return the chain of these suppliers, with random lead times and costs, and demand at the `selling` stages."""
    stages = []
    for j, inputs in enumerate(suppliers):
        lead_time, cost = rng.randint(1, longest), round(rng.uniform(1, 50), 2)
        stages.append(
            st.Stage(f"S{j}", lead_time, cost, inputs, **customers(rng, longest // 2) if j in selling else {})
        )
    return st.SupplyChain(stages, 0.25)


def layered(seed, stages, arcs, layers, longest):
    """Return a chain in layers, in which each stage draws on earlier layers, mostly on the one just before it.

    Every stage leads to a product in the last layer, and lead times go up to `longest`.
    """
    rng = random.Random(seed)
    rows = [list(range(k * stages // layers, (k + 1) * stages // layers)) for k in range(layers)]
    pairs = {(rng.choice(rows[k - 1]), j) for k in range(1, layers) for j in rows[k]}
    used = {i for i, _ in pairs}
    pairs |= {(i, rng.choice(rows[k + 1])) for k in range(layers - 1) for i in rows[k] if i not in used}
    while len(pairs) < arcs:
        k = rng.randrange(1, layers)
        pairs.add((rng.choice(rows[k - 1 if rng.random() < 0.8 else rng.randrange(k)]), rng.choice(rows[k])))
    suppliers = [{} for _ in range(stages)]
    for i, j in sorted(pairs):
        suppliers[j][f"S{i}"] = rng.choice([1, 1, 1, 2])
    return chain_of(rng, suppliers, rows[-1], longest)


def tree(seed, stages, longest):
    """Return a tree in which each new stage supplies an earlier one or is supplied by it."""
    rng, suppliers = random.Random(seed), [{} for _ in range(stages)]
    for new in range(1, stages):
        supplier, customer = rng.sample([new, rng.randrange(new)], 2)
        suppliers[customer][f"S{supplier}"] = 1
    used = {name for each in suppliers for name in each}
    return chain_of(rng, suppliers, [j for j in range(stages) if f"S{j}" not in used], longest)


def with_rules(chain, seed):
    """Return the chain with some stages that hold no stock, or have fixed times, reviews or uncertain lead times."""
    rng = random.Random(seed)
    rules = [{}, {}, {"holds_stock": False}, {"service_time": 2}, {"review_period": 2}, {"lead_time_sd": 0.6}]
    for stage in chain:
        with suppress(st.InputError):  # The rule may leave no feasible placement.
            chain = chain.with_stage(stage.name, **rng.choice(rules))
    return chain
