"""The commands `stocktree orders`, which gives today's orders, and `stocktree backtest`, which replays past ones."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import stocktree as st
from stocktree._support.aliases import Progress
from stocktree.errors import InputError
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import input_files, with_flags
from stocktree.interfaces.cli.output import check_outputs, end_with_errors, progress_bar, show, stop_for_questions
from stocktree.notices import notify, quietly
from stocktree.workflows.declarations import declarations
from stocktree.workflows.settings import BacktestSettings, DailySettings, OrdersSettings


@with_flags(OrdersSettings)
def orders(
    arguments: dict[str, Any],
    network: o.NetworkFile,
    out: o.Out = None,
    purchases: Annotated[
        Path | None, Option(metavar="FILE", help="Write purchase orders: xlsx by vendor, or one table as CSV.")
    ] = None,
    transfers: Annotated[
        Path | None, Option(metavar="FILE", help="Write the planned transfers as CSV, xlsx or JSON.")
    ] = None,
    projection: Annotated[
        Path | None, Option(metavar="FILE", help="Write the orders, stock and shortages of the coming periods.")
    ] = None,
    schedule: Annotated[
        Path | None, Option(metavar="FILE", help="Write today's and the planned purchases, to send to vendors.")
    ] = None,
    projection_periods: Annotated[
        int | None, Option(metavar="N", help="The periods to project. By default 56 days, 8 weeks or 3 months.")
    ] = None,
    projection_by: Annotated[
        str | None, Option(metavar="day|week|month", help="Add the projection up by week or by month.")
    ] = None,
    report: o.Report = None,
    periods: Annotated[
        int | None,
        Option(help="Backtest every item over so many periods for the report, or 0 for none. By default a few items."),
    ] = None,
    strict: o.Strict = False,
    as_json: o.AsJson = False,
) -> None:
    """Work out today's shipments and purchases for every item, from sales and stock."""
    if not projection and (projection_by or (projection_periods is not None and not schedule)):
        raise InputError("--projection-periods and --projection-by shape a projection. Give --projection FILE too.")
    tables = [out, purchases, transfers, projection, schedule]
    check_outputs([network, *input_files(OrdersSettings, arguments)], tables, [report])
    with progress_bar() as progress:
        result = st.orders(network, **arguments, progress=progress)
        if strict:
            stop_for_questions(result.notices, as_json)
        if projection:  # This comes first, so that a bad horizon stops the command before it writes anything.
            st.write_table(result.projection(projection_periods, projection_by), projection)
        if schedule:
            st.write_table(result.schedule(projection_periods), schedule)
        if out:
            st.write_table(result.to_frame(), out)
        if purchases:
            result.write_purchases(purchases)
        if transfers:
            st.write_table(result.transfers(), transfers)
        if report:
            past = None if periods == 0 else _backtest_for_report(result, network, arguments, periods, progress)
            st.write_report(result, report, backtest=past)
    _finish(result, as_json)


def _backtest_for_report(
    result: "st.Orders", network: str, arguments: dict[str, Any], periods: int | None, progress: Progress | None
) -> "st.Backtest | None":
    """Return a backtest of all items over `periods`, by default a short one of a few, or None if that is impossible."""
    from stocktree.workflows.daily.run import run_of
    from stocktree.workflows.daily.samples import short_backtest

    shared = {name: value for name, value in arguments.items() if name in declarations(DailySettings)}
    shared |= {"today": arguments.get("today") or result.date, "progress": progress}
    try:
        with quietly():
            if periods is None:
                return short_backtest(run_of(result), BacktestSettings(network, **shared))
            return st.backtest(network, periods=periods, **shared)
    except InputError as error:
        notify("no-backtest", f"the report has no backtest, because {error}", "info")
        return None


@with_flags(BacktestSettings)
def backtest(
    arguments: dict[str, Any],
    network: o.NetworkFile,
    out: o.Out = None,
    report: o.Report = None,
    as_json: o.AsJson = False,
) -> None:
    """Run `orders` over past sales, and compare it with a static plan and a rule of periods of cover."""
    check_outputs([network, *input_files(BacktestSettings, arguments)], [out], [report])
    with progress_bar() as progress:
        past = st.backtest(network, **arguments, progress=progress)
    if out:
        st.write_table(past.to_frame(), out)
    if report:
        st.write_report(past, report)
    _finish(past, as_json)


def _finish(result: "st.Orders | st.Backtest", as_json: bool) -> None:
    """Print the result, and exit with an error status if any item failed."""
    from stocktree.workflows.daily.run import run_of

    show(result, as_json)
    run = run_of(result)
    errors = run.errors()
    end_with_errors(list(errors.items()), "item", all(run.outcomes[item].bad_input for item in errors))
