"""Safety-stock placement: trees beside stockpyl, and the proved gap on layered networks after a minute."""

import json
import tempfile

import stocktree as st
from tests.benchmarks.measure import agree, in_new_process, peer, report, span, timed
from tests.networks import case
from tests.placement.chains import layered, tree

LAYERED = [(200, 300, 6, 1), (200, 500, 6, 1), (200, 1000, 6, 1), (200, 400, 10, 1), (2000, 10_000, 8, 5)]
"""The stages, the arcs, the layers, and the target for the gap in percent."""


def main():
    trees()
    for *shape, most in LAYERED:
        for seed in (11, 12):
            gap, peak = in_new_process("placement", f"gap_of({seed}, *{shape})")
            what = "{:,} stages, {:,} arcs, {} layers".format(*shape)
            report(f"{what}, seed {seed}: gap in percent", 100 * gap, most=most, detail=f"{peak / 1e6:,.0f} MB")


def gap_of(seed, stages, arcs, layers):
    return st.place_safety_stock(layered(seed, stages, arcs, layers, 100), time_limit=60).gap


def trees():
    chains = {
        name: st.SupplyChain.from_dict(case("placement", name)["instance"]) for name in ("digital-camera", "battery")
    }
    chains |= {f"a tree of {size} stages": tree(1, size, longest) for size, longest in ((20, 10), (50, 30), (200, 20))}
    for name, chain in chains.items():
        # stockpyl has one service level for each stage, and cannot pool demands that have different ones.
        stages = [stage.replace(service_level=0.95) if stage.has_demand else stage for stage in chain]
        ours, placed = timed(lambda s=stages, c=chain: st.place_safety_stock(st.SupplyChain(s, c.holding_rate)), 20)
        values = {row["name"]: chain.holding_rate * row["unit_value"] for row in placed.rows}
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump([stage.to_dict() | {"holding_cost": values[stage.name]} for stage in stages], file)
            file.flush()
            theirs, cost = peer("placement", file.name)
        agree(name, placed.cost, cost, 1e-6)
        report(f"{name}: stockpyl / stocktree", theirs / ours, least=100, detail=f"{span(theirs)} / {span(ours)}")
