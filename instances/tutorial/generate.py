"""Writes the tutorial's sales.csv. The shops and their sales are made up."""

import datetime
from pathlib import Path

import numpy as np

SHOPS = {"Harbour": 42, "Old Town": 28, "Airport": 35, "Café Müller": 10, "Outlet": 18}
FIRST_MONDAY = datetime.date(2023, 1, 9)
WEEKS = np.arange(156)
WINTER = np.cos(2 * np.pi * WEEKS / 52)
ITEMS = {
    "Coffee": 0.6 + WEEKS / 130,  # it grows
    "Tea": 1 + 0.5 * WINTER,  # it has a season
    "Teapot": np.full(len(WEEKS), 0.04),  # it seldom sells
}

rng = np.random.default_rng(1960)
lines = ["Date,Item,Store,Units sold"]
for week in WEEKS.tolist():
    weather = rng.gamma(100, 1 / 100)  # shared, so that the shops are correlated
    date = FIRST_MONDAY + datetime.timedelta(weeks=week)
    for item, pattern in ITEMS.items():
        lines += [f"{date},{item},{shop},{rng.poisson(size * pattern[week] * weather)}" for shop, size in SHOPS.items()]
Path(__file__).with_name("sales.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
