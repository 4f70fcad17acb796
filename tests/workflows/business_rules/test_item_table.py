"""What the item table says about an item: whose sales it borrows, and whether it is still bought."""

import pytest

from tests.workflows.catalogue.shop import lines


@pytest.mark.parametrize(("sold", "median"), [((2, 30, 7), 7), ((7, 2, 30), 7), ((30, 9, 2, 5), 5)])
def test_a_new_item_like_a_category_borrows_the_sales_of_its_median_member(sold, median, ordered):
    # Of two middle members, the slower one is taken. An order covers four days.
    cups = {f"Cup {number}": quantity for number, quantity in enumerate(sold)}
    history = lines("Date,Item,Qty", *(f"{{day}},{cup},{quantity}" for cup, quantity in cups.items()), items=["Mug"])
    items = " / ".join(["Item,Category,Like", *(f"{cup},Cups," for cup in cups), "Beaker,,Cups"])
    stock = " / ".join(["Item,On hand", *(f"{item},0" for item in [*cups, "Beaker"])])
    assert ordered(history=history, stock=stock, items=items).quantity["Beaker"] == 4 * median


def test_an_item_with_an_unknown_status_is_bought_and_raises_a_question(ordered):
    found = ordered(items="Item,Status / Mug,Z9 / Jug,Discontinued")
    assert found.quantity == {"Mug": 40 - 25, "Jug": 0}
    asked = [
        (notice.severity, notice.column) for notice in found.result.notices if notice.code == "item-status-unknown"
    ]
    assert asked == [("question", "Status")]
