"""Settling which rule each column of a table has, and which field the user or a profile assigns to it."""

from collections.abc import Sequence
from dataclasses import replace

from stocktree.io.tables.columns import named_columns
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.measures import split_header
from stocktree.io.tables.options import ReadOptions, as_lists
from stocktree.io.tables.profiles import lone_header_rules, profiles_for
from stocktree.io.tables.rules import IGNORE, ColumnRule, checked_rules, columns_headed, rules_by_column
from stocktree.io.tables.schema import TableSchema

_BEFORE_SYNONYMS, _AFTER_SYNONYMS = -1000, 50
"""The ranks from which a profile's headers count if the profile is recognised, and if only one of its headers is."""


class Assignment:
    """What the settings and the profiles say about the columns of one table.

    Attributes:
        profiles: The profiles with which the table is read.
        by_flag: The columns that `--column` names.
        stated: The user's rule for each column that has one.
        rules: The rule of each column that has one, from the user and the profiles together.
        named: The columns that the user assigns to each field, and those that nothing reads under "ignore".
        ranked: The field that a profile gives a column, with a rank that is lowest for the header that it lists first.
        unit_titles: The text in which a rule states a column's unit.
    """

    def __init__(self, titles: Sequence[str], schema: TableSchema, options: ReadOptions) -> None:
        self._titles, self._schema = titles, schema
        self.profiles = profiles_for(titles, options.profile)
        self.named = named_columns(titles, schema, as_lists(options.columns))
        self.by_flag = [c for found in self.named.values() for c in found]
        self.stated = rules_by_column([checked_rules(options.column_rules)], schema, titles)
        self.rules: dict[int, ColumnRule] = {}
        self.ranked: dict[int, tuple[str, int]] = {}
        self.unit_titles: dict[int, str] = {}
        self._add_profiles(rules_by_column([each.rules for each in self.profiles], schema, titles), _BEFORE_SYNONYMS)
        self._add_profiles(rules_by_column(lone_header_rules(titles, options.profile), schema, titles), _AFTER_SYNONYMS)
        self._add_stated()
        unread = [c for c, rule in self.rules.items() if rule.field == IGNORE or (rule.combinations and not rule.field)]
        self.named[IGNORE] = [*self.named.get(IGNORE, ()), *unread]

    def _add_profiles(self, rules: dict[int, ColumnRule], first_rank: int) -> None:
        """Add the profiles' rules for the columns that have none yet, and that `--column` does not name."""
        for rank, (c, rule) in enumerate(rules.items(), first_rank):
            if c in self.rules or c in self.by_flag:
                continue
            lacks_key = isinstance(rule.fill_down, str) and not columns_headed(rule.fill_down, self._titles)
            self.rules[c] = replace(rule, fill_down=False) if lacks_key else rule
            if field := self._field_of(rule):
                self.ranked[c] = field, rank
                if "(" in str(rule.field) and not split_header(self._titles[c])[1].time:
                    self.unit_titles[c] = str(rule.field)

    def _add_stated(self) -> None:
        """Add the user's rules, which override the profiles' and count like `--column`."""
        by_field: dict[str, list[int]] = {}
        for c, rule in self.stated.items():
            self.rules[c] = rule.over(self.rules.get(c, ColumnRule()))
            if rule.field:
                self.ranked.pop(c, None)
                self.unit_titles.pop(c, None)
            if field := self._field_of(rule):
                by_field.setdefault(field, []).append(c)
                self.unit_titles |= {c: str(rule.field)} if "(" in str(rule.field) else {}
        self.named |= by_field

    def _field_of(self, rule: ColumnRule) -> str | None:
        """Return the table's field that a rule names, or None if it names none or the table has no such field."""
        found = self._schema.vocabulary.get(normal_form(rule.field)) if rule.field else None
        return found and found[0]
