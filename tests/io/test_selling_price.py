"""The item table's selling price is read beside the purchase price, and never stops a run."""

import pandas as pd
import pytest

import stocktree as st
from stocktree.notices import quietly
from stocktree.workflows.settings import BacktestSettings
from stocktree.workflows.stages.catalogue import DailyCatalogue

SHOP = st.Network([st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))])
SALES = pd.DataFrame({"item": "Tea", "location": "Shop", "period": range(1, 9), "quantity": 4})


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Price": 4, "Sales price": 7}, 7),
        ({"Cost": 4, "Retail Price": "$7.50"}, 7.5),
        ({"Cost": 4, "List price": 9, "Selling price": 7}, 7),
        ({"Net price": 4, "List price": 9}, None),
        ({"Cost": 4, "Sales price": "on request"}, None),
        ({"Cost": 4, "Sales price": "1,234"}, None),
        ({"Cost": 4, "Sales price": 0}, None),
        ({"Cost": 4, "Sales price (net)": 7, "Sales price (gross)": 8}, 7),
        ({"Cost": 48, "UoM": "Case", "Units per case": 12, "Sales price": 84}, 7),
        ({"Cost": 48, "UoM": "Case", "Units per case": 12, "Sales price": 7}, 7),
    ],
)
def test_the_selling_price_is_that_of_one_unit(columns, expected):
    items = pd.DataFrame([{"item": "Tea", "vendor": "Acme", **columns}])
    with quietly() as notices:
        entry = DailyCatalogue(BacktestSettings(SHOP, history=SALES, items=items)).entry("Tea")
    assert (entry.price, entry.selling_price) == (4, expected)
    assert not [notice for notice in notices if notice.severity == "question"]
