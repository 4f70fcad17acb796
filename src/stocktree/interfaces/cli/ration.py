"""The command `stocktree ration`, which decides one period's shipments from a plan and the stock."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import stocktree as st
from stocktree._support.text import level_word, printable, quantity, text_table
from stocktree.errors import located
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import with_flags
from stocktree.interfaces.cli.output import check_outputs, end_batch, show, show_rows
from stocktree.interfaces.cli.sources import as_source
from stocktree.model.network import timeline_of


@with_flags()
def ration(
    reading: dict[str, Any],
    plan: Annotated[Path, Argument(metavar="PLAN", help="A plan from `solve --save`, or the folder of a batch.")],
    stock: Annotated[str, Option(metavar="FILE", help="Each node's on_hand and in_transit, after today's arrivals.")],
    period: Annotated[
        str, Option("--period", "--today", metavar="N|DATE|today", help="The period of the plan that today is.")
    ] = "1",
    item: Annotated[str | None, Option(metavar="ID", help="Which item of the stock file.")] = None,
    method: Annotated[str, Option(metavar="auto|marginal|pyomo|proportional|priority")] = "auto",
    priority: o.Priority = None,
    time_limit: o.TimeLimit = None,
    out: o.Out = None,
    as_json: o.AsJson = False,
) -> None:
    """Decide today's shipments from the stock that is there."""
    source = as_source("--stock", stock)
    check_outputs([plan, source], [out])
    options = reading["options"]
    if period == "today":
        from stocktree.io.calendars.today import current_date

        period = str(current_date(options.timezone))
    settings: dict[str, Any] = {"method": method, "priority": priority or None, "time_limit": time_limit}
    if plan.is_dir():
        from stocktree.workflows.batch.shipments import ration_folder

        _show_shipments(ration_folder(plan, source, item, period, settings, options), out, as_json)
        return
    saved = st.Plan.load(plan)
    if not isinstance(saved, st.Plan):
        raise st.InputError(
            "this is a catalogue's plan. Give it to a Rationer in Python, or use `stocktree orders --lanes`."
        )
    today = timeline_of(saved.network).day_of(period)
    state = st.read_stock(source, saved.network, item=item, today=today, options=options)
    rationer = st.Rationer(saved, **settings)
    with located(str(source)):
        decision = rationer.decide(period=period, **state)
    if out:
        st.write_table(decision.to_frame(), out)
    show(decision, as_json)


def _show_shipments(result: "st.BatchResult", out: Path | None, as_json: bool) -> None:
    """Print, and perhaps write to `out`, the shipments for a batch's folder.

    Exit with an error status if any failed.
    """
    if out:
        st.write_table(result.to_frame(), out)
    good = [row for row in result.rows if not row["error"]]
    if as_json:
        rows = [{k: level_word(v) if isinstance(v, float) else v for k, v in row.items()} for row in result.rows]
        show_rows(rows, "item")
    else:
        cells = [
            [
                row["item"],
                row["node"],
                row["supplier"] or "(order)",
                quantity(row["requested"]),
                quantity(row["shipment"]),
            ]
            for row in good
        ]
        show(text_table(["Item", "Node", "From", "Requested", "Shipment"], cells))
        for row in (row for row in good if row.get("transfer_from")):
            print(printable(f"{row['item']}: of the shipment to {row['node']}, {row['transfer_from']}."))
    end_batch(result, "item")
