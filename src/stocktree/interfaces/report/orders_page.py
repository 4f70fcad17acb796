"""The HTML report of today's orders, of a backtest, or of both. Open questions and money come first."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stocktree._support.aliases import PathLike
from stocktree._support.text import counted, money, percent, quantity
from stocktree.engine.lanes.loads import LOAD_HEADER, load_cells, loads_verdict
from stocktree.interfaces.report.item_charts import projected_charts
from stocktree.interfaces.report.rendering import HEIGHT, WIDTH, Drawing, drawing_of, write_page
from stocktree.workflows.daily.backtest_result import (
    Backtest,
    accuracy_of,
    policy_title,
    policy_totals,
    service_cells,
    total_cells,
    waste_and_express_table,
)
from stocktree.workflows.daily.exceptions import (
    FAILED,
    Group,
    exception_groups,
    exception_rows,
    items_at_stake,
    totals_of,
)
from stocktree.workflows.daily.express import EXPRESS_NOTE, express_table
from stocktree.workflows.daily.orders_result import Orders
from stocktree.workflows.daily.orders_text import (
    QUESTIONS_ADVICE,
    SOLD_OUT_ADVICE,
    SUGGESTIONS_NOTE,
    TRANSFERS_NOTE,
    order_cells,
    vendor_cells,
)
from stocktree.workflows.daily.override_scores import override_rows, overrides_verdict
from stocktree.workflows.daily.purchases import PurchaseOrder, purchase_orders
from stocktree.workflows.daily.run import Run, run_of
from stocktree.workflows.daily.samples import by_sales
from stocktree.workflows.daily.transfer_lines import moves_table, planned_lines, suggested_lines

Row = Mapping[str, Any]
_MOST_CHARTED = 300
_CAUSES = {
    FAILED: ("Not planned", "No figure on this page includes these items. Mend them, and run the orders again."),
    "supplier short": ("{} is short", "It lacks the stock that these need. Hurry its deliveries, or move stock."),
    "arrives too late": ("Goods from {} arrive too late", "These run out before their next order can reach them."),
    "lane or budget": ("A lane or the budget holds back goods from {}", "See what a truck or more budget would save."),
    "capacity": ("A limit at {} holds back goods", "A capacity, a maximum order or a maximum stock allows no more."),
    "quantity fixed": ("A fixed quantity is too small", "An override has fixed today's order below the need."),
    "would expire on the way": ("Stock is too old to send", "The supplier's stock would expire on the way."),
    "discontinued": ("Discontinued items run out", "No more is bought."),
    "planned shortage": ("Shortages that the plan accepts", "At your costs or targets, more stock would not pay."),
    "may be sold out": ("May be sold out", SOLD_OUT_ADVICE),
    "expiring": ("About to expire", "If the oldest is sold first, this much is forecast to expire unsold."),
    "overstock": ("Overstocked", "With all below them, these hold more than twice their level."),
    "surplus": (
        "Surplus",
        "This stock cannot serve any other location, so its suppliers order as if it were not there.",
    ),
}
"""The title of each cause's line, into which its place goes, and the advice that is shown on opening the line."""


class _Section(NamedTuple):
    """The part of the page that shows one item, with its tables as rows of formatted cells."""

    title: str
    remark: str
    charts: list[tuple[str, Drawing]]
    orders: list[list[str]]
    policies: list[list[str]]
    waste: tuple[list[str], list[list[str]]] | None
    stores: list[list[str]]
    notes: str


