"""Which lines of a history are sales, by their statuses and types. It is settled, and said, once for all items."""

import re
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.errors import InputError, listing
from stocktree.io.sales.series import Records, Series
from stocktree.io.tables.cells import is_marked
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.labels import Vocabulary, plain
from stocktree.io.tables.table import InputTable, in_use
from stocktree.notices import warn

SALE, RETURN, NO_SALE = "sale", "return", "no-sale"

STATUSES = Vocabulary(
    (SALE, r"^(part|not (cancel|void|refund|return))"),
    (NO_SALE, r"cancel|void|delet|reject|storn|annul|draft|entwurf|quot|angebot|estimat|pro ?forma"),
    (NO_SALE, r"fail|declin|denied|abandon|expired|\blost\b|\btest\b|trash|fraud"),
    (RETURN, r"refund|return|retour|charge ?back|revers|restock"),
    (SALE, r"deliver|ship|d[ie]spatch|complet|closed|paid|fulfil|invoic|bill|post|confirm|process|pending|open|new"),
    (SALE, r"approv|authori|accept|done|\bok\b|sold|sale|success|settled|active|releas|pick|pack|sent|transit|hold"),
    (SALE, r"await|ready|receiv|collect|finish|final|submit|book|order|resolved|disputed|placed|captured|due"),
    (SALE, r"schedul|normal|^valid|geliefert|abgeschlossen|bezahlt|versendet"),
)

_SAP_ISSUES = (201, 221, 231, 241, 251, 261, 281, 291, 601, 633)
"""SAP's movement types for goods that are sold or used. The next number reverses each."""
STAGES = {
    "order": r"\b(sales|customer) orders?\b|^orders?$",
    "shipment": r"\b(shipment|delivery note|d[ie]spatch|fulfil+ment)\b",
    "invoice": r"\binvoice\b",
}
"""The documents that one sale may pass through."""
TYPES = Vocabulary(
    (SALE, rf"^0*({'|'.join(map(str, _SAP_ISSUES))})$"),
    (RETURN, rf"^0*({'|'.join(str(issue + 1) for issue in _SAP_ISSUES)})$"),
    (NO_SALE, r"^\d{3}$|purchase|vendor|supplier|transfer|quot|estimate|draft|pro ?forma"),
    (RETURN, r"return|revers|cancel|refund|credit(?! (sale|card))"),
    (SALE, rf"\b(sales?|sold|issue[ds]?|consumption|usage|demand|pos|verkauf)\b|{'|'.join(STAGES.values())}"),
    (NO_SALE, r"recei[pv]|adjust|adjmt|correct|\bcount|stock ?take|inventory|reconcil|revalu|opening|closing|balance"),
    (NO_SALE, r"scrap|wast|write ?off|shrink|damage|loss|theft|spoil|expir|sample|donat|internal|\bvoid"),
    (NO_SALE, r"stock entry|output|production|assembl|\bmove\b|relocat|restock|replenish|inbound|^in$|^grn$|^bill$"),
    (NO_SALE, r"payment|\bfees?\b|deposit|payout"),
)


_MATTERS = 0.05
"""The share of the sales from which a label that is not known is asked about."""
_MOST_LABELS = 60
_STATUS = re.compile(r"((order|line|sale|pay|financ|fulfil|ship|deliver|invoic|doc|trans)\w* )*(status|state)")
_OF_SOMETHING_ELSE = re.compile(r"item|product|customer|store|stock|description|category|status|pay|tender|method")
_VAGUE_TYPES = ("entry type", "voucher type", "document type", "doc type", "trans type", "txn type")
_TYPE = re.compile(r"((line|record|order|posting|operation|sales?|ledger|reference) )?type|activity|reason")
_LATEST_CANCELLATION = 13
"""Periods after an order."""
_LARGE = 3
"""An order is large at this many times the usual one."""


class LineColumns(NamedTuple):
    statuses: list[int]
    types: int | None
    cancelled: int | None


def line_columns(table: InputTable) -> LineColumns:
    """Beside those with known headers, a column of some status or type counts if it marks lines that are no sales."""

    def meanings(c: int, words: Vocabulary) -> set[str | None]:
        by_label = words.meanings_in(table, c) if table.profiles[c].distinct <= _MOST_LABELS else {}
        return {meaning for label, meaning in by_label.items() if not label.isdecimal()}

    is_vague = "movement" not in table.named and words_of(table.title("movement")) in _VAGUE_TYPES
    if is_vague and not any(TYPES.meanings_in(table, table.fields["movement"]).values()):
        del table.fields["movement"]
    statuses = table.columns_of("status")
    for c in table.other_columns:
        title = words_of(table.header[c])
        if _STATUS.fullmatch(title):
            statuses += [c] if meanings(c, STATUSES) & {NO_SALE, RETURN} else []
        elif "movement" not in table.fields and not _OF_SOMETHING_ELSE.search(title):
            found = meanings(c, TYPES)
            is_titled = _TYPE.fullmatch(title) and (RETURN in found or SALE in found)
            is_stated = TYPES.stated_for(table).keys() & set(map(plain, _few_labels(table, c)))
            if is_titled or is_stated or (found >= {SALE, NO_SALE} and None not in found):
                table.fields["movement"] = c
    table.set_aside(statuses)
    return LineColumns(statuses, table.fields.get("movement"), table.fields.get("cancelled"))


