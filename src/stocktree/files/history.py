"""A sales history as joint demand, or as fitted distributions."""

import numpy as np

from stocktree.errors import InputError, choice, listing, warn
from stocktree.files.cells import without_noise
from stocktree.files.headers import Kind
from stocktree.files.options import DEFAULTS, ReadOptions
from stocktree.files.series import Series, Sites
from stocktree.files.sheets import Source
from stocktree.problem.demand import Demand, Fitted, Gamma
from stocktree.problem.joint_demand import JointDemand
from stocktree.problem.layout import Layout
from stocktree.problem.network import Network
from stocktree.problem.units import decimal_places

HISTORY = Kind(
    "history", ("location", "item", "period", "year", "quantity"), ("history", "sales", "saleshistory", "demand")
)
MISSING = ("zero", "fill")
_STRONG_CORRELATION = 0.3


def read_history(
    source: Source,
    network: Network,
    *,
    item: str | int | None = None,
    missing: str = "zero",
    period: str | None = None,
    options: ReadOptions = DEFAULTS,
) -> JointDemand:
    """Read the sales at a network's nodes, in order, for `replay`.

    Args:
        source: A file or DataFrame of location, period and quantity, long or wide.
        network: Gives the names of the locations.
        item: Which item, if there are several.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: Adds dated sales up by "day", "week" or "month".
        options: Settles what is ambiguous in a file.

    Returns:
        The demand, with a row for each period.

    Raises:
        InputError: If the table is unreadable, wrong or ambiguous.

    Example:
        >>> import pandas as pd
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.read_history(pd.DataFrame({"week": [2, 1], "qty": [5, 3]}), st.Network([shop])).values.tolist()
        [[3.0], [5.0]]
    """
    layout = Layout(network)
    sites = Sites(
        layout.names, [name for name, served in zip(layout.names, layout.has_customers, strict=True) if served]
    )
    return demand_of(open_history(source, sites, period, options), item, missing)


def open_history(source: Source, sites: Sites, period: str | None, options: ReadOptions) -> Series:
    return Series(source, HISTORY, ["quantity"], sites, period, options)


def demand_of(history: Series, item: object, missing: str) -> JointDemand:
    choice("missing", missing, MISSING)
    records = history.of(item)
    location, period, quantity = records.location, records.period, records.values[0]
    place = history.place if item is None else f"{history.place}, item {item!r}"
    if (quantity < 0).any():
        first = int((quantity < 0).argmax())
        warn(
            f"{history.cell(records, first)}: negative sales, here {quantity[first]:g}, in {(quantity < 0).sum():,} "
            "cells. They count against the same period's sales, and a period's total below zero counts as zero."
        )
    if np.isnan(quantity).any():
        location, period, quantity = (array[~np.isnan(quantity)] for array in (location, period, quantity))
    if not len(quantity):
        raise InputError(f"{place} has no figures. Fill in its quantities.")

    present = np.bincount(location) > 0
    shape = (history.periods, int(present.sum()))
    cells = period * shape[1] + (present.cumsum() - 1)[location]
    totals = np.maximum(without_noise(np.bincount(cells, quantity, shape[0] * shape[1])), 0.0).reshape(shape)
    gaps = np.bincount(cells, minlength=totals.size).reshape(shape) == 0
    if gaps.any():
        if missing == "fill":
            scale = 10 ** decimal_places(totals)
            totals = np.where(gaps, np.floor(totals.sum(axis=0) * scale / (~gaps).sum(axis=0) + 0.5) / scale, totals)
        done = (
            "were filled with each location's mean"
            if missing == "fill"
            else "count as no demand; --missing fill uses the mean"
        )
        warn(f"{place}: {gaps.sum():,} of {gaps.size:,} location-periods have no figure, and {done}.")
    return JointDemand([history.sites.names[j] for j in np.flatnonzero(present)], totals)


def fitted(history: JointDemand) -> dict[str, Demand]:
    """Independent distributions with each location's mean and sample sd."""
    values = history.values
    if len(values) < 2:
        raise InputError("the history has one period, which is too few to fit. Give more, or drop --fit.")
    means, sds = values.mean(axis=0), values.std(axis=0, ddof=1)
    pairs = sds.sum() ** 2 - (sds**2).sum()
    if pairs > 1e-9 * (sds**2).sum():
        correlation = (values.sum(axis=1).var(ddof=1) - (sds**2).sum()) / pairs
        if abs(correlation) > _STRONG_CORRELATION:
            warn(
                f"fitting discards a correlation of {correlation:.2f} on average between {listing(history.nodes, 3)}, "
                f"so suppliers will hold too {'little' if correlation > 0 else 'much'}. Drop --fit to keep it."
            )
    family = Gamma if decimal_places(values) else Fitted
    return {name: family(mean, sd) for name, mean, sd in zip(history.nodes, means, sds, strict=True)}
