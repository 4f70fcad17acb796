"""The `Network` class: a validated, immutable tree of nodes with the settings that they share."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Never, TypedDict, Unpack

import networkx as nx
import numpy as np

from stocktree._support import checks as check
from stocktree._support.text import counted
from stocktree.errors import InputError, choice, listing, located, suggestion
from stocktree.model.graphs import instance_of
from stocktree.model.joint_demand import JointDemand
from stocktree.model.node import SHORTAGE_FIELDS, Node, has_stock_limits
from stocktree.model.ordering import OrderingRules
from stocktree.model.shelf_life import require_saleable
from stocktree.model.timeline import ENDINGS, LENGTHS, DateLike, Timeline, as_date
from stocktree.model.tree import supply_tree
from stocktree.model.units import choose_unit
from stocktree.notices import notify

FORMAT = 1
MAX_REPAIRABLE_DEMAND = 20_000


class Settings(TypedDict, total=False):
    """The arguments of `Network` other than its nodes, for type checkers."""

    name: str
    horizon: int | None
    discount: float
    unit: float | None
    joint_demand: JointDemand | Mapping[str, Any] | None
    period: str | None
    start: DateLike | None
    after_horizon: str
    item: str | None
    weight: float | None
    volume: float | None
    shelf_life: int | None
    waste_cost: float


class NetworkChanges(Settings, total=False):
    """The arguments of `Network.replace`, for type checkers."""

    nodes: Iterable[Node | Mapping[str, Any]]


@dataclass(frozen=True, init=False, repr=False)
class Network:
    """A supply tree of nodes and their shared settings. It is validated when it is made, and cannot be changed.

    Iterating over a network gives its nodes, and `network[name]` gives the node of that name.

    Args:
        nodes: The nodes, in any order. Exactly one of them, the root, has no supplier. The exception is a bill of
            materials, in which several components may be bought from outside.
        name: A title for reports.
        horizon: The number of periods. Costs are then totals from the opening stock. Without a horizon
            they are long-run averages per period.
        discount: The discount factor per period, above 0 and at most 1. A factor below 1 needs a horizon.
        unit: The quantity of which all stock and shipments are multiples. The default is 1, or a smaller power of
            ten if the data need one.
        joint_demand: Correlated demand, for nodes that have no `demand` of their own.
        period: The length of a period: "day", "week" or "month". Dated sales are added up to periods of this length.
        start: The first day of period 1. It needs `period`. Results then show dates, and methods accept dates.
        after_horizon: What follows the last period. With "stop" nothing follows, so stock runs down. With
            "continue" the last period's demand and costs go on, and the total includes the future cost of the
            closing stock above the long-run average. With "repeat" the horizon is a cycle, and costs are averages
            per period.
        item: The name of the item that is stocked. `read_stock` then refuses the stock of another item.
        weight: The weight of a quantity of 1, for loading the trucks of a `Lane`.
        volume: The volume of a quantity of 1, for loading the trucks of a `Lane`.
        shelf_life: The number of periods in which a unit can be sold, counted from its arrival at the root, or from
            its assembly. It expires after the demand of its last period.
        waste_cost: The cost of each unit that expires, on top of its purchase price.

    Raises:
        InputError: If the nodes do not form a tree, no node has demand, or a list does not fit the horizon.

    Example:
        >>> store = dict(supplier="DC", lead_time=1, holding_cost=1, backorder_cost=9)
        >>> network = st.Network([
        ...     st.Node("DC", lead_time=2, holding_cost=0.5),
        ...     st.Node("North", demand=st.Poisson(4), **store),
        ...     st.Node("South", demand=st.Poisson(7), **store),
        ... ])
        >>> network.children("DC")
        ('North', 'South')
        >>> st.solve(network).order_up_to("North")
        13.0
    """

    nodes: tuple[Node, ...]
    name: str
    horizon: int | None
    discount: float
    unit: float
    joint_demand: JointDemand | None
    period: str | None
    start: datetime.date | None
    after_horizon: str
    item: str | None
    weight: float | None
    volume: float | None
    shelf_life: int | None
    waste_cost: float
    _time: Timeline = field(compare=False)
    _given_unit: float | None = field(compare=False)
    _graph: "nx.DiGraph[str]" = field(compare=False)
    _from_root: tuple[Node, ...] = field(compare=False)

    def __init__(
        self,
        nodes: Iterable[Node | Mapping[str, Any]],
        *,
        name: str = "",
        horizon: int | None = None,
        discount: float = 1,
        unit: float | None = None,
        joint_demand: JointDemand | Mapping[str, Any] | None = None,
        period: str | None = None,
        start: DateLike | None = None,
        after_horizon: str = "stop",
        item: str | None = None,
        weight: float | None = None,
        volume: float | None = None,
        shelf_life: int | None = None,
        waste_cost: float = 0,
        **unknown: Never,
    ) -> None:
        check.known_fields(unknown, SETTINGS)
        given = check.node_entries(nodes)
        if joint_demand is not None and not isinstance(joint_demand, JointDemand):
            with located("joint_demand"):
                table = check.known_fields(joint_demand, ("nodes", "values", "probabilities"))
            joint_demand = JointDemand(**table)
        check.assign(
            self,
            nodes=tuple(node if isinstance(node, Node) else Node.from_dict(node) for node in given),
            name=check.text("name", name) if name else "",
            horizon=None if horizon is None else check.whole("horizon", horizon, 1, check.MAX_HORIZON),
            discount=check.number("discount", discount),
            joint_demand=joint_demand,
            period=None if period is None else choice("period", period, LENGTHS),
            start=None if start is None else as_date("start", start),
            after_horizon=choice("after_horizon", after_horizon, ENDINGS),
            item=None if item is None else check.text("item", item),
            weight=None if weight is None else check.amount("weight", weight),
            volume=None if volume is None else check.amount("volume", volume),
            shelf_life=None if shelf_life is None else check.whole("shelf_life", shelf_life, 1, check.MAX_HORIZON),
            waste_cost=check.amount("waste_cost", waste_cost),
            _given_unit=None if unit is None else check.number("unit", unit),
        )
        if self._given_unit is not None and self._given_unit < 1e-12:
            raise InputError(f"unit is {self._given_unit:g}. Give a step of at least 1e-12.")
        check.assign(self, _time=Timeline(self.horizon, self.discount, self.after_horizon, self.period, self.start))
        graph, order = supply_tree(self.nodes)
        check.assign(self, _graph=graph, _from_root=tuple(graph.nodes[name]["node"] for name in order))
        check.assign(self, unit=choose_unit(self.nodes, joint_demand, self._given_unit))
        self._check_nodes()

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Node]:
        return iter(self.nodes)

    def __contains__(self, name: object) -> bool:
        return name in self._graph

    def __getitem__(self, name: str) -> Node:
        if name not in self._graph:
            raise InputError(f"unknown node {name!r}. {suggestion(name, self._graph)}")
        node: Node = self._graph.nodes[name]["node"]
        return node

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {counted(len(self), 'node')}, horizon {self.horizon}>"

    @property
    def root(self) -> Node:
        """The node that buys from outside. In a bill of materials, the part with the longest total lead time."""
        return self._from_root[0]

    def children(self, name: str) -> tuple[str, ...]:
        """Return the names of the nodes that a node supplies.

        Args:
            name: The name of the supplier.

        Returns:
            The names of its children, in the order in which the nodes were given.

        Raises:
            InputError: If there is no such node.
        """
        return tuple(self._graph.successors(self[name].name))

    def replace(self, **changes: Unpack[NetworkChanges]) -> "Network":
        """Return a copy of the network with other nodes or other settings.

        Args:
            **changes: Arguments of `Network`.

        Returns:
            The new network.

        Raises:
            InputError: If the result is not a valid network.

        Example:
            >>> network = st.load(st.example_path("paper_fork"))
            >>> slower = network.replace(nodes=[node.replace(lead_time=3) for node in network], horizon=20)
            >>> slower["A1"].lead_time, slower.horizon
            (3, 20)
        """
        return Network(**{"nodes": self.nodes, **self._settings(), **changes})

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> "Network":
        """Build a network from a mapping, such as the contents of a TOML or JSON instance file.

        Args:
            instance: The arguments of `Network` by name, with each node as a mapping.

        Returns:
            The network.

        Raises:
            InputError: If the mapping is not a valid network, or has a newer format than this release reads.
        """
        nodes, settings = parts_of(instance)
        return cls(nodes, **settings)

    def to_dict(self) -> dict[str, Any]:
        """Return the network as plain lists, mappings and numbers, in the form that `from_dict` takes."""
        return {"format": FORMAT, **settings_of(self), "nodes": [node.to_dict() for node in self.nodes]}

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph[Any]", **settings: Unpack[Settings]) -> "Network":
        """Build a network from a directed graph whose edges run from supplier to customer.

        Args:
            graph: A graph whose node attributes are arguments of `Node`, and whose graph attributes are arguments
                of `Network`. An edge with a `quantity` leads from a component to the node that is assembled from it.
                Any other edge may hold the `lead_time`, `unit_cost`, `setup_cost` and ordering rules of the node that
                it leads to. Attributes for drawing, such as `pos`, are ignored.
            **settings: Arguments of `Network`, which override the graph's attributes.

        Returns:
            The network.

        Raises:
            InputError: If the graph is not a valid network, a field is misspelt, or an edge contradicts its node.
        """
        return cls.from_dict(instance_of(graph, ("format", *SETTINGS)) | settings)

    def to_networkx(self) -> "nx.DiGraph[str]":
        """Return the network as a new directed graph, in the form that `from_networkx` takes."""
        graph: nx.DiGraph[str] = nx.DiGraph(**settings_of(self))
        for node in self.nodes:
            edges = ("name", "supplier", "components")
            graph.add_node(node.name, **{key: value for key, value in node.to_dict().items() if key not in edges})
        graph.add_edges_from(self._graph.edges(data=True))
        return graph

    def _settings(self) -> dict[str, Any]:
        """Return every setting by name. The unit is None unless the user gave one."""
        return {key: getattr(self, key) for key in SETTINGS} | {"unit": self._given_unit}

    def _check_nodes(self) -> None:
        """Raise InputError if a node does not fit the network, and issue notices for fields that have no effect."""
        joint = dict.fromkeys(() if self.joint_demand is None else self.joint_demand.nodes)
        with located("joint_demand"):
            if self.joint_demand is not None and self.joint_demand.values.ndim == 3:
                _check_length("values", len(self.joint_demand.values), self.horizon)
            for name in joint:
                if self[name].demand is not None:
                    raise InputError(f"node {name!r} also has a demand of its own. Keep one of the two.")
        if not joint and all(node.demand is None for node in self.nodes):
            raise InputError("no node has demand. Give the nodes that have customers a demand, or a sales history.")
        for name in SHORTAGE_FIELDS:
            unserved = (node for node in self.nodes if node.demand is None and node.name not in joint)
            if idle := [node.name for node in unserved if getattr(node, name)]:
                message = f"the {name} of {listing(idle)} has no effect, since there is no demand there."
                notify("field-without-effect", message, "info")
        if named := [node.name for node in self.nodes if has_stock_limits(node) and self._graph.out_degree(node.name)]:
            message = f"the min_stock and max_stock of {listing(named)} have no effect: they apply only to stores."
            notify("stock-limits-ignored", message)
        senders = (node for node in self.nodes if node.transfer_cost is not None)
        if alone := [node.name for node in senders if not node.supplier or self._graph.out_degree(node.supplier) < 2]:
            message = f"the transfer_cost of {listing(alone)} has no effect, since no other node has the same supplier."
            notify("field-without-effect", message, "info")
        for node in self.nodes:
            with located(f"node {node.name!r}"):
                _check_lengths(node, self.horizon)
                _check_customers(node, node.demand is not None or node.name in joint)
                if node.repaired_at:
                    self._check_repair(node)
                if node.capacity is not None and not self._graph.out_degree(node.name):
                    raise InputError(
                        "it has a capacity, but ships to no other node. Give max_shipment to limit what it gets."
                    )
                has_order_days = node.order_days or (node.express and node.express.order_days)
                if has_order_days and (self.period is None or (self.period == "day" and self.start is None)):
                    raise InputError(
                        "order_days needs to know the weekdays. Give period 'day' and a start, or dated sales."
                    )
        if self.period != "day" and (named := [node.name for node in self.nodes if node.order_days]):
            message = f"a period is a {self.period}, so the order_days of {listing(named)} have no effect."
            notify("order-days-ignored", message)
        self._check_components(joint)
        self._check_shelf_life(joint)
        if any(node.pack_size is not None or node.max_shipment is not None or node.express for node in self.nodes):
            OrderingRules.from_nodes(self._from_root, self.unit, self._time, np.arange(self._time.periods))

    def _check_shelf_life(self, joint: Mapping[str, None]) -> None:
        """Raise InputError if goods expire on the way, and issue a notice for fields that need a shelf life."""
        if self.shelf_life is not None:
            sells = [node.demand is not None or node.name in joint for node in self._from_root]
            require_saleable(self._from_root, sells, self.shelf_life)
        elif self.waste_cost:
            notify("field-without-effect", "the waste_cost has no effect, since there is no shelf_life.", "info")

    def _check_components(self, joint: Mapping[str, None]) -> None:
        """Raise InputError if a component is a repair site, or is among `joint`, the nodes with joint demand."""
        product = max((j for j, node in enumerate(self._from_root) if node.components), default=0)
        parts = {node.name for node in self._from_root[:product]}
        if fast := [node.name for node in self._from_root[:product] if node.express]:
            raise InputError(
                f"{listing(fast)} is a component, so it cannot have an express source. Give one to the finished "
                "product, or use the faster source as the usual one."
            )
        repairing = {site for node in self.nodes for site, _ in node.repaired_at}
        if barred := sorted(parts & {*joint, *repairing}):
            raise InputError(
                f"{listing(barred)} is a component, so it can have neither demand nor repairs. List what is sold as a "
                "spare part apart from the bill of materials."
            )

    def _check_repair(self, node: Node) -> None:
        """Raise InputError unless the node's repair sites are at or above it, and its demand is in whole items.

        Demand is also limited to `MAX_REPAIRABLE_DEMAND` per period.
        """
        allowed = [node.name, *nx.ancestors(self._graph, node.name)]
        for site, _ in node.repaired_at:
            if site not in allowed:
                raise InputError(
                    f"repaired_at names {site!r}, which is neither this node nor above it. {suggestion(site, allowed)}"
                )
        if self.unit != 1:
            raise InputError(f"repaired_at counts whole items, but unit is {self.unit:g}. Set unit = 1.")
        if node.demand is not None and node.demand._outline().high.max() > MAX_REPAIRABLE_DEMAND:
            raise InputError(
                f"repaired_at allows a demand of up to {MAX_REPAIRABLE_DEMAND:,} a period. Count in larger packs."
            )


_DEFAULTS = Network.__init__.__kwdefaults__ or {}
SETTINGS = tuple(_DEFAULTS)


def require_format(instance: Any) -> None:
    """Raise InputError if an instance mapping states a file format that this release does not read."""
    version = instance.get("format", FORMAT) if isinstance(instance, Mapping) else FORMAT
    if version != FORMAT:
        raise InputError(f"format is {version!r}, but this stocktree reads format {FORMAT}. Upgrade stocktree.")


def parts_of(instance: Any) -> tuple[Any, dict[str, Any]]:
    """Split an instance mapping into its unchecked list of nodes and a dictionary of the settings that it gives."""
    require_format(instance)
    given = check.known_fields(instance, ("nodes", "format", *SETTINGS))
    if "nodes" not in given:
        raise InputError("nodes is missing. Give a list of nodes.")
    return given["nodes"], {key: given[key] for key in SETTINGS if given.get(key) is not None}


def fill_rate_targets(network: Network) -> dict[str, float]:
    """Return the fill-rate targets by node name, leaving out nodes that have no customers."""
    joint = set(network.joint_demand.nodes if network.joint_demand else ())
    return {node.name: node.fill_rate for node in network if node.fill_rate and (node.demand or node.name in joint)}


def timeline_of(network: Network) -> Timeline:
    """Return the network's time axis: its horizon, discount factor, period length and start date."""
    require_network(network)
    return network._time


