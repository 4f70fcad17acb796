"""Rationing with 100 children."""

import numpy as np

import stocktree as st
from tests.benchmarks.measure import agree, memory, report, span, timed
from tests.networks import fork
from tests.transfer_networks import with_transfer_cost


def states(children, count):
    rng = np.random.default_rng(0)
    return [
        (
            "W",
            int(rng.integers(2, 8) * children),
            {f"S{i}": int(u) for i, u in enumerate(rng.integers(0, 25, children))},
        )
        for _ in range(count)
    ]


def each(ration, some):
    """The seconds of one call, and the total cost."""
    seconds, cost = timed(lambda: sum(ration(*state).cost for state in some), 1)
    return seconds / len(some), cost


def in_turns(*jobs, rounds=10):
    """Each job's median time. Taking turns lets a busy machine slow them alike."""
    return np.median([[each(*job)[0] for job in jobs] for _ in range(rounds)], axis=0)


def main():
    plan, some = st.decompose(fork(*map(st.Poisson, np.linspace(3, 15, 100)))), states(100, 20)
    marginal, pyomo = (st.Rationer(plan, method).ration for method in ("marginal", "pyomo"))
    agree("rationing", each(marginal, some)[1], each(pyomo, some)[1], 1e-8)
    quick, kept, anew = in_turns(
        (marginal, some * 50), (pyomo, some), (lambda *state: st.Rationer(plan, "pyomo").ration(*state), some[:2])
    )
    detail = f"{span(quick)} against {span(kept)}"
    report("Marginal allocation, times faster than a Pyomo re-solve", kept / quick, detail=detail)
    detail = f"{span(kept)} against {span(anew)}"
    report("A Pyomo re-solve, times faster than a new model", anew / kept, least=3, detail=detail)

    giving = st.Rationer(st.decompose(with_transfer_cost(plan.network, 0.5))).ration
    scarce = [(node, available // 4, positions) for node, available, positions in some]
    without, with_them = in_turns((marginal, scarce * 20), (giving, scarce * 20))
    made = np.mean([len(giving(*state).transfers) for state in scarce])
    detail = f"{span(with_them)}, {made:.0f} transfers a call"
    report("Marginal allocation with transfers, over without", with_them / without, most=3, detail=detail)

    plan, some = st.decompose(fork(*map(st.Poisson, range(3, 13)))), states(10, 20)
    worn, fresh = (st.Rationer(plan, "pyomo").ration for _ in range(2))
    each(worn, some * 5)
    before = memory()
    each(worn, some * 250)
    report("Memory after 5,000 re-solves, over that before", memory() / before, most=1.01)
    old, new = in_turns((worn, some), (fresh, some))
    report("A re-solve's time after 5,000, over a fresh model's", old / new, most=1.1)
