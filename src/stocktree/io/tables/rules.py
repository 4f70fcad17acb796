"""Column rules, with which the settings or a profile say what a column means."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from stocktree.errors import InputError, choice, located
from stocktree.io.tables.headers import letters_of, normal_form
from stocktree.io.tables.schema import SCHEMAS, TableSchema

StatedRules: TypeAlias = Mapping[str, Mapping[str, str | Mapping[str, Any]]]
"""Column rules as the settings give them, by table and then by header. A text stands for a rule with only a field."""

IGNORE, EVERY_TABLE = "ignore", "all"
COMBINATIONS = ("multiplies", "divides", "adds_to", "subtracts_from", "joins")


@dataclasses.dataclass(frozen=True)
class ColumnRule:
    """What to do with one column. The steps are taken in the order of the attributes.

    Attributes:
        fill_down: Whether an empty cell takes the value above it. If this is a header, that column holds the number
            of an order, and only the further lines of the same order are filled.
        map: The replacement for each of these cells.
        keep: If given, only the rows with one of these cells are read.
        drop: The rows with one of these cells are left out.
        factor: The number by which the cells are multiplied.
        field: The field that the column holds, perhaps with a unit as in "lead_time (days)", or "ignore".
        multiplies: The headers or fields of the columns that are multiplied by this one.
        divides: Those of the columns that are divided by this one.
        adds_to: Those of the columns to which this one is added.
        subtracts_from: Those of the columns from which this one is subtracted.
        joins: Those of the columns to whose text this one's is appended.
    """

    fill_down: bool | str = False
    map: Mapping[str, str | float] = dataclasses.field(default_factory=dict)
    keep: tuple[str, ...] | None = None
    drop: tuple[str, ...] | None = None
    factor: float | None = None
    field: str | None = None
    multiplies: tuple[str, ...] = ()
    divides: tuple[str, ...] = ()
    adds_to: tuple[str, ...] = ()
    subtracts_from: tuple[str, ...] = ()
    joins: tuple[str, ...] = ()

    @classmethod
    def checked(cls, stated: object) -> "ColumnRule":
        """Return the rule that a field's name or a mapping of steps gives, or raise InputError."""
        steps = {"field": stated} if isinstance(stated, str) else stated
        if not isinstance(steps, Mapping):
            raise InputError(f'the rule is {stated!r}. Give a field, or steps such as {{ drop = ["Yes"] }}.')
        return cls(**dict(_checked_step(str(name).replace("-", "_"), value) for name, value in steps.items()))

    def over(self, general: "ColumnRule") -> "ColumnRule":
        """Return this rule completed by the steps of the `general` rule, unless it ignores the column."""
        if self.field == IGNORE:
            return self
        stated = {name: value for name, value in vars(self).items() if value != getattr(_NO_RULE, name)}
        general = dataclasses.replace(general, field=None) if general.field == IGNORE else general
        return dataclasses.replace(general, **stated | {"map": {**general.map, **self.map}})

    @property
    def filters(self) -> bool:
        """Whether the rule chooses rows."""
        return self.keep is not None or self.drop is not None

    @property
    def cell_steps(self) -> list[str]:
        """A few words on each step that changes the column's own cells."""
        steps = {"filled down": self.fill_down, "mapped": self.map, f"times {self.factor or 1:g}": self.factor}
        return [words for words, is_taken in steps.items() if is_taken]

    @property
    def combinations(self) -> list[tuple[str, str]]:
        """Each step that changes another column, as a pair such as ("multiplies", "Qty")."""
        return [(step, target) for step in COMBINATIONS for target in getattr(self, step)]


_NO_RULE = ColumnRule()


def checked_rules(stated: StatedRules) -> dict[str, dict[str, ColumnRule]]:
    """Return the rules by table and header, or raise an InputError that names the one that is wrong."""
    if not isinstance(stated, Mapping) or not all(isinstance(each, Mapping) for each in stated.values()):
        raise InputError('column_rules needs a table and a header, as in column_rules.history."Qty" = "quantity".')
    rules: dict[str, dict[str, ColumnRule]] = {}
    for written, by_header in stated.items():
        table = table_named("column_rules", written)
        for header, each in by_header.items():
            with located(f"column_rules.{table}, column {header!r}"):
                rule = rules.setdefault(table, {})[str(header)] = ColumnRule.checked(each)
                _check_field(rule.field, table)
    return rules


def rules_by_column(
    sources: Sequence[Mapping[str, Mapping[str, ColumnRule]]], schema: TableSchema, header: Sequence[str]
) -> dict[int, ColumnRule]:
    """Return the rule of each column that has one, in the order in which the rules are listed.

    Each of `sources` holds rules by table and header. An earlier source overrides a later one, and within a source the
    rules for this table override those for all tables.
    """
    found: dict[int, ColumnRule] = {}
    for rules in (source.get(key, {}) for source in sources for key in (schema.key, EVERY_TABLE)):
        for title, rule in rules.items():
            for c in columns_headed(title, header):
                found[c] = found[c].over(rule) if c in found else rule
    return found


def table_named(setting: str, written: object) -> str:
    """Return the key of the table that a setting names, such as "open_orders" or "all", or raise InputError."""
    tables = dict.fromkeys([*(schema.key for schema in SCHEMAS), EVERY_TABLE])
    return choice(f"table in {setting}", str(written).replace("-", "_"), tables)


def columns_headed(title: str, header: Sequence[str]) -> list[int]:
    """Return the indices of the columns that a rule's `title` names, whatever their case, spacing and punctuation.

    A title without brackets also names a header that adds a unit in brackets, if no header matches it better.
    """
    exact = [c for c, text in enumerate(header) if text == title]
    alike = [c for c, text in enumerate(header) if letters_of(text) == letters_of(title) != ""]
    return exact or alike or [c for c, text in enumerate(header) if normal_form(text) == letters_of(title) != ""]


def _checked_step(name: str, value: Any) -> tuple[str, Any]:
    """Return one step of a rule with its value in the form that `ColumnRule` holds, or raise InputError."""
    choice("step", name, vars(_NO_RULE))
    if name == "map" and isinstance(value, Mapping):
        new = zip(value.values(), _texts(name, value.values()), strict=True)
        cells = [float(cell) if type(cell) in (int, float) else text for cell, text in new]
        return name, dict(zip(_texts(name, value), cells, strict=True))
    if name in ("keep", "drop", *COMBINATIONS):
        return name, _texts(name, value if isinstance(value, list | tuple) else [value])
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    fits, wanted = {
        "map": (False, 'pairs such as { Old = "New" }'),
        "factor": (is_number and value != 0, "a number other than 0"),
        "fill_down": (isinstance(value, bool | str), "true, or the header of the orders' numbers"),
        "field": (isinstance(value, str), "the name of a field"),
    }[name]
    if not fits:
        raise InputError(f"{name} is {value!r}. Give {wanted}.")
    return name, value


def _texts(name: str, values: Iterable[object]) -> tuple[str, ...]:
    """Return the values of the step `name` as texts, or raise InputError if one is itself a list or a mapping."""
    for value in values:
        if isinstance(value, list | tuple | Mapping):
            raise InputError(f"{name} holds {value!r}. Give texts or numbers.")
    return tuple(map(str, values))


def _check_field(field: str | None, table: str) -> None:
    """Raise InputError if the table with this key has no such field."""
    schemas = [schema for schema in SCHEMAS if table in (schema.key, EVERY_TABLE)]
    if field not in (None, IGNORE) and not any(normal_form(field) in schema.vocabulary for schema in schemas):
        choice("field", field, [*(name for schema in schemas for name in schema.fields), IGNORE])
