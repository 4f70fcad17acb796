"""Converting the prices of a table to one currency, at the rates that the settings give."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.answers import BLANK, answer
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.measures import CURRENCIES
from stocktree.io.tables.table import InputTable

_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "$": "$", "¥": "¥"}
"""The code of each currency sign. A sign that several currencies share stands for itself."""
_OWN = "your own currency"


class Currency(NamedTuple):
    """A foreign currency, and what one unit of it is worth in the user's own."""

    code: str
    rate: float


def foreign_currencies(table: InputTable, fields: Sequence[str]) -> tuple[str, list[Currency | None]]:
    """Return the code of the user's currency or "", and for each row the one from which its `fields` must be converted.

    A row in the user's currency gets None. So does one whose rate is missing, with a question.
    """
    columns = [table.fields[field] for field in fields if field in table.fields]
    if not columns:
        return "", [None] * table.size
    codes, rates = _codes_by_row(table, columns), table.options.rates
    priced = np.any([table.filled(c) for c in columns], axis=0)
    counts = Counter(code for code, has_price in zip(codes, priced, strict=True) if has_price and code not in rates)
    own = table.options.currency or ("" if "" in counts else max(counts, key=counts.__getitem__, default=""))
    if missing := [code for code in counts if code not in (own, "")]:
        _ask_for_rates(table, missing, own, columns[0])
    if used := [f"{rates[code]:g} for one {code}" for code in dict.fromkeys(codes) if code in rates and code != own]:
        table.notify("currency-converted", f"prices were converted at {', '.join(used)}.", "info")
    return own, [Currency(code, rates[code]) if code in rates and code != own else None for code in codes]


def _codes_by_row(table: InputTable, columns: list[int]) -> list[str]:
    """Return each row's currency from its column, else from its amounts' cells or headers, or "" if none states one."""
    codes = [
        "" if text.casefold() in BLANKS else _code_in(text) or text.upper() for text in table.text_list("currency")
    ]
    for c in columns:
        cells, labels = table.texts(c)
        stated = [label and (_code_in(label) or _code_in(table.header[c])) for label in labels]
        codes = [code or stated[cell] for code, cell in zip(codes, cells.tolist(), strict=True)]
    return codes


def _code_in(text: str) -> str:
    """Return the currency that a cell or a header states by its code or its sign, or ""."""
    codes = [word for word in re.findall(r"[A-Z]+", text.upper()) if word in CURRENCIES]
    return next(iter(codes or [code for sign, code in _SIGNS.items() if sign in text]), "")


def _ask_for_rates(table: InputTable, missing: list[str], own: str, price: int) -> None:
    """Issue the question for the rates of the `missing` currencies against `own`. `price` is a column of amounts."""
    for code in missing:
        answers = [answer(("rates", code), BLANK, f"Give the value of one {code} in {own or _OWN}.")]
        if not table.options.currency:
            answers.append(answer("currency", code, f"{code} is {_OWN}, in which the budget and the costs count."))
        message = (
            f"some prices are in the currency {code} and others in {own or _OWN}, but there is no exchange rate. "
            f"One {code} counts as one of {own or _OWN}, which distorts values, minimums and the budget."
        )
        table.ask("exchange-rate-missing", message, answers, c=table.fields.get("currency", price))
