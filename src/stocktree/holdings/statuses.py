"""What the status of a row of stock, or of an order, means."""

import re

from stocktree.errors import listing, warn
from stocktree.items.status import DISCONTINUED
from stocktree.tables.columns import words_of
from stocktree.tables.labels import Vocabulary
from stocktree.tables.table import InputTable, in_use

_STILL_OPEN = ("open", r"\bpart|\b(not|un|to|to be|awaiting|pending|waiting) ?(receiv|deliver|ship|fulfil|d[ie]spatch)")
_WILL_NOT_COME = r"cancel|void|delet|storn|draft|quot|\brfq\b|planned|propos|suggest|requisition|to approve|unapproved"
_WILL_NOT_COME += (
    r"|(pending|awaiting|for|not) approv|closed|complete|\bdone\b|finished|fully|received|delivered|^to bill"
)
_OPEN = r"open|confirm|order|approv|releas|sent|issued|submit|pending|transit|acknowledg|accept|process|await|waiting"
_OPEN += r"|new|active|late|overdue|due|ready|pick|pack|paid|authori|placed|hold|schedul|progress|\bok\b"

PURCHASES = Vocabulary(_STILL_OPEN, ("closed", rf"{_WILL_NOT_COME}|reject"), ("open", rf"{_OPEN}|ship|d[ie]spatch"))
CUSTOMER_ORDERS = Vocabulary(
    _STILL_OPEN,
    ("closed", rf"{_WILL_NOT_COME}|reject|shipped|d[ie]spatched|fulfil+ed|invoiced|refund|fail|collected"),
    ("open", _OPEN),
)
STOCK = Vocabulary(
    ("usable", r"^un ?(restricted|blocked)|^not (blocked|expired)|(near|soon|short)\w* ?(to )?(expir|dated)|expiring"),
    ("unusable", r"block|quarant|damag|expired|hold\b|inspect|quality|\bq[cai]\b|scrap|defect|recall|reject|restrict"),
    ("unusable", r"(un|non|not) ?(sell|sale|us|avail|fulfil)|return|broken|spoil|lost|missing|lock|gesperrt|faulty"),
    ("reserved", r"reserv|allocat|commit|picked"),
    ("coming", r"transit|incoming|inbound|on order"),
    ("discontinued", DISCONTINUED),
    _STILL_OPEN,
    ("closed", _WILL_NOT_COME),
    ("usable", r"\bok\b|availab|good|releas|active|stock|sell|sale|usable|free|frei|normal|hand|passed"),
    ("open", rf"{_OPEN}|ship"),
)


def adopt_status(table: InputTable, words: Vocabulary) -> None:
    """Take a column such as "Hold code" for the status, if it marks rows that do not count."""
    stated = words.stated_in(table.options)
    for c in (c for c in table.other_columns if not table.profiles[c].holds_numbers):
        if "status" not in table.fields and re.search(r"\b(status|state|hold|quality)\b", words_of(table.header[c])):
            meanings = {words.meaning(label, stated) for label in in_use(table.texts(c)).labels if label}
            if meanings & {"unusable", "closed"}:
                table.fields["status"] = c


def doubt_places(table: InputTable, columns: list[int]) -> None:
    """A bin may be where damaged goods are kept."""
    for c in columns:
        labels = in_use(table.texts(c)).labels
        if named := [
            label for label in labels if re.search(r"quarant|damag|scrap|blocked|returns|defect", label.lower())
        ]:
            warn(
                f"{table.place}: the stock in {listing(named)} counts, which could change an order. If it cannot be "
                f"sold, give --column 'status={table.header[c]}'."
            )


def meanings_by_row(table: InputTable, words: Vocabulary, doubt: tuple[str, str]) -> list[str | None]:
    """Says once which labels leave a row out, and which are not known. `doubt` is what counts, and what does not."""
    stated, labels = words.stated_in(table.options), table.text_list("status")
    meanings = {label: words.meaning(label, stated) for label in dict.fromkeys(labels) if label}
    for meaning, effect in (("unusable", "is no cover"), ("reserved", "is no cover"), ("closed", "is not still due")):
        if named := [label for label, own in meanings.items() if own == meaning]:
            counts = "open" if meaning == "closed" else "usable"
            warn(f"{table.place}: what has the status {listing(named)} {effect}. --label {counts}=TEXT counts one.")
    if unknown := [label for label, meaning in meanings.items() if meaning is None]:
        warn(
            f"{table.place}: the status {listing(unknown)} is not known, and counts as {doubt[0]}. That could change "
            f"an order, so give --label '{doubt[0]}={unknown[0]}' or --label '{doubt[1]}={unknown[0]}'."
        )
    return [meanings.get(label) for label in labels]
