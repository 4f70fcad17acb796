"""`min_stock` and `max_stock`, in every plan and every decision."""

import numpy as np
import pytest
from scipy import stats

import stocktree as st
from tests.networks import fork, shop

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def limited(**limits):
    return st.Network([st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4), **limits)])


@pytest.mark.parametrize(("limits", "level"), [({"min_stock": 7}, 8 + 7), ({"max_stock": 9}, 9)])
def test_a_limit_moves_the_level_and_the_cost_is_that_of_the_new_one(limits, level):
    plan, demand = st.solve(limited(**limits)), np.arange(60)
    cost = stats.poisson(8).pmf(demand) @ np.maximum(level - demand, 9 * (demand - level))
    assert plan.order_up_to("Shop") == st.decompose(limited(**limits)).order_up_to("Shop") == level
    assert plan.cost == pytest.approx(cost, abs=3 * plan.cost_error + 1e-9) and not plan.optimal
    assert plan.lower_bound == pytest.approx(st.solve(limited()).cost)


def test_limits_that_do_not_bind_change_nothing_and_are_saved(tmp_path):
    plan = st.solve(limited(min_stock=2, max_stock=50, vendor="Ash"))
    assert plan.optimal and plan.cost == st.solve(limited()).cost
    plan.save(tmp_path / "shop.plan")
    network = st.Plan.load(tmp_path / "shop.plan").network
    assert network == plan.network == st.Network.from_networkx(network.to_networkx())
    assert (network.root.min_stock, network.root.max_stock, network.root.vendor) == (2, 50, "Ash")


def test_a_display_is_filled_although_nothing_sells():
    network = fork({"demand": 0, "min_stock": 3}, st.Poisson(2))
    assert st.Rationer(st.solve(network, effort=0)).decide({"W": 50, "S0": 1, "S1": 9}).shipments["S0"] == 2


@pytest.mark.parametrize("seed", range(8))
def test_no_shipment_takes_a_store_above_its_maximum(seed):
    rng = np.random.default_rng(seed)
    most, losing = rng.integers(8, 25, 2).tolist(), {"backorder_cost": None, "lost_sale_cost": 9} if seed % 2 else {}
    stores = [
        {"demand": st.Poisson(6), "max_stock": top, "pack_size": int(rng.choice([1, 4, 7])), **losing} for top in most
    ]
    network = fork(*stores)
    rationer = st.Rationer(st.decompose(network) if seed % 4 > 1 else st.solve(network, effort=0))
    for held in rng.integers(0, 25, (40, 2)).tolist():
        positions, packs = dict(zip(["S0", "S1"], held, strict=True)), {"pack_size": 5} if held[0] % 2 else {}
        for sent in (rationer.decide({"W": 99} | positions, **packs), rationer.ration("W", 99, positions, **packs)):
            for name, top in zip(positions, most, strict=True):
                assert sent.shipments[name] == 0 or positions[name] + sent.shipments[name] <= top
                assert sent.shipments[name] % packs.get("pack_size", network[name].pack_size) == 0
    assert all(rationer.decide({"W": 99, "S0": 0, "S1": 0}).shipments[name] for name in positions)


def test_limits_that_cannot_hold_are_refused():
    with pytest.raises(st.InputError, match="pack_size is 12, which is above max_stock, 10"):
        shop(1).root.replace(pack_size=12, max_stock=10)
    with pytest.raises(st.InputError, match="exact models know neither"):
        st.solve_exact(limited(max_stock=9), "dp")
