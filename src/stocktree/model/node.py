"""The `Node` class: one location that holds stock, with its costs, demand and ordering rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Never, TypeAlias, TypedDict, Unpack

from stocktree._support import checks as check
from stocktree._support.aliases import Array
from stocktree._support.checks import Numbers, PeriodFigure, PerPeriod
from stocktree.errors import InputError, located
from stocktree.model import rule_fields
from stocktree.model.demand import Demand
from stocktree.model.demand_schema import DemandLike, as_demand, report_truncation
from stocktree.model.echelon_cost import EchelonCost
from stocktree.model.express import Express, as_express
from stocktree.model.express_names import express_name
from stocktree.model.lead_times import checked_lead_time, lead_time_pmf

SHORTAGE_FIELDS = ("backorder_cost", "service_level", "fill_rate", "lost_sale_cost")
RULE_FIELDS = (
    "pack_size",
    "min_shipment",
    "max_shipment",
    "capacity",
    "review_period",
    "first_review",
    "order_days",
    "price_breaks",
)
STOCK_LIMITS = ("min_stock", "max_stock")
Components: TypeAlias = Mapping[str, int] | tuple[tuple[str, int], ...]
RepairSites: TypeAlias = Mapping[str, float] | tuple[tuple[str, float], ...]


class NodeChanges(TypedDict, total=False):
    """The arguments of `Node`, for type checkers."""

    name: str
    supplier: str | None
    lead_time: DemandLike
    holding_cost: PerPeriod
    unit_cost: PerPeriod
    setup_cost: float
    demand: DemandLike | None
    backorder_cost: PerPeriod | None
    service_level: float | None
    fill_rate: float | None
    on_hand: float
    in_transit: Numbers
    echelon_cost: EchelonCost | Mapping[str, Any] | None
    repaired_at: RepairSites
    loss: DemandLike | None
    lost_sale_cost: PerPeriod | None
    lead_time_sd: float
    pack_size: float | None
    min_shipment: float
    max_shipment: PerPeriod | None
    capacity: PerPeriod | None
    review_period: int
    first_review: int
    order_days: str | Sequence[str]
    price_breaks: Sequence[Numbers]
    components: Components
    vendor: str | None
    min_stock: float
    max_stock: float | None
    transfer_cost: float | None
    newest_first: float
    express: Express | Mapping[str, Any] | None


@dataclass(frozen=True, init=False, repr=False)
class Node:
    """A location that holds stock. It is validated when it is made, and cannot be changed.

    With a horizon, `holding_cost`, `unit_cost`, `backorder_cost`, `lost_sale_cost`, `demand`, `loss`,
    `max_shipment` and `capacity` may each be a list with an entry for every period. A node with demand needs one of
    `backorder_cost`, `lost_sale_cost`, `service_level` and `fill_rate`, or an `echelon_cost`.

    Args:
        name: The node's name, which must be unique in its network.
        supplier: The name of the node that ships to this one. The root has none, and buys from outside.
        lead_time: The number of whole periods from shipment to arrival, 0 or more. A random lead time is given as
            a distribution over 1 or more periods. Required.
        holding_cost: The cost per period of a unit that is on hand at the end of the period, or in transit from
            this node to another. Required.
        unit_cost: The cost of each unit shipped to this node.
        setup_cost: The fixed cost of each order.
        demand: The customers' demand per period: a `Demand` such as `Poisson(4)`, a frozen `scipy.stats`
            distribution, or a number for certain demand. Unmet demand is backordered.
        backorder_cost: The cost of each unit that is backordered at the end of a period.
        service_level: The target share a of periods without backorders. It is converted to the backorder cost
            holding_cost * a / (1 - a).
        fill_rate: The target share of demand to meet from stock. `solve` finds the backorder cost that achieves it.
        on_hand: The opening stock, which is negative for backorders.
        in_transit: The quantities on their way here at the start, by period. The first entry arrives in period 2.
        echelon_cost: A further cost on all the stock at and below this node.
        repaired_at: A mapping from repair sites, which are this node or nodes above it, to the probability that
            a unit demanded here comes back repaired at that site.
        loss: The quantity that spoils in each period, given in the same forms as `demand`.
        lost_sale_cost: The cost of each unit of unmet demand, which is then lost and not backordered. It replaces
            `backorder_cost`. With a `service_level` or `fill_rate` it may be 0, and the target then sets the cost.
        lead_time_sd: The standard deviation of a random lead time, whose mean is then `lead_time`.
        pack_size: The quantity of which every shipment to this node, or every order of the root, is a multiple.
        min_shipment: The smallest shipment to this node, other than none.
        max_shipment: The largest shipment to this node. In a list by period, 0 marks a holiday.
        capacity: The most that this node ships in a period, to all its children together.
        review_period: The number of periods from one chance to order to the next.
        first_review: The first period in which the node may order.
        order_days: The weekdays on which the node may order, such as "Mon;Thu". The network needs daily periods
            and a `start`.
        price_breaks: All-units discounts at the root, as pairs of an order quantity and the unit cost that applies
            to orders of at least that quantity.
        components: A mapping from the nodes that this one is assembled from to the units needed of each. It replaces
            `supplier`.
        vendor: The outside vendor that the node buys from. Purchase orders are grouped by this name.
        min_stock: The least safety stock at a store, for example to fill a display.
        max_stock: The highest inventory position to which a shipment may raise a store, such as its shelf space.
        transfer_cost: The cost per unit of sending stock on hand to another node with the same supplier. Without
            it, this node sends no transfers.
        newest_first: With a shelf life, the share of the node's customers who take the newest unit, from 0 to 1. The
            others take the oldest.
        express: A second, faster source outside the network, as an `Express` or a mapping of its arguments.

    Raises:
        InputError: If a field is missing, unknown or out of range.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> shop.lead_time, shop.demand
        (1, Poisson(mean=4.0))
    """

    name: str
    supplier: str | None
    lead_time: Any
    holding_cost: PeriodFigure
    unit_cost: PeriodFigure
    setup_cost: float
    demand: Demand | None
    backorder_cost: PeriodFigure | None
    service_level: float | None
    fill_rate: float | None
    on_hand: float
    in_transit: tuple[float, ...]
    echelon_cost: EchelonCost | None
    repaired_at: tuple[tuple[str, float], ...]
    loss: Demand | None
    lost_sale_cost: PeriodFigure | None
    lead_time_sd: float
    pack_size: float | None
    min_shipment: float
    max_shipment: PeriodFigure | None
    capacity: PeriodFigure | None
    review_period: int
    first_review: int
    order_days: tuple[str, ...]
    price_breaks: tuple[tuple[float, float], ...]
    components: tuple[tuple[str, int], ...]
    vendor: str | None
    min_stock: float
    max_stock: float | None
    transfer_cost: float | None
    newest_first: float
    express: Express | None

    def __init__(
        self,
        name: str,
        supplier: str | None = None,
        *,
        lead_time: DemandLike | None = None,
        holding_cost: PerPeriod | None = None,
        unit_cost: PerPeriod = 0,
        setup_cost: float = 0,
        demand: DemandLike | None = None,
        backorder_cost: PerPeriod | None = None,
        service_level: float | None = None,
        fill_rate: float | None = None,
        on_hand: float = 0,
        in_transit: Numbers = (),
        echelon_cost: EchelonCost | Mapping[str, Any] | None = None,
        repaired_at: RepairSites = (),
        loss: DemandLike | None = None,
        lost_sale_cost: PerPeriod | None = None,
        lead_time_sd: float = 0,
        pack_size: float | None = None,
        min_shipment: float = 0,
        max_shipment: PerPeriod | None = None,
        capacity: PerPeriod | None = None,
        review_period: int = 1,
        first_review: int = 1,
        order_days: str | Sequence[str] = (),
        price_breaks: Sequence[Numbers] = (),
        components: Components = (),
        vendor: str | None = None,
        min_stock: float = 0,
        max_stock: float | None = None,
        transfer_cost: float | None = None,
        newest_first: float = 0,
        express: Express | Mapping[str, Any] | None = None,
        **unknown: Never,
    ) -> None:
        name = check.text("a node's name", name)
        with located(f"node {name!r}"):
            check.known_fields(unknown, NODE_FIELDS)
            check.assign(
                self,
                name=name,
                supplier=None if supplier is None or supplier == "" else check.text("supplier", supplier),
                lead_time=checked_lead_time(lead_time, check.amount("lead_time_sd", lead_time_sd)),
                holding_cost=check.series("holding_cost", holding_cost),
                unit_cost=check.series("unit_cost", unit_cost),
                setup_cost=check.amount("setup_cost", setup_cost),
                demand=_optional_demand(name, "demand", demand),
                backorder_cost=None if backorder_cost is None else check.series("backorder_cost", backorder_cost),
                service_level=None if service_level is None else check.fraction("service_level", service_level),
                fill_rate=None if fill_rate is None else check.fraction("fill_rate", fill_rate),
                on_hand=check.number("on_hand", on_hand),
                in_transit=check.amounts("in_transit", in_transit),
                echelon_cost=_optional_echelon_cost(echelon_cost),
                repaired_at=_repair_sites(repaired_at),
                loss=_optional_demand(name, "loss", loss),
                lost_sale_cost=None if lost_sale_cost is None else check.series("lost_sale_cost", lost_sale_cost),
                lead_time_sd=check.amount("lead_time_sd", lead_time_sd),
                pack_size=None if pack_size is None else check.amount("pack_size", pack_size),
                min_shipment=check.amount("min_shipment", min_shipment),
                max_shipment=_limit("max_shipment", max_shipment),
                capacity=_limit("capacity", capacity),
                review_period=check.whole("review_period", review_period, 1, check.MAX_HORIZON),
                first_review=check.whole("first_review", first_review, 1, check.MAX_HORIZON),
                order_days=rule_fields.order_days(order_days),
                price_breaks=rule_fields.price_breaks(price_breaks),
                components=rule_fields.components(components),
                vendor=None if vendor is None or vendor == "" else check.text("vendor", vendor),
                min_stock=check.amount("min_stock", min_stock),
                max_stock=_finite_amount("max_stock", max_stock),
                transfer_cost=_finite_amount("transfer_cost", transfer_cost),
                newest_first=check.amount("newest_first", newest_first),
                express=as_express(express),
            )
            self._check()

    def _check(self) -> None:
        """Raise InputError if two of the node's fields contradict each other."""
        if len(self.in_transit) > longest_lead_time(self):
            raise InputError(
                f"in_transit has {len(self.in_transit)} entries, but lead_time is {longest_lead_time(self)}. "
                "Give no more entries than the lead time, and count what has arrived in on_hand."
            )
        given = [field for field in SHORTAGE_FIELDS if getattr(self, field) is not None]
        if self.lost_sale_cost == 0 and (self.service_level or self.fill_rate):
            given.remove("lost_sale_cost")
        if len(given) > 1:
            advice = " For a target with lost sales, set lost_sale_cost to 0." if given[1] == "lost_sale_cost" else ""
            raise InputError(f"it has both {given[0]} and {given[1]}. Keep one of them.{advice}")
        if given and given[0] in ("service_level", "fill_rate") and self.holding_cost == 0:
            raise InputError(f"{given[0]} needs a holding_cost above 0. Give one, or a backorder_cost instead.")
        if self.lost_sale_cost is not None and (self.on_hand < 0 or self.loss or self.repaired_at):
            raise InputError(
                "it has a lost_sale_cost, which does not go with backorders in on_hand, loss or repaired_at. "
                "Remove those, or give a backorder_cost."
            )
        if self.supplier and self.components:
            raise InputError("it has both a supplier and components. Keep one, or list the supplier as a component.")
        if self.order_days and (self.review_period, self.first_review) != (1, 1):
            raise InputError("it has both order_days and a review_period or first_review. Keep one of them.")
        if self.price_breaks and (self.supplier or self.components):
            raise InputError("it has price_breaks, but does not buy from outside. Put them on the root.")
        if self.newest_first > 1:
            raise InputError(f"newest_first is {self.newest_first:g}. Give a share from 0 to 1, such as 0.3.")
        if self.express and self.express.lead_time >= usual_lead_time(self):
            raise InputError(
                f"the express lead_time is {self.express.lead_time}, which is no shorter than the usual one, "
                f"{usual_lead_time(self)}. Give a shorter one, exchange the two sources, or remove the express source. "
                "Lead times are rounded up to whole periods, so if they differ by less, plan with a shorter period."
            )
        for field in ("min_stock", "pack_size", "min_shipment") if self.max_stock else ():
            if (least := getattr(self, field) or 0) > (self.max_stock or 0):
                raise InputError(f"{field} is {least:g}, which is above max_stock, {self.max_stock:g}. Change one.")

    def replace(self, **changes: Unpack[NodeChanges]) -> "Node":
        """Return a copy of the node with other values for some fields.

        Args:
            **changes: Arguments of `Node`.

        Returns:
            The new node. `Network.replace` puts it into a network.

        Raises:
            InputError: If the result is not a valid node.

        Example:
            >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
            >>> shop.replace(lead_time=3).lead_time, shop.lead_time
            (3, 1)
        """
        arguments: dict[str, Any] = {field: getattr(self, field) for field in NODE_FIELDS}
        return Node(**{**arguments, **changes})

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Node":
        """Build a node from a mapping, such as one entry of an instance file's list of nodes.

        Args:
            table: The arguments of `Node` by name. None stands for a field that is left out.

        Returns:
            The node.

        Raises:
            InputError: If a field is missing, unknown or out of range.
        """
        name = table.get("name") if isinstance(table, Mapping) else None
        with located("a node" if name is None else f"node {name!r}"):
            given = check.known_fields(table, NODE_FIELDS)
        arguments: dict[str, Any] = {"name": None} | {key: value for key, value in given.items() if value is not None}
        return cls(**arguments)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that differ from their defaults, in the form that `from_dict` takes."""
        table = {}
        for field in NODE_FIELDS:
            value = getattr(self, field)
            if value not in (None, ()) and value != _DEFAULTS.get(field):
                table[field] = dict(value) if field in ("repaired_at", "components") else check.plain(value)
        return table

    def __repr__(self) -> str:
        return f"Node({', '.join(f'{field}={getattr(self, field)!r}' for field in self.to_dict())})"


NODE_FIELDS = tuple(field.name for field in fields(Node))


def lead_time_chances(node: Node) -> Array:
    """Return the probability of each lead time of the node, indexed by the number of periods."""
    return lead_time_pmf(node.lead_time, node.lead_time_sd)


def usual_lead_time(node: Node) -> int:
    """Return the node's mean lead time, rounded up to whole periods. An order is due after that long."""
    mean = float(sum(periods * chance for periods, chance in enumerate(lead_time_chances(node))))
    return math.ceil(mean - 1e-6)


