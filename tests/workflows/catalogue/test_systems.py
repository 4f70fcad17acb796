"""No system's exports are misread in silence, and each can be read rightly."""

import re

import pytest

import stocktree as st
from tests.workflows.catalogue.systems import SYSTEMS

RIGHT = {"Mug": 15, "Jug": 10}


@pytest.mark.parametrize("system", SYSTEMS)
def test_with_what_a_user_adds_the_orders_are_right(system, ordered):
    tables, reading = SYSTEMS[system]
    assert ordered(**tables, **reading).quantity == RIGHT


@pytest.mark.parametrize("system", SYSTEMS)
def test_without_any_one_of_those_they_are_right_or_refused_or_doubted(system, ordered):
    tables, reading = SYSTEMS[system]
    for option, key in ((option, key) for option, own in reading.items() for key in own):
        try:
            found = ordered(**tables, **reading | {option: {k: v for k, v in reading[option].items() if k != key}})
        except st.InputError as error:
            assert re.search("--column|--label", str(error))
        else:
            is_doubted = re.search(f"{re.escape(reading[option][key])}'[^.]* could change an order", found.notes)
            assert found.quantity == RIGHT or is_doubted or "--column" in " ".join(found.errors.values()), key
