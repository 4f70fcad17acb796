"""The moves that are suggested from a store's surplus to siblings that ask for stock."""

import pytest

from tests.workflows.catalogue.shop import TREE, TREE_SALES, lines


def selling(sold, *stores):
    """Return a history in which each of the stores sells `sold` mugs a day."""
    return lines("Date,Store,Item,Qty", *(f"{{day}},{store},Mug,{sold}" for store in stores), items=["Mug"])


def suggested(found):
    """Return each move as its sender, its receiver and its quantity."""
    return [tuple(move[:3]) for move in found.result.suggested_transfers().values]


@pytest.mark.parametrize(("min_stock", "moves"), [(0, [18]), (5, [18 - 5]), (18, [])])
def test_a_sender_gives_only_what_it_has_on_hand_above_its_minimum_stock(min_stock, moves, ordered):
    # East asks for 20. Most of West's surplus is still on its way.
    stock = f"Location,On hand,In transit,Min stock / Depot,0,0,0 / East,0,0,0 / West,18,200,{min_stock}"
    found = ordered(TREE, history=TREE_SALES, stock=stock)
    assert suggested(found) == [("West", "East", quantity) for quantity in moves]


@pytest.mark.parametrize(("east", "north", "receiver"), [(2, 6, "East"), (6, 2, "North")])
def test_a_small_surplus_goes_to_the_store_that_lacks_most(east, north, receiver, ordered):
    # The depot is empty. The two stores lack 18 and 14 of their levels of 20, and West can give only 12.
    network, history = TREE + " / North,Depot,1,0.02,1", selling(10, "East", "West", "North")
    stock = f"Location,On hand,In transit / Depot,0,0 / East,{east},0 / North,{north},0 / West,12,200"
    assert suggested(ordered(network, history=history, stock=stock)) == [("West", receiver, 12)]


@pytest.mark.parametrize("sold", [10, 2.5])
def test_a_move_saves_the_holding_cost_of_the_units_that_would_sell_last(sold, ordered):
    # West holds 18 days of sales above its level, and gives the last day's worth, which would wait 17.5 days on
    # average. The depot could supply East too, so no shortage is saved.
    stock = f"Location,On hand / Depot,{5 * sold} / East,{sold} / West,{20 * sold}"
    moves = ordered(TREE, history=selling(sold, "East", "West"), stock=stock).result.suggested_transfers()
    assert moves[["quantity", "saving"]].values.tolist() == [pytest.approx([sold, sold * 17.5 * 0.02], rel=0.01)]


def test_the_move_that_saves_most_is_listed_first(ordered):
    # The 10 mugs would wait 17.5 days at West, and the 4 jugs (200 - 8 - 2) / 4 = 47.5 days, each at 0.02 a day.
    history = lines("Date,Store,Item,Qty", "{day},East,{item},{sold}", "{day},West,{item},{sold}")
    stock = "Item,Location,On hand / Mug,Depot,50 / Mug,East,10 / Mug,West,200"
    stock += " / Jug,Depot,20 / Jug,East,4 / Jug,West,200"
    moves = ordered(TREE, history=history, stock=stock).result.suggested_transfers()
    assert moves[["item", "saving"]].values.tolist() == [["Jug", 3.8], ["Mug", 3.5]]
