"""A network as a file states it, before any history or forecast gives it demand."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from stocktree._support import checks as check
from stocktree._support.aliases import PathLike
from stocktree.errors import InputError, listing, located
from stocktree.io.networks.dated import Dating
from stocktree.io.networks.express import ExpressOffer
from stocktree.io.tables.decoding import decode, read_bytes
from stocktree.model.catalogue import Catalogue
from stocktree.model.joint_demand import JointDemand
from stocktree.model.network import Network, parts_of, settings_of
from stocktree.model.node import SHORTAGE_FIELDS, Node
from stocktree.model.tree import separate_trees, supply_tree
from stocktree.notices import notify


class Sites(NamedTuple):
    """The names of a network's nodes, and of the stores among them, which are expected to have customers."""

    names: list[str]
    stores: list[str]


def expected_stores(names: list[str], suppliers: list[str | None], priced: list[bool]) -> list[str]:
    """Return the names of the nodes that have a shortage cost or target or, if none has, of the leaf nodes.

    The three lists are parallel. `priced` says whether each node has a shortage cost or target.
    """
    supplying = set(suppliers)
    return list(compress(names, priced)) or [name for name in names if name not in supplying]


@dataclass(frozen=True)
class NetworkSpec:
    """The nodes and settings of a network as read from the file `place`, not yet validated as a whole.

    The nodes may still lack demand, and may form several trees.
    """

    place: str
    nodes: tuple[Node, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    distributions: Mapping[str, str] = field(default_factory=dict)
    """By node name, the distribution family for demand whose parameters will come from a forecast."""
    dating: Dating | None = None
    """How lists by period map to dates, when a plan is made afresh each period. If None, the lists cover the stated
    horizon."""
    stated_lead_times: Mapping[str, float | None] = field(default_factory=dict)
    """By node name, the lead time in periods before it was rounded up, where a table gave it with a unit of time."""
    express_offers: Mapping[str, ExpressOffer] = field(default_factory=dict)
    """By node name, the express source on its stated terms, where an item's terms have been or may be applied."""
    unpaid_prices: Mapping[str, float] = field(default_factory=dict)
    """By node name, the part of a unit's price that the unit costs leave out, and that waste loses all the same."""

    @classmethod
    def of(cls, network: Network) -> "NetworkSpec":
        """Return the specification of an existing `Network`."""
        return cls("the network", network.nodes, settings_of(network))

    @property
    def sites(self) -> Sites:
        """The names of all nodes, and of the stores that are expected to have customers."""
        names = [node.name for node in self.nodes]
        priced = [any(getattr(node, field) is not None for field in SHORTAGE_FIELDS) for node in self.nodes]
        return Sites(names, expected_stores(names, [node.supplier for node in self.nodes], priced))

    def spec(self, period: str | None) -> "NetworkSpec":
        """Return a copy with this period length, if one is given.

        This mirrors `NodeTable.spec`, but converts nothing, since the figures are already stated per period.
        """
        return self.with_settings(period=period)

    def trees(self) -> list["NetworkSpec"]:
        """Return a specification for each separate supply tree among the nodes.

        If there are several trees, each must contain a store. Otherwise a supply link has probably been forgotten, and
        InputError is raised.
        """
        trees, stores = separate_trees(self.nodes), set(self.sites.stores)
        has_stores = all(any(node.name in stores for node in tree) for tree in trees)
        with located(self.place):
            for nodes in trees if has_stores else [self.nodes]:
                supply_tree(nodes)
        return [replace(self, nodes=tree) for tree in trees]

    def as_one_tree(self) -> "NetworkSpec":
        """Return this specification unchanged, or raise InputError if its nodes do not form a single tree."""
        with located(self.place):
            supply_tree(self.nodes)
        return self

    def with_nodes(self, changed: Mapping[str, Node]) -> "NetworkSpec":
        """Return a copy in which the nodes named in `changed` are replaced by the given ones."""
        return replace(self, nodes=tuple(changed.get(node.name, node) for node in self.nodes))

    def with_settings(self, **settings: Any) -> "NetworkSpec":
        """Return a copy with these network settings. A setting that is None keeps its present value."""
        given = {key: value for key, value in settings.items() if value is not None}
        return replace(self, settings={**self.settings, **given})

    def with_demand(self, demands: Mapping[str, Any], joint: JointDemand | None) -> "NetworkSpec":
        """Return a copy with demand from a history or forecast, given by node name or as joint demand.

        A notice names any demand from the file that is replaced.
        """
        given = {*demands, *(joint.nodes if joint else ())}
        replaced = [node.name for node in self.nodes if node.name in given and node.demand is not None]
        if "joint_demand" in self.settings:
            replaced.append("joint_demand")
        if replaced:
            message = f"{self.place}: the demand stated for {listing(replaced)} is replaced by the history or forecast."
            notify("demand-replaced", message, table=self.place)
        changed = {*demands, *(node.name for node in self.nodes if node.name in given and node.demand)}
        nodes = [n.replace(demand=demands.get(n.name)) if n.name in changed else n for n in self.nodes]
        return replace(self, nodes=tuple(nodes), settings={**self.settings, "joint_demand": joint})

    def network(self) -> Network:
        """Build and validate the `Network`, and issue a notice for leaf nodes that have no demand."""
        settings = dict(self.settings)
        if settings.get("shelf_life") and self.unpaid_prices:
            price = max(self.unpaid_prices[node.name] for node in self.nodes)
            settings["waste_cost"] = settings.get("waste_cost", 0.0) + price
        with located(self.place):
            network = Network(self.nodes, **settings)
        joint = set(network.joint_demand.nodes if network.joint_demand else ())
        idle = [n.name for n in network if not (n.demand or n.name in joint or network.children(n.name))]
        if idle:
            message = f"{self.place}: there is no history or demand for {listing(idle)}, so no stock is planned there."
            notify("node-without-demand", message, table=self.place)
        return network


def open_instance(source: object, encoding: str | None) -> NetworkSpec | None:
    """Return the specification of a `Network` or a TOML or JSON file, or None for any other source.

    Another source may be a table, which the caller then reads. Raise InputError for a catalogue.
    """
    problem = open_problem(source, encoding)
    if isinstance(problem, Catalogue):
        raise InputError(
            "a catalogue states its items' demand, and is for solve alone. To plan from sales, give a network, with "
            "--items and --lanes."
        )
    return problem


def open_problem(source: object, encoding: str | None) -> NetworkSpec | Catalogue | None:
    """Return the network specification or catalogue in an object or a TOML or JSON file, or else None."""
    if isinstance(source, Network | Catalogue):
        return NetworkSpec.of(source) if isinstance(source, Network) else source
    return _read_instance(str(source), encoding) if is_document(source) else None


def is_document(source: object) -> bool:
    """Return whether the source is the path of a TOML or JSON file, judging by its ending."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".toml", ".json")


def read_document(path: PathLike, encoding: str | None) -> Any:
    """Return the content of a TOML or JSON file, or raise an InputError that names the file."""
    text = re.sub("\r\n?", "\n", decode(read_bytes(path), str(path), encoding))
    is_json = str(path).lower().endswith(".json")
    with located(str(path)):
        try:
            return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid {'JSON' if is_json else 'TOML'}: {error}. Correct it there.") from None


def _read_instance(path: PathLike, encoding: str | None) -> NetworkSpec | Catalogue:
    """Read a TOML or JSON file, and return a catalogue if it lists items, or else a network specification."""
    instance = read_document(path, encoding)
    with located(str(path)):
        if isinstance(instance, dict) and "nodes" not in instance:
            if "items" in instance:
                return Catalogue.from_dict(instance)
            if "stages" in instance:
                raise InputError(
                    "this is a supply chain of stages, not a network of nodes. Run `stocktree place` on it, or read it "
                    "with SupplyChain.load."
                )
        nodes, settings = parts_of(instance)
        return NetworkSpec(str(path), tuple(map(Node.from_dict, check.node_entries(nodes))), settings)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the key-value pairs of a JSON object as a dictionary, or raise InputError if a key is repeated."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"{key!r} is given twice, as {table[key]!r:.40} and {value!r:.40}. Keep one.")
        table[key] = value
    return table
