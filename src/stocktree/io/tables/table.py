"""The base of every table reader, which applies the column rules and finds each field's column."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree.errors import InputError, listing, located, suggestion
from stocktree.io.tables.assignment import Assignment
from stocktree.io.tables.cell_table import CellTable
from stocktree.io.tables.columns import ColumnSummary, match_columns
from stocktree.io.tables.headers import field_of, misspelt_field
from stocktree.io.tables.names import Names
from stocktree.io.tables.options import ReadOptions, as_lists, knowing_every_header
from stocktree.io.tables.record import is_recording, record
from stocktree.io.tables.rule_steps import combine, prepare_cells
from stocktree.io.tables.rules import IGNORE, ColumnRule, columns_headed
from stocktree.io.tables.schema import TableSchema, described
from stocktree.io.tables.sheets import Source, read_sheet
from stocktree.notices import notify

RowFaults: TypeAlias = dict[int, InputError]
"""The first error in each bad row. A reader raises one only when that row's item is asked for."""

NOT_NEEDED = "not needed"
_MOST_OFFERED = 12


class InputTable(CellTable):
    """One input table, with its column rules applied and the column of each field identified.

    Attributes:
        profiles: The profiles with which the table is read.
        named: The columns that the user chose with `--column` or a column rule, by field.
        fields: The column of each field that was found.
        rules: The column rule of each column that has one.
        uses: What each column that was set aside is used for.
        options_matched: The headers and labels of this table that `--column` and `--label` name.
    """

    def __init__(self, source: Source, schema: TableSchema, options: ReadOptions, names: Sequence[str] = ()) -> None:
        sheet = read_sheet(source, schema, knowing_every_header(options), names)
        super().__init__(sheet, options, names, schema.vocabulary)
        given = Assignment(self.titles, schema, options)
        self.schema, self.profiles, self.rules, self.named = schema, given.profiles, given.rules, given.named
        self._ranked, self._unit_titles = given.ranked, given.unit_titles
        self.fields: dict[str, int] = {}
        self.uses: dict[int, str] = {}
        self.options_matched = [self.header[c] for c in given.by_flag]
        record(self)
        prepare_cells(self, self.rules)
        with located(self.place):
            self.fields = match_columns(self.summaries, schema, self.named, self.names, self._ranked)
        self._set_aside_assigned()
        self._combine_columns(given.stated)
        self._report_missing_headers()

    def _set_aside_assigned(self) -> None:
        """Mark as read the columns that a rule uses, and those whose field the user or a profile gives to another."""
        for field, found in self.named.items():
            self.set_aside(found, "ignored" if field == IGNORE else field)
        for field in {*self.named, *(field for field, _ in self._ranked.values())}.difference(self.schema.repeatable):
            may_hold_nodes = field == self.schema.keys.node and field not in self.named
            self.set_aside([] if may_hold_nodes else self.fitting(field), NOT_NEEDED)
        self.set_aside((c for c in self.other_columns if c in self.rules and self.rules[c].filters), "chooses rows")

    def _report_missing_headers(self) -> None:
        """Issue a notice for each field that is read from another column than the one that `--column` names."""
        chosen = as_lists(self.options.columns)
        for field in (field for field in chosen if field in self.fields and field not in self.named):
            if not is_recording():  # Otherwise the job checks the headers against all its tables.
                notify(
                    "named-column-missing",
                    f"{self.place} has no column {listing(chosen[field])}, so its {field} is read from "
                    f"{self.header[self.fields[field]]!r}.",
                    table=self.place,
                    column=self.title(field),
                )

    def _combine_columns(self, stated: Mapping[int, ColumnRule]) -> None:
        """Take the steps that change one column by another. Raise InputError if a user's rule names no column."""
        for c, rule in self.rules.items():
            for step, name in rule.combinations:
                targets = [self.fields[name]] if name in self.fields else columns_headed(name, self.titles)
                if targets:
                    combine(self, c, step, targets[0])
                    self.uses[c] = f"{step.replace('_', ' ')} {self.header[targets[0]]!r}"
                elif c in stated:
                    raise InputError(
                        f"{self.place}: the rule for {self.header[c]!r} names {name!r}, but there is no such column. "
                        f"{suggestion(name, filter(None, self.header))}"
                    )

    def rule_answer(self, c: int, rule: str | Mapping[str, object], meaning: str) -> str:
        """Return the line for the settings file that gives column `c` this rule, with `meaning` as its comment."""
        return answer(("column_rules", self.schema.key, self.titles[c]), rule, meaning)

    def ask(
        self, code: str, message: str, answers: Iterable[str], *, c: int | None = None, rows: Array | None = None
    ) -> None:
        """Issue a question about this table. The mask `rows` marks the rows whose items it affects, by default all."""
        items: list[str] = []
        if (item := self.fields.get(self.schema.keys.item)) is not None and rows is not None:
            codes, labels = self.texts(item)
            items = list(dict.fromkeys(labels[np.unique(codes[rows])]))
        self.notify(code, message, "question", c=c, answers=answers, affected_items=items if all(items) else ())

    def adopt(self, field: str, fits: Callable[[ColumnSummary], object]) -> None:
        """Assign a field that has no column to the unread column whose summary `fits`, if exactly one does."""
        fitting = [c for c in self.other_columns if fits(self.summaries[c])] if field not in self.fields else []
        if len(fitting) == 1:
            self.fields[field] = fitting[0]

    def adopt_names(self, field: str, names: Names) -> None:
        """Assign `field` to the unread column that holds the most of `names`, whatever its header.

        Nothing changes if the user named the field's column, or if its present column holds any of the names.
        """
        found = self.fields.get(field)
        if field in self.named or (found is not None and self.summaries[found].count_of(names)):
            return
        counts = {c: self.summaries[c].count_of(names) for c in self.other_columns}
        # Names may be numbers that also occur among quantities, so a numeric column must hold nothing else.
        fitting = [
            c
            for c, count in counts.items()
            if count and (count == self.summaries[c].distinct or not self.summaries[c].holds_numbers)
        ]
        if fitting:
            self.fields[field] = max(fitting, key=counts.__getitem__)

    def unassign_if_unfit(self, field: str, fits: Array) -> None:
        """Leave a field's column unread if any filled cell is not in the mask `fits`, unless the user named it."""
        if field not in self.named and (self.filled_in(field) & ~fits).any():
            del self.fields[field]

    def fitting(self, field: str) -> list[int]:
        """Return the unread columns whose headers are synonyms of `field`, or that a profile assigns to it."""
        words = self.schema.vocabulary
        found = {c: self._ranked.get(c) or field_of(self.header[c], words) for c in self.other_columns}
        return [c for c, pair in found.items() if pair and pair[0] == field]

    def listed_columns(self, field: str) -> list[int]:
        """Return the columns that the user or a profile lists for a field, or else its one column, if it has any."""
        by_profile = [c for c, (its_field, _) in self._ranked.items() if its_field == field]
        by_profile = by_profile if field not in ("on_hand", "unusable") else []  # Those are alternatives, not parts.
        columns = self.named.get(field) or by_profile or ([self.fields[field]] if field in self.fields else [])
        self.set_aside(columns, field)
        return columns

    def columns_of(self, field: str) -> list[int]:
        """Return all columns of a field that may have several, and mark them as read.

        They are the columns that the user named, or else all columns whose headers are synonyms of the field.
        """
        first = [self.fields[field]] if field in self.fields else []
        earlier = [c for c, use in self.uses.items() if use == field]
        columns = self.named.get(field) or list(dict.fromkeys(first + earlier + self.fitting(field)))
        self.set_aside(columns, field)
        return columns

    def filled_in(self, field: str) -> Array:
        """Return a mask of the rows that have any text in the field's column, which is none without such a column."""
        return self.filled(self.fields[field]) if field in self.fields else np.zeros(self.size, bool)

    def differs_within(self, c: int, field: str) -> bool:
        """Return whether two rows that have the same cell in `field`, or any two without it, differ in column `c`."""
        keys = (
            self.codes(self.fields[field]).astype(np.int64) if field in self.fields else np.zeros(self.size, np.int64)
        )
        codes = self.codes(c)
        return len(np.unique(keys * (codes.max() + 1) + codes)) > len(np.unique(keys))

    def title(self, field: str) -> str:
        """Return the header of the field's column, or "" if the table does not have the field."""
        return self.header[self.fields[field]] if field in self.fields else ""

    @property
    def other_columns(self) -> list[int]:
        """Return the unread columns, which are neither assigned to a field nor set aside."""
        assigned = set(self.fields.values())
        return [c for c in self.columns if c not in assigned and c not in self.uses]

    def set_aside(self, columns: Iterable[int], use: str) -> None:
        """Mark these columns as read, so that they are neither assigned to a field nor asked about.

        `use` says what they are read for, or is `NOT_NEEDED`.
        """
        self.uses |= dict.fromkeys(list(columns), use)

    def require(self, *fields: str) -> None:
        """Raise InputError if any of these fields, by default the schema's required ones, has no column."""
        for field in fields or self.schema.required:
            if field not in self.fields:
                self.refuse_misspellings([field])
                fitting = [c for c in self.other_columns if _may_be(field, self.summaries[c])]
                example = self.header[fitting[0]] if len(fitting) == 1 else "HEADER"
                raise InputError(
                    f"{self.place} has no {field} column; its headers are {listing(filter(None, self.header), 12)}. "
                    f"Add one, or name it with --column '{field}={example}'.",
                    answers=[self.field_answer(c, field) for c in fitting[:_MOST_OFFERED]],
                )

    def refuse_misspellings(self, absent: Sequence[str]) -> None:
        """Raise InputError if an unread column's header looks like the misspelt name of one of the `absent` fields."""
        for c in self.other_columns:
            title = self.header[c]
            is_known = field_of(title, self.schema.vocabulary) is not None
            if not is_known and (field := misspelt_field(title, absent)):
                raise InputError(
                    f"{self.place}: unknown column {title!r}. Did you mean {field!r}? Rename it, or give --column "
                    f"'{field}={title}'.",
                    answers=[self.field_answer(c, field), self.ignore_answer(c)],
                )

    def field_answer(self, c: int, field: str) -> str:
        """Return the line for the settings file that reads column `c` as this field."""
        is_replaced = field in self.fields and field not in self.schema.repeatable and self.fields[field] != c
        instead = f", in place of {self.title(field)!r}" if is_replaced else ""
        return self.rule_answer(c, field, f"{self.titles[c]!r} holds {described(field)}{instead}.")

    def ignore_answer(self, c: int) -> str:
        """Return the line for the settings file that leaves column `c` unread."""
        return self.rule_answer(c, IGNORE, "It does not matter, so ignore the column.")

    def text_list(self, field: str) -> list[str]:
        """Return each row's text in the field's column, or "" for every row if the table does not have the field."""
        if field not in self.fields:
            return [""] * self.size
        codes, labels = self.texts(self.fields[field])
        return labels[codes].tolist()  # type: ignore[no-any-return]

    def number_fields(
        self, fields: Iterable[str], words: Mapping[str, float] | None = None, *, strict: bool = True
    ) -> dict[str, Array]:
        """Return the numbers by row for each of these fields that the table has, with NaN for blank cells.

        `words` gives values for cells that are not numbers. Any other such cell is treated as in `numbers`.
        """
        present = [field for field in fields if field in self.fields]
        return dict(
            zip(present, self.numbers([self.fields[field] for field in present], words, strict=strict), strict=True)
        )


def _may_be(field: str, column: ColumnSummary) -> bool:
    """Return whether the column's cells suit a missing field, so that an error may suggest the column for it."""
    if field in ("quantity", "mean", "on_hand"):
        return column.may_be_quantity
    if field in ("name", "location", "supplier", "item"):
        return bool(column.title) and not column.holds_dates and not column.may_be_quantity
    return column.holds_dates if field == "period" else bool(column.title) and column.holds_numbers
