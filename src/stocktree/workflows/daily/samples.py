"""Chooses the items that a report projects and tests, so that its work stays small however large the catalogue is.

Work is counted in plans, each weighted by the size of its network. Items that share a lane or a budget can be planned
only together.
"""

from collections.abc import Sequence

from stocktree.errors import InputError
from stocktree.notices import with_notices
from stocktree.workflows.daily.backtest import backtest_of, usual_periods
from stocktree.workflows.daily.backtest_result import Backtest
from stocktree.workflows.daily.questions import open_questions
from stocktree.workflows.daily.run import Run
from stocktree.workflows.settings import BacktestSettings
from stocktree.workflows.stages.catalogue import DailyCatalogue

_FIXED_WORK = 10
"""A plan takes about as long as this many nodes more than it has."""
_TESTED_WORK, _PROJECTED_WORK = 3000, 400
_FEWEST_TESTED = {"day": 28, "week": 13, "month": 12, None: 13}


def by_sales(run: Run) -> list[str | None]:
    """Return the planned items from the largest forecast sales down: first by value, and then by units."""
    sales = {item: result.stakes.sales for item, result in run.results().items() if result.stakes.stores}
    return sorted(sales, key=lambda item: (-sales[item][0], -sales[item][1], str(item)))


def _work(run: Run, items: Sequence[str | None]) -> int:
    """Return the work of planning these items once."""
    return sum(_FIXED_WORK + len(run.outcomes[item].value.rows) for item in items)


def _within(run: Run, groups: Sequence[Sequence[str | None]], work: float) -> list[str | None]:
    """Return the items of the first groups that can be planned with so much work. Larger groups are skipped."""
    chosen: list[str | None] = []
    for group in groups:
        if (needed := _work(run, group)) <= work:
            chosen, work = [*chosen, *group], work - needed
    return chosen


def items_to_project(run: Run, ranked: Sequence[str | None]) -> list[str | None]:
    """Return the first of the `ranked` items, to be projected. With lanes that is all the items or none."""
    results = run.results()
    planned = [item for item in ranked if item in results and results[item].stakes.stores]
    has_lanes = any(result.stakes.lanes for result in results.values())
    return _within(run, [planned] if has_lanes else [[item] for item in planned], _PROJECTED_WORK)


def _planned_together(run: Run, *, share_a_budget: bool) -> list[list[str | None]]:
    """Return the groups of items that are linked by lanes or a budget, in the order of their best-selling items."""
    items = by_sales(run)
    if share_a_budget:
        return [items]
    lanes = {item: run.outcomes[item].value.stakes.lanes for item in items}
    linked: list[frozenset[tuple[str, str]]] = []
    for used in filter(None, dict.fromkeys(lanes.values())):
        linked = [each for each in linked if not each & used] + [used.union(*(each for each in linked if each & used))]
    groups: dict[object, list[str | None]] = {}
    for item in items:
        groups.setdefault(next((each for each in linked if each & lanes[item]), item), []).append(item)
    return list(groups.values())


@with_notices
def short_backtest(run: Run, settings: BacktestSettings) -> Backtest:
    """Return a backtest of the run's best-selling items, over as many periods as a small, fixed amount of work allows.

    Raises:
        InputError: If no item can be tested with so little work, or `backtest` would raise it.
    """
    usual = usual_periods(run.calendar)
    fewest = max(min(_FEWEST_TESTED[run.calendar.length], usual), 1)
    groups = _planned_together(run, share_a_budget=settings.budget is not None)
    if not (items := _within(run, groups, _TESTED_WORK / fewest)):
        raise InputError("even a short one would take long. Give --periods N, or run `stocktree backtest`.")
    with open_questions(settings.accept):
        catalogue = DailyCatalogue(settings, settings.today)
        catalogue.names = [name for name in catalogue.names if name in items]
        return backtest_of(
            catalogue, settings, min(usual_periods(catalogue.calendar), _TESTED_WORK // _work(run, items))
        )
