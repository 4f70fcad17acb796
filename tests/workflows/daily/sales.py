"""Made-up sales."""

import numpy as np
import pandas as pd


def rising_sales(seed):
    """Daily, with a trend and a weekly season."""
    days = np.arange(120)
    means = np.outer((10 + days / 4) * (1 + 0.6 * np.sin(2 * np.pi * days / 7)), [1, 2])
    frame = pd.DataFrame(np.random.default_rng(seed).poisson(means), columns=["A", "B"])
    return frame.assign(date=pd.date_range("2025-01-06", periods=len(days)))


def daily(**sold):
    """Each store's sales, from Monday 2025-03-03."""
    frame = pd.DataFrame(sold)
    return frame.assign(date=pd.date_range("2025-03-03", periods=len(frame)))
