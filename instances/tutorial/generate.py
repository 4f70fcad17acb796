"""Writes the tutorial's sales.csv. The shops and their sales are made up."""

import datetime
from pathlib import Path

import numpy as np

SHOPS = {"Harbour": 9, "Old Town": 6, "Airport": 8, "Café Müller": 3, "Outlet": 4}
FIRST_MONDAY = datetime.date(2025, 1, 6)
DAYS = np.arange(364)
WEEKDAYS = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8])[DAYS % 7]
ITEMS = {
    "Coffee": 0.7 + DAYS / 500,  # it grows
    "Tea": 1 + 0.4 * np.cos(2 * np.pi * DAYS / 364),  # it sells in winter
    "Teapot": np.full(len(DAYS), 0.04),  # it seldom sells
}

rng = np.random.default_rng(1960)
lines = [",".join(["Date", "Item", *SHOPS])]
for day in DAYS.tolist():
    busy = WEEKDAYS[day] * rng.gamma(100, 1 / 100)  # shared, so that the shops are correlated
    for item, pattern in ITEMS.items():
        sold = [rng.poisson(size * pattern[day] * busy) for size in SHOPS.values()]
        lines.append(",".join(map(str, [FIRST_MONDAY + datetime.timedelta(days=day), item, *sold])))
Path(__file__).with_name("sales.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
