"""Leaving out the stock that is held for somebody else."""

import re

from stocktree.errors import listing
from stocktree.io.tables.cell_table import in_use
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.table import InputTable

_OURS = re.compile(r"(own|owned|ours?|us|self|company|internal|eigen\w*)( (owned|stock))?|.*@.*", re.IGNORECASE)
"""Labels for the user's own stock. An email address names the user who entered the row."""
_CUSTOMERS = re.compile(r"\b(customers?|clients?|kunden?)\b", re.IGNORECASE)


def drop_stock_of_others(table: InputTable) -> None:
    """Drop the rows that a customer owns, and ask about any other owner if the rows have several."""
    c = table.fields.get("owner")
    if c is None:
        return
    labels = in_use(table.texts(c)).labels.tolist()
    others = [label for label in labels if label.casefold() not in BLANKS and not _OURS.fullmatch(label)]
    if customers := list(filter(_CUSTOMERS.search, others)):
        message = f"the stock under {table.header[c]!r} of {listing(customers)} is not yours to sell, and was left out."
        table.notify("stock-of-customers", message, c=c, answers=[table.ignore_answer(c)])
        table.keep(~table.rows_with(c, customers), "a customer owns that stock")
    for owner in (label for label in others if label not in customers and len(labels) > 1):
        answers = [
            table.rule_answer(c, {"drop": [owner]}, "It is not yours to sell, so leave it out."),
            table.rule_answer(c, {"map": {owner: "own"}}, "It is yours, or on consignment for you to sell."),
        ]
        message = f"the stock of the owner {owner!r} counts as yours, which could change an order."
        table.ask("stock-owner-unknown", message, answers, c=c, rows=table.rows_with(c, [owner]))
