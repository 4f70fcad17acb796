import os
import warnings

import numpy as np
import pandas as pd
import pytest

import stocktree as st
from stocktree._support.parallel.jobs import Outcome
from stocktree._support.parallel.workers import open_workers
from tests.networks import fork

NODES = pd.DataFrame(
    {"name": list("WAB"), "supplier": [None, "W", "W"], "holding_cost": [0.5, 1, 1], "backorder_cost": [None, 9, 4]}
).assign(lead_time=1)


def sales(*items):
    rows = pd.MultiIndex.from_product([items, ["A", "B"], range(12)], names=["item", "store", "week"]).to_frame(
        index=False
    )
    return rows.assign(quantity=np.random.default_rng(0).poisson(3, len(rows)).astype(object))


def batch(history, out, **options):
    return st.solve_batch(NODES, history, out, **{"effort": 0.001, "workers": 1} | options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".jsonl"}


@pytest.mark.thorough
def test_each_plan_is_the_one_that_solve_gives_on_any_number_of_workers(tmp_path):
    history = sales("a", "b", "c")
    result = batch(history, tmp_path / "one")
    batch(history, tmp_path / "two", workers=2)
    assert files(tmp_path / "one") == files(tmp_path / "two")
    alone = st.solve(st.load(NODES, history=history, item="b"), effort=0.001)
    assert st.Plan.load(tmp_path / "one" / result.rows[1]["plan"]).to_dict() == alone.to_dict()


def test_a_bad_item_becomes_a_row_and_sets_the_exit_status(command):
    history = sales("a", "b")
    history.loc[3, "quantity"] = "many"
    history.to_csv("sales.csv", index=False)
    NODES.to_csv("network.csv", index=False)
    ran = command("batch", "network.csv", "--history", "sales.csv", "--out", "plans", "--workers", 1, "--effort", 0)
    summary = pd.read_csv("plans/summary.csv", index_col="item")
    assert ran.code == 2
    assert "1 solved, 0 up to date, 1 failed" in ran.out
    assert "cell D5" in summary.error["a"]
    assert summary.cost["b"] == st.Plan.load("plans/b.plan").cost


def test_a_second_run_does_only_what_is_missing_or_changed(tmp_path):
    def interrupt(_, done, total):
        if done == 2:
            raise KeyboardInterrupt

    history = sales("a", "b", "c", "d")
    with pytest.raises(KeyboardInterrupt):
        batch(history, tmp_path, progress=interrupt)
    assert pd.read_csv(tmp_path / "summary.csv").item.tolist() == ["a", "b"]
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('{"inputs": "cut sh')
    assert batch(history, tmp_path).reused == 2
    whole = files(tmp_path)

    (tmp_path / "a.plan").unlink()
    (tmp_path / "b.plan").write_bytes(b"damaged")
    assert batch(history, tmp_path).reused == 2
    assert files(tmp_path) == whole
    history.loc[0, "quantity"] += 1
    assert batch(history, tmp_path).reused == 3
    assert batch(history, tmp_path, costs=pd.DataFrame({"item": ["c"], "holding_cost": [2]})).reused == 3
    assert batch(history, tmp_path, seed=1).reused == 0


def test_an_items_name_stays_inside_the_folder(tmp_path):
    items = ["../up", str(tmp_path / "absolute"), "..", "a\\b", "Nul", "aa", "AA", "=1+1", "x" * 300]
    result = batch(sales(*items), tmp_path / "out", effort=0)
    assert os.listdir(tmp_path) == ["out"]
    assert len({path.name.casefold() for path in (tmp_path / "out").glob("*.plan")}) == len(items)
    assert not result.failed
    assert "'=1+1" in (tmp_path / "out" / "summary.csv").read_text()


def test_costs_by_item_apply_to_all_nodes_or_to_one(tmp_path):
    costs = pd.DataFrame({"SKU": ["a", "a"], "Site": ["B", None], "Backorder cost": [30, 20], "Setup": [None, 5]})
    batch(sales("a", "b"), tmp_path, costs=costs, effort=0)
    changed, plain = (st.Plan.load(tmp_path / f"{item}.plan").network for item in "ab")
    assert [(node.setup_cost, node.backorder_cost) for node in changed] == [(5, None), (0, 20), (0, 30)]
    assert [node.backorder_cost for node in plain] == [None, 9, 4]


