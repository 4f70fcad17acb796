"""`stocktree orders` and `stocktree backtest`, which share their options."""

from pathlib import Path
from typing import Annotated

from typer import Option

import stocktree as st
from stocktree.errors import InputError
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import CatalogueFlags, ReadingFlags, with_flag_groups
from stocktree.interfaces.cli.output import check_outputs, end_with_errors, progress_bar, say, show, tell_each_kind
from stocktree.io.tables.writing import require_table_ending
from stocktree.notices import quietly

History = Annotated[Path | None, Option(metavar="FILE", help="Sales by location and period, and perhaps item.")]
Forecast = Annotated[Path | None, Option(metavar="FILE", help="Your own, with intervals or past periods.")]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV, xlsx or JSON.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a page that works offline.")]
Periods = Annotated[int | None, Option(help="The last periods to test on. By default 91 days, 26 weeks or 24 months.")]
Lanes = Annotated[Path | None, Option(metavar="FILE", help="Vendors' minimums, order costs and trucks.")]
Budget = Annotated[float | None, Option(help="The most that a period's purchases may be worth.")]
Effort = Annotated[float, Option(help="Above 0, tunes each plan as `solve` does. It takes far longer.")]


@with_flag_groups
def orders(
    flags: CatalogueFlags,
    reading: ReadingFlags,
    network: o.NetworkFile,
    stock: Annotated[list[Path], Option(metavar="FILE", help="The stock after today's arrivals. It may be repeated.")],
    history: History = None,
    forecast: Forecast = None,
    open_orders: Annotated[Path | None, Option(metavar="FILE", help="Purchase orders that are still to come.")] = None,
    customer_orders: Annotated[
        Path | None, Option(metavar="FILE", help="What customers have ordered, by due date.")
    ] = None,
    today: Annotated[
        str | None, Option(metavar="DATE|N|today", help="By default the stock's date, or the first after the sales.")
    ] = None,
    sold_out: Annotated[
        list[str] | None, Option(metavar="ITEM|all", help="Its sales have stopped for lack of stock. Repeat it.")
    ] = None,
    out: Out = None,
    purchases: Annotated[
        Path | None, Option(metavar="FILE", help="Write purchase orders: xlsx by vendor, or one table as CSV.")
    ] = None,
    transfers: Annotated[
        Path | None, Option(metavar="FILE", help="Write the planned transfers as CSV, xlsx or JSON.")
    ] = None,
    report: Report = None,
    periods: Annotated[int | None, Option(help="The periods of the report's backtest. 0 leaves it out.")] = None,
    as_json: o.AsJson = False,
    effort: Effort = 0.0,
    lanes: Lanes = None,
    budget: Budget = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds for HiGHS to prove the lanes' loads, or better them.")
    ] = None,
) -> None:
    """From sales and stock to today's shipments and purchases, for every item."""
    _check_files(
        [out, purchases, transfers],
        report,
        [network, history, forecast, lanes, *flags.files, *stock, open_orders, customer_orders],
    )
    held = {"stock": stock, "open_orders": open_orders, "customer_orders": customer_orders, "sold_out": sold_out or ()}
    shared = flags.arguments(reading) | {"history": history, "forecast": forecast and str(forecast), "effort": effort}
    shared |= {"lanes": lanes, "budget": budget}
    with progress_bar() as progress:
        result, past = st.orders(network, today=today, time_limit=time_limit, **shared | held, progress=progress), None
        if out:
            st.write_table(result.to_frame(), out)
        if purchases:
            result.write_purchases(purchases)
        if transfers:
            st.write_table(result.transfers(), transfers)
        if report and periods != 0:
            try:
                with quietly():
                    past = st.backtest(
                        network, periods=periods, today=today or result.date, **shared, progress=progress
                    )
            except InputError as error:
                say(f"Note: the report has no backtest, because {error}")
    if report:
        st.write_report(result, report, backtest=past)
    _finish(result, as_json)


@with_flag_groups
def backtest(
    flags: CatalogueFlags,
    reading: ReadingFlags,
    network: o.NetworkFile,
    history: History = None,
    forecast: Forecast = None,
    out: Out = None,
    report: Report = None,
    periods: Periods = None,
    today: Annotated[str | None, Option(metavar="DATE|N", help="The test ends with the period before this.")] = None,
    cover: Annotated[float | None, Option(help="The periods of safety stock under the rule of cover.")] = None,
    as_json: o.AsJson = False,
    effort: Effort = 0.0,
    lanes: Lanes = None,
    budget: Budget = None,
) -> None:
    """Run `orders` over the past, beside the static plan and a rule of periods of cover."""
    _check_files([out], report, [network, history, forecast, lanes, *flags.files])
    shared = flags.arguments(reading) | {"history": history, "forecast": forecast and str(forecast), "effort": effort}
    shared |= {"lanes": lanes, "budget": budget}
    with progress_bar() as progress:
        past = st.backtest(network, periods=periods, cover=cover, today=today, **shared, progress=progress)
    if out:
        st.write_table(past.to_frame(), out)
    if report:
        st.write_report(past, report)
    _finish(past, as_json)


def _check_files(tables: list[Path | None], report: Path | None, inputs: list[Path | None]) -> None:
    check_outputs([*tables, report], inputs)
    for path in filter(None, tables):
        require_table_ending(path)


def _finish(result: "st.Orders | st.Backtest", as_json: bool) -> None:
    from stocktree.workflows.daily.run import run_of

    run = run_of(result)
    if run.several:
        tell_each_kind({name: [notice.message for notice in outcome.notices] for name, outcome in run.outcomes.items()})
    show(result, as_json)
    failures = {name: outcome for name, outcome in run.outcomes.items() if outcome.error}
    errors = [(name, outcome.error) for name, outcome in failures.items()]
    end_with_errors(errors, "item", all(outcome.bad_input for outcome in failures.values()))
