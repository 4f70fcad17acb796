"""Reading a long history, and solving a catalogue."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stocktree as st
from tests.benchmarks.measure import agree, report, span, timed
from tests.networks import fork


def sales(stores, days, items, quantities):
    levels = [range(items), pd.date_range("2020-01-01", periods=days), [f"S{i}" for i in range(stores)]]
    frame = pd.MultiIndex.from_product(levels, names=["item", "date", "store"]).to_frame(index=False)
    return frame.assign(quantity=quantities(len(frame)))


def main():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore", category=st.InputWarning):
        folder, network = Path(name), fork(*[1] * 1000)
        for title, quantities in (
            ("whole", lambda n: rng.poisson(20, n)),
            ("decimal", lambda n: rng.gamma(4, 50, n).round(3)),
        ):
            sales(1000, 1000, 1, quantities).to_csv(folder / "long.csv", index=False)
            theirs, frame = timed(lambda: pd.read_csv(folder / "long.csv"))
            ours, history = timed(lambda: st.read_history(folder / "long.csv", network))
            agree("history", history.values.sum(), frame.quantity.sum(), 1e-9)
            report(
                f"A million rows of {title} numbers over pandas.read_csv",
                ours / theirs,
                most=3,
                detail=f"{span(ours)} against {span(theirs)}",
            )

        history, network = sales(10, 100, 240, lambda n: rng.negative_binomial(2, 0.3, n)), fork(*[1] * 10)
        one, two = (timed(lambda n=n: st.solve_batch(network, history, folder / str(n), workers=n), 1) for n in (1, 2))
        agree("batch", one[1].to_frame().cost.sum(), two[1].to_frame().cost.sum(), 0)
        detail = f"{span(one[0] / 240)} an item of 10 stores on one core"
        report("Throughput of two workers over one", one[0] / two[0], least=1.6, detail=detail)
