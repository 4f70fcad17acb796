"""A network from files: an instance or a node table, and perhaps a history and a forecast."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from stocktree.errors import InputError, either
from stocktree.io.networks.specification import open_problem
from stocktree.io.tables.options import DEFAULTS, ReadOptions
from stocktree.model.catalogue import Catalogue
from stocktree.model.network import Network
from stocktree.model.timeline import DateLike, When

if TYPE_CHECKING:
    from stocktree.io.tables.sheets import Source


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
    start: DateLike | None = None,
    after_horizon: str | None = None,
    since: When | None = None,
    keep: str | Iterable[str] = (),
    bill: "Source | None" = None,
    period_length: str | None = None,
    options: ReadOptions = DEFAULTS,
) -> Network:
    """Read a network, and perhaps its demand, from files or DataFrames.

    Args:
        path: A TOML or JSON instance; a table with a node on each row and the arguments of `Node` as columns,
            in CSV, TSV, xlsx or a DataFrame; or a `Network`. A workbook may hold the next two as sheets.
        history: Sales by location and period. Each past period becomes one outcome of the joint demand.
        forecast: A mean, and perhaps an sd or an interval, by location and period. It sets the horizon.
            Or "auto", for the network that `orders` solves: a forecast from the history, with its own past errors.
        item: Which item, if the history or forecast has several.
        missing: A period without a figure has no demand ("zero"), or the location's mean ("fill").
        period: How long a period is: "day", "week" or "month". Dated figures are added up to it, and lead times
            and costs in other units converted. By default the history's or the forecast's own.
        fit: Replaces the history with independent distributions of the same mean and sd.
        horizon: In place of the file's.
        discount: In place of the file's.
        unit: In place of the file's.
        start: The first day to plan. By default the forecast's first, or the one after the history.
        after_horizon: "stop", "continue" or "repeat", as in `Network`.
        since: The first date, or number, of the history that is used.
        keep: What to count although it is seldom demand: "before-first-sale", "part-periods", "out-of-stock",
            "cancelled", "stray-dates", or "all".
        bill: A bill of materials for a table of nodes, with a row for each parent, component and quantity.
        period_length: Another name for `period`, which elsewhere means a day.
        options: Settles what is ambiguous in a file.

    Returns:
        The network, or the `Catalogue` of an instance with `items`. What was left out or assumed is told by
        an `InputWarning`.

    Raises:
        InputError: If a file is unreadable, wrong or ambiguous. The message names the cell and the remedy.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> network = st.load(folder / "network.csv", history=folder / "sales.csv", item="Tea")
        >>> network.root.name, len(network.joint_demand.nodes)
        ('Warehouse', 5)
    """
    period = either(period=period, period_length=period_length)
    settings = {"horizon": horizon, "discount": discount, "unit": unit, "start": start, "after_horizon": after_horizon}
    if (
        history is None
        and forecast is None
        and period is None
        and bill is None
        and (spec := open_problem(path, options.encoding))
    ):
        _require_history(fit, item, since)
        if isinstance(spec, Catalogue):
            if given := [name for name, value in settings.items() if value is not None]:
                raise InputError(f"in a catalogue, each item has its own {given[0]}. Give it in the file.")
            return spec  # type: ignore[return-value]
        return spec.with_settings(**settings).network()

    # The table readers are imported only now, so that an instance file never waits for pandas.
    from stocktree.io.sales.history import HistoryRules
    from stocktree.workflows.stages.forecast import as_stated, from_today
    from stocktree.workflows.stages.inputs import Inputs, Sources

    rules = HistoryRules.checked(missing, since, keep)
    sources = Sources(path, history, forecast, None, bill, item, rules, settings | {"period": period}, options)
    inputs = Inputs(sources)
    if inputs.history is None:
        _require_history(fit, None if inputs.forecast or not inputs.spec.nodes else item, since)
    if sources.is_auto:
        inputs.require_forecastable(fit)
        return from_today(inputs.item(item))[0].network
    if inputs.history is None and inputs.forecast is None:
        return inputs.spec_of(None if item is None else str(item)).network()
    return as_stated(inputs.item(item), fit)[0].network


def _require_history(fit: bool, item: object, since: object) -> None:
    if fit or item is not None or since is not None:
        raise InputError("--item, --since and --fit apply to a history, but there is none. Give --history.")
