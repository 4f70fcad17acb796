"""A batch among other programs, and limits that are checked before the work."""

import itertools
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import stocktree as st
from stocktree._support import system as machine
from stocktree.workflows.batch.journal import Journal
from tests.networks import fork

SALES = pd.DataFrame({"item": ["bolt", "nut"], "2025-01": [4, 12], "2025-02": [7, 9]})
SHOP = pd.DataFrame({"name": ["Shop"], "lead_time": 1, "holding_cost": 1, "backorder_cost": 9})


def test_a_second_run_into_the_same_folder_is_refused(tmp_path):
    first = Journal(tmp_path)
    with pytest.raises(st.InputError, match="another batch is writing"):
        st.solve_batch(SHOP, SALES, tmp_path, workers=1)
    first.close()
    assert st.solve_batch(SHOP, SALES, tmp_path, workers=1).failed == 0


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
@pytest.mark.thorough
def test_workers_end_with_the_command(tmp_path, ending):
    SHOP.to_csv(tmp_path / "shop.csv", index=False)
    pd.DataFrame({"item": range(20_000), "2025-01": 4, "2025-02": 7}).to_csv(tmp_path / "sales.csv", index=False)
    arguments = ["batch", "shop.csv", "--history", "sales.csv", "--out", "plans", "--workers", "2"]
    run = subprocess.Popen([sys.executable, "-m", "stocktree", *arguments], cwd=tmp_path, stdout=subprocess.PIPE)
    while len(list(tmp_path.glob("plans/*.plan"))) < 5 and run.poll() is None:
        time.sleep(0.05)
    run.send_signal(getattr(signal, ending))
    run.communicate(timeout=60)  # it returns once no worker holds the output open
    assert run.returncode == {"SIGTERM": 143, "SIGKILL": -9}[ending]
    assert ending == "SIGKILL" or 0 < len(pd.read_csv(tmp_path / "plans" / "summary.csv")) < 20_000


@pytest.mark.parametrize(("workers", "words"), [(0, "has had no workers"), (1, "Install version 0.0.0 there")])
def test_a_cluster_that_cannot_do_the_work_says_so(tmp_path, monkeypatch, workers, words):
    from distributed import LocalCluster

    monkeypatch.setattr("stocktree._support.parallel.cluster._PATIENCE", 0.3)
    monkeypatch.setattr("stocktree._support.parallel.cluster._own_version", lambda: "0.0.0")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=workers, **options) as cluster, pytest.raises(st.InputError, match=words):
        st.solve_batch(SHOP, SALES, tmp_path, scheduler=cluster.scheduler_address)


def test_a_containers_memory_limits_jobs_and_workers(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("700000000\n")
    monkeypatch.setattr(machine, "_MEMORY_LIMITS", [tmp_path / "memory.max", tmp_path / "absent"])
    machine.memory_limit.cache_clear()
    try:
        assert (machine.memory_limit(), machine.usable_workers()) == (3.5e8, 1)
        with pytest.raises(st.InputError, match="GB of memory"):
            st.decompose(fork(*[1] * 60, horizon=100_000))
    finally:
        machine.memory_limit.cache_clear()


def test_nodes_are_counted_before_they_are_read():
    with pytest.raises(st.InputError, match="1,000,001 nodes"):
        st.Network(itertools.repeat({"nonsense": 1}))


@pytest.mark.parametrize("frame", [pd.DataFrame({"a": ["x" * 40_000]}), pd.DataFrame([range(16_385)])])
@pytest.mark.thorough
def test_a_workbook_that_cannot_hold_a_table_says_so(tmp_path, frame):
    with pytest.raises(st.InputError, match=r"more than a \w+ holds"):
        st.write_table(frame, tmp_path / "table.xlsx")
    assert list(tmp_path.iterdir()) == []


def test_a_long_whole_number_keeps_its_digits_in_a_workbook(tmp_path):
    st.write_table(pd.DataFrame({"code": [9_007_199_254_740_993]}), tmp_path / "table.xlsx")
    assert pd.read_excel(tmp_path / "table.xlsx", engine="calamine", dtype=str).code[0] == "9007199254740993"
