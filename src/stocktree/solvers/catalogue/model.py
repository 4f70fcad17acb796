"""The public face of the loading model."""

from typing import Any

from stocktree.engine.lanes.model import build_model
from stocktree.errors import InputError
from stocktree.model.timeline import When
from stocktree.solvers.catalogue.plan import CataloguePlan
from stocktree.solvers.catalogue.rationer import InTransit, OnHand


def loading_model(plan: CataloguePlan, on_hand: OnHand, in_transit: InTransit = None, period: When = 1) -> Any:
    """One period's orders on all lanes of a catalogue as a Pyomo model, to extend and solve with any MIP solver.

    Args:
        plan: From `solve` on a `Catalogue`. It gives what each position is worth, and what waiting costs.
        on_hand: By item and node, the stock after this period's arrivals, negative for backorders.
        in_transit: By item and node, a total, or a list by period of arrival.
        period: Counted from 1, or any date in it if the networks have a start.

    Returns:
        A `ConcreteModel`. `ship[item, node]` is the quantity. `sends[source, to]` says whether a lane gets an order,
        and `trucks[source, to]` on how many. `total[source, to, measure]` is its
        "units", "weight", "volume" or "value".

    Raises:
        InputError: If an item or a node is missing, or no item is on a lane.

    Example:
        >>> import pyomo.environ as pyo
        >>> plan = st.solve(st.load(st.example_path("one_vendor")), effort=0)
        >>> model = st.loading_model(plan, {"Tea": {"Shop": 0}, "Coffee": {"Shop": 0}})
        >>> _ = pyo.SolverFactory("highs").solve(model)
        >>> round(model.trucks["Acme", "Shop"].value)
        1
    """
    if not isinstance(plan, CataloguePlan):
        raise InputError(f"a CataloguePlan is needed, not a {type(plan).__name__}. Get one from solve on a Catalogue.")
    return build_model(plan._rationer()._dispatch(on_hand, in_transit, period))
