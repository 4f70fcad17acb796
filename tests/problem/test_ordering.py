import numpy as np

import stocktree as st
from stocktree.problem.layout import Layout
from stocktree.problem.node import states_rules
from tests.networks import fork


def test_the_short_cut_for_no_rules_gives_what_an_idle_rule_gives():
    plain = fork(st.Poisson(2), {"demand": st.Poisson(3), "setup_cost": 4})
    idle = st.Network([node.replace(pack_size=1) for node in plain])
    assert not any(map(states_rules, plain))
    assert all(map(states_rules, idle))
    for short, full in zip(Layout(plain).ordering, Layout(idle).ordering, strict=True):
        np.testing.assert_array_equal(short, full, strict=True)
