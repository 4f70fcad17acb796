"""`load`, which builds a network from an instance file or a node table, and perhaps a history and a forecast."""

from stocktree._support.aliases import PathLike
from stocktree.errors import InputError
from stocktree.io.networks.specification import open_problem
from stocktree.model.catalogue import Catalogue
from stocktree.model.network import Network
from stocktree.workflows.declarations import takes_settings
from stocktree.workflows.settings import LoadSettings


@takes_settings(LoadSettings)
def load(settings: LoadSettings) -> Network | Catalogue:
    """Read a network, and perhaps its demand, from files or DataFrames.

    A table may be a CSV, TSV or xlsx file, or a DataFrame. The columns of a node table are the arguments of `Node`.
    A workbook may also hold the history and the forecast, as further sheets.

    Returns:
        The network, or a `Catalogue` if the file is an instance with `items`. An `InputWarning` reports anything
        that was left out or assumed.

    Raises:
        InputError: If a file is unreadable, wrong or ambiguous. The message names the cell and the remedy.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> network = st.load(folder / "network.csv", history=folder / "sales.csv", item="Tea")
        >>> network.root.name, len(network.joint_demand.nodes)
        ('Warehouse', 5)
    """
    tables, overrides, item = settings.tables(), settings.network_overrides, settings.item
    needs_tables = tables or settings.is_auto or settings.period
    if not needs_tables and (problem := open_problem(settings.path, settings.options.encoding)):
        _require_history(settings, item)
        if not isinstance(problem, Catalogue):
            return problem.with_settings(**overrides).network()
        if given := [name for name, value in overrides.items() if value is not None]:
            raise InputError(f"in a catalogue, each item has its own {given[0]}. Give it in the file.")
        return problem

    # The table readers are imported only here, so that loading an instance file never waits for pandas.
    from stocktree.workflows.stages.catalogue import ItemSource
    from stocktree.workflows.stages.forecast import as_stated, from_today
    from stocktree.workflows.stages.inputs import Inputs

    if settings.is_auto or tables.keys() & {"items", "costs", "targets", "in_stock", "events"}:
        catalogue = ItemSource(settings.path, settings, forecasts=settings.is_auto)
        if settings.is_auto:
            catalogue.inputs.require_forecastable(settings.fit)
        if item is None:
            catalogue.history.item_named(None)  # This refuses a history of several items.
        only = catalogue.item_on_one_tree(catalogue.names[0])
        return (from_today(only) if settings.is_auto else as_stated(only, settings.fit))[0].network
    inputs = Inputs(settings.path, settings)
    if inputs.history is None:
        _require_history(settings, None if inputs.forecast or not inputs.spec.nodes else item)
    if inputs.history is None and inputs.forecast is None:
        return inputs.spec_of(None if item is None else str(item)).network()
    return as_stated(inputs.item(item), settings.fit)[0].network


def load_network(source: PathLike | Network) -> Network:
    """Return a network as it is, or load it from its file. Raise an `InputError` if the file holds a catalogue."""
    network = source if isinstance(source, Network) else load(source)
    if not isinstance(network, Network):
        raise InputError(f"{source} holds a catalogue, but one network is needed. Give an instance without items.")
    return network


def _require_history(settings: LoadSettings, item: object) -> None:
    """Raise an `InputError` if an item or another setting that needs a history was given. There is no history."""
    if settings.fit or item is not None or settings.since is not None:
        raise InputError("--item, --since and --fit apply to a history, but there is none. Give --history.")
