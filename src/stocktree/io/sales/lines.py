"""Deciding which lines of a history are sales, by their statuses, types and signs.

Statuses and types are settled and reported once for all items.
"""

import re
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import are
from stocktree.errors import InputError, listing
from stocktree.io.sales.series import Records, Series
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import is_marked
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.labels import Vocabulary, label_answers, plain
from stocktree.io.tables.table import InputTable
from stocktree.notices import notify

SALE, RETURN, NO_SALE = "sale", "return", "no-sale"
_EFFECTS = {SALE: "is a sale", RETURN: "is a return", NO_SALE: "is no sale, so leave it out"}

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

STAGES = {
    "order": r"\b(sales|customer) orders?\b|^orders?$",
    "shipment": r"\b(shipment|delivery note|d[ie]spatch|fulfil+ment)\b",
    "invoice": r"\binvoice\b",
}
"""The documents that one sale may pass through."""
TYPES = Vocabulary(
    (NO_SALE, r"purchase|vendor|supplier|transfer|quot|estimate|draft|pro ?forma"),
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
"""The most periods after an order in which a negative line can cancel it."""
_LARGE = 3
"""The multiple of the median order from which an order counts as large."""


class LineColumns(NamedTuple):
    """The indices of a history's status columns, its transaction type column and its cancellation column."""

    statuses: list[int]
    types: int | None
    cancelled: int | None


def line_columns(table: InputTable) -> LineColumns:
    """Return the columns that say whether each line of a history is a sale, and mark them as read.

    Besides columns with known headers, any status or type column counts if its labels tell sales from other lines.
    """

    def meanings(c: int, words: Vocabulary) -> set[str | None]:
        by_label = words.meanings_in(table, c) if table.summaries[c].distinct <= _MOST_LABELS else {}
        return {meaning for label, meaning in by_label.items() if not label.isdecimal()}

    is_vague = "movement" not in table.named and words_of(table.title("movement")) in _VAGUE_TYPES
    if is_vague and not any(TYPES.meanings_in(table, table.fields["movement"]).values()):
        del table.fields["movement"]
    statuses = table.columns_of("status")
    for c in table.other_columns:
        title = words_of(table.header[c])
        if _STATUS.fullmatch(title):
            statuses += [c] if meanings(c, STATUSES) & {NO_SALE, RETURN} else []
            table.set_aside([c] if meanings(c, STATUSES) == {SALE} else [], "status")
        elif "movement" not in table.fields and not _OF_SOMETHING_ELSE.search(title):
            found = meanings(c, TYPES)
            is_titled = _TYPE.fullmatch(title) and (RETURN in found or SALE in found)
            is_stated = TYPES.stated_for(table).keys() & set(map(plain, _few_labels(table, c)))
            if is_titled or is_stated or (found >= {SALE, NO_SALE} and None not in found):
                table.fields["movement"] = c
    table.set_aside(statuses, "status")
    return LineColumns(statuses, table.fields.get("movement"), table.fields.get("cancelled"))


def _few_labels(table: InputTable, c: int) -> list[str]:
    """Return the distinct texts in column `c`, or an empty list if there are too many for a status or type."""
    return in_use(table.texts(c)).labels.tolist() if table.summaries[c].distinct <= _MOST_LABELS else []


class LineSigns(NamedTuple):
    """The sign with which each line of a history counts as demand."""

    by_row: Array
    """The factor that turns each row's quantity into demand: 1, -1, or 0 for a line that is not a sale."""
    from_types: bool
    """Whether a type column told sales from other movements, so that the quantities' signs need not."""


def line_signs(table: InputTable, columns: LineColumns, quantity: Array, keep: frozenset[str]) -> LineSigns:
    """Return the sign with which each row counts as demand, given each row's finite `quantity`.

    If `keep` holds "cancelled", statuses and cancellation marks are ignored, and only the types count.
    """
    signs = np.ones(table.size, np.int8)
    if "cancelled" not in keep:
        if columns.cancelled is not None:
            signs *= ~_cancelled(table, columns.cancelled)
        for c in columns.statuses:
            signs *= _LabelColumn(table, c, STATUSES, quantity * signs).by_status()
    typed = None if columns.types is None else _LabelColumn(table, columns.types, TYPES, quantity * signs).by_type()
    return LineSigns(signs if typed is None else signs * typed, typed is not None)


def _cancelled(table: InputTable, c: int) -> Array:
    """Return a mask of the rows that column `c` marks as cancelled, and issue a notice if there are any."""
    codes, labels = table.texts(c)
    marked: Array = np.array(list(map(is_marked, labels)))[codes]
    if marked.any():
        table.notify(
            "cancelled-lines-dropped",
            f"{are(marked.sum(), 'line')} marked as cancelled, and left out. --keep cancelled counts them.",
            row=int(marked.argmax()),
            c=c,
        )
    return marked


class _LabelColumn:
    """A status or type column of a history, with each label's meaning and its positive and negative totals."""

    def __init__(self, table: InputTable, c: int, words: Vocabulary, quantity: Array) -> None:
        self._place, self._stated = f"{table.place}, column {table.header[c]!r}", words.stated_for(table)
        self._table, self._header = table.place, table.header[c]
        self._codes, self._labels = in_use(table.texts(c))
        known = words.meanings_in(table, c)
        self._meanings = np.array([known.get(label) or "" for label in self._labels], object)
        self._plus, self._minus = (self._by_label(np.maximum(sign * quantity, 0)) for sign in (1, -1))
        self._mostly_negative = self._by_label(np.sign(quantity)) < 0

    def by_status(self) -> Array:
        """Return 1 for each row whose status lets it count, and 0 for the others.

        A status that means a return counts only if it has negative quantities, which then offset the sales.
        """
        meanings = self._meanings
        meanings[self._labels == ""] = SALE
        counted = np.where(meanings == RETURN, self._minus > 0, meanings != NO_SALE)
        if ((meanings == SALE) & (self._labels != "")).any():  # Otherwise these are not sales statuses.
            self._ask(meanings == "")
        if not (counted & (self._plus + self._minus > 0)).any() and self._plus.any():
            raise self._no_sales()
        self._report(counted, "--keep cancelled counts them all, and --label")
        return counted[self._codes].astype(np.int8)

    def by_type(self) -> Array | None:
        """Return the factor 1, -1 or 0 that turns each row's quantity into demand, or None if the types say nothing.

        With its usual sign, a sale adds to demand and a return subtracts. The other sign reverses this.
        """
        meanings, signs = self._meanings, np.where(self._mostly_negative, -1, 1)
        if not (meanings == SALE).any():
            if len(set(self._labels) - {""}) <= 1 and (meanings == "").all():
                return None
            raise self._no_sales()
        self._count_one_stage()
        words = list(map(plain, self._labels))
        if "receipt" not in self._stated and "invoice" in words:  # It may be a till receipt.
            meanings[np.isin(words, "receipt")] = ""
        # A type whose sign is opposite to that of the sales cannot be a sale, so it needs no question.
        self._ask((meanings == "") & np.isin(signs, signs[meanings == SALE]))
        directions = (meanings == SALE).astype(int) - (meanings == RETURN)
        self._report(directions != 0, "--label")
        return (signs * directions)[self._codes].astype(np.int8)  # type: ignore[no-any-return]

    def _count_one_stage(self) -> None:
        """Prevent a sale from counting once each as an order, a shipment and an invoice.

        If the user labelled one of these stages, the others become non-sales. Otherwise raise InputError if they may
        overlap.
        """
        words, is_sale = list(map(plain, self._labels)), self._meanings == SALE
        stages = {name: is_sale & [bool(re.search(form, word)) for word in words] for name, form in STAGES.items()}
        is_stated = np.array([word in self._stated for word in words])
        staged = np.any(list(stages.values()), axis=0)
        if (staged & is_stated).any():
            chosen = np.any([stage for stage in stages.values() if (stage & is_stated).any()], axis=0)
            self._meanings[staged & ~chosen] = NO_SALE
            return
        ordered, shipped, invoiced = (np.abs(self._plus - self._minus)[stage].sum() for stage in stages.values())
        # A shipment and an invoice may also be two ways of selling, and then their totals differ.
        if (ordered and (is_sale & ~stages["order"]).any()) or min(shipped, invoiced) > 0.6 * max(shipped, invoiced):
            labels = self._labels[is_sale]
            raise InputError(
                f"{self._place}: the types {listing(labels)} may list one sale more than once. Say which count, as "
                f"with --label 'sale={self._labels[staged][-1]}'.",
                answers=[line for label in labels for line in label_answers(label, {SALE: "counts as the sale"})],
            )

    def _ask(self, unknown: Array) -> None:
        """Raise InputError asking what the labels in the mask `unknown` mean, if they exceed 5% of the sales."""
        sizes = self._plus + self._minus
        if sizes[unknown].sum() > _MATTERS * sizes[self._meanings == SALE].sum():
            labels = self._labels[unknown][np.argsort(-sizes[unknown])]
            raise InputError(
                f"{self._place}: are the lines with {listing(labels)} sales? They hold "
                f"{sizes[unknown].sum() / sizes.sum():.0%} of the quantity. Say so for each, with --label "
                f"'sale={labels[0]}', 'return={labels[0]}' or 'no-sale={labels[0]}'.",
                answers=label_answers(labels[0], _EFFECTS),
            )

    def _no_sales(self) -> InputError:
        """Return the error for a column in which no label is known to mean a sale."""
        labels = self._labels[np.argsort(self._meanings != "", kind="stable")]
        return InputError(
            f"{self._place}: none of {listing(labels)} is known as a sale, so there are no sales. Export them, or "
            f"name those that are, as with --label 'sale={labels[0]}'.",
            answers=[line for label in labels for line in label_answers(label, {SALE: _EFFECTS[SALE]})],
        )

    def _report(self, counted: Array, remedy: str) -> None:
        """Issue a notice of which labels are `counted` and which are left out, unless all are plainly sales.

        `remedy` begins the sentence that tells the user how to change this.
        """
        named = self._labels != ""
        if counted.all() and (named.sum() < 2 or (self._meanings == SALE).all()):
            return
        left_out = "" if counted.all() else f", and those with {listing(self._labels[~counted], 12)} were left out"
        notify(
            "lines-chosen-by-label",
            f"{self._place}: the lines with {listing(self._labels[counted & named], 12) or 'none'} count{left_out}. "
            f"{remedy} sale=TEXT, return=TEXT or no-sale=TEXT changes one.",
            table=self._table,
            column=self._header,
        )

    def _by_label(self, values: Array) -> Array:
        """Return the sum of the rows' `values` for each label."""
        return np.bincount(self._codes, values, len(self._labels))


def by_sign(history: Series, records: Records) -> Records:
    """Return the records with negative quantities as sales and positive ones as 0, if most are negative.

    A stock ledger books outgoing goods as negative. Other records are returned unchanged.
    """
    quantity = records.values[0]
    negative = np.count_nonzero(quantity < 0)
    positive = np.count_nonzero(quantity > 0)
    if not negative or (positive and (negative < 4 or negative <= 1.5 * positive)):
        return records
    receipts = f", and the {positive:,} positive ones as receipts, which were left out" if positive else ""
    history.table.notify(
        "negative-as-issues",
        f"its quantities are {'mostly' if positive else 'all'} negative. Those are read as goods issued{receipts}.",
    )
    return records._replace(values=np.maximum(-records.values, 0.0))


def without_later_cancellations(history: Series, records: Records) -> Records:
    """Return the records with each cancelling line set to 0 and subtracted from the earlier order that it cancels.

    A negative line is a cancellation only if it is large or makes its period's total negative.
    """
    quantity, taken_back = records.values[0].copy(), []
    for location in np.unique(records.location[quantity < 0]):
        lines = np.flatnonzero((records.location == location) & ~np.isnan(quantity))
        lines = lines[np.argsort(records.timestamp[lines], kind="stable")]
        sold = quantity[lines][quantity[lines] > 0]
        usual = float(np.median(sold)) if len(sold) else 0.0
        totals = np.bincount(records.period[lines], quantity[lines])
        for place in np.flatnonzero(quantity[lines] < 0).tolist():
            line, size = lines[place], -quantity[lines[place]]
            if size >= _LARGE * usual or totals[records.period[line]] < 0:  # Otherwise it is an ordinary return.
                order = _order_cancelled(records, quantity, lines[:place], line, usual)
                if order is not None:
                    quantity[order], quantity[line] = quantity[order] - size, 0.0
                    if records.period[order] < records.period[line]:
                        taken_back.append((line, size))
    if taken_back:
        line, size = max(taken_back, key=lambda pair: pair[1])
        others = f", as were {len(taken_back) - 1:,} more" if len(taken_back) > 1 else ""
        notify(
            "order-cancelled-later",
            f"{history.cell(records, line)}: {-size:g} cancels an order of an earlier period, which was left out"
            f"{others}. --keep cancelled counts such orders as demand.",
            table=history.place,
        )
    return records._replace(values=quantity[None])


def _order_cancelled(records: Records, quantity: Array, earlier: Array, line: int, usual: float) -> int | None:
    """Return the entry among `earlier` that the negative entry `line` cancels, or None.

    It is the latest recent order of the same size. Failing that, a line of at least three times the `usual` order
    cancels the latest recent order that is at least as large.
    """
    size = -quantity[line]
    recent = earlier[records.period[earlier] >= records.period[line] - _LATEST_CANCELLATION]
    matching = recent[quantity[recent] == size]
    if not len(matching) and size >= _LARGE * usual:
        matching = recent[quantity[recent] >= size]
    return int(matching[-1]) if len(matching) else None
