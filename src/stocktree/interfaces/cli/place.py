"""The command `stocktree place`, which places the safety stock of a supply chain."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import stocktree as st
from stocktree._support.text import text_table
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import with_flags
from stocktree.interfaces.cli.output import check_outputs, pending_notices, progress_bar, show
from stocktree.interfaces.cli.sources import as_source

if TYPE_CHECKING:
    from stocktree.io.tables.sources import DatabaseTable

_MOST_SAVINGS = 10


@with_flags()
def place(
    arguments: dict[str, Any],
    file: Annotated[str, Argument(metavar="FILE", help="A supply chain in TOML or JSON, or a table of stages.")],
    arcs: Annotated[str | None, Option(metavar="FILE", help="The table of which stage supplies which.")] = None,
    holding_rate: Annotated[
        float | None, Option(metavar="SHARE", help="The cost of holding stock as a share of its value, such as 0.25.")
    ] = None,
    time_limit: o.TimeLimit = 60,
    gap: Annotated[float, Option(metavar="SHARE", help="Stop once at most this share could be saved.")] = 0.0,
    what_if: Annotated[
        bool, Option("--what-if", help="Also print the cost by customer wait, and the lead times that would save most.")
    ] = False,
    out: o.Out = None,
    report: o.Report = None,
    as_json: o.AsJson = False,
) -> None:
    """Choose where a supply chain holds its safety stock."""
    stages, arc_table = as_source("the supply chain", file), as_source("--arcs", arcs) if arcs else None
    check_outputs(filter(None, [stages, arc_table]), [out], [report])
    chain = _read_chain(stages, arc_table, holding_rate, arguments["options"])
    with progress_bar() as progress:
        placed = st.place_safety_stock(chain, time_limit, gap=gap, progress=progress)
    if out:
        st.write_table(placed.to_frame(), out)
    if not (what_if or report):
        return show(placed, as_json)

    from stocktree.interfaces.report.placement_page import saving_table, wait_table, write_placement_page

    waits, savings = placed.wait_costs(time_limit=time_limit), placed.lead_time_savings()
    if report:
        write_placement_page(placed, waits, savings, pending_notices(), report)
    if what_if and not as_json:
        tables = text_table(*wait_table(waits)), text_table(*saving_table(savings.head(_MOST_SAVINGS)))
        return show(
            "{}\n\nIf customers waited longer\n\n{}\n\nIf one lead time were a period shorter\n\n{}".format(
                placed, *tables
            )
        )
    frames = {"wait_costs": waits, "lead_time_savings": savings} if what_if else {}
    return show(placed, as_json, **{name: frame.to_dict("records") for name, frame in frames.items()})


def _read_chain(
    stages: "str | DatabaseTable",
    arcs: "str | DatabaseTable | None",
    holding_rate: float | None,
    options: "st.ReadOptions",
) -> "st.SupplyChain":
    """Return the chain in a TOML or JSON file, in two tables, or in two sheets of one workbook."""
    from stocktree.io.networks.specification import is_document

    if is_document(stages):
        if arcs:
            raise st.InputError(f"{stages} lists the suppliers itself. Drop --arcs, or give a table of stages.")
        chain = st.SupplyChain.load(str(stages), encoding=options.encoding)
        return chain if holding_rate is None else st.SupplyChain(chain, holding_rate, chain.name)

    from stocktree.io.tables.schema import ARCS
    from stocktree.io.tables.sheets import has_sheet

    if not (arcs or has_sheet(stages, ARCS)):
        raise st.InputError("a table of stages needs a table of which stage supplies which. Give --arcs FILE.")
    if holding_rate is None:
        raise st.InputError(
            "tables need the cost of holding stock as a share of its value. Give --holding-rate 0.25, say."
        )
    return st.SupplyChain.from_tables(stages, arcs or stages, holding_rate, options=options)
