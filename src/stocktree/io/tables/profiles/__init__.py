"""Profiles, which hold the column rules and labels for one system's exports. Each TOML file here is one."""

import functools
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from stocktree._support.aliases import PathLike
from stocktree.errors import InputError, choice, located, suggestion
from stocktree.io.tables.decoding import decode, read_bytes
from stocktree.io.tables.rules import IGNORE, ColumnRule, checked_rules, columns_headed

MEANINGS = ("sale", "return", "no-sale", "usable", "unusable", "open", "closed", "active", "discontinued", "service")
NO_PROFILE = "none"


class SystemProfile(NamedTuple):
    """How to read the exports of one system."""

    name: str
    recognised_by: Sequence[str]
    """Headers that only this system writes. A table that has two of them is read with the profile."""
    rules: Mapping[str, Mapping[str, ColumnRule]]
    """The column rules by table and header."""
    labels: Mapping[str, Sequence[str]]
    """The statuses or types that have each meaning. A # in one stands for any digit."""

    def typical_in(self, header: Sequence[str]) -> list[str]:
        """Return those of the typical headers that a table has. A technical name such as "product_id" must be exact."""
        return [
            title
            for title in self.recognised_by
            if (title in header if title.islower() else columns_headed(title, header))
        ]


@functools.cache
def bundled_profiles() -> dict[str, SystemProfile]:
    """Return the profiles that come with stocktree, by the names under which `--profile` knows them."""
    return {path.stem: _read(path) for path in sorted(Path(__file__).parent.glob("*.toml"))}


def profile_named(name: PathLike) -> SystemProfile | None:
    """Return a bundled profile or the one in a TOML file, or None for "none". Raise InputError for any other name."""
    if str(name).lower().endswith(".toml"):
        return _read(name)
    key = "_".join(str(name).lower().replace("-", " ").split())
    if key != NO_PROFILE and key not in bundled_profiles():
        advice = suggestion(key, [*bundled_profiles(), NO_PROFILE])
        raise InputError(f"unknown profile {name!r}. {advice} A profile of your own is a file ending in .toml.")
    return bundled_profiles().get(key)


def profiles_for(header: Sequence[str], named: PathLike | None) -> list[SystemProfile]:
    """Return the profiles for a table with this header: the one that the user `named`, and then those recognised."""
    chosen = None if named is None else profile_named(named)
    if named is not None and chosen is None:
        return []
    found = [each for each in bundled_profiles().values() if each != chosen and len(each.typical_in(header)) > 1]
    # A profile for one of a system's reports has the longer name, and overrides the system's general profile.
    found.sort(key=lambda profile: -len(profile.name))
    return [chosen, *found] if chosen else found


def lone_header_rules(header: Sequence[str], named: PathLike | None) -> list[dict[str, dict[str, ColumnRule]]]:
    """Return each bundled profile's rules that give a field to its own typical headers in a table with this header.

    One such header is too little to tell the system by, but says what its own column holds.
    """
    found = []
    for profile in () if named == NO_PROFILE else bundled_profiles().values():
        typical = profile.typical_in(header)
        found.append(
            {
                table: {title: rule for title, rule in rules.items() if title in typical and rule.field != IGNORE}
                for table, rules in profile.rules.items()
            }
        )
    return found


def _read(path: PathLike) -> SystemProfile:
    """Return the profile in a TOML file, or raise an InputError that names the file."""
    text = decode(read_bytes(path), str(path))
    with located(str(path)):
        try:
            stated = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}. Correct it there.") from None
        for key in stated:
            choice("key of a profile", key, ("name", "recognised_by", "column_rules", "label"))
        labels = stated.get("label", {})
        if not isinstance(labels, dict):
            raise InputError('label needs a meaning, as in label.closed = ["Done"].')
        return SystemProfile(
            str(stated.get("name", Path(path).stem)),
            _listed(stated.get("recognised_by", [])),
            checked_rules(stated.get("column_rules", {})),
            {choice("meaning of a label", meaning, MEANINGS): _listed(each) for meaning, each in labels.items()},
        )


def _listed(value: object) -> list[str]:
    """Return a list's entries as texts, or a single value as a list of one text."""
    return list(map(str, value)) if isinstance(value, list) else [str(value)]
