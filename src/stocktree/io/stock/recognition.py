"""Telling which approved lines the exports now list, and which have left their source's stock.

docs/reference/approved-orders.md gives the rules with examples.
"""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stocktree.io.stock.approved import ApprovedLine
from stocktree.io.stock.differences import Bounds, Difference, Exports, NewRow
from stocktree.io.stock.rows import order_numbers_in

_ROUNDING = 0.25
"""The share of a line's quantity by which an ERP may have raised it, as to whole packs."""
_ROUNDING_DOWN = 0.1
"""The share by which an ERP may have lowered a quantity without keeping its due date."""
_CLOSE = 0.05
"""The share of a line by which a sum may be off and still be taken as exact."""
_NEAR = 3
"""The days by which the due date of a row with another quantity may differ from that of its line."""
_MOST_SUMS = 4096
"""The number of different sums of lines beyond which only the sums of the first lines are tried."""


@dataclass
class Verdict:
    """What today's exports say about one item's approved lines that had not been listed and are not due."""

    counted: list[ApprovedLine] = field(default_factory=list)
    listed: list[ApprovedLine] = field(default_factory=list)
    doubtful: list[ApprovedLine] = field(default_factory=list)
    """The lines that may be listed, or may have arrived. They do not count."""
    overdue: list[ApprovedLine] = field(default_factory=list)
    """The lines that have fallen due without any sign of them in the exports. They do not count."""
    left: dict[int, list[str]] = field(default_factory=dict)
    """By the id of a counted line, the sources whose exported stock is already without its goods."""
    unclear_sources: dict[str, list[ApprovedLine]] = field(default_factory=dict)
    """The sources whose stock has fallen by an amount that fits no lines, each with the lines that may have left."""
    not_taken: dict[str, list[ApprovedLine]] = field(default_factory=dict)
    """The sources whose stock has not changed, each with the newly listed lines that draw on it."""

    def updates(self, exports: Exports) -> dict[int, dict[str, Any]]:
        """Return by line id the columns to store, so that the next run compares its exports with today's.

        A line in doubt keeps its snapshot, so that the question stays open. No later record is overwritten.
        """
        today, unclear = exports.today, {line.id for lines in self.unclear_sources.values() for line in lines}
        updates: dict[int, dict[str, Any]] = {line.id: {"listed_on": today} for line in self.listed}
        for line in (line for line in self.counted if line.id not in unclear):
            now, then = exports.snapshot(line.node, line.source), line.last_seen(today)
            if any(now[key] != then.get(key) for key in now if key != "day"):
                later = now | ({"left": self.left[line.id]} if self.left.get(line.id) else {})
                updates[line.id] = {"listed": {**line.listed, "later": later}}
        lines = [line for line in self.listed + self.counted if line.id in updates and not line.listed_on]
        return {
            line.id: updates[line.id] for line in lines if line.listed.get("later", {}).get("day", "") <= str(today)
        }


def recognise(lines: Sequence[ApprovedLine], exports: Exports, is_listed: Mapping[str, bool]) -> Verdict:
    """Return the verdict on one item's lines. Those that have ended only help to explain changes in the exports.

    `is_listed` holds the user's answers by order number, which settle the lines that are in doubt.
    """
    verdict, today = Verdict(), exports.today
    lines = sorted(lines, key=lambda line: (line.due_date, line.id))
    numbered = _listed_by_number(lines, exports)
    by_node: dict[str, list[ApprovedLine]] = {}
    for line in lines:
        if line.id not in numbered:
            by_node.setdefault(line.node, []).append(line)
    listed, doubtful = set(numbered), set[int]()
    for at_node in by_node.values():
        found, unsure = _at_node(at_node, exports)
        listed, doubtful = listed | found, doubtful | unsure
    for line in (line for line in lines if line.ends > today):
        found_listed = line.id in listed or (is_listed.get(line.number) if line.id in doubtful else False)
        {True: verdict.listed, None: verdict.doubtful, False: verdict.counted}[found_listed].append(line)
    lapsed = (line for line in lines if line.ends <= today and not line.listed_on and line.id not in numbered)
    verdict.overdue = [line for line in lapsed if line.number not in is_listed and _has_not_come(line, exports)]
    verdict.left = {line.id: list(line.last_seen(today).get("left", ())) for line in lines}
    draws = {line.id: line.draws(exports.nodes) for line in lines}
    for source in dict.fromkeys(name for line in verdict.counted + verdict.listed for name in draws[line.id]):
        units = {key: each[source] for key, each in draws.items() if source in each and source not in verdict.left[key]}
        _follow_source(source, units, lines, exports, verdict)
    return verdict


def _has_not_come(line: ApprovedLine, exports: Exports) -> bool:
    """Return whether the node's new orders and its receipts since the line's snapshot are less than half the line."""
    if not (then := line.last_seen(exports.today)):
        return False
    change = exports.difference(line.node, then, line.order_date)
    most = sum(row.quantity for row in change.new) + change.gain[1] + sum(change.gone)
    return change.shows_receipts and most < line.quantity / 2


