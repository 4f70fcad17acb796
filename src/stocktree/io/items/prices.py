"""Deciding which of an item table's columns on prices, discounts, tiers and dates are clear enough to be read."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stocktree.errors import InputError
from stocktree.io.tables.cases import CASE, unit_in_header, units_by_row
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.rule_steps import calculate


def leave_unclear_terms_unread(table: KeyedTable) -> None:
    """Unassign the optional columns whose cells do not suit their field, and convert prices that are in cents."""
    for field in ("discount", "tier_from", "receiving_time", "unit_factor"):
        if field in table.fields:
            table.unassign_if_unfit(field, ~np.isinf(table.numbers([table.fields[field]], strict=False)[0]))
    if "valid_from" in table.fields and table.summaries[table.fields["valid_from"]].holds_words:
        table.unassign_if_unfit("valid_from", np.zeros(table.size, bool))
    if "lead_time" not in table.fields:
        table.unassign_if_unfit("receiving_time", np.zeros(table.size, bool))
    is_discounted = "discount" in table.fields or "net" in words_of(table.title("unit_cost")).split()
    if is_discounted and "list" in words_of(table.title("selling_price")):  # It is then the vendor's list price.
        table.unassign_if_unfit("selling_price", np.zeros(table.size, bool))
    for c in (table.fields[field] for field in ("unit_cost", "selling_price") if field in table.fields):
        if c not in table.rules and re.search(r"\b(cents|pence)\b", words_of(table.header[c])):
            calculate(table, c, np.divide, np.full(table.size, 100.0))


def selling_prices(table: KeyedTable, terms: Sequence[Mapping[str, Any]], size_field: str) -> list[float | None]:
    """Return each row's selling price of one unit, or None. No order depends on it, so a bad cell is no error.

    `terms` holds each row's other figures in single units, with the size of a case under `size_field`. A price is that
    of a case if its header says so, or if the row counts in cases and the price covers the cost of one.
    """
    if (c := table.fields.get("selling_price")) is None:
        return [None] * table.size
    try:  # The purchase prices help to settle the decimal mark.
        stated = table.numbers([c, table.fields.get("unit_cost", c)], strict=False)[0].tolist()
    except InputError:
        table.set_aside([table.fields.pop("selling_price")], "not read, because its decimal mark is unclear")
        return [None] * table.size
    prices, says_case = [], unit_in_header(table.unit_title(c)) == CASE
    for price, unit, row in zip(stated, units_by_row(table, c), terms, strict=True):
        size = row.get(size_field, np.nan)
        if says_case or (unit == CASE and price >= size * np.max(row.get("unit_cost", np.inf))):
            price /= size
        prices.append(float(price) if 0 < price < np.inf else None)
    return prices


def settle_discount(table: KeyedTable) -> None:
    """Leave a column of discounts unread unless it surely holds percentages that the price does not include yet."""
    if (c := table.fields.get("discount")) is None:
        return
    has_sign = any("%" in label for label in table.texts(c).labels)
    in_percent = table.measure(c).percent or "percent" in words_of(table.header[c])
    is_clear = has_sign or (in_percent and (table.numbers([c], strict=False) >= 1).any())
    if "net" in words_of(table.title("unit_cost")).split() and "discount" not in table.named:
        table.set_aside([table.fields.pop("discount")], "not needed, because the price is net")
    elif not is_clear and "discount" not in table.named:
        del table.fields["discount"]
    else:  # A bare 0.5 is then half a percent, and not a half.
        calculate(
            table, c, np.divide, np.where(table.rows_with(c, filter(_is_bare, table.texts(c).labels)), 100, np.nan)
        )


def _is_bare(text: str) -> bool:
    """Return whether a cell lacks a percent sign."""
    return "%" not in text
