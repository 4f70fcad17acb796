"""A forecast as demand that differs by period."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stocktree.errors import InputError, warn
from stocktree.files.headers import Kind
from stocktree.files.series import Series

FORECAST = Kind("forecast", ("location", "item", "period", "year", "mean", "sd"), ("forecast", "forecasts"))


def forecast_demands(forecast: Series, item: object, horizon: int, distributions: Mapping[str, str]) -> dict[str, Any]:
    """Each location's demand in the schema of an instance. `distributions` names the family of some."""
    records = forecast.of(item if forecast.items else None)
    names = forecast.sites.names
    if horizon > forecast.periods:
        raise InputError(
            f"{forecast.place} covers {forecast.periods} periods, but horizon is {horizon}. Shorten the horizon."
        )
    if horizon < forecast.periods:
        warn(f"{forecast.place}: only the first {horizon} of its {forecast.periods} periods are within the horizon.")
    for entry in np.flatnonzero((records.values < 0).any(axis=0))[:1]:
        raise InputError(f"{forecast.cell(records, entry)}: this row has a negative figure. Give 0 or more.")

    present, row = np.unique(records.location, return_inverse=True)
    cells = row * forecast.periods + records.period
    for entry in np.flatnonzero(np.bincount(cells)[cells] > 1)[-1:]:
        raise InputError(f"{forecast.cell(records, entry)}: this location and period are listed twice. Keep one row.")
    figures = np.full((2, len(present) * forecast.periods), np.nan)
    figures[: len(records.values), cells] = records.values
    means, sds = figures.reshape(2, len(present), -1)[:, :, :horizon]

    demands: dict[str, Any] = {}
    for j, mean, sd in zip(present, means, sds, strict=True):
        family = distributions.get(names[j])
        counted = np.isnan(sd).all() or family == "poisson"
        for period in np.flatnonzero(np.isnan(mean if counted else mean + sd))[:1]:
            raise InputError(f"{forecast.place}: {names[j]!r} lacks a mean or sd for period {period + 1}. Fill it in.")
        if counted:
            demands[names[j]] = {"distribution": family or "poisson", "mean": mean}
        else:
            demands[names[j]] = {"distribution": family, "mean": mean, "sd": sd}
    if np.isnan(sds).all(axis=1).any():
        warn(f"{forecast.place}: where there is no sd, demand is taken as Poisson.")
    return demands