def _listed_by_number(lines: Sequence[ApprovedLine], exports: Exports) -> set[int]:
    """Return the ids of the lines whose order number is on one of the item's rows, whatever its status."""
    rows: dict[str, dict[str, float]] = {}
    for node, dues in exports.dues.items():
        for due in dues:
            for number in order_numbers_in(due.order):
                rows.setdefault(number, {})[node] = rows.get(number, {}).get(node, 0.0) + due.quantity
    found = set()
    for number, by_node in rows.items():
        # A row that had the number before the order existed stems from another database.
        ours = [line for line in lines if line.number == number and f"#{number}" not in line.listed.get("due", ())]
        for node, units in by_node.items():
            there = [line for line in ours if line.node == node]
            there = there or [line for line in ours if line.node not in by_node]  # The ERP has changed the location.
            found |= {line.id for line in [line for line in there if line.quantity == units][:1] or there}
    return found


def _at_node(lines: Sequence[ApprovedLine], exports: Exports) -> tuple[set[int], set[int]]:
    """Return the ids of those of a node's lines that are listed without their number, and of those in doubt."""
    today, node = exports.today, lines[0].node
    known: dict[str, Difference] = {}

    def since(line: ApprovedLine, among: Sequence[ApprovedLine]) -> Difference:
        earliest = min(each.order_date for each in among)
        then = line.last_seen(today) or {**exports.snapshot(node, line.source), "due": {}}
        if (key := json.dumps([then, str(earliest)])) not in known:
            known[key] = exports.difference(node, then, earliest)
        return known[key]

    # A line cannot be listed if nothing has been added since its own snapshot.
    waiting = [line for line in lines if line.ends > today and any(_matched([line], [], since(line, [line])))]
    if not waiting:
        return set(), set()
    oldest = min(waiting, key=lambda line: line.seen_on(today))
    ended = [line for line in lines if oldest.seen_on(today) < line.ends <= today]
    # A line that ended in doubt has an older snapshot, and may be part of this one.
    then = oldest.last_seen(today)
    stale = [
        line.id for line in ended if not line.listed_on and line.last_seen(today).get("export") != then.get("export")
    ]
    return _matched(waiting, ended, since(oldest, waiting + ended), stale)


def _matched(
    waiting: Sequence[ApprovedLine], ended: Sequence[ApprovedLine], change: Difference, stale: Collection[int] = ()
) -> tuple[set[int], set[int]]:
    """Return the ids of the `waiting` lines that the change shows as listed, and of those that it leaves in doubt.

    Single rows are matched first. The units that remain must be the sum of some lines, which may have `ended`.
    Those whose ids are in `stale` may have been entered before the change.
    """
    waiting, ended, rows, listed, doubtful = list(waiting), list(ended), list(change.new), set[int](), set[int]()
    for fits in _ROW_TESTS:
        for line in [*(line for line in ended if line.listed_on), *waiting, *(e for e in ended if not e.listed_on)]:
            if row := next((row for row in rows if row.date and fits(row, line)), None):
                (ended if line in ended else waiting).remove(line)
                rows.remove(row)
                # An older order of this size that has vanished without a receipt may have been rescheduled.
                may_be_old = not row.is_sure and row.quantity in change.gone and change.gain[0] < -row.quantity / 2
                (doubtful if may_be_old else listed).add(line.id)
    if not waiting:
        return listed, doubtful
    new, smallest = sum(row.quantity for row in rows), min(line.quantity for line in waiting)
    unsure = min(sum(row.quantity for row in rows if not row.is_sure), sum(change.gone))
    arrived = sum(line.quantity for line in ended)
    explained = sum(line.quantity for line in ended if line.id not in stale)
    has_come_early = change.shows_receipts and change.gain[0] - explained >= smallest / 2
    if not new and not has_come_early:
        return listed, doubtful
    least, most = (max(new - unsure, new + gain) for gain in change.gain)
    bounds = (least, most) if has_come_early else (min(least, new + arrived), min(most, new + arrived))
    most_open = float("inf") if has_come_early else new / (1 - _ROUNDING_DOWN)
    chosen = _summing_to(bounds, {line.id: line.quantity for line in waiting}, [e.quantity for e in ended], most_open)
    has_foreign_row = chosen == () and new > unsure and len(rows) == len(change.new) and not ended
    if chosen and not ended:
        has_foreign_row = not _is_convincing([line for line in waiting if line.id in chosen], waiting, rows, bounds)
    elif chosen and len(waiting) > 1:  # With so many possible sums, a rough fit proves nothing.
        rest = [bound - sum(line.quantity for line in waiting if line.id in chosen) for bound in bounds]
        sums = _sums_of([line.quantity for line in ended])
        has_foreign_row = not any(rest[0] - _CLOSE * smallest <= each <= rest[1] + _CLOSE * smallest for each in sums)
    # Stock that has risen may also be a late delivery or a recount, unless the line was to arrive at once.
    is_only_in_stock = not new and any(line.due_date > line.order_date for line in waiting)
    if chosen is None or has_foreign_row or (chosen and is_only_in_stock):
        return listed, doubtful | {line.id for line in waiting}
    return listed | set(chosen), doubtful


