"""Exported models have the same optimum in GLPK, and the scenario tree's model describes its tree."""

import highspy
import pyomo.environ as pyo
import pytest
import swiglpk as glpk

import stocktree as st
from tests.networks import case, fork, shop
from tests.transfer_networks import giving_network


def optimum_in_glpk(path):
    problem, settings = glpk.glp_create_prob(), glpk.glp_iocp()
    glpk.glp_init_iocp(settings)
    settings.presolve = glpk.GLP_ON
    if path.suffix == ".mps":
        assert glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, str(path)) == 0
    else:
        assert glpk.glp_read_lp(problem, None, str(path)) == 0
    assert glpk.glp_intopt(problem, settings) == 0
    assert glpk.glp_mip_status(problem) == glpk.GLP_OPT
    return glpk.glp_mip_obj_val(problem)


def tree_of(name):
    return st.scenario_tree_model(st.Network([shop(st.Table([0, 3]))["Shop"].replace(name=name)], horizon=2))


def rationing(**limits):
    plan = st.decompose(fork({"demand": st.Poisson(4), "transfer_cost": 0.3}, st.Poisson(7), st.Poisson(2)))
    return st.rationing_model(plan, "W", 9, {"S0": 25, "S1": -2, "S2": 0}, **limits)


def loading():
    plan = st.solve(st.load(st.example_path("one_vendor")), effort=0)
    return st.loading_model(plan, {"Tea": {"Shop": 2}, "Coffee": {"Shop": 3}})


MODELS = {
    "tree": lambda: st.scenario_tree_model(st.Network.from_dict(case("small", "fork-1")["instance"])),
    "tree with rules": lambda: st.scenario_tree_model(giving_network(1, horizon=2)),
    "relaxed tree": lambda: st.scenario_tree_model(giving_network(3), relax=True),
    "no decisions": lambda: st.scenario_tree_model(shop(2, horizon=2, lead_time=3)),
    "long name": lambda: tree_of("Shop " * 60 + "A"),
    "foreign name": lambda: tree_of("Café 東京"),
    "rationing": lambda: rationing(whole_units=False),
    "rationing in packs": lambda: rationing(pack_size=3, min_shipment=6),
    "loading": loading,
}


@pytest.mark.parametrize("name", MODELS)
def test_glpk_reads_an_exported_model_and_finds_its_optimum(name, tmp_path):
    model = MODELS[name]()
    for ending in ("mps", "lp"):
        st.export_model(model, tmp_path / f"model.{ending}")
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}))
    for ending in ("mps", "lp"):
        assert optimum_in_glpk(tmp_path / f"model.{ending}") == pytest.approx(pyo.value(model.objective), abs=1e-5)


def test_a_model_that_a_user_maximises_keeps_its_sense(tmp_path):
    model, highs = tree_of("Shop"), highspy.Highs()
    model.objective.sense = pyo.maximize
    st.export_model(model, tmp_path / "model.mps")
    highs.silent()
    highs.readModel(str(tmp_path / "model.mps"))
    assert highs.getObjectiveSense()[1] == highspy.ObjSense.kMaximize


def test_the_model_gives_each_tree_nodes_parent_probability_and_demand():
    chances = {"S0": {0: 0.6, 2: 0.4}, "S1": {1: 0.1, 3: 0.2, 4: 0.7}}
    stores = [{"demand": st.Table(list(each), list(each.values())), "lead_time": 0} for each in chances.values()]
    model = st.scenario_tree_model(fork(*stores, horizon=3))
    assert (model.parent[1, 0], model.probability[1, 0], model.demand["S0", 1, 0]) == (None, 1, 0)
    assert len({(t, model.parent[t, s], *(model.demand[k, t, s] for k in chances)) for t, s in model.tree_nodes}) == 43
    pyo.SolverFactory("highs").solve(model)
    for t, s in list(model.tree_nodes)[1:]:
        parent, (first, second) = model.parent[t, s], (model.demand[name, t, s] for name in chances)
        chance = model.probability[t - 1, parent] * chances["S0"][first] * chances["S1"][second]
        assert model.probability[t, s] == pytest.approx(chance)
        stock = model.stock["S1", t - 1, parent] - second + model.ship["S1", t, s]
        assert model.stock["S1", t, s].value == pytest.approx(pyo.value(stock))
