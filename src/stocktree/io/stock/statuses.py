"""Interpreting the status of a row of stock or of an order."""

import re

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.errors import listing
from stocktree.io.items.status import DISCONTINUED
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.labels import Vocabulary, label_answers, plain
from stocktree.io.tables.table import InputTable

_STILL_OPEN = (
    "open",
    r"\b(part|incomplete|unfinished)|"
    r"\b(not|un|to|awaiting|pending|waiting) ?(yet |fully |be )?(receiv|deliver|ship|fulfil|d[ie]spatch|complet|"
    r"closed)",
)
_NO_ORDER = r"blanket|contract|agreement|return|credit|reject"
_WILL_NOT_COME = r"cancel|void|delet|storn|draft|quot|\brfq\b|planned|propos|suggest|requisition|to approve|unapproved"
_WILL_NOT_COME += (
    r"|(pending|awaiting|for|not) approv|closed|complete|\bdone\b|finished|fully|received|delivered|^to bill"
)
_ON_HOLD = r"(?<!not )(?<!not on )(?<!off )\b(hold|held|suspended|stopped|blocked)\b"
_OPEN = r"open|confirm|order|approv|releas|sent|issued|submit|pending|transit|acknowledg|accept|process|await|waiting"
_OPEN += r"|new|active|late|overdue|due|ready|pick|pack|paid|authori|placed|hold|schedul|progress|\bok\b"

PURCHASE_STATUSES = Vocabulary(
    _STILL_OPEN, ("closed", rf"{_WILL_NOT_COME}|{_NO_ORDER}"), ("open", rf"{_OPEN}|ship|d[ie]spatch|{_ON_HOLD}")
)
SALES_ORDER_STATUSES = Vocabulary(
    ("closed", _ON_HOLD),
    _STILL_OPEN,
    ("closed", rf"{_WILL_NOT_COME}|{_NO_ORDER}|shipped|d[ie]spatched|fulfil+ed|invoiced|refund|fail|collected"),
    ("open", _OPEN),
)
STOCK_STATUSES = Vocabulary(
    ("usable", r"^(not?|non|un) ?(restrict|block|lock|damag|expired|hold|on hold|allocat|reserv|commit|discontinu)"),
    ("unusable", r"(not|un) ?(releas|passed|inspected)|failed"),
    ("usable", r"passed|released$|^inspected|(near|soon|short)\w* ?(to )?(expir|dated)|expiring"),
    ("unusable", r"block|quarant|damag|expired|hold\b|inspect|quality|\bq[cai]\b|scrap|defect|recall|reject|restrict"),
    ("unusable", r"(un|non|not) ?(sell|sale|us|avail|fulfil)|return|broken|spoil|lost|missing|lock|gesperrt|faulty"),
    ("reserved", r"reserv|allocat|commit|picked"),
    ("coming", r"transit|incoming|inbound|on order"),
    ("discontinued", DISCONTINUED),
    _STILL_OPEN,
    ("closed", _WILL_NOT_COME),
    ("usable", r"\bok\b|availab|good|releas|active|stock|sell|sale|usable|free|frei|normal|hand"),
    ("open", rf"{_OPEN}|ship"),
)


def adopt_status(table: InputTable) -> None:
    """Assign the field `status` to a column such as "Hold code", if it marks some rows as unusable or closed."""
    for c in (c for c in table.other_columns if not table.summaries[c].holds_numbers):
        is_titled = re.search(r"\b(status|state|hold|quality)\b", words_of(table.header[c]))
        if is_titled and {"unusable", "closed"}.intersection(STOCK_STATUSES.meanings_in(table, c).values()):
            table.fields.setdefault("status", c)