def _few_labels(table: InputTable, c: int) -> list[str]:
    return in_use(table.texts(c)).labels.tolist() if table.profiles[c].distinct <= _MOST_LABELS else []


class LineSigns(NamedTuple):
    by_row: Array
    """What turns a row's figures into demand: 1, -1, or 0 for a line that is no sale."""
    from_types: bool
    """Whether types have told sales from other movements, so that signs need not."""


def line_signs(table: InputTable, columns: LineColumns, quantity: Array, keep: frozenset[str]) -> LineSigns:
    """`quantity` is by row, and finite."""
    signs = np.ones(table.size, np.int8)
    if "cancelled" not in keep:
        if columns.cancelled is not None:
            signs *= ~_cancelled(table, columns.cancelled)
        for c in columns.statuses:
            signs *= _LabelColumn(table, c, STATUSES, quantity * signs).by_status()
    typed = None if columns.types is None else _LabelColumn(table, columns.types, TYPES, quantity * signs).by_type()
    return LineSigns(signs if typed is None else signs * typed, typed is not None)


def _cancelled(table: InputTable, c: int) -> Array:
    codes, labels = table.texts(c)
    marked: Array = np.array(list(map(is_marked, labels)))[codes]
    if marked.any():
        warn(
            f"{table.cell(int(marked.argmax()), c)}: {marked.sum():,} lines are marked as cancelled, and were left "
            "out. --keep cancelled counts them."
        )
    return marked


class _LabelColumn:
    """One column's labels, each with its meaning and its quantities of either sign."""

    def __init__(self, table: InputTable, c: int, words: Vocabulary, quantity: Array) -> None:
        self._place, self._stated = f"{table.place}, column {table.header[c]!r}", words.stated_for(table)
        self._codes, self._labels = in_use(table.texts(c))
        known = words.meanings_in(table, c)
        self._meanings = np.array([known.get(label) or "" for label in self._labels], object)
        self._plus, self._minus = (self._by_label(np.maximum(sign * quantity, 0)) for sign in (1, -1))
        self._mostly_negative = self._by_label(np.sign(quantity)) < 0

    def by_status(self) -> Array:
        """A line counts unless its status says otherwise. A return's lines count if they are negative."""
        meanings = self._meanings
        meanings[self._labels == ""] = SALE
        counted = np.where(meanings == RETURN, self._minus > 0, meanings != NO_SALE)
        if ((meanings == SALE) & (self._labels != "")).any():  # otherwise these are no statuses of sales at all
            self._ask(meanings == "")
        if not (counted & (self._plus + self._minus > 0)).any() and self._plus.any():
            raise self._no_sales()
        self._report(counted, "--keep cancelled counts them all, and --label")
        return counted[self._codes].astype(np.int8)

    def by_type(self) -> Array | None:
        """A type's usual sign is its plain meaning, and the other reverses that. None if the types tell nothing."""
        meanings, signs = self._meanings, np.where(self._mostly_negative, -1, 1)
        if not (meanings == SALE).any():
            if len(set(self._labels) - {""}) <= 1 and (meanings == "").all():
                return None
            raise self._no_sales()
        self._count_one_stage()
        words = list(map(plain, self._labels))
        if "receipt" not in self._stated and "invoice" in words:  # it may be a till's
            meanings[np.isin(words, "receipt")] = ""
        # What moves the other way than the sales do is none of them.
        self._ask((meanings == "") & np.isin(signs, signs[meanings == SALE]))
        directions = (meanings == SALE).astype(int) - (meanings == RETURN)
        self._report(directions != 0, "--label")
        return (signs * directions)[self._codes].astype(np.int8)  # type: ignore[no-any-return]

    def _count_one_stage(self) -> None:
        """An order, its shipment and its invoice are one sale."""
        words, is_sale = list(map(plain, self._labels)), self._meanings == SALE
        stages = {name: is_sale & [bool(re.search(form, own)) for own in words] for name, form in STAGES.items()}
        is_stated = np.array([own in self._stated for own in words])
        staged = np.any(list(stages.values()), axis=0)
        if (staged & is_stated).any():
            chosen = np.any([own for own in stages.values() if (own & is_stated).any()], axis=0)
            self._meanings[staged & ~chosen] = NO_SALE
            return
        ordered, shipped, invoiced = (np.abs(self._plus - self._minus)[own].sum() for own in stages.values())
        # A shipment and an invoice may also be two ways of selling, and then their totals differ.
        if (ordered and (is_sale & ~stages["order"]).any()) or min(shipped, invoiced) > 0.6 * max(shipped, invoiced):
            labels = self._labels[is_sale]
            raise InputError(
                f"{self._place}: the types {listing(labels)} may list one sale more than once. Say which count, as "
                f"with --label 'sale={self._labels[staged][-1]}'."
            )

    def _ask(self, unknown: Array) -> None:
        sizes = self._plus + self._minus
        if sizes[unknown].sum() > _MATTERS * sizes[self._meanings == SALE].sum():
            labels = self._labels[unknown][np.argsort(-sizes[unknown])]
            raise InputError(
                f"{self._place}: are the lines with {listing(labels)} sales? They hold "
                f"{sizes[unknown].sum() / sizes.sum():.0%} of the quantity. Say so for each, with --label "
                f"'sale={labels[0]}', 'return={labels[0]}' or 'no-sale={labels[0]}'."
            )

    def _no_sales(self) -> InputError:
        labels = self._labels[np.argsort(self._meanings != "", kind="stable")]
        return InputError(
            f"{self._place}: none of {listing(labels)} is known as a sale, so there are no sales. Export them, or "
            f"name those that are, as with --label 'sale={labels[0]}'."
        )

    def _report(self, counted: Array, remedy: str) -> None:
        named = self._labels != ""
        if counted.all() and (named.sum() < 2 or (self._meanings == SALE).all()):
            return
        left_out = "" if counted.all() else f", and those with {listing(self._labels[~counted], 12)} were left out"
        warn(
            f"{self._place}: the lines with {listing(self._labels[counted & named], 12) or 'none'} count{left_out}. "
            f"{remedy} sale=TEXT, return=TEXT or no-sale=TEXT changes one."
        )

    def _by_label(self, values: Array) -> Array:
        return np.bincount(self._codes, values, len(self._labels))