def settings_of(network: Network) -> dict[str, Any]:
    """Return the network's settings that differ from their defaults, as plain values for an instance file."""
    return {key: check.plain(value) for key, value in network._settings().items() if value != _DEFAULTS[key]}


def require_network(network: object) -> None:
    """Raise InputError if the argument is not a `Network`."""
    if not isinstance(network, Network):
        raise InputError(
            f"a Network is needed, not a {type(network).__name__}. Get one from load or Network.from_dict."
        )


def _check_lengths(node: Node, horizon: int | None) -> None:
    """Raise InputError if a field that the node lists by period does not have one entry per period."""
    costs = ("holding_cost", "unit_cost", "backorder_cost", "lost_sale_cost")
    for name in (*costs, "max_shipment", "capacity", "demand", "loss"):
        value = getattr(node, name)
        if value is not None and not isinstance(value, float):
            _check_length(name, len(value) if isinstance(value, tuple) else value._periods(), horizon)
    if node.express and isinstance(node.express.max_shipment, tuple):
        _check_length("the express max_shipment", len(node.express.max_shipment), horizon)


def _check_length(name: str, length: int | None, horizon: int | None) -> None:
    """Raise InputError if the list `name` has a length other than the horizon. None stands for a single value."""
    if length is not None and horizon is None:
        raise InputError(
            f"{name} lists {counted(length, 'period')}, but there is no horizon. Give one, or a single value."
        )
    if length not in (None, horizon):
        raise InputError(
            f"{name} lists {counted(length, 'period')}, but horizon is {horizon}. Give one entry a period."
        )


def _check_customers(node: Node, has_customers: bool) -> None:
    """Raise InputError if a node has customers but no shortage cost, or repairs or backorders but no customers."""
    priced = any(getattr(node, name) is not None for name in SHORTAGE_FIELDS)
    if has_customers and not priced and node.echelon_cost is None:
        raise InputError(
            "it has demand but no shortage cost. Give a backorder_cost, lost_sale_cost, service_level or fill_rate."
        )
    if not has_customers and node.repaired_at:
        raise InputError("it has repaired_at but no demand. Put repaired_at on the node whose demand comes back.")
    if not has_customers and node.on_hand < 0 and node.loss is None:
        raise InputError(f"on_hand is {node.on_hand:g}, but it has no customers, so no backorders. Give 0 or more.")
