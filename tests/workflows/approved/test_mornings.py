"""Morning after morning, the position that `orders` sees is that of a simulated ERP, or there is a question."""

from collections import Counter
from contextlib import closing

import pytest

from stocktree.notices import quietly
from tests.workflows.approved.desk import Desk
from tests.workflows.approved.erp import Erp

EXPORTS = ("numbers", "documents", "dates", "totals", "purchases")


def play(location, export, is_messy, items, days, seed=0):
    """Return how often an item's position was "right", "asked" about or "wrong"."""
    erp, desk, counts = Erp([f"Item {k}" for k in range(items)], export, is_messy, seed), Desk(location), Counter()
    with closing(desk.database):
        for _ in range(days):
            catalogue = desk.catalogue(**erp.tables())
            for item in erp.items:
                with quietly() as notices:
                    positions = catalogue.stocked_item(item).positions
                seen = {node: (at.on_hand, sum(at.in_transit or ())) for node, at in positions.items()}
                is_asked = any(each.severity == "question" and "ST-" in each.message for each in notices)
                counts["asked" if is_asked else "right" if seen == erp.truth(item) else "wrong"] += 1
            orders = erp.wishes()
            lines = [
                [
                    (
                        o.item,
                        o.node,
                        o.source,
                        "purchase" if o.node == "Depot" else "shipment",
                        o.quantity,
                        o.due - erp.day,
                    )
                ]
                for o in orders
            ]
            for order, number in zip(orders, desk.approve(catalogue, *lines), strict=True):
                order.number = number
            erp.next_morning()
    return counts


def test_a_week_on_each_database(database_url):
    assert play(database_url, "dates", False, items=3, days=7) == {"right": 21}


@pytest.mark.thorough
@pytest.mark.parametrize("is_messy", [False, True])
@pytest.mark.parametrize("export", EXPORTS)
def test_the_position_is_true_or_there_is_a_question(tmp_path, export, is_messy):
    counts = play(tmp_path / "plan.db", export, is_messy, items=12, days=20)
    assert not counts["wrong"]
    assert counts["asked"] <= (0.25 if is_messy else 0.02) * counts.total()


@pytest.mark.thorough
def test_many_messy_mornings_on_each_database(database_url):
    assert not play(database_url, "documents", True, items=10, days=25, seed=1)["wrong"]
