"""Items that replace others: whose stock is sent first, and what each item's rows say."""

import pytest

from tests.workflows.catalogue.shop import TREE, TREE_SALES

CHAIN = "Item,Replaces / Mug 2,Mug / Mug 3,Mug 2"


def sent_to(store, found):
    return {item: quantity for (item, name), quantity in found.quantity.items() if name == store}


@pytest.mark.parametrize(
    ("oldest", "sent"), [(3, {"Mug": 3, "Mug 2": 6, "Mug 3": 1}), (7, {"Mug": 7, "Mug 2": 3, "Mug 3": 0})]
)
def test_a_chain_of_replaced_items_is_used_up_from_the_oldest(oldest, sent, ordered):
    # East lacks 10 of its level of 20, and West lacks nothing.
    stock = f"Item,Location,On hand / Mug,Depot,{oldest} / Mug 2,Depot,6 / Mug 3,Depot,40 / Mug,East,10 / Mug,West,20"
    assert sent_to("East", ordered(TREE, history=TREE_SALES, stock=stock, items=CHAIN)) == sent


@pytest.mark.parametrize(
    ("new", "sent"), [(40, {"Mug": 4, "Mug 2": 8}), (8, {"Mug": 4, "Mug 2": 8}), (6, {"Mug": 6, "Mug 2": 6})]
)
def test_a_pack_mixes_old_and_new_stock_only_if_it_must(new, sent, ordered):
    # East lacks 10, which takes three packs. The 6 old mugs fill one pack and half of another.
    network = "Location,Supplier,Lead time,Holding cost,Backorder cost,Pack size / Depot,,3,0.01,,"
    network += " / East,Depot,1,0.02,1,4 / West,Depot,1,0.02,1,"
    stock = f"Item,Location,On hand / Mug,Depot,6 / Mug 2,Depot,{new} / Mug,East,10 / Mug,West,20"
    found = ordered(network, history=TREE_SALES, stock=stock, items="Item,Replaces / Mug 2,Mug")
    assert sent_to("East", found) == sent


def test_a_replaced_items_rows_count_only_its_own_stock(ordered):
    stock = (
        "Item,Location,On hand,In transit,Damaged / Mug,Depot,12,0,2 / Mug,East,9,3,0 / Mug,West,20,0,0"
        " / Mug 2,Depot,45,0,5"
    )
    found = ordered(TREE, history=TREE_SALES, stock=stock, items="Item,Replaces / Mug 2,Mug")
    columns = ("quantity", "requested", "position", "unusable", "forecast", "level", "limited_by")
    figures = {key: tuple(row[column] for column in columns) for key, row in found.rows.items()}
    assert figures["Mug", "Depot"] == (0, 0, 10 + 12 + 20, 2, 0, 0, "replaced by Mug 2")
    assert figures["Mug", "East"] == (8, 8, 9 + 3, 0, 0, 0, "")
    assert figures["Mug 2", "Depot"] == (18, 18, 42 + 40, 5, 100, 100, "")