def _is_convincing(
    chosen: Sequence[ApprovedLine], waiting: Sequence[ApprovedLine], rows: Sequence[NewRow], bounds: Bounds
) -> bool:
    """Return whether the `chosen` lines explain the new rows better than somebody else's order would.

    A sum that only roughly fits the `bounds` needs a single waiting line, and about that line's due date.
    """
    units, slack = sum(line.quantity for line in chosen), _CLOSE * min(line.quantity for line in chosen)
    is_near = any(row.date is None or abs((row.date - chosen[0].due_date).days) <= _NEAR for row in rows)
    return bounds[0] - slack <= units <= bounds[1] + slack or (len(waiting) == 1 and (is_near or not rows))


_ROW_TESTS: tuple[Callable[[NewRow, ApprovedLine], bool], ...] = (
    lambda row, line: row.date == line.due_date and row.quantity == line.quantity,
    lambda row, line: row.date == line.due_date and 1 - _ROUNDING <= row.quantity / (line.quantity or 1) < 2,
    lambda row, line: row.quantity == line.quantity,
)
"""The ways in which a new row with a due date can be one line, with the surest first."""


def _summing_to(
    bounds: Bounds, quantities: Mapping[int, float], others: Collection[float] = (), most: float = float("inf")
) -> tuple[int, ...] | None:
    """Return the ids of the first lines whose `quantities` add up to within `bounds`, allowing for rounding.

    Any of the quantities in `others` may help to reach the sum. The lines alone may have at most `most` units. Return
    None if no choice fits, or if choices with different totals do.
    """
    sums: dict[float, tuple[int, ...]] = {0.0: ()}
    for key, units in quantities.items():
        for so_far in list(sums) if len(sums) < _MOST_SUMS else [max(sums)]:
            sums.setdefault(round(so_far + units, 6), (*sums[so_far], key))
    helps = _sums_of(others)
    down = _ROUNDING / _ROUNDING_DOWN
    errors = {
        units: min(max(bounds[0] - units - more, down * (units + more - bounds[1]), 0.0) for more in helps)
        for units in sums
        if units <= most
    }
    fitting = [units for units, error in errors.items() if error < 1e-6] or [
        units
        for units, error in errors.items()
        if error <= _ROUNDING * min(quantities[key] for key in sums[units] or quantities)
    ]
    return sums[fitting[0]] if len(fitting) == 1 else None


def _sums_of(quantities: Collection[float]) -> set[float]:
    """Return the sums of any of these quantities, including 0. Of very many sums, only some are returned."""
    sums = {0.0}
    for units in quantities:
        sums |= {each + units for each in (sums if len(sums) < _MOST_SUMS**0.5 else [max(sums)])}
    return sums


def _follow_source(
    source: str, units: Mapping[int, float], lines: Sequence[ApprovedLine], exports: Exports, verdict: Verdict
) -> None:
    """Note in `verdict` which counted lines have left the source's stock, although no export lists them.

    `units` holds by line id what each line draws on the source, unless it is known to have left.
    """
    today, now = exports.today, exports.as_source(source)
    seen = {line.id: line.last_seen(today).get("sources", {}).get(source) for line in lines}
    if unmoved := [line for line in verdict.listed if line.id in units and seen[line.id] == now]:
        verdict.not_taken[source] = unmoved
    waiting = [line for line in verdict.counted if line.id in units and seen[line.id] not in (None, now)]
    if not waiting:
        return
    oldest, counted = min(waiting, key=lambda line: line.seen_on(today)), {line.id for line in verdict.counted}
    shown = [line for line in lines if line.id not in counted and line.ends > oldest.seen_on(today)]
    stock, due = seen[oldest.id]
    received = exports.received_since(source, due, sum(line.quantity for line in shown if line.node == source))
    sold = exports.sold_since(oldest.last_seen(today), {source: 1.0})
    fall = stock - now[0] - sum(units.get(line.id, 0.0) for line in shown)
    # A line that was in doubt has an older snapshot, and may have left before this one.
    earlier = sum(
        units.get(line.id, 0.0)
        for line in shown
        if line.seen_on(today) < oldest.seen_on(today) and seen[line.id] != seen[oldest.id]
    )
    least, most = fall + received[0] - sold[1], fall + received[1] - sold[0] + earlier
    quantities = {line.id: units[line.id] for line in waiting}
    if most < (1 - _ROUNDING) * min(quantities.values()):
        return
    chosen = _summing_to((least, most), quantities)
    if chosen is None:
        verdict.unclear_sources[source] = waiting
    for key in chosen or ():
        verdict.left[key].append(source)