@pytest.mark.parametrize("forecast", ["auto", "own"])
def test_a_forecast_gives_the_plan_that_load_and_solve_give(tmp_path, forecast):
    history = sales("a", "b")
    if forecast == "own":
        rows = [(item, store, week, mean) for item, mean in (("a", 2), ("b", 7)) for store in "AB" for week in (12, 13)]
        forecast = pd.DataFrame(rows, columns=["item", "store", "week", "mean"]).assign(sd=3)
    result = batch(history, tmp_path, forecast=forecast, effort=0)
    with warnings.catch_warnings(action="ignore"):
        alone = st.solve(st.load(NODES, history=history, forecast=forecast, item="b"), effort=0)
    assert alone.network.horizon and st.Plan.load(tmp_path / result.rows[1]["plan"]).to_dict() == alone.to_dict()
    assert batch(history, tmp_path, forecast=forecast, effort=0).reused == 2
    if not isinstance(forecast, str):
        forecast.loc[0, "mean"] += 1
        assert batch(history, tmp_path, forecast=forecast, effort=0).reused == 1
        named = NODES.assign(distribution=[None, "gamma", "gamma"])
        assert st.solve_batch(named, history, tmp_path, forecast=forecast, effort=0, workers=1).reused == 0
    assert batch(history, tmp_path, effort=0).reused == 0


def test_one_item_is_solved_alone_and_the_others_stay_as_they_were(tmp_path):
    history = sales("a", "b", "c")
    history.loc[3, "quantity"] = "many"
    batch(history, tmp_path / "one", effort=0)
    history.loc[history.item == "b", "quantity"] += 1
    assert [row["item"] for row in batch(history, tmp_path / "one", item="b", effort=0).rows] == ["b"]
    batch(history, tmp_path / "all", effort=0)
    assert files(tmp_path / "one") == files(tmp_path / "all")


def test_shipments_from_a_folder_say_when_the_horizon_has_cut_them(command):
    batch(sales("a", "b"), "plans", horizon=4, effort=0)
    pd.DataFrame({"item": list("aaabbb"), "name": list("WAB") * 2, "on_hand": 0}).to_csv("stock.csv", index=False)
    assert "horizon's end has cut the order" in command("ration", "plans", "--stock", "stock.csv", "--today", 4).err


def test_a_bill_of_materials_reaches_every_item(tmp_path):
    nodes = pd.DataFrame(
        {"name": ["Wheel", "A"], "lead_time": 1, "holding_cost": [0.2, 1], "backorder_cost": [None, 9]}
    )
    bill, history = pd.DataFrame({"parent": ["A"], "component": "Wheel", "quantity": 2}), sales("a", "b")
    st.solve_batch(nodes, history[history.store == "A"], tmp_path, bill=bill, effort=0, workers=1)
    assert dict(st.Plan.load(tmp_path / "b.plan").network["A"].components) == {"Wheel": 2}


def squares_of_dying_work(marker):
    """Two chained steps. A job of the second kills its worker, unless the marker says that it has done so before."""

    def work(number):
        if number == 40 and not (marker and marker.exists()):
            if marker:
                marker.touch()
            os._exit(1)
        return number * number

    with open_workers(2, None) as pool:
        return dict(pool.map(work, pool.map(abs, [(number, Outcome(-number)) for number in range(50)])))


def test_a_killed_worker_loses_no_job(tmp_path):
    outcomes = squares_of_dying_work(tmp_path / "died")
    assert {number: outcome.value for number, outcome in outcomes.items()} == {n: n * n for n in range(50)}
    assert (tmp_path / "died").exists()


def test_a_job_that_always_kills_its_worker_fails_alone():
    outcomes = squares_of_dying_work(None)
    assert {number: bool(outcome.error) for number, outcome in outcomes.items()} == {n: n == 40 for n in range(50)}


@pytest.mark.thorough
def test_a_dask_cluster_gives_the_same_results_and_survives_the_loss_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    import psutil

    history, networks = sales(*"abcdefgh"), [fork(st.Table([0, 1]), st.Table([0, 2]), horizon=2)]
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        warnings.catch_warnings(action="ignore"),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
    ):
        victim = psutil.Process(cluster.workers[0].pid)
        remote = {"workers": None, "scheduler": cluster.scheduler_address}
        batch(history, tmp_path / "dask", **remote, progress=lambda _, done, total: done == 1 and victim.kill())
        assert not victim.is_running()
        compared = st.compare_many(networks, effort=0, **remote)
    batch(history, tmp_path / "local")
    assert files(tmp_path / "dask") == files(tmp_path / "local")
    assert compared.rows[0]["optimum"] == pytest.approx(st.solve_exact(networks[0]).cost)
