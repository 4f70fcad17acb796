"""The moves that are suggested from a store's surplus to siblings that ask for stock."""

import pytest

from tests.workflows.catalogue.shop import TREE, TREE_SALES


def suggested(found):
    """Return each move as its sender, its receiver and its quantity."""
    return [tuple(move[:3]) for move in found.result.suggested_transfers().values]


@pytest.mark.parametrize(("min_stock", "moves"), [(0, [18]), (5, [18 - 5]), (18, [])])
def test_a_sender_gives_only_what_it_has_on_hand_above_its_minimum_stock(min_stock, moves, ordered):
    # East asks for 20. Most of West's surplus is still on its way.
    stock = f"Location,On hand,In transit,Min stock / Depot,0,0,0 / East,0,0,0 / West,18,200,{min_stock}"
    found = ordered(TREE, history=TREE_SALES, stock=stock)
    assert suggested(found) == [("West", "East", quantity) for quantity in moves]
