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
    assert sum(found for found, _ in elsewhere) > 0.5 * sum(true for _, true in elsewhere)


@pytest.mark.parametrize("chain", [tree(1, 12, 6), layered(1, 9, 14, 3, 6)], ids=["tree", "shared components"])
def test_the_cost_falls_to_nothing_as_customers_wait_longer(chain):
    curve = st.place_safety_stock(chain).wait_costs()
    for row in curve.itertuples():
        longer = [x.replace(max_service_time=x.max_service_time + row.extra_wait) if x.has_demand else x for x in chain]
        optimum = st.place_safety_stock(st.SupplyChain(longer, chain.holding_rate)).cost
        assert row.lower_bound - 1e-6 <= optimum == pytest.approx(row.cost, rel=1e-4)
    assert curve.cost.is_monotonic_decreasing and curve.cost.iloc[-2] > curve.cost.iloc[-1] == 0
