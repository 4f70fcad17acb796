"""The script behind the figures on real sales, on tiny made-up files."""

import re
import runpy
import sys

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from tests.networks import ROOT

SCRIPT = str(ROOT / "docs" / "real_sales.py")
NETWORK = pd.DataFrame(
    [("Depot", None, 2, 0.5, None), ("a", "Depot", 1, 1, 19), ("b", "Depot", 1, 1, 19)],
    columns=["name", "supplier", "lead_time", "holding_cost", "backorder_cost"],
)


def run(folder, monkeypatch):
    monkeypatch.setattr(sys, "argv", [SCRIPT, str(folder)])
    runpy.run_path(SCRIPT, run_name="__main__")


def test_it_prints_the_backtests_of_the_network_that_the_docs_describe(tmp_path, monkeypatch, capsys):
    random, weeks = np.random.default_rng(1), pd.date_range("2025-01-06", periods=15, freq="7D")
    ratios, services = [], []
    for name, means in {"growing": np.linspace(5, 40, 15), "steady": np.full(15, 8)}.items():
        sales = pd.DataFrame({"date": weeks, "a": random.poisson(means), "b": random.poisson(means)})
        sales.to_csv(tmp_path / f"{name}.csv", index=False)
        totals = st.backtest(NETWORK, history=sales, periods=6, workers=1).to_dict()["totals"]
        ratios.append(totals["orders"]["cost"] / totals["static"]["cost"])
        services.append(100 * totals["orders"]["service_level"])

    run(tmp_path, monkeypatch)
    lines = [line for line in capsys.readouterr().out.splitlines() if line]
    printed = {line.split()[0]: [float(figure) for figure in re.findall(r"\d+\.\d+", line)] for line in lines}
    distance = (abs(services[0] - 95) + abs(services[1] - 95)) / 2
    assert printed["growing"] == [round(ratios[0], 2), round(services[0], 1)]
    assert printed["orders"][:2] == [round((ratios[0] * ratios[1]) ** 0.5, 2), round(max(ratios), 2)]
    assert printed["orders"][2:] == [round(distance, 1), round(min(services), 1)]
    assert printed["static"][:2] == [1, 1]


def test_an_empty_folder_is_named(tmp_path, monkeypatch):
    with pytest.raises(SystemExit, match="holds no CSV files"):
        run(tmp_path, monkeypatch)


def test_a_bad_file_is_named(tmp_path, monkeypatch):
    (tmp_path / "short.csv").write_text("date,a\n2025-01-06,3\n2025-01-13,4\n")
    with pytest.raises(SystemExit, match=r"short\.csv.*too few"):
        run(tmp_path, monkeypatch)
