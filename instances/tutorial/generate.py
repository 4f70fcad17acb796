"""Writes the tutorial's sales.csv. The shops and their sales are made up."""

import datetime
from pathlib import Path

import numpy as np

DAILY_MEANS = {"Harbour": 6.0, "Old Town": 4.0, "Airport": 5.0, "Café Müller": 1.5, "Outlet": 2.5}
FIRST_MONDAY = datetime.date(2025, 1, 6)

rng = np.random.default_rng(1960)
lines = ["Date,Store,Units sold"]
for week in range(52):
    weather = rng.gamma(25, 1 / 25)  # shared, so that the shops are correlated
    for day in range(7):
        date = FIRST_MONDAY + datetime.timedelta(weeks=week, days=day)
        lines += [f"{date},{shop},{rng.poisson(mean * weather)}" for shop, mean in DAILY_MEANS.items()]
Path(__file__).with_name("sales.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
