"""`stocktree compile`."""

import stocktree as st
from stocktree.notices import quietly


def compile_ahead() -> None:
    """Compile now what would otherwise be compiled on first use, as when an image is built."""
    import pandas as pd

    from stocktree._support.jit.cache import ENDING, folders
    from stocktree._support.jit.kernels import large_job

    demand = st.Table([0, 3], [0.8, 0.2])
    store = st.Node("A", "W", lead_time=1, holding_cost=1, backorder_cost=9, demand=demand)
    warehouse = st.Node("W", lead_time=1, holding_cost=0.9)
    alone = store.replace(supplier=None, backorder_cost=None, lost_sale_cost=9)
    with quietly(), large_job():
        for other in (store.replace(name="B"), store.replace(name="B", pack_size=2)):
            plan = st.solve(st.Network([warehouse, store, other], horizon=6), effort=0.1)
            st.exact_cost(plan)
            st.solve_exact(plan.network, "dp")
            for method in ("marginal", "pyomo"):
                st.Rationer(plan, method).decide({"W": 1, "A": 0, "B": 0})
            st.Rationer(plan).decide({"W": 1, "A": 0, "B": 0}, pack_size=3)
        st.solve(plan.network, effort=0.1, time_limit=1e6)  # with no table, the bound is priced
        st.solve(plan.network.replace(horizon=None), effort=0)  # the long run is settled
        giving = st.decompose(st.Network([warehouse, store.replace(transfer_cost=1), store.replace(name="B")]))
        for method in ("marginal", "pyomo"):
            st.Rationer(giving, method).decide({"W": 0, "A": 20, "B": 0})
        st.solve(st.Network([alone]))
        st.Rationer(st.decompose(st.Network([warehouse, alone.replace(supplier="W")]))).ration("W", 1, {"A": 0})
        st.backtest(st.Network([warehouse, store]), history=pd.DataFrame({"period": range(1, 9), "A": range(1, 9)}))
        st.simulate(st.solve(st.load(st.example_path("one_vendor")), effort=0), replications=2, periods=1)
    holding = [str(folder) for folder in folders() if any(folder.glob(f"*{ENDING}"))]
    if not holding:
        raise st.InputError(f"{folders()[0]} cannot be written. Set STOCKTREE_CACHE_DIR to a folder that can.")
    print(f"The compiled code is in {' and '.join(holding)}.")
