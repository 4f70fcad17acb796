"""Decides today's shipments for every item that has a plan in a batch's folder."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from stocktree._support.parallel.jobs import attempt, report_notices
from stocktree.engine.rationing.rationer import Rationer
from stocktree.errors import InputError, listing, located
from stocktree.io.stock.read_stock import likely_today, open_stock, stock_for
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions
from stocktree.io.tables.sheets import Source
from stocktree.model.network import timeline_of
from stocktree.model.timeline import When
from stocktree.notices import notify
from stocktree.policy.plan.horizon_end import horizon_end_note
from stocktree.policy.plan.plan import Plan
from stocktree.workflows.batch.journal import listed_items, plan_file
from stocktree.workflows.batch.result import BatchResult, row_of

_NO_SHIPMENT = dict.fromkeys(("node", "supplier", "requested", "shipment"))


def ration_folder(
    folder: Path, stock: Source, item: str | None, period: When, rationer: Mapping[str, Any], options: ReadOptions
) -> BatchResult:
    """Return today's shipments from a batch's saved plans and a stock table, with a row for each item and node.

    `item` selects one item. `rationer` holds further keyword arguments for `Rationer`. An item that fails gets one row
    with its error.
    """
    errors = listed_items(folder)
    if item is not None:
        item = Names(errors).find(item)
        if item is None:
            raise InputError(f"{folder} has no plan for that --item. It has {listing(errors)}.")
    names = list(errors) if item is None else [item]
    plans = (attempt(partial(Plan.load, folder / plan_file(name))).value for name in names if not errors[name])
    first = next(filter(None, plans), None)
    if first is None:
        raise InputError(f"{folder} has no plan that can be used. See its summary.csv, and run the batch again.")
    room, planned = open_stock(stock, first.network, list(errors), options), Names(errors)
    table = room.stock[0].rows
    if len(names) > 1 and not table.items:
        raise InputError(
            f"{table.place} has no item column, but {folder} has {len(names):,} items. Add one, or give --item."
        )
    if item is None and (unplanned := [name for name in table.items if not planned.knows(name)]):
        notify(
            "item-without-plan",
            f"{table.place}: {folder} lists no plan for {listing(unplanned)}, so nothing is shipped of them. "
            "Unless they are discontinued or replaced, run the batch for all items.",
        )
    today = timeline_of(first.network).day_of(period) or likely_today(room, first.network, options.timezone)

    lists_any = any(map(planned.knows, table.items))

    def decide(name: str) -> list[Any]:
        if errors[name]:
            raise InputError(f"the batch made no plan: {errors[name]}")
        plan = Plan.load(folder / plan_file(name))
        if not isinstance(plan, Plan):
            raise InputError(f"{plan_file(name)} is a catalogue's plan, not this item's. Run the batch again.")
        if not lists_any:  # If it lists other items, a missing item is taken to be sold out.
            table.require_item(name)
        state = stock_for(room, plan.network, name, today)
        with located(table.place):
            decision = Rationer(plan, **rationer).decide(period=period, **state)
        if decision.cut_by_horizon:
            notify("cut-by-horizon", horizon_end_note("order", list(decision.cut_by_horizon)))
        return decision.to_frame().to_dict("records")

    outcomes = {name: attempt(partial(decide, name)) for name in names}
    report_notices(outcomes)
    rows = (
        row_of({"item": name}, shipment, outcome._replace(notices=() if place else outcome.notices))
        for name, outcome in outcomes.items()
        for place, shipment in enumerate(outcome.value or [_NO_SHIPMENT])
    )
    return BatchResult(tuple(rows), 0, all(outcome.bad_input for outcome in outcomes.values() if outcome.error))
