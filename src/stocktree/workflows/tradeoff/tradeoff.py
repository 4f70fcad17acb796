"""`tradeoff`, which shows what each service level costs, and chooses the items' levels under a stock budget."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from stocktree._support.parallel.jobs import Outcome, report_notices
from stocktree._support.text import money
from stocktree.errors import InputError, listing
from stocktree.notices import notify, with_notices
from stocktree.workflows.daily.questions import open_questions
from stocktree.workflows.declarations import takes_settings
from stocktree.workflows.stages.catalogue import DailyCatalogue
from stocktree.workflows.tradeoff.choice import best_options
from stocktree.workflows.tradeoff.measure import USUAL_LEVEL, TradedItem, measure_item, traded_item
from stocktree.workflows.tradeoff.result import Tradeoff
from stocktree.workflows.tradeoff.settings import TradeoffSettings
from stocktree.workflows.tradeoff.values import FURTHER_COSTS, in_money

_CHOICES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
"""The levels from which an item's is chosen under a stock budget, besides those that the user compares."""


@with_notices
@takes_settings(TradeoffSettings)
def tradeoff(settings: TradeoffSettings) -> Tradeoff:
    """Work out the stock value, fill rate and cost that `orders` would deliver at each of several service levels.

    Each level replaces the shortage costs and targets of all stores. Every item is then forecast and planned as in
    `orders`, and its plan is simulated at the demand of the coming periods. Each item is planned alone, so `lanes`
    and a `budget` for purchases have no effect. Discontinued items are left out.

    With a `stock_budget`, each item also gets a level of its own, so that the least margin is lost in all.
    Waste and the extra cost of express orders count against the margin.

    Returns:
        The figures of each level, and the chosen levels. Among several items, a bad one is left out with its error.

    Raises:
        InputError: If a level is not between 0 and 1, the stock budget is too low for even the lowest levels, or a
            fault concerns every item.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", items=folder / "items.csv", period="week", item="Tea")
        >>> table = st.tradeoff(folder / "network.csv", service_levels=[0.9, 0.99], **files).to_frame()
        >>> table.stock_value.is_monotonic_increasing
        True
    """
    with open_questions(settings.accept):
        return _tradeoff(settings)


def _tradeoff(settings: TradeoffSettings) -> Tradeoff:
    """Return the result of `tradeoff` for these settings."""
    catalogue = DailyCatalogue(settings, settings.today)
    if catalogue.sharing:
        notify(
            "tradeoff-without-lanes",
            "each item is planned alone here, without the lanes and the budget for purchases. Their minimums and order "
            "costs add stock at every level, and their limits lower the service. A backtest shows by how much.",
        )
    compared, budget, lowest = tuple(settings.service_levels or ()), settings.stock_budget, settings.min_service_level
    choices = [] if budget is None else [level for level in {*_CHOICES, *compared, lowest} if level >= lowest]
    outcomes = _measured(catalogue, sorted({*compared, *choices}))

    categories = catalogue.assortment.succession.categories
    rows = [
        row | {"item": item, "category": categories.get(item, "")}
        for item, outcome in outcomes.items()
        for row in (outcome.value[0] if outcome.value else ())
    ]
    figures = in_money(pd.DataFrame(rows))
    if budget is not None:
        figures["is_chosen"] = figures["service_level"] == figures["item"].map(_best_levels(figures, choices, budget))
    targets = {item: outcome._replace(value=outcome.value and outcome.value[1]) for item, outcome in outcomes.items()}
    return Tradeoff(compared, budget, figures, targets, catalogue.calendar.length or "period")


def _measured(catalogue: DailyCatalogue, levels: Sequence[float]) -> dict[str, Outcome]:
    """Return the outcome of `_rows_of` for each item that is still bought, and issue the items' notices.

    Raise InputError if no item has any figures.
    """
    settings, found = catalogue.settings, {}
    work = partial(_rows_of, levels=levels, effort=settings.effort, seed=settings.seed)
    with catalogue.workers(len(levels)) as pool:
        for name, outcome in pool.map(work, pool.map_here(partial(traded_item, catalogue), catalogue.named())):
            found[name] = outcome
            if settings.progress:
                settings.progress("Items", len(found), len(catalogue.names))
    outcomes = {name: found[name] for name in catalogue.names if found[name].value or found[name].error}
    report_notices(outcomes, as_warnings=len(found) == 1)

    failed = [name for name, outcome in outcomes.items() if outcome.error]
    if not outcomes:
        raise InputError("every item is discontinued, so no stock is kept for service. Check the item table.")
    if len(failed) == len(outcomes):
        raise InputError(f"no item could be planned. For {failed[0]!r}: {outcomes[failed[0]].error}")
    if failed:
        message = f"{listing(failed)} could not be planned, so the figures and any stock budget cover only the others."
        notify("tradeoff-incomplete", message)
    if ended := [name for name in catalogue.names if name not in outcomes]:
        notify("discontinued-left-out", f"the stock of the discontinued {listing(ended)} is not counted.", "info")
    # A history without items goes by the name that the item table gives to its only item.
    return {name or next(iter(catalogue.assortment.known.index), "all"): each for name, each in outcomes.items()}


def _rows_of(
    traded: TradedItem | None, levels: Sequence[float], effort: float, seed: int
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]] | None:
    """Return an item's rows of figures by level and tree, and its rows in a table of targets. None stays None."""
    if traded is None:
        return None
    price = {"selling_price": traded.selling_price or math.nan}
    return [each._asdict() | price for each in measure_item(traded, levels, effort, seed)], traded.target_rows


def _best_levels(figures: pd.DataFrame, choices: Sequence[float], budget: float) -> Mapping[str, float]:
    """Return by item the level among `choices` that loses the least margin in all, within the stock budget.

    Raise InputError if the budget is below the least stock, and issue a notice if it is above the most useful stock.
    """
    # Where levels give the same figures, as for an item that is out of season, a usual level is the safest.
    levels = sorted(choices, key=lambda level: (abs(level - USUAL_LEVEL), level))
    table = figures.pivot_table(["stock_value", "margin_saved"], "item", "service_level", "sum")
    stock, loss = table["stock_value"][levels].to_numpy(), -table["margin_saved"][levels].to_numpy()
    if budget < (least := stock.min(axis=1).sum()):
        raise InputError(
            f"stock_budget is {money(budget)}, but even at service levels of {min(levels):g} the stock is worth "
            f"{money(least)}. Give at least {math.ceil(least):,}, or a lower min_service_level."
        )
    options = best_options(stock, loss, budget)
    cells = range(len(options)), options
    if (loss[cells] == loss.min(axis=1)).all():
        advice = "For more, add a higher service level."
        if figures[list(FURTHER_COSTS)].any(axis=None):
            advice = "An item gets a lower level where waste or express orders would cost more than the margin saved."
        notify(
            "stock-budget-unused",
            f"a stock worth {money(stock[cells].sum())} is enough for service levels of up to "
            f"{max(levels):g}, so the rest of the stock budget is not used. {advice}",
            "info",
        )
    return {item: levels[option] for item, option in zip(table.index, options, strict=True)}