def longest_lead_time(node: Node) -> int:
    """Return the node's lead time in periods or, if it is random, its largest possible value."""
    return len(lead_time_chances(node)) - 1


def inputs_of(node: Node) -> tuple[tuple[str, int], ...]:
    """Return pairs of a node that a shipment to this node draws on, and the units drawn per unit shipped.

    These are the node's supplier or its components. The result is empty for a node that buys from outside.
    """
    return ((node.supplier, 1),) if node.supplier else node.components


def has_shipment_limit(node: Node) -> bool:
    """Return whether the node has a `max_shipment` or a `capacity`."""
    return node.max_shipment is not None or node.capacity is not None


def express_source(node: Node) -> Node:
    """Return a node that stands for this one's express source, so that its rules can be read like any node's."""
    assert node.express is not None
    return Node(express_name(node.name), holding_cost=0, **vars(node.express))


def has_stock_limits(node: Node) -> bool:
    """Return whether the node has a `min_stock` or a `max_stock`."""
    return bool(node.min_stock) or node.max_stock is not None


def _finite_amount(field: str, value: float | None) -> float | None:
    """Return the value as a checked non-negative number, or None if it is None or infinite."""
    return None if value is None or (isinstance(value, float) and value == math.inf) else check.amount(field, value)


def _limit(field: str, value: Any) -> PeriodFigure | None:
    """Return a checked upper limit, as one number or one per period, or None if it is None or infinite."""
    return None if value is None or (isinstance(value, float) and value == math.inf) else check.series(field, value)


