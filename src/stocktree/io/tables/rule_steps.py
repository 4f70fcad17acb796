"""Carrying out column rules on a table's cells."""

from collections.abc import Mapping

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.text import counted
from stocktree.errors import InputError, listing, suggestion
from stocktree.io.tables.cell_table import CellTable, in_use
from stocktree.io.tables.cells import FLAGS, as_text
from stocktree.io.tables.measures import split_cell
from stocktree.io.tables.rules import ColumnRule, columns_headed
from stocktree.io.tables.sheets import Column

_OPERATIONS = {"multiplies": np.multiply, "divides": np.divide, "adds_to": np.add, "subtracts_from": np.subtract}


def prepare_cells(table: CellTable, rules: Mapping[int, ColumnRule]) -> None:
    """Fill down, map, filter and scale the columns that have `rules`, in place. Raise NoRows if no row is left."""
    # Every order's lines are found before any cell is filled, since the orders' numbers may be filled too.
    firsts = {c: _first_lines(table, c, rule.fill_down) for c, rule in rules.items() if rule.fill_down}
    for c, first in firsts.items():
        table.fill_from(c, first)
    for c, rule in rules.items():
        if rule.map:
            codes, labels = table.texts(c)
            wanted = {_cell_form(old): new for old, new in rule.map.items()}
            mapped = [wanted.get(_cell_form(label), cell) for label, cell in zip(labels, table.cells(c), strict=True)]
            table.replace_cells(c, Column(codes, np.array(mapped, object)))
        if rule.filters:
            _filter(table, c, rule)
    for c, rule in rules.items():
        if rule.factor is not None:
            calculate(table, c, np.multiply, np.full(table.size, float(rule.factor)))


def combine(table: CellTable, c: int, step: str, target: int) -> None:
    """Change the column `target` in place by column `c`, as the `step` "multiplies", "joins" or the like says.

    A row in which column `c` is empty stays as it is.
    """
    if step == "joins":
        (codes, labels), (others, endings) = table.texts(target), table.texts(c)
        pairs, joined = np.unique(codes.astype(np.int64) * len(endings) + others, return_inverse=True)
        parts = [(labels[first], endings[second]) for first, second in (divmod(pair, len(endings)) for pair in pairs)]
        texts = [f"{first} {second}" if first and second else first for first, second in parts]
        table.replace_cells(target, Column(joined, np.array(texts, object)))
        return
    units = {table.measure(c).time, table.measure(target).time} - {None}
    is_sum = step in ("adds_to", "subtracts_from")
    if is_sum and len(units) > 1:
        raise InputError(
            f"{table.place}: {table.header[c]!r} cannot be added to {table.header[target]!r}, because they count in "
            f"{listing(sorted(map(str, units)))}. Head both with one unit, and convert one with a factor."
        )
    values = table.numbers([c])[0]
    if not is_sum:  # Systems write 0 where no factor was entered.
        values[values == 0] = np.nan
    calculate(table, target, _OPERATIONS[step], values)


def calculate(table: CellTable, c: int, operation: np.ufunc, operands: Array) -> None:
    """Replace each number in column `c` by the result of `operation` on it and its row's operand, unless that is NaN.

    A cell keeps its unit of time or its percent sign. A cell that is not a number stays, for its reader to refuse.
    """
    (codes, labels), values = table.texts(c), table.numbers([c], strict=False)[0]
    if operation in (np.add, np.subtract):
        values[np.isnan(values)] = 0.0
    changed = np.isfinite(values) & ~np.isnan(operands)
    results = operation(values[changed], operands[changed])
    measures = [split_cell(label)[1] for label in labels]
    cells: list[object] = results.tolist()
    for place in np.flatnonzero(np.array([bool(each.time or each.percent) for each in measures])[codes[changed]]):
        measure = measures[codes[changed][place]]
        number = as_text(float(results[place]) * (100 if measure.percent else 1))
        cells[place] = (
            f"{number.replace('.', table.options.decimal or '.')}{'%' * measure.percent} {measure.time or ''}"
        )
    codes = codes.copy()
    codes[changed] = len(labels) + np.arange(len(cells))
    table.replace_cells(c, Column(codes, np.array([*table.cells(c), *cells], object)))


def _cell_form(text: str) -> object:
    """Return what a cell is compared by: its text in lower case, or for a flag such as "Yes" or "1" its value."""
    word = " ".join(text.casefold().split())
    return FLAGS.get(word, word) if len(word) > 1 or word.isdigit() else word


def _first_lines(table: CellTable, c: int, fill_down: bool | str) -> Array:
    """Return for each row the row from which its cell in column `c` is filled if it is empty."""
    if fill_down is True:
        return np.maximum.accumulate(np.where(table.filled(c), np.arange(table.size), 0))
    keys = columns_headed(str(fill_down), table.header)
    if not keys:
        raise InputError(
            f"{table.place}: the rule for {table.header[c]!r} fills down by {fill_down!r}, which is no column. "
            f"{suggestion(fill_down, filter(None, table.header))}"
        )
    return first_lines_of_orders(table, keys[0])


def first_lines_of_orders(table: CellTable, key: int) -> Array:
    """Return the first row of each row's order. A further line has its number in column `key`, or none."""
    rows, is_numbered = np.arange(table.size), table.filled(key)
    numbers = in_use(table.texts(key)).codes[np.maximum.accumulate(np.where(is_numbered, rows, 0))]
    return np.maximum.accumulate(np.where(np.diff(numbers, prepend=-1) != 0, rows, 0))


def _filter(table: CellTable, c: int, rule: ColumnRule) -> None:
    """Drop the rows that the rule does not keep, with a notice. Raise NoRows if it keeps none."""
    codes, labels = in_use(table.texts(c))
    forms = [_cell_form(label) for label in labels]
    keep, drop = (None if texts is None else set(map(_cell_form, texts)) for texts in (rule.keep, rule.drop))
    kept = np.array([(keep is None or form in keep) and form not in (drop or ()) for form in forms])
    if kept.all():
        return
    reason = f"{listing(labels[~kept])} under {table.header[c]!r}"
    table.notify(
        "rows-filtered", f"a column rule leaves out {counted(int((~kept[codes]).sum()), 'row')} with {reason}.", c=c
    )
    table.leave_out(~kept[codes], f"a column rule leaves out {reason}")
