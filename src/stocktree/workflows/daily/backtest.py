"""`backtest`, which runs the procedure of `orders` over past sales and compares it with simpler policies."""

from stocktree._support import checks as check
from stocktree._support.text import counted
from stocktree.errors import InputError
from stocktree.io.calendars.periods import Calendar
from stocktree.notices import with_notices
from stocktree.workflows.daily.backtest_result import Backtest
from stocktree.workflows.daily.questions import open_questions
from stocktree.workflows.daily.replay import Replay
from stocktree.workflows.daily.run import finished_run
from stocktree.workflows.declarations import takes_settings
from stocktree.workflows.settings import BacktestSettings
from stocktree.workflows.stages.catalogue import DailyCatalogue

_TESTED = {"day": 91, "week": 26, "month": 24, None: 26}
_MOST_TESTED_SHARE = 0.4
_COVER = {"day": 7, "week": 2, "month": 1, None: 2}


@with_notices
@takes_settings(BacktestSettings)
def backtest(settings: BacktestSettings) -> Backtest:
    """Run `orders` for each of the last periods of a history, using only the sales that were known at the time.

    Two baselines face the same sales: a static plan, made once from the earlier periods, and a rule that keeps some
    periods of cover. The costs are those of holding, shortages, setups and waste, and what express orders cost extra.
    The regular price of the goods that are sold is left out, since all three policies pay it.

    With `lanes` or a `budget`, the only baseline is "padded". It plans each item alone, and then tops up or cuts each
    order by days of cover until it meets the lane's terms. Both policies then pay for their orders and trucks.

    `overrides` of the forecast apply in their periods, and the result says whether they helped. Those of quantities do
    not apply, since the test keeps its own stock.

    An item that is now discontinued is tested as if it were not, and a replaced item as a part of its successor.

    Returns:
        Cost, service and stock for each item, policy and node. A bad item becomes a row with its error.

    Raises:
        InputError: If the history is too short, or a fault concerns every item, or the only one.

    Example:
        >>> folder = st.example_path("tutorial")
        >>> files = dict(history=folder / "sales.csv", item="Tea")
        >>> past = st.backtest(folder / "network.csv", periods=8, **files)
        >>> past.summary().policy.tolist()
        ['orders', 'static', 'cover']
    """
    with open_questions(settings.accept):
        return backtest_of(DailyCatalogue(settings, settings.today), settings, settings.periods)


def usual_periods(calendar: Calendar) -> int:
    """Return the number of periods that are tested by default."""
    return min(_TESTED[calendar.length], int(_MOST_TESTED_SHARE * calendar.size))


def backtest_of(catalogue: DailyCatalogue, settings: BacktestSettings, periods: int | None) -> Backtest:
    """Return the result of `backtest` for the catalogue's items, over so many periods or else the usual number."""
    size, length = catalogue.calendar.size, catalogue.calendar.length
    if size < 5:
        raise InputError(
            f"{catalogue.history.place} has {counted(size, 'period')}, which is too few to test on. Give 5 or more."
        )
    tested = usual_periods(catalogue.calendar) if periods is None else check.whole("periods", periods, 1, size - 1)
    cover = _COVER[length] if settings.cover is None else settings.cover

    with catalogue.workers(tested) as pool:
        replay = Replay(catalogue, pool, cover, size - tested)
        for done, now in enumerate(range(size - tested, size), 1):
            replay.play(now)
            if settings.progress:
                settings.progress("Periods", done, tested)
    return Backtest(finished_run(catalogue, replay.outcomes), tested, cover)
