import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def network():
    rows = [("W", None, 2, 0.5, None), ("A", "W", 1, 1, 19), ("B", "W", 1, 1, 19)]
    return pd.DataFrame(rows, columns=["name", "supplier", "lead_time", "holding_cost", "backorder_cost"])


def rising_sales(seed):
    """Daily, with a trend and a weekly season."""
    days = np.arange(120)
    means = np.outer((10 + days / 4) * (1 + 0.6 * np.sin(2 * np.pi * days / 7)), [1, 2])
    frame = pd.DataFrame(np.random.default_rng(seed).poisson(means), columns=["A", "B"])
    return frame.assign(date=pd.date_range("2025-01-06", periods=len(days)))


@pytest.fixture
def sales():
    return rising_sales(0)


@pytest.fixture
def stock():
    return pd.DataFrame({"name": ["W", "A", "B"], "on_hand": [400, 40, 70], "in_transit": [100, 0, 0]})