def by_sign(history: Series, records: Records) -> Records:
    """A ledger books what goes out as negative."""
    quantity = records.values[0]
    negative = np.count_nonzero(quantity < 0)
    positive = np.count_nonzero(quantity > 0)
    if not negative or (positive and (negative < 4 or negative <= 1.5 * positive)):
        return records
    receipts = f", and the {positive:,} positive ones as receipts, which were left out" if positive else ""
    warn(
        f"{history.place}: its quantities are {'mostly' if positive else 'all'} negative. Those are read as goods "
        f"issued{receipts}."
    )
    return records._replace(values=np.maximum(-records.values, 0.0))


def without_later_cancellations(history: Series, records: Records) -> Records:
    """Set a negative line against the order in an earlier period that it takes back."""
    quantity, taken_back = records.values[0].copy(), []
    for location in np.unique(records.location[quantity < 0]):
        lines = np.flatnonzero((records.location == location) & ~np.isnan(quantity))
        lines = lines[np.argsort(records.timestamp[lines], kind="stable")]
        sold = quantity[lines][quantity[lines] > 0]
        usual = float(np.median(sold)) if len(sold) else 0.0
        totals = np.bincount(records.period[lines], quantity[lines])
        for place in np.flatnonzero(quantity[lines] < 0).tolist():
            line, size = lines[place], -quantity[lines[place]]
            if size >= _LARGE * usual or totals[records.period[line]] < 0:  # else it is an everyday return
                order = _order_cancelled(records, quantity, lines[:place], line, usual)
                if order is not None:
                    quantity[order], quantity[line] = quantity[order] - size, 0.0
                    if records.period[order] < records.period[line]:
                        taken_back.append((line, size))
    if taken_back:
        line, size = max(taken_back, key=lambda pair: pair[1])
        others = f", as were {len(taken_back) - 1:,} more" if len(taken_back) > 1 else ""
        warn(
            f"{history.cell(records, line)}: {-size:g} cancels an order of an earlier period, which was left out"
            f"{others}. --keep cancelled counts such orders as demand."
        )
    return records._replace(values=quantity[None])


def _order_cancelled(records: Records, quantity: Array, earlier: Array, line: int, usual: float) -> int | None:
    """The latest recent line of the same size, or else one that stands out by as much."""
    size = -quantity[line]
    recent = earlier[records.period[earlier] >= records.period[line] - _LATEST_CANCELLATION]
    matching = recent[quantity[recent] == size]
    if not len(matching) and size >= _LARGE * usual:
        matching = recent[quantity[recent] >= size]
    return int(matching[-1]) if len(matching) else None