def _optional_demand(name: str, field: str, value: Any) -> Demand | None:
    """Return `value` as a `Demand`, or None for None. Issue a notice if cutting it at zero moves its mean."""
    if value is None:
        return None
    with located(field):
        demand = as_demand(value)
    report_truncation(f"node {name!r}: {field}", demand)
    return demand


def _optional_echelon_cost(value: Any) -> EchelonCost | None:
    """Return `value` as an `EchelonCost`, building one from a mapping if necessary, or None for None."""
    if value is None or isinstance(value, EchelonCost):
        return value
    with located("echelon_cost"):
        return EchelonCost(**check.known_fields(value, ("holding", "shortage", "points")))


def _repair_sites(value: Any) -> tuple[tuple[str, float], ...]:
    """Return `repaired_at` as sorted pairs of a site and a probability. Their total may not exceed 1."""
    sites = [
        (check.text("a site in repaired_at", site), check.amount(f"repaired_at {site!r}", share))
        for site, share in check.by_name("repaired_at", value, "probabilities").items()
    ]
    total = sum(share for _, share in sites)
    if total > 1 + 1e-9:
        raise InputError(f"the probabilities in repaired_at add up to {total:.10g}. Make them 1 or less in total.")
    return tuple(sorted(sites))


_DEFAULTS = Node.__init__.__kwdefaults__ or {}
