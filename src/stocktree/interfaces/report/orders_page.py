"""The HTML report of today's orders, of a backtest, or of both. Whatever needs action comes first."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stocktree._support.aliases import PathLike
from stocktree._support.text import money, percent, quantity
from stocktree.engine.lanes.loads import LOAD_HEADER, load_cells, loads_verdict
from stocktree.interfaces.report.rendering import HEIGHT, WIDTH, Drawing, drawing_of, write_page
from stocktree.workflows.daily.backtest_result import (
    Backtest,
    accuracy_of,
    policy_title,
    policy_totals,
    service_cells,
    total_cells,
)
from stocktree.workflows.daily.orders_result import (
    QUESTIONS_ADVICE,
    SOLD_OUT_ADVICE,
    SUGGESTIONS_NOTE,
    TRANSFERS_NOTE,
    Orders,
    order_cells,
    vendor_cells,
)
from stocktree.workflows.daily.purchases import PurchaseOrder, purchase_orders
from stocktree.workflows.daily.run import Run, run_of
from stocktree.workflows.daily.transfer_lines import has_notable_surplus, moves_table, planned_lines, suggested_lines

Row = Mapping[str, Any]
_MOST_CHARTED = 300


class _Section(NamedTuple):
    """The part of the page that shows one item, with its tables as rows of formatted cells."""

    title: str
    remark: str
    charts: list[tuple[str, Drawing]]
    orders: list[list[str]]
    policies: list[list[str]]
    stores: list[list[str]]
    notes: str


def write_orders_page(today: Orders | None, past: Backtest | None, path: PathLike) -> None:
    """Write the HTML report of today's orders, a backtest, or both. At least one of them must be given."""
    results = [result for result in (today, past) if result is not None]
    run = run_of(results[0])
    calendar = run.calendar
    orders, tested = (_rows_by_item(result) for result in (today, past))
    every_order, every_test = ([row for rows in by_item.values() for row in rows] for by_item in (orders, tested))
    running_out = sorted(
        (row for row in every_order if row["runs_out_in"]), key=lambda r: (r["runs_out_in"], -r["forecast"])
    )
    short = sorted((row for row in every_order if row["supplier_short"]), key=lambda r: r["quantity"] - r["requested"])
    missed = sorted(
        (r for r in every_test if r["missed"] and r["policy"] == "orders"), key=lambda r: r["service_level"]
    )
    surplus = sorted(filter(has_notable_surplus, every_order), key=lambda row: -row["surplus"])
    expiring, overstock, sold_out = (
        sorted((row for row in every_order if row[key]), key=lambda row: -row[key])
        for key in ("expiring", "overstock", "may_be_sold_out")
    )

    questions = [notice for notice in results[0].notices if notice.severity == "question"]
    concerns: dict[str | None, list[str]] = {}
    for concern, rows in {
        "question": [row for row in every_order if row["question"]],
        "runs out": running_out,
        "supplier short": short,
        "may be sold out": sold_out,
        "expiring": expiring,
        "surplus": surplus,
        "overstock": overstock,
        "missed its target": missed,
    }.items():
        for item in dict.fromkeys(row["item"] for row in rows):
            concerns.setdefault(item, []).append(concern)
    items = [item for item in dict.fromkeys([*concerns, *run.outcomes]) if item in (orders or tested)]

    def label(row: Row) -> list[str]:
        return [row["item"], row["name"]] if run.several else [row["name"]]

    def when(row: Row) -> str:
        period = calendar.size + row["runs_out_in"] - 1
        return str(calendar.date(period) or calendar.name(period))

    def section(item: str | None, charted: bool) -> _Section:
        charts = [
            (caption, drawing_of(outcome.value.chart, calendar))
            for caption, result in (("All stores together, now and ahead", today), ("In the backtest", past))
            if charted and result and (outcome := run_of(result).outcomes.get(item)) and outcome.value
        ]
        return _Section(
            title=item or "",
            remark=", ".join(concerns.get(item, [])),
            charts=charts,
            orders=[order_cells(row, calendar) for row in orders.get(item, [])],
            policies=_policy_cells(past, tested.get(item, [])) if run.several else [],
            stores=[
                [row["name"], *service_cells(row)]
                for row in tested.get(item, [])
                if row["policy"] == "orders" and row["periods"]
            ],
            notes=run.outcomes[item].notes,
        )

    write_page(
        "orders.html",
        path,
        title=f"Orders for {calendar.name(calendar.size)}" if today else "Backtest",
        totals=_headlines(run, len(running_out) if today else None, len(short), every_test, past),
        today=today,
        past=past,
        calendar=calendar,
        word=calendar.length or "period",
        sources=run.sources,
        label=["Item", "Location"] if run.several else ["Location"],
        errors=[[item or "", error] for item, error in run.errors().items()],
        running_out=[
            [*label(row), when(row), quantity(row["position"]), quantity(row["quantity"])] for row in running_out
        ],
        short=[[*label(row), row["supplier"], quantity(row["requested"]), quantity(row["quantity"])] for row in short],
        surplus=[[*label(row), *(quantity(row[key]) for key in ("surplus", "position", "level"))] for row in surplus],
        transfers=(TRANSFERS_NOTE, *moves_table(planned_lines(run))),
        suggested=(SUGGESTIONS_NOTE, *moves_table(suggested_lines(run))),
        missed=[[*label(row), *service_cells(row)] for row in missed],
        sold_out=[label(row) for row in sold_out],
        sold_out_advice=SOLD_OUT_ADVICE,
        expiring=[[*label(row), quantity(row["expiring"]), quantity(row["unusable"])] for row in expiring],
        overstock=[
            [*label(row), *(quantity(row[key], 0) for key in ("overstock", "position", "level"))] for row in overstock
        ],
        purchases=[(vendor_cells(order), _purchase_cells(order)) for order in purchase_orders(run)],
        loads=(
            LOAD_HEADER,
            list(map(load_cells, today.loads)),
            loads_verdict(today.loads, optimal=today.loads_are_optimal),
        )
        if today and today.loads
        else None,
        is_padded=any(row["policy"] == "padded" for row in every_test),
        notices=[str(notice) for notice in results[0].notices if notice.item is None and notice not in questions],
        questions=[(str(notice), notice.answers) for notice in questions],
        questions_advice=QUESTIONS_ADVICE,
        policies=_policy_cells(past, every_test),
        accuracy=accuracy_of(every_test),
        sections=[section(item, place < _MOST_CHARTED) for place, item in enumerate(items)],
        most_charted=_MOST_CHARTED,
        box=(WIDTH, HEIGHT),
    )


