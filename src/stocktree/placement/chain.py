"""The `SupplyChain` class: the stages among which safety stock is placed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stocktree._support import checks as check
from stocktree._support.aliases import PathLike
from stocktree._support.text import counted
from stocktree.errors import InputError, located, suggestion
from stocktree.io.networks.specification import is_document, read_document
from stocktree.io.tables.options import ReadOptions
from stocktree.model.network import Network
from stocktree.placement.arrays import ChainArrays
from stocktree.placement.graphs import chain_in_graph, graph_of_chain
from stocktree.placement.networks import chain_in_network
from stocktree.placement.stage import STAGE_FIELDS, Stage

if TYPE_CHECKING:
    import networkx as nx

    from stocktree.io.tables.sources import Source


@dataclass(frozen=True, init=False, repr=False)
class SupplyChain:
    """An acyclic network of stages, in which a stage may have several suppliers and several customers.

    It is validated when it is made, and cannot be changed. Iterating gives its stages, and `chain[name]` gives one.

    Args:
        stages: The stages, in any order.
        holding_rate: The cost of holding stock as a share of its value, such as 0.25 a year. Results are costs over
            the same time.
        name: A title for reports.

    Raises:
        InputError: If the stages form a cycle, a supplier is unknown, or some service time cannot be met.

    Example:
        >>> part = st.Stage("Part", lead_time=8, cost_added=10)
        >>> customers = dict(demand_mean=50, demand_sd=20, service_level=0.95)
        >>> product = st.Stage("Product", lead_time=1, cost_added=90, suppliers={"Part": 2}, **customers)
        >>> st.SupplyChain([part, product], holding_rate=0.25)
        <SupplyChain: 2 stages, 1 arc>
    """

    stages: tuple[Stage, ...]
    holding_rate: float
    name: str

    def __init__(self, stages: Iterable[Stage], holding_rate: float, name: str = "") -> None:
        given = tuple(check.entries("stages", stages))
        if not given or not all(isinstance(stage, Stage) for stage in given):
            raise InputError("stages must list at least one Stage. For dictionaries, use SupplyChain.from_dict.")
        if not (rate := check.amount("holding_rate", holding_rate)):
            raise InputError("holding_rate is 0, so every placement would be free. Give a share such as 0.25.")
        check.assign(self, stages=given, holding_rate=rate, name=name and check.text("name", name))
        check.assign(self, _arrays=ChainArrays(given, rate))

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> "SupplyChain":
        """Build a chain from a mapping, such as the content of a TOML or JSON file.

        Args:
            instance: `holding_rate`, perhaps a `name`, and a list of `stages`, each with the arguments of `Stage`.

        Returns:
            The chain.

        Raises:
            InputError: If the mapping is not a valid chain.
        """
        if isinstance(instance, Mapping) and "stages" not in instance and instance.keys() & {"nodes", "items"}:
            raise InputError(
                "this is a network of nodes, not a supply chain of stages. Run `stocktree solve` on it, or read it "
                "with stocktree.load and convert it with SupplyChain.from_network."
            )
        given = check.known_fields(instance, ("stages", "holding_rate", "name"))
        stages = []
        for number, entry in enumerate(check.entries("stages", given.get("stages")), 1):
            with located(f"stage {entry.get('name', number) if isinstance(entry, Mapping) else number!r}"):
                fields = check.known_fields(entry, STAGE_FIELDS)
                if "name" not in fields:
                    raise InputError("it has no name. Give one.")
            stated: dict[str, Any] = {field: value for field, value in fields.items() if value is not None}
            stages.append(Stage(**{"name": None, "lead_time": None} | stated))
        return cls(stages, check.amount("holding_rate", given.get("holding_rate")), given.get("name") or "")

    @classmethod
    def load(cls, path: PathLike, *, encoding: str | None = None) -> "SupplyChain":
        """Read a chain from a TOML or JSON file.

        Args:
            path: The file, which holds the mapping that `from_dict` takes.
            encoding: The code page of a file that is not Unicode, such as "cp1250".

        Returns:
            The chain.

        Raises:
            InputError: If the file cannot be read or is not a valid chain.

        Example:
            >>> st.SupplyChain.load(st.example_path("power_tools"))
            <SupplyChain: 14 stages, 17 arcs>
        """
        if not is_document(path):
            raise InputError("SupplyChain.load needs the path of a .toml or .json file. For tables, use from_tables.")
        instance = read_document(path, ReadOptions(encoding=encoding).encoding)
        with located(str(path)):
            return cls.from_dict(instance)

    @classmethod
    def from_tables(
        cls, stages: "Source", arcs: "Source", holding_rate: float, *, options: ReadOptions | None = None
    ) -> "SupplyChain":
        """Read a chain from two tables, each of which is a file, a DataFrame or a `DatabaseTable`.

        A lead time with a fraction is rounded up. An `InputWarning` reports that, and any column that is not read.

        Args:
            stages: A row for each stage. The columns are the arguments of `Stage`, other than `suppliers`.
            arcs: A row for each supplier of each stage, with the columns `from`, `to` and perhaps `units`, which is 1
                by default. It may be the same workbook as `stages`.
            holding_rate: The cost of holding stock as a share of its value.
            options: The answers to what is ambiguous in the tables, such as the meaning of a header.

        Returns:
            The chain.

        Raises:
            InputError: If a table is unreadable, wrong or ambiguous. The message names the cell.
        """
        from stocktree.placement.tables import stages_in_tables  # Only this reader waits for pandas.

        listed = stages_in_tables(stages, arcs, options or ReadOptions())
        return cls.from_dict({"stages": listed, "holding_rate": holding_rate})

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph[Any]", holding_rate: float | None = None) -> "SupplyChain":
        """Build a chain from a directed graph whose edges lead from supplier to customer.

        Args:
            graph: Its nodes' attributes are the arguments of `Stage`. An edge may have `units`, which is 1 by default.
            holding_rate: The cost of holding stock as a share of its value. By default it is the graph's attribute.

        Returns:
            The chain.

        Raises:
            InputError: If the graph is not a valid chain, or an attribute looks like a misspelt field.
        """
        return cls.from_dict(chain_in_graph(graph) | ({} if holding_rate is None else {"holding_rate": holding_rate}))

    @classmethod
    def from_network(
        cls, network: Network, holding_rate: float = 1.0, *, service_level: float | None = None
    ) -> "SupplyChain":
        """Convert a tree `Network`, so that `simulate_placement` can compare a placement with the network's plan.

        A node with customers gets a lead time of one period more, since its stock must last through the period in
        which a delivery arrives. An `InputWarning` says what the chain leaves out.

        Args:
            network: The network.
            holding_rate: Each stage's value is its node's holding cost divided by this rate. Whatever the rate, a
                placement's cost is for one period.
            service_level: The service level of all customers. By default each node's own is used, and a shortage cost
                p with a holding cost h gives the newsvendor's p / (p + h).

        Returns:
            The chain, with a stage for each node.

        Raises:
            InputError: If a service level is below 0.5, or is 1.
        """
        return cls.from_dict(chain_in_network(network, holding_rate, service_level))

    def to_networkx(self) -> "nx.DiGraph[str]":
        """Return the chain as the graph that `from_networkx` takes."""
        return graph_of_chain(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Return the chain in the form that `from_dict` takes, which can be written as JSON."""
        name = {"name": self.name} if self.name else {}
        return {**name, "holding_rate": self.holding_rate, "stages": [stage.to_dict() for stage in self.stages]}

    def with_stage(self, name: str, /, **changes: Any) -> "SupplyChain":
        """Return a copy in which some fields of one stage are changed.

        Args:
            name: The stage to change.
            **changes: Arguments of `Stage`.

        Returns:
            The new chain.

        Raises:
            InputError: If there is no such stage, or the new chain is not valid.
        """
        new = self[name].replace(**changes)
        return SupplyChain([new if stage.name == name else stage for stage in self], self.holding_rate, self.name)

    def __iter__(self) -> Iterator[Stage]:
        return iter(self.stages)

    def __len__(self) -> int:
        return len(self.stages)

    def __getitem__(self, name: str) -> Stage:
        arrays = arrays_of(self)
        if name not in arrays.index:
            raise InputError(f"there is no stage {name!r}. {suggestion(name, arrays.index)}")
        return arrays.stages[arrays.index[name]]

    def __repr__(self) -> str:
        return f"<SupplyChain: {counted(len(self), 'stage')}, {counted(len(arrays_of(self).arcs), 'arc')}>"


def arrays_of(chain: SupplyChain) -> ChainArrays:
    """Return a chain's arrays, or raise InputError if the argument is no chain."""
    if not isinstance(chain, SupplyChain):
        raise InputError(f"a SupplyChain is needed, not a {type(chain).__name__}. See its methods that build one.")
    arrays: ChainArrays = vars(chain)["_arrays"]
    return arrays
