import pytest

import stocktree as st
from tests.networks import fork, shop


def test_the_saving_is_the_difference_of_two_newsvendor_costs():
    found = st.price_levels(st.decompose(shop(st.Table([0, 10]))), {"Shop": 6})
    assert found.saving == pytest.approx((0.5 * 6 + 0.5 * 9 * 4) - 5, abs=2.2 * found.saving_error)


def test_local_levels_add_up_to_echelon_levels():
    plan = st.decompose(fork(st.Poisson(2), st.Poisson(3)))
    echelon = st.price_levels(plan, {"W": 20, "S0": 7, "S1": 9}, replications=20)
    assert st.price_levels(plan, {"W": 4, "S0": 7, "S1": 9}, local=True, replications=20) == echelon


@pytest.mark.parametrize("horizon", [None, 6])
def test_a_plans_own_table_of_levels_saves_nothing(horizon, tmp_path):
    plan = st.decompose(
        fork(st.Poisson(2), {"demand": st.Poisson(3), "holding_cost": 0.5}, horizon=horizon, setup_cost=9)
    )
    st.write_table(plan.to_frame(), tmp_path / "levels.xlsx")
    own = st.read_levels(tmp_path / "levels.xlsx", plan.network)
    found = st.price_levels(plan, **own, replications=50)
    assert (found.saving, found.saving_error) == (0, 0)


def test_regret_prices_another_reorder_point_exactly():
    plan = st.decompose(shop(st.Poisson(5), setup_cost=30))
    found = st.price_levels(plan, {"Shop": 40}, reorder_point=-3).levels
    assert found.regret_cost == pytest.approx(found.cost, abs=2.2 * found.cost_error)


def test_levels_can_be_replayed():
    found = st.price_levels(st.decompose(shop(st.Table([0, 10]))), {"Shop": 6}, demand={"Shop": [8, 8]})
    assert (found.levels.cost, found.plan.cost) == (18, 2)


@pytest.mark.parametrize(
    ("levels", "options", "message"),
    [
        ({"W": 9}, {}, "no level for 'S0'"),
        ({"W": "all", "S0": 3}, {}, "no finite cost"),
        ({"W": 9, "S0": [3, 4]}, {}, "lists 2 periods"),
        ({"W": 9, "S0": 3}, {"reorder_point": 9}, "not below"),
    ],
)
def test_bad_levels_are_refused(levels, options, message):
    with pytest.raises(st.InputError, match=message):
        st.price_levels(st.decompose(fork(1)), levels, **options)


@pytest.mark.parametrize(("horizon", "setup_cost", "local"), [(None, 0, False), (None, 9, True), (6, 9, False)])
def test_a_plans_frame_is_taken_as_it_is(horizon, setup_cost, local):
    plan = st.decompose(fork(st.Poisson(2), st.Poisson(3), horizon=horizon, setup_cost=setup_cost))
    found = st.price_levels(plan, plan.to_frame()[::-1], local=local, replications=50)
    assert (found.saving, found.saving_error) == (0, 0)


def test_an_edited_frame_is_priced_like_the_same_levels_by_name():
    plan = st.decompose(fork(st.Poisson(2), st.Poisson(3)))
    edited = plan.to_frame().assign(order_up_to=[30, 7, 9])
    by_name = st.price_levels(plan, {"W": 30, "S0": 7, "S1": 9}, replications=20)
    assert st.price_levels(plan, edited, replications=20) == by_name
    with pytest.raises(st.InputError, match="lack the column 'order_up_to'"):
        st.price_levels(plan, edited[["node"]])