def _rows_by_item(result: Orders | Backtest | None) -> dict[str | None, list[Row]]:
    """Return the rows of each item that has not failed, with the item's name added to each row."""
    results = {} if result is None else run_of(result).results()
    return {item: [{"item": item, "error": "", **row} for row in each.rows] for item, each in results.items()}


def _headlines(
    run: Run, running_out: int | None, short: int, tested: Sequence[Row], past: Backtest | None
) -> list[tuple[str, str]]:
    """Return the labels and figures at the top of the page.

    `running_out` and `short` count the rows that will run out and that are short of supply. `running_out` is None on a
    page without orders. `tested` holds the backtest's rows.
    """
    lines = [("Items", f"{len(run.outcomes):,}")] if run.several else []
    if running_out is not None:
        lines += [("Will run out", f"{running_out:,}"), ("Short of supply", f"{short:,}")]
    if value := sum(order.value for order in purchase_orders(run)):
        lines.append(("To buy", f"{value:,.2f}"))
    if past is not None and tested:
        totals = policy_totals(tested)
        baseline, title = ("static", "the static plan") if "static" in totals else ("padded", "padding")
        ours, theirs = totals["orders"]["cost"] or 0.0, totals[baseline]["cost"]
        lines.append(("Service in the backtest", percent(totals["orders"]["service_level"])))
        lines.append((f"Cost against {title}", f"{ours / theirs - 1:+.0%}" if theirs else money(ours)))
    return lines


def _purchase_cells(order: PurchaseOrder) -> list[list[str]]:
    """Return the formatted cells of each line of a purchase order.

    The delivery location is named only if there are several, so that the table fits on a phone.
    """
    places = {line["name"] for line in order.lines}
    return [
        [
            (" to ".join(filter(None, [line["item"], line["name"] if len(places) > 1 else ""])) or line["name"])
            + (" (question)" if line["question"] else ""),
            quantity(line["quantity"]),
            f"{quantity(line['packs'])}\u00a0×\u00a0{quantity(line['pack_size'])}" if line["packs"] else "–",
            *("–" if line[key] is None else f"{line[key]:,.2f}" for key in ("unit_cost", "value")),
            line["due_date"] or "–",
        ]
        for line in order.lines
    ]


def _policy_cells(past: Backtest | None, rows: Sequence[Row]) -> list[list[str]]:
    """Return a row of formatted totals for each policy in the backtest's `rows`, or no rows without a backtest."""
    totals = policy_totals(rows) if past else {}
    return [[policy_title(past, policy), *total_cells(total)] for policy, total in totals.items() if past]
