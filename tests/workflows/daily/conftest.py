import pandas as pd
import pytest

from tests.workflows.daily.sales import rising_sales


@pytest.fixture
def network():
    rows = [("W", None, 2, 0.5, None), ("A", "W", 1, 1, 19), ("B", "W", 1, 1, 19)]
    return pd.DataFrame(rows, columns=["name", "supplier", "lead_time", "holding_cost", "backorder_cost"])


@pytest.fixture
def sales():
    return rising_sales(0)


@pytest.fixture
def stock():
    return pd.DataFrame({"name": ["W", "A", "B"], "on_hand": [400, 40, 70], "in_transit": [100, 0, 0]})
