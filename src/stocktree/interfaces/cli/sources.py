"""The text that names an input table in a flag: a path, or a database's URL and table or query as TOML."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from stocktree._support.answers import toml_value
from stocktree.errors import InputError, located
from stocktree.io.tables.database_urls import is_url, sqlite_file, with_sqlite_file, without_password
from stocktree.io.tables.sources import DatabaseTable

_FORM = '{ url = "postgresql://user:${PASSWORD}@host/name", table = "sales" }'


def holds_table(metavar: str | None) -> bool:
    """Return whether the flag of a setting with this metavar takes an input table."""
    return metavar in ("FILE", "FILE|auto", "NETWORK")


def as_source(name: str, text: str) -> str | DatabaseTable:
    """Return the `DatabaseTable` that a flag's text states, or else the text. Errors start with the flag's `name`."""
    with located(name):
        if is_url(text) and not _is_inline_table(text) and not os.path.exists(text):
            raise InputError(f"a database needs a table or a query beside its URL. Give '{_FORM}'.")
        return database_table(_entries(text)) if _is_inline_table(text) else text


def database_table(entries: Mapping[str, Any]) -> DatabaseTable:
    """Return the `DatabaseTable` with these entries of a TOML table, or raise InputError if they do not make one."""
    if "url" not in entries or entries.keys() - {"url", "table", "query"}:
        raise InputError(f"a database takes a url, and a table or a query, and nothing else. Give {_FORM}.")
    return DatabaseTable(**entries)


def as_setting(text: str) -> str | dict[str, Any]:
    """Return a flag's text as the value that a settings file has for it."""
    return _entries(text) if _is_inline_table(text) else text


def with_file_moved(text: str, moved: Callable[[str], str]) -> str:
    """Return a flag's text with `moved` applied to its path. Of the URLs, only that of a SQLite file has a path."""
    if _is_inline_table(text):
        return _with_url(text, lambda url: with_sqlite_file(url, moved))
    return with_sqlite_file(text, moved) if is_url(text) else moved(text)


def as_shown(text: str) -> str:
    """Return a flag's text with *** for any password of a database."""
    return _with_url(text, without_password) if _is_inline_table(text) else without_password(text)


def files_of(sources: Iterable[object]) -> list[Path]:
    """Return the files that hold these inputs, which are paths, URLs or `DatabaseTable` objects."""
    texts = (source.url if isinstance(source, DatabaseTable) else str(source) for source in sources)
    return [Path(path) for text in texts if (path := sqlite_file(text) if is_url(text) else text)]


def _is_inline_table(text: str) -> bool:
    """Return whether a flag's text starts like a TOML table. A file's name may start with a brace too."""
    return bool(re.match(r"""\s*\{\s*["']?\w+["']?\s*[=:]""", text))


def _entries(text: str) -> dict[str, Any]:
    """Return the entries of an inline TOML table, or raise InputError without quoting it, since it may be secret."""
    try:
        return dict(tomllib.loads(f"source = {text}")["source"])
    except (tomllib.TOMLDecodeError, RecursionError):
        raise InputError(f"this is not a TOML table on one line. Give '{_FORM}', with the quotes.") from None


def _with_url(text: str, changed: Callable[[str], str]) -> str:
    """Return an inline TOML table with `changed` applied to its URL."""
    entries = _entries(text)
    return toml_value(entries | {"url": changed(database_table(entries).url)})
