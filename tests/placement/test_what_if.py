"""Longer waits and shorter lead times, against solving each changed chain afresh."""

import pytest

import stocktree as st
from tests.networks import thorough
from tests.placement.chains import layered, tree, with_rules

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def savings(chain, periods):
    """Return the reported and the true saving of each stage."""
    placed = st.place_safety_stock(chain)
    for row in placed.lead_time_savings(periods).itertuples():
        shorter = chain.with_stage(row.name, lead_time=chain[row.name].lead_time - row.periods)
        after = st.place_safety_stock(shorter)
        pipeline = placed.to_frame().pipeline_cost.sum() - after.to_frame().pipeline_cost.sum()
        assert row.pipeline_saving == pytest.approx(pipeline)
        yield row.safety_stock_saving, placed.cost - after.cost


@pytest.mark.parametrize("seed", [thorough(seed, where=seed >= 4) for seed in range(40)])
def test_the_savings_are_exact_on_a_tree_and_can_be_reached_elsewhere(seed):
    chains = tree(seed, 12, 6), layered(seed, 9, 14, 3, 6)
    on_tree, elsewhere = (list(savings(with_rules(each, seed) if seed % 2 else each, 1 + seed % 3)) for each in chains)
    assert [found for found, _ in on_tree] == pytest.approx([true for _, true in on_tree], abs=1e-5)
    assert all(found <= true + 1e-5 for found, true in elsewhere)
    assert sum(found for found, _ in elsewhere) > 0.95 * sum(true for _, true in elsewhere)


@pytest.mark.parametrize("chain", [tree(1, 12, 6), layered(1, 9, 14, 3, 6)], ids=["tree", "shared components"])
def test_the_cost_falls_to_nothing_as_customers_wait_longer(chain):
    curve = st.place_safety_stock(chain).wait_costs()
    for row in curve.itertuples():
        longer = [x.replace(max_service_time=x.max_service_time + row.extra_wait) if x.has_demand else x for x in chain]
        optimum = st.place_safety_stock(st.SupplyChain(longer, chain.holding_rate)).cost
        assert row.lower_bound - 1e-6 <= optimum == pytest.approx(row.cost, rel=1e-4)
    assert curve.cost.is_monotonic_decreasing and curve.cost.iloc[-2] > curve.cost.iloc[-1] == 0


def test_a_shorter_stage_without_stock_lets_its_supplier_quote_longer():
    customers = {"demand_mean": 10, "demand_sd": 5, "service_level": 0.95, "max_service_time": 3}
    chain = st.SupplyChain([st.Stage("A", 5, 10), st.Stage("B", 2, 1, {"A": 1}, holds_stock=False, **customers)], 1)
    assert list(savings(chain, 1)) == [pytest.approx((22.04, 22.04), abs=0.01)] * 2


def test_a_fixed_service_time_is_named_as_the_reason_for_no_longer_wait():
    shop = st.Stage("Shop", 5, 1, demand_mean=10, demand_sd=5, service_level=0.95, service_time=0)
    with pytest.warns(st.InputWarning, match="'Shop' get no longer wait"):
        assert len(st.place_safety_stock(st.SupplyChain([shop], 1)).wait_costs()) == 1
