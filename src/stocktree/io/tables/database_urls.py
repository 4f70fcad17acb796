"""Parsing a database's URL, keeping its password out of messages, and explaining why a database failed."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from urllib.parse import quote

from stocktree.errors import InputError

if TYPE_CHECKING:
    import sqlalchemy as sa

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_SECRET_KEY = r"(?:pass(?:word|wd|phrase)?|pwd|secret|token)"
_PASSWORDS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # After the user's name, up to the last @. A path has one slash in place of two, and a typo may have no colon.
        r"(\w(?::/+|//)(?![A-Z]:[/\\])[^:/\[]{0,200}:)(?s:(.+))(?=@)",
        r"(\w://[^:/\s@\[]*:)(?!\d+(?:[/?]|[.,:;)\"']*(?:\s|$))|\$\{\w+\}|\S*@)(\S+)",  # The host is missing.
        r"((?:^|(?<=[\s\"'(=]))[\w.+-]+:)(?![/\\])([^\s]+)(?=@)",  # The scheme is missing.
        rf"(^[\w+]+://\S*?{_SECRET_KEY}(?:=|%3D))(?!\*\*\*|\$\{{\w+\}}(?:&|$))(.+)",  # The whole text is a URL.
        rf"((?<![/\\]){_SECRET_KEY} ?(?:=|%3D) ?)(\$\{{\w+\}}(?=[&\"']|$)|'[^']*'|\"[^\"]*\"|\{{[^}}]*\}}|\S+)",
    )
]
_SQLITE_FILE = re.compile(r"(sqlite(?:\+\w+)?:///)(?!:memory:|file:|\$\{)([^?]+)(.*)")
_REMEDIES = {
    "password|authentication|access denied|login failed": "Check the user's name and the password.",
    "read-?only": "stocktree may only read here. Check the query, and the permissions.",
    "permission denied": "Ask the database's administrator for that permission.",
    "no such table|relation .* does not exist": "Check the table's name and its capitals. It may need its schema.",
    "database .* does not exist": "Check the database's name, or create it.",
    "unable to open database": "Check the file's path. An absolute one follows four slashes.",
    "not a database|malformed": "Give a SQLite file that is not damaged.",
    "locked": "Try again when the other program has finished writing.",
    "connect|resolve|translate host": "Check that the server is running, and the URL's host, port and options.",
    "": "Check the query or the table in the database's own client.",
}
"""The remedy for each kind of failure, by a pattern in the driver's message. The first that matches is given."""
_CONNECT_SECONDS = 20


def without_password(text: str) -> str:
    """Return a URL, or a message that quotes one, with *** for each password. If in doubt, more is hidden.

    The URL may be malformed. A reference to an environment variable, such as ${PASSWORD}, is no secret and stays.
    """
    for pattern in _PASSWORDS:
        text = pattern.sub(lambda found: found[0] if _VARIABLE.fullmatch(found[2]) else f"{found[1]}***", text)
    return text


def is_url(text: str) -> bool:
    """Return whether a text is meant as a database's URL and not as a path, even if it is malformed."""
    return "://" in text or bool(_VARIABLE.fullmatch(text)) or without_password(text) != text


def sqlite_file(url: str) -> str | None:
    """Return the path in the URL of a SQLite file, or None for any other URL."""
    found = _SQLITE_FILE.fullmatch(url)
    return found[2] if found else None


def with_sqlite_file(url: str, moved: Callable[[str], str]) -> str:
    """Return the URL of a SQLite file with `moved` applied to its path. Any other URL is returned as it is."""
    found = _SQLITE_FILE.fullmatch(url)
    return f"{found[1]}{moved(found[2])}{found[3]}" if found else url


def parse_url(text: str) -> "sa.URL":
    """Return the SQLAlchemy URL for a text, with each ${NAME} replaced by that environment variable.

    PostgreSQL gets the driver psycopg 3 and a time limit for connecting, unless the URL states others. Raise InputError
    if the URL is malformed or SQLAlchemy is missing. Name the result by `url_name`, since its `str` may hold a secret.
    """
    try:
        import sqlalchemy as sa
    except ImportError:
        extra = "postgres" if text.startswith("postgres") else "database"
        raise InputError(f"a database needs SQLAlchemy. Install it with: pip install 'stocktree[{extra}]'") from None

    text, url = _VARIABLE.sub(_value_in_url, text.strip()), None
    with suppress(sa.exc.ArgumentError, ValueError):  # These errors quote the text.
        url = sa.make_url(text)
    # After a bare @ in a password, the password's rest would be taken for the host, and be shown and looked up.
    if url is None or re.match(r"[^/]*//[^:/]*:[^@]*(@.*@|\?\w+=.*@)", text, re.DOTALL):
        raise InputError(
            "the database's URL is malformed. Give one such as postgresql://user:${PASSWORD}@host:5432/name or "
            "sqlite:///erp.db. In a password that is written out, put %40 for @ and %25 for %."
        )
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.drivername.startswith("postgresql+psycopg") and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", str(_CONNECT_SECONDS))})
    return url


def _value_in_url(reference: re.Match[str]) -> str:
    """Return the environment variable that a URL refers to. As a user, a password or an option, it is escaped."""
    name, before, after = reference[1], reference.string[: reference.start()], reference.string[reference.end() :]
    if name not in os.environ:
        raise InputError(f"the database's URL needs the environment variable {name}, which is not set. Set it.")
    return quote(os.environ[name], safe="") if "?" in before or ("://" in before and "@" in after) else os.environ[name]


def url_name(url: "sa.URL") -> str:
    """Return what messages call a database: its URL without the driver, the password and the options."""
    user, port = f"{url.username}@" if url.username else "", f":{url.port}" if url.port else ""
    return without_password(f"{url.get_backend_name()}://{user}{url.host or ''}{port}/{url.database or ''}")


@contextmanager
def database_errors(url: "sa.URL", place: str | None = None) -> Iterator[None]:
    """Turn a failure of SQLAlchemy or of a driver in this block into an InputError with a remedy and no password.

    The message starts with `place`, which by default is the database's name.
    """
    import sqlalchemy as sa

    try:
        yield
    except (sa.exc.SQLAlchemyError, ImportError) as error:
        failure = InputError(f"{place or url_name(url)}: {explanation(error, url)}")
        try:
            raise failure from None
        finally:
            failure.__context__ = None  # Some loggers follow even a suppressed chain.


def explanation(error: Exception, url: "sa.URL") -> str:
    """Return the cause of a database's failure and its remedy, with none of the URL's secrets."""
    import sqlalchemy as sa

    if isinstance(error, sa.exc.NoSuchModuleError):
        return f"SQLAlchemy does not know {url.drivername!r}. Check the URL's start, or install that dialect's package."
    if isinstance(error, ImportError):
        if url.drivername == "postgresql+psycopg":
            return "PostgreSQL needs the driver psycopg. Install it with: pip install 'stocktree[postgres]'"
        return f"the driver {error.name or url.drivername} is missing. Install it with pip, or name another in the URL."
    cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
    remedy = next(remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, cause, re.IGNORECASE))
    options = [values for key, values in url.normalized_query.items() if re.search(f"(?i){_SECRET_KEY}|odbc", key)]
    for secret in filter(None, [url.password, *(value for values in options for value in values)]):
        for spelling in (secret, quote(secret, safe="")):
            cause = re.sub(rf"(?<!\w){re.escape(spelling)}(?!\w)", "***", cause)
    return f"{' '.join(without_password(cause).split()).rstrip('.')}. {remedy}"