def write_orders_page(today: Orders | None, past: Backtest | None, path: PathLike) -> None:
    """Write the HTML report of today's orders, a backtest, or both. At least one of them must be given."""
    results = [result for result in (today, past) if result is not None]
    run = run_of(results[0])
    calendar = run.calendar
    orders, tested = (_rows_by_item(result) for result in (today, past))
    every_order, every_test = ([row for rows in by_item.values() for row in rows] for by_item in (orders, tested))
    missed = sorted(
        (r for r in every_test if r["missed"] and r["policy"] == "orders"), key=lambda r: r["service_level"]
    )
    groups = exception_groups(run) if today else []
    questions = [notice for notice in results[0].notices if notice.severity == "question"]
    concerns: dict[str | None, dict[str, None]] = {}
    for item, concern in [
        *((item, group.cause) for group in groups for item, _ in group.concerns),
        *((row["item"], "question") for row in every_order if row["question"]),
        *((row["item"], "missed its target") for row in missed),
    ]:
        concerns.setdefault(item, {})[concern] = None
    ranked = [*items_at_stake(run), *concerns, *by_sales(run), *run.outcomes]
    items = [item for item in dict.fromkeys(ranked) if item in (orders or tested)]
    projected = projected_charts(today, items) if today else {}

    def label(row: Row) -> list[str]:
        return [row["item"], row["name"]] if run.several else [row["name"]]

    def section(item: str | None, charted: bool) -> _Section:
        ahead, before = (
            [(caption, outcome.value.chart)]
            if charted and result and (outcome := run_of(result).outcomes.get(item)) and outcome.value
            else []
            for caption, result in (("All stores, until new goods can arrive", today), ("In the backtest", past))
        )
        charts = [(caption, drawing_of(chart, calendar)) for caption, chart in [*projected.get(item, ahead), *before]]
        return _Section(
            title=item or "",
            remark=", ".join(concerns.get(item, {})),
            charts=charts,
            orders=[order_cells(row, calendar) for row in orders.get(item, [])],
            policies=_policy_cells(past, tested.get(item, [])) if run.several else [],
            waste=waste_and_express_table(past, tested.get(item, [])) if past and run.several else None,
            stores=[
                [row["name"], *service_cells(row)]
                for row in tested.get(item, [])
                if row["policy"] == "orders" and row["periods"]
            ],
            notes=run.outcomes[item].notes,
        )

    totals, overrides = totals_of(run), override_rows(run_of(past)) if past else []
    write_page(
        "orders.html",
        path,
        title=f"Orders for {calendar.name(calendar.size)}" if today else "Backtest",
        totals=[] if today else _headlines(run, every_test),
        stakes=[(title, *amount.words()) for title, amount in totals.labelled(run)],
        stakes_note=totals.note,
        groups=[_group_cells(group, run) for group in groups],
        today=today,
        past=past,
        calendar=calendar,
        word=calendar.length or "period",
        sources=run.sources,
        label=["Item", "Location"] if run.several else ["Location"],
        errors=[[item or "", error] for item, error in run.errors().items()],
        express=(EXPRESS_NOTE, *express_table(run)),
        transfers=(TRANSFERS_NOTE, *moves_table(planned_lines(run))),
        suggested=(SUGGESTIONS_NOTE, *moves_table(suggested_lines(run))),
        missed=[[*label(row), *service_cells(row)] for row in missed],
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
        waste=waste_and_express_table(past, every_test) if past else None,
        accuracy=accuracy_of(every_test),
        tested_items=[item or "" for item in tested] if today and set(by_sales(run)) - set(tested) else [],
        item_count=len(orders),
        overrides=(overrides_verdict(overrides), list(map(_override_cells, overrides))),
        projected=len(projected),
        sections=[section(item, place < _MOST_CHARTED) for place, item in enumerate(items)],
        most_charted=_MOST_CHARTED,
        box=(WIDTH, HEIGHT),
    )


def _rows_by_item(result: Orders | Backtest | None) -> dict[str | None, list[Row]]:
    """Return the rows of each item that has not failed, with the item's name added to each row."""
    results = {} if result is None else run_of(result).results()
    return {item: [{"item": item, "error": "", **row} for row in each.rows] for item, each in results.items()}


def _group_cells(group: Group, run: Run) -> tuple[str, str, str, list[str], list[list[str]]]:
    """Return an exception group's title, its size in words, its advice, and the header and cells of its table."""
    title, advice = _CAUSES[group.cause]
    amount, first = group.amount, group.concerns[0][1]
    items, names = {item for item, _ in group.concerns}, {each.name for _, each in group.concerns}
    sizes = [counted(len(items), "item")] * run.several + [counted(len(names), "location")] * bool(first.name)
    size = " at ".join(sizes)
    if amount.value or amount.units_without_price:
        size = f"{first.measure} {amount}; {size}"
    title = title.format(group.place or "the vendor")
    if group.cause == FAILED:
        return title, size, advice, ["Item", "Error"], [[item or "", each.detail] for item, each in group.concerns]
    header = ["Item"] * run.several + ["Location", "", "Units", "Value"]
    cells = [
        [
            *[row["item"]] * run.several,
            row["name"],
            row["detail"],
            "–" if row["units"] is None else quantity(row["units"], 1),
            "–" if row["value"] is None else f"{row['value']:,.2f}",
        ]
        for row in exception_rows([group])
    ]
    return title, size, advice, header, cells


def _override_cells(row: Row) -> list[str]:
    """Return the formatted cells of an override in the backtest."""
    dates = row["date"] if row["date"] == row["until"] else f"{row['date']} to {row['until']}"
    where = " at ".join(filter(None, [row["item"], row["name"]])) or "All"
    figures = (quantity(row[key], 0) for key in ("sales", "error_with", "error_without"))
    return [where, dates, row["reason"], *figures]


def _headlines(run: Run, tested: Sequence[Row]) -> list[tuple[str, str]]:
    """Return the labels and figures at the top of the page of a backtest, whose rows are `tested`."""
    lines = [("Items", f"{len(run.outcomes):,}")] if run.several else []
    if tested:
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