def closed_orders(table: InputTable) -> Array:
    """Return a mask of the order lines that any status or type column shows to be no longer due.

    A payment status closes a line only if it says refunded, void, cancelled or rejected.
    """
    words = PURCHASE_STATUSES if table.schema.key == "open_orders" else SALES_ORDER_STATUSES
    closed = np.array(meanings_by_row(table, words, ("open", "closed"))) == "closed"
    _ask_about_holds(table, words)
    for c in table.other_columns:
        title = words_of(table.header[c])
        if re.search(r"\b(status|state)$|^((document|doc|order|po) )?type$", title):
            labels = [label for label, meaning in words.meanings_in(table, c).items() if meaning == "closed"]
            if re.search(r"pay|financ|bill|invoic|approv", title):
                labels = [label for label in labels if re.search(r"refund|void|cancel|reject", label.lower())]
            _report(table, labels, "do not count as due", "open")
            codes, texts = table.texts(c)
            closed |= np.isin(texts, labels)[codes]
            table.set_aside([c], "status")
    return np.asarray(closed)


def _ask_about_holds(table: InputTable, words: Vocabulary) -> None:
    """Issue a question for each status that means on hold, since businesses differ in how they treat it."""
    c, stated = table.fields.get("status"), words.stated_for(table)
    for label, meaning in words.meanings_in(table, c).items():
        if c is not None and re.search(_ON_HOLD, plain(label)) and plain(label) not in stated:
            effect = "count as due" if meaning == "open" else "do not count as due"
            table.ask(
                "order-on-hold",
                f"the lines with the status {label!r} {effect}. Will these goods still be delivered?",
                label_answers(
                    label, {"closed": "means no, so leave the line out", "open": "means yes, so count the line"}
                ),
                c=c,
                rows=table.rows_with(c, [label]),
            )


def doubt_places(table: InputTable, columns: list[int]) -> None:
    """Issue a notice if a bin in these lot columns has a name such as "Quarantine" or "Damaged"."""
    for c in columns:
        labels = in_use(table.texts(c)).labels
        if named := [
            label for label in labels if re.search(r"quarant|damag|scrap|blocked|returns|defect|recall", label.lower())
        ]:
            kept = answer(("accept", "bin-may-be-unusable"), True, "It can be sold.")
            table.ask(
                "bin-may-be-unusable",
                f"the stock in {listing(named)} counts, which could change an order. If it cannot be "
                f"sold, give --column 'status={table.header[c]}'.",
                [table.rule_answer(c, {"drop": named}, "It cannot be sold, so leave it out."), kept],
                c=c,
                rows=table.rows_with(c, named),
            )


def meanings_by_row(table: InputTable, words: Vocabulary, doubt: tuple[str, str]) -> list[str | None]:
    """Return the meaning of each row's status, or None if it is empty or unknown.

    Notices list the labels that exclude a row and those that are unknown. `doubt` holds the meaning that an unknown
    label is given and its opposite, such as ("open", "closed").
    """
    meanings = words.meanings_in(table, table.fields.get("status"))
    _report(
        table,
        [label for label in meanings if meanings[label] in ("unusable", "reserved")],
        "do not count as stock",
        "usable",
    )
    _report(table, [label for label in meanings if meanings[label] == "closed"], "do not count as due", "open")
    for label in (label for label, meaning in meanings.items() if meaning is None):
        table.ask(
            "status-unknown",
            f"the status {label!r} is not known, and counts as {doubt[0]}. That could change "
            f"an order, so give --label '{doubt[0]}={label}' or --label '{doubt[1]}={label}'.",
            label_answers(label, {doubt[0]: "counts", doubt[1]: "does not count"}),
            c=table.fields["status"],
            rows=table.rows_with(table.fields["status"], [label]),
        )
    return [meanings.get(label) for label in table.text_list("status")]


def _report(table: InputTable, labels: list[str], effect: str, counting: str) -> None:
    """Issue a notice that rows with these status labels, if any, do not count.

    `effect` says what happens to them, and `counting` is the meaning that `--label` must give to make them count.
    """
    if labels:
        table.notify(
            "rows-excluded-by-status",
            f"rows with the status {listing(labels)} {effect}. To count them, give --label {counting}=STATUS.",
        )
