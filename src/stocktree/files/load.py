"""A network from files: an instance or a node table, and perhaps a history and a forecast."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stocktree.errors import InputError, listing, located, warn
from stocktree.files.draft import Draft, read_instance
from stocktree.files.options import DEFAULTS, ReadOptions
from stocktree.problem import fields as check
from stocktree.problem.joint_demand import JointDemand
from stocktree.problem.network import Network

# The table readers are imported where they are used, so that an instance file never waits for pandas.
if TYPE_CHECKING:
    from stocktree.files.sheets import Source


def load(
    path: "Source | Network",
    *,
    history: "Source | None" = None,
    forecast: "Source | None" = None,
    item: str | int | None = None,
    missing: str = "zero",
    period: str | None = None,
    fit: bool = False,
    horizon: int | None = None,
    discount: float | None = None,
    unit: float | None = None,
    options: ReadOptions = DEFAULTS,
) -> Network:
    """Read a network, and perhaps its demand, from files or DataFrames.

    Args:
        path: A TOML or JSON instance; a table with a node on each row and the arguments of `Node` as columns,
            in CSV, TSV, xlsx or a DataFrame; or a `Network`. A workbook may hold the next two as sheets.
        history: Sales by location and period. Each past period becomes one outcome of the joint demand.
        forecast: A mean and perhaps an sd, by location and period. It sets the horizon.
        item: Which item, if the history or forecast has several.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: Adds dated sales up by "day", "week" or "month".
        fit: Replaces the history with independent distributions of the same mean and sd.
        horizon: In place of the file's.
        discount: In place of the file's.
        unit: In place of the file's.
        options: Settles what is ambiguous in a file.

    Returns:
        The network. What was left out or assumed is told by an `InputWarning`.

    Raises:
        InputError: If a file is unreadable, wrong or ambiguous. The message names the cell and the remedy.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> network = st.load(folder / "network.csv", history=folder / "sales.csv", period="week")
        >>> network.root.name, len(network.joint_demand.nodes)
        ('Warehouse', 5)
    """
    draft = read_draft(path, options).with_settings(horizon=horizon, discount=discount, unit=unit)
    if not _is_instance(path) and not isinstance(path, Network):
        from stocktree.files.forecast import FORECAST
        from stocktree.files.history import HISTORY
        from stocktree.files.sheets import has_sheet

        if history is None and forecast is None:
            history, forecast = (path if has_sheet(path, kind) else None for kind in (HISTORY, FORECAST))
    if history is None and (fit or period or (item is not None and forecast is None)):
        raise InputError("--item, --period and --fit apply to a history, but there is none. Give --history.")
    if history is None and forecast is None:
        return draft.network()

    from stocktree.files.forecast import FORECAST, forecast_demands
    from stocktree.files.history import demand_of, open_history
    from stocktree.files.series import Series, Sites

    sites = Sites([node.name for node in draft.nodes], draft.stores)
    demands: dict[str, Any] = {}
    if forecast is not None:
        series = Series(forecast, FORECAST, ["mean", "sd"], sites, None, options)
        periods = check.whole("horizon", draft.settings.get("horizon", series.periods), 1, check.MAX_HORIZON)
        draft = draft.with_settings(horizon=periods)
        demands = forecast_demands(series, item, periods, draft.distributions)
    joint = None if history is None else demand_of(open_history(history, sites, period, options), item, missing)
    return with_history(draft, joint, fit, demands)


def read_draft(source: "Source | Network", options: ReadOptions) -> Draft:
    if isinstance(source, Network):
        return Draft.of(source)
    if _is_instance(source):
        return read_instance(str(source), options.encoding)
    from stocktree.files.node_table import read_node_table

    return read_node_table(source, options)


def with_history(draft: Draft, history: JointDemand | None, fit: bool, forecasts: dict[str, Any]) -> Network:
    both = [name for name in (history.nodes if history else ()) if name in forecasts]
    if history and both:
        warn(f"there is both a forecast and a history for {listing(both)}. The forecast is used.")
        rest = [column for column, name in enumerate(history.nodes) if name not in forecasts]
        history = JointDemand([history.nodes[column] for column in rest], history.values[:, rest]) if rest else None
    if history and fit:
        from stocktree.files.history import fitted

        forecasts = fitted(history) | forecasts
        history = None
    with located(draft.place):
        draft = draft.with_demand(forecasts, history)
    return draft.network()


def _is_instance(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".toml", ".json")
