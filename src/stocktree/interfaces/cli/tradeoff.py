"""The command `stocktree tradeoff`, which sets service against money."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import stocktree as st
from stocktree.errors import InputError, choice
from stocktree.interfaces.cli import options as o
from stocktree.interfaces.cli.flags import input_files, with_flags
from stocktree.interfaces.cli.output import check_outputs, end_with_errors, progress_bar, show
from stocktree.workflows.tradeoff.settings import GROUPS, TradeoffSettings


@with_flags(TradeoffSettings)
def tradeoff(
    arguments: dict[str, Any],
    network: o.NetworkFile,
    by: Annotated[str | None, Option(metavar="|".join(GROUPS), help="Break the figures down.")] = None,
    out: o.Out = None,
    write_targets: Annotated[
        Path | None, Option(metavar="FILE", help="Write the chosen levels, for the --targets of orders and backtest.")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Show the stock value, fill rate and cost at each service level, and choose levels under a stock budget."""
    from stocktree.workflows.tradeoff.result import only_bad_input

    by = by and choice("--by", by, GROUPS)
    if write_targets and "stock_budget" not in arguments:
        raise InputError("--write-targets writes the levels that are chosen under a stock budget. Give --stock-budget.")
    check_outputs([network, *input_files(TradeoffSettings, arguments)], [out, write_targets])
    with progress_bar() as progress:
        result = st.tradeoff(network, **arguments, progress=progress)
    if out:
        st.write_table(result.to_frame(by), out)
    if write_targets:
        st.write_table(result.targets(), write_targets)
    show(result if as_json else result.to_text(by), as_json, **result.to_dict(by))
    end_with_errors(list(result.errors.items()), "item", only_bad_input(result))
