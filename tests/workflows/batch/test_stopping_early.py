"""Work that cannot be finished is refused with its cause."""

import pandas as pd
import pytest

import stocktree as st
from stocktree._support.parallel.jobs import Outcome
from stocktree._support.parallel.workers import open_workers


def chain(lead_times):
    names = [f"N{j}" for j in range(len(lead_times))]
    table = pd.DataFrame({"name": names, "supplier": ["", *names[:-1]], "lead_time": lead_times})
    return table.assign(holding_cost=table.index + 1, backorder_cost=[None] * (len(names) - 1) + [9000])


def orders_on(network):
    sales = pd.DataFrame({"period": range(1, 21), "location": network.name.iloc[-1], "qty": [4, 16, 9, 11] * 5})
    return st.orders(network, history=sales, stock=network[["name"]].assign(on_hand=10), workers=1)


@pytest.mark.parametrize(
    ("lead_times", "words"),
    [([10_000, 1], "10,001 periods.* allows 3,660"), ([2000, 2000], "4,000 periods"), ([5] * 150, "allows 100,000")],
)
def test_orders_refuse_a_network_beyond_the_limits(lead_times, words):
    with pytest.raises(st.InputError, match=words):
        orders_on(chain(lead_times))


def test_the_memory_estimate_counts_the_lead_times_below_a_node(monkeypatch):
    monkeypatch.setattr("stocktree._support.system.memory_limit", lambda: 2e8)
    with pytest.raises(st.InputError, match="the cost curves would need"):
        orders_on(chain([1] * 290))


@pytest.mark.thorough
def test_a_scheduler_that_goes_away_is_named():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with (
        LocalCluster(n_workers=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **local) as cluster,
        pytest.raises(st.InputError, match="no longer answers"),
        open_workers(None, cluster.scheduler_address) as workers,
    ):
        for _, outcome in workers.map(abs, ((n, Outcome(n)) for n in range(10_000))):
            assert not outcome.error
            cluster.close()
