"""`stocktree ration`."""

import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

import stocktree as st
from stocktree.cli import options as o
from stocktree.cli.output import check_outputs, show
from stocktree.errors import located
from stocktree.problem.network import timeline_of


def ration(
    plan: o.PlanFile,
    stock: Annotated[Path, Option(metavar="FILE", help="Each node's on_hand and in_transit, after today's arrivals.")],
    period: Annotated[str, Option(metavar="N|DATE|today", help="The period of the plan that today is.")] = "1",
    item: Annotated[str | None, Option(metavar="ID", help="Which item of the stock file.")] = None,
    method: Annotated[str, Option(metavar="auto|marginal|pyomo|proportional|priority")] = "auto",
    priority: o.Priority = None,
    time_limit: o.TimeLimit = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the shipments as CSV or xlsx.")] = None,
    as_json: o.AsJson = False,
    column: o.Column = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
) -> None:
    """Decide today's shipments from the stock that is there."""
    check_outputs([out], [plan, stock])
    saved = st.Plan.load(plan)
    period = str(datetime.date.today()) if period == "today" else period
    options = o.read_options(column, encoding, decimal, date_order)
    state = st.read_stock(
        stock, saved.network, item=item, today=timeline_of(saved.network).day_of(period), options=options
    )
    rationer = st.Rationer(saved, method, priority=priority or None, time_limit=time_limit)
    with located(str(stock)):
        decision = rationer.decide(period=period, **state)
    if out:
        st.write_table(decision.to_frame(), out)
    show(decision, as_json)
