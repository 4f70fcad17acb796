"""`stocktree orders` and `stocktree backtest`, which share their options."""

from pathlib import Path
from typing import Annotated

from typer import Option

import stocktree as st
from stocktree.cli import options as o
from stocktree.cli.catalogue_flags import CatalogueFlags, with_catalogue_flags
from stocktree.cli.output import check_outputs, end_with_errors, progress_bar, say, show, tell_notes
from stocktree.errors import InputError, quietly
from stocktree.tables.writing import require_table_ending

History = Annotated[Path | None, Option(metavar="FILE", help="Sales by location and period, and perhaps item.")]
Forecast = Annotated[Path | None, Option(metavar="FILE", help="Your own, with intervals or past periods.")]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV, xlsx or JSON.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a page that works offline.")]
Periods = Annotated[int | None, Option(help="The last periods to test on. By default 91 days, 26 weeks or 24 months.")]
Effort = Annotated[float, Option(help="Above 0, tunes each plan as `solve` does. It takes far longer.")]


@with_catalogue_flags
def orders(
    flags: CatalogueFlags,
    network: o.NetworkFile,
    stock: Annotated[Path, Option(metavar="FILE", help="Each node's on_hand and in_transit, after today's arrivals.")],
    history: History = None,
    forecast: Forecast = None,
    out: Out = None,
    report: Report = None,
    periods: Annotated[int | None, Option(help="The periods of the report's backtest. 0 leaves it out.")] = None,
    as_json: o.AsJson = False,
    effort: Effort = 0.0,
) -> None:
    """From sales and stock to today's shipments and purchases, for every item."""
    _check_files(out, report, [network, history, forecast, *flags.files, stock])
    shared = flags.arguments() | {"history": history, "forecast": forecast and str(forecast), "effort": effort}
    with progress_bar() as progress:
        today, past = st.orders(network, stock=stock, **shared, progress=progress), None
        if out:
            st.write_table(today.to_frame(), out)
        if report and periods != 0:
            try:
                with quietly():
                    past = st.backtest(network, periods=periods, **shared, progress=progress)
            except InputError as error:
                say(f"Note: the report has no backtest, because {error}")
    if report:
        st.write_report(today, report, backtest=past)
    _finish(today, as_json)


@with_catalogue_flags
def backtest(
    flags: CatalogueFlags,
    network: o.NetworkFile,
    history: History = None,
    forecast: Forecast = None,
    out: Out = None,
    report: Report = None,
    periods: Periods = None,
    cover: Annotated[float | None, Option(help="The periods of safety stock under the rule of cover.")] = None,
    as_json: o.AsJson = False,
    effort: Effort = 0.0,
) -> None:
    """Run `orders` over the past, beside the static plan and a rule of periods of cover."""
    _check_files(out, report, [network, history, forecast, *flags.files])
    shared = flags.arguments() | {"history": history, "forecast": forecast and str(forecast), "effort": effort}
    with progress_bar() as progress:
        past = st.backtest(network, periods=periods, cover=cover, **shared, progress=progress)
    if out:
        st.write_table(past.to_frame(), out)
    if report:
        st.write_report(past, report)
    _finish(past, as_json)


def _check_files(out: Path | None, report: Path | None, inputs: list[Path | None]) -> None:
    check_outputs([out, report], inputs)
    if out:
        require_table_ending(out)


def _finish(result: "st.Orders | st.Backtest", as_json: bool) -> None:
    from stocktree.replenishment.results import run_of

    run = run_of(result)
    if run.several:
        tell_notes(result.rows)
    show(result, as_json)
    failures = {name: outcome for name, outcome in run.outcomes.items() if outcome.error}
    errors = [(name, outcome.error) for name, outcome in failures.items()]
    end_with_errors(errors, "item", all(outcome.bad_input for outcome in failures.values()))
