"""The result of an exact model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from stocktree._support.text import estimate, money, printable, quantity, text_table
from stocktree.engine.rationing.checks import GoodsInTransit
from stocktree.errors import InputError
from stocktree.model.express_names import by_source
from stocktree.model.timeline import When
from stocktree.model.transfers import Transfer, transfer_text
from stocktree.notices import Result

Lives = Mapping[int, float]
"""Quantities by the number of periods in which they can still be sold, with 1 for only today."""


@dataclass(frozen=True)
class ExactDecision:
    """The optimal shipments in one state and period, from `ExactSolution.decide`.

    Attributes:
        shipments: The quantity that each node gets, including transfers. The root's entry is its order.
        transfers: The stock that siblings send to each other.
        express: The quantity that each node with an express source orders from it, on top of its shipment.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> st.solve_exact(st.Network([shop]), "dp").decide({"Shop": -3})
        ExactDecision(shipments={'Shop': 15.0}, transfers=(), express={})
    """

    shipments: Mapping[str, float]
    transfers: tuple[Transfer, ...] = ()
    express: Mapping[str, float] = field(default_factory=dict, kw_only=True)


_Decide = Callable[
    [Mapping[str, float], GoodsInTransit, When, Mapping[str, Lives] | None, Mapping[str, Sequence[Lives]] | None],
    ExactDecision,
]


@dataclass(frozen=True)
class ExactSolution(Result):
    """The result of `solve_exact`: the optimal cost and the first period's shipments.

    Attributes:
        cost: The expected cost of the best policy found. If the search stops early, that may be the plan of `solve`.
        lower_bound: A cost that no policy can beat. It equals `cost` when that is optimal.
        optimal: Whether `cost` is proved to be the optimum.
        shipments: The first period's shipment to each node, including any transfers from its siblings.
        method: "scenario_tree" or "dp".
        size: The size of the model. The keys are `scenarios`, `tree_nodes`, `variables` and `constraints` for a
            scenario tree, and `states` for the dynamic program. It is empty if a plan was within the `gap`, so that
            no model was built.
        relaxed: Whether shipments could be fractions. `cost` is then only a lower bound on the optimum.
        transfers: The first period's transfers between siblings.
        cost_error: The 95% half-width of `cost` if that is a plan's simulated cost, and otherwise 0.
        timed_out: Whether the time limit stopped the search.
        express: The first period's express order of each node that has an express source.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
        >>> found = st.solve_exact(st.Network([shop]), "dp")
        >>> found.optimal, found.shipments
        (True, {'Shop': 12.0})
    """

    cost: float | None
    lower_bound: float | None
    optimal: bool
    shipments: Mapping[str, float]
    method: str
    size: Mapping[str, int]
    relaxed: bool = False
    transfers: tuple[Transfer, ...] = field(default=(), kw_only=True)
    cost_error: float = field(default=0.0, kw_only=True)
    timed_out: bool = field(default=False, kw_only=True)
    express: Mapping[str, float] = field(default_factory=dict, kw_only=True)

    def decide(
        self,
        on_hand: Mapping[str, float],
        in_transit: GoodsInTransit = None,
        period: When = 1,
        *,
        life_left: Mapping[str, Lives] | None = None,
        life_in_transit: Mapping[str, Sequence[Lives]] | None = None,
    ) -> ExactDecision:
        """Return the dynamic program's optimal shipments in any state and period.

        The program is solved again on a grid that suits the state, unless a recent question has used the same grid.

        Args:
            on_hand: Every node's stock after this period's arrivals, negative for backorders.
            in_transit: For the nodes that have goods on the way, a list by period of arrival, or a total that arrives
                in the next period. Under a random lead time, the periods are those of the latest possible arrival.
            period: The period's number, counted from 1, or any date in the period if the network has a start date.
            life_left: With a shelf life, the age of each node's stock on hand: a mapping from the periods in which
                units can still be sold, with 1 for only today, to their quantity. Any other stock is taken to be as
                fresh as it can be where it is.
            life_in_transit: By node, such a mapping for each entry of `in_transit`. Lives count from today here too.

        Returns:
            The shipment to each node, and any transfers and express orders. Of several optimal quantities, the
            smallest is given.

        Raises:
            InputError: If this is not an optimum of the method "dp", or the state is impossible or too large.

        Example:
            >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4))
            >>> found = st.solve_exact(st.Network([shop], horizon=3), "dp")
            >>> [found.decide({"Shop": 5}, period=period).shipments["Shop"] for period in (2, 3)]
            [7.0, 0.0]
        """
        decide: _Decide | None = vars(self).get("_decide")
        if decide is None:
            raise InputError("only a finished dynamic program can decide. Use method 'dp', without gap or time_limit.")
        return decide(on_hand, in_transit, period, life_left, life_in_transit)

    def __str__(self) -> str:
        if self.optimal and self.cost is not None:
            what = "The optimum of the LP relaxation" if self.relaxed else "The optimum"
            verdict = f"{what} is {money(self.cost)}."
        else:
            bound = "unknown" if self.lower_bound is None else money(self.lower_bound)
            cost = "unknown" if self.cost is None else estimate(self.cost, self.cost_error)
            reason = "The time ran out" if self.timed_out else "The gap is small enough"
            verdict = f"{reason}: the lower bound is {bound}, and the best cost found is {cost}."
        rows = [[name, quantity(sent, 6)] for name, sent in by_source(self.shipments, self.express).items()]
        notes = [printable(transfer_text(move)) for move in self.transfers]
        return "\n".join([text_table(["Node", "First shipment"], rows), "", *notes, verdict])


def with_policy(solution: ExactSolution, decide: _Decide) -> ExactSolution:
    """Attach to a solution, in place, the function that answers `decide`, and return the solution.

    The function is not a dataclass field, so that a solution stays plain data.
    """
    vars(solution)["_decide"] = decide
    return solution
