"""Sales that are not demand are left out, named, and can be kept."""

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import SHOP, TREE


def weeks(**columns):
    return pd.DataFrame(columns).rename_axis("week").reset_index()


def test_a_new_store_keeps_its_own_sales_and_their_correlation(loaded):
    north = np.random.default_rng(0).integers(20, 60, 60)
    history = weeks(North=north, South=np.where(np.arange(60) < 40, 0, north // 2))
    found = loaded(TREE, history=history)
    assert found.sales["North"] == north.tolist()
    assert sorted(found.sales["South"]) == sorted((north[40:] // 2).tolist() * 3)
    assert np.corrcoef(list(found.sales.values()))[0, 1] > 0.9
    assert "'South' in week 40" in found.notes
    assert loaded(TREE, history=history, keep="before-first-sale").sales["South"] == history.South.tolist()


@pytest.mark.parametrize("sold", [[0] * 7 + [1, 0, 0, 0, 0, 2] * 6, ([0] * 20 + [9] * 30) * 2])
def test_a_pause_that_chance_or_the_season_explains_is_demand(sold, loaded):
    found = loaded(SHOP, history=weeks(qty=sold))
    assert (found.sales["North"], found.notes) == (sold, "")


def test_a_store_that_has_stopped_is_named_with_its_last_sale(loaded):
    notes = loaded(TREE, history=weeks(North=[5] * 30, South=[7] * 18 + [0] * 12)).notes
    assert "'South' for 12 weeks, since its last sale in week 17" in notes


@pytest.mark.parametrize(("column", "flags"), [("OOS", ["", "Y", "", "Y"]), ("In stock", [True, False, True, False])])
def test_periods_out_of_stock_are_floors_or_unknown(column, flags, loaded):
    history = weeks(qty=[8, 1, 6, None], **{column: flags})
    # A sale of 1 says next to nothing, so that week gets the mean of the others.
    assert loaded(SHOP, history=history).sales == {"North": [8, 7, 6]}
    assert loaded(SHOP, history=history, keep="out-of-stock").sales == {"North": [8, 1, 6, 0]}


def test_a_week_with_a_day_out_of_stock_is_scaled_up_from_the_others(loaded):
    out = np.isin(np.arange(21), [2, 14, 15, 16, 17])
    history = pd.DataFrame({"date": pd.date_range("2025-03-03", periods=21), "qty": 5 * ~out, "stockout": out})
    assert loaded(SHOP, history=history, period="week").sales == {"North": [35, 35, 35]}


@pytest.mark.parametrize(
    ("lines", "sold", "kept"),
    [
        ("1,8 / 2,7 / 2,600 / 3,9 / 4,-600 / 4,6", [8, 7, 9, 6], [8, 607, 9, 0]),
        ("1,8 / 2,607 / 3,9 / 4,-594", [8, 13, 9, 0], [8, 607, 9, 0]),
        ("1,2 / 1,6 / 2,7 / 2,-2", [8, 5], [8, 5]),
    ],
)
def test_a_cancellation_takes_back_its_order_and_an_everyday_return_does_not(lines, sold, kept, loaded):
    assert loaded(SHOP, history=f"week,qty / {lines}").sales == {"North": sold}
    assert loaded(SHOP, history=f"week,qty / {lines}", keep="cancelled").sales == {"North": kept}


@pytest.mark.parametrize("word", ["Return", "Sales return", "Credit note"])
def test_a_return_is_taken_off_the_sales_and_a_transfer_is_left_out(word, loaded):
    history = f"week,movement type,qty / 1,Sale,8 / 2,Sale,9 / 2,{word},2 / 3,Sale,6 / 3,Transfer,40"
    assert loaded(SHOP, history=history).sales == {"North": [8, 9 - 2, 6]}
