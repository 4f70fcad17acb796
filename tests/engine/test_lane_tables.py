"""The extension refuses lane tables that it could not index safely."""

import numpy as np
import pytest

from stocktree._core.lanes import DAY, LINE_STATE, ORDER_LINE, TERMS, carry_up, costs_of_sizes, decide_in_each
from stocktree.engine.lanes.records import LaneTables, records


def one_line(**changes):
    """A lane without limits, whose only line costs 1 for each unit that its position lies from 3."""
    limits = dict.fromkeys(("truck_units", "truck_weight", "truck_volume", "max_trucks"), np.inf)
    line = {"cells": 8, "step": 1, "target": 3, "pack": 1, "smallest": 1, "units": 1, "price": 2} | changes
    values = np.tile(abs(np.arange(8.0) - 3), (3, 1))
    terms, lines = records(TERMS, 1, **limits), records(ORDER_LINE, 1, **line)
    return LaneTables(terms, lines, np.zeros((1, 0, 2)), values, np.zeros(3), np.array([1.0, 0.0, 1.0]))


def two_states():
    return records(LINE_STATE, (2, 1), position=[[-2], [5]], most=np.inf), records(DAY, 2, budget=np.inf)


def test_decisions_are_written_into_the_records():
    states, days = two_states()
    decide_in_each(one_line(), states, days)
    assert states["quantity"].tolist() == [[5], [0]]
    assert days["value"].tolist() == [10, 0]


@pytest.mark.parametrize("fault", [{"cells": 9}, {"cells": 1}, {"offset": -1}, {"offset": 1}, {"pack": 0}, {"step": 0}])
def test_a_line_must_fit_the_values(fault):
    with pytest.raises(ValueError, match="a line's"):
        decide_in_each(one_line(**fault), *two_states())


def test_other_arguments_must_fit_the_lane():
    lane, (states, days) = one_line(), two_states()
    with pytest.raises(ValueError, match="kind of record"):
        decide_in_each(lane, days, states)
    with pytest.raises(ValueError, match="by .day, line."):
        decide_in_each(lane, states, days[:1])
    with pytest.raises(ValueError, match="needs a wait"):
        decide_in_each(lane._replace(waits=np.zeros(2)), states, days)
    with pytest.raises(ValueError, match="no such line"):
        costs_of_sizes(lane, 1, np.zeros(1))
    with pytest.raises(ValueError, match="twice as long"):
        carry_up(np.zeros(4), np.ones(1), 0, np.zeros(4))
    days.flags.writeable = False
    with pytest.raises(ValueError, match="writable"):
        decide_in_each(lane, states, days)
