"""The public Pyomo model, solved through Pyomo's own interface to HiGHS."""

import pyomo.environ as pyo
import pytest

import stocktree as st
from tests.networks import thorough
from tests.placement.chains import layered, tree, with_rules

pytestmark = pytest.mark.filterwarnings("ignore::stocktree.InputWarning")


def solved(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-9}))
    return pyo.value(model.objective)


@pytest.mark.parametrize("seed", [thorough(seed, where=seed >= 4) for seed in range(40)])
def test_the_model_agrees_with_the_tree_program_and_with_the_search(seed):
    chain = layered(seed, 9, 14, 3, 5) if seed % 4 == 3 else tree(seed, 10, 5)
    chain = with_rules(chain, seed) if seed % 2 else chain
    assert solved(st.placement_model(chain)) == pytest.approx(st.place_safety_stock(chain).cost, rel=1e-6)


def test_a_constraint_on_the_model_acts_like_the_same_rule_on_a_stage():
    chain = tree(3, 8, 5)
    free, model = st.place_safety_stock(chain), st.placement_model(chain)
    name = next(row["name"] for row in free.rows if row["safety_stock"] and not chain[row["name"]].has_demand)
    model.no_stock = pyo.Constraint(expr=model.holds_stock[name] == 0)
    assert (
        free.cost
        < solved(model)
        == pytest.approx(st.place_safety_stock(chain.with_stage(name, holds_stock=False)).cost)
    )
