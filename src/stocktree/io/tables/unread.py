"""Judging whether a column that is not read could change an order, and checking that named columns exist."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from stocktree.errors import listing
from stocktree.io.tables.columns import Profile, words_of
from stocktree.io.tables.headers import normal_form
from stocktree.io.tables.options import ReadOptions, as_lists
from stocktree.notices import notify


class _Suspicion(NamedTuple):
    """A pattern of header words, a phrase for what such a column may hold, and the fields that could read it."""

    words: str
    holds: str
    fields: tuple[str, ...]


_SUSPICIONS = (
    _Suspicion(r"expir|best before|use by|shelf life", "when stock expires", ("expiry",)),
    _Suspicion(r"block|damag|quarant|defect|inspect|\bhold\b|unsell|scrap", "stock that cannot be sold", ("unusable",)),
    _Suspicion(r"discontinu|obsolete|block|end of life|\beol\b", "what is no longer bought", ("discontinued",)),
    _Suspicion(r"cancel|void|delet|refund|return", "lines that were taken back", ("cancelled",)),
    _Suspicion(r"reserv|allocat|commit|sales ord|outgoing|backord", "stock that is promised", ("reserved",)),
    _Suspicion(r"lead|deliv\w* (time|days)", "a lead time", ("lead_time",)),
    _Suspicion(r"receiv|deliver(ed|y qty)|shipped", "what has been delivered already", ("received",)),
    _Suspicion(r"\b(due|eta|arriv\w*|expected|promised|deliver\w*)\b", "when goods are due", ("due",)),
    _Suspicion(r"\b(min|minimum|moq|safety)\b", "a lower limit", ("min_stock", "min_shipment")),
    _Suspicion(r"\b(max|maximum)\b", "an upper limit", ("max_stock", "max_shipment")),
    _Suspicion(r"transit|incoming|inbound|ordered|on order|purch|\bpo\b", "goods on their way", ("on_order",)),
    _Suspicion(r"\b(cases?|pack|cartons?|multiple)\b", "the size of a case", ("units_per_case", "pack_size")),
    _Suspicion(r"\b(stock|inventory|hand)\b", "the stock, where 0 means sold out", ("in_stock",)),
    _Suspicion(r"^((entry|voucher|doc\w*|trans|txn) )?type$", "which lines are sales", ("movement",)),
    _Suspicion(r"status", "which rows count", ("status",)),
    _Suspicion(r"\b(vendor|supplier)$", "the vendor", ("vendor",)),
    _Suspicion(r"^date$", "the day of the stock, or when goods are due", ("as_of", "due")),
)
_DESCRIPTIVE = re.compile(r"description|\b(desc|title|handle|comments?|notes?|remarks?)\b|(item|product) name")
_HARMLESS = re.compile(
    r"availab|free|project|forecast|reorder|sales|sold|start|opening|plann|request|weight|volume|days|weeks|\bage\b|"
    r"cover|alert|low stock|publish|allowed|new$|group|level|\bpar\b"
)
_headers: ContextVar[set[str] | None] = ContextVar("headers", default=None)


def doubt_about(title: str, fields: tuple[str, ...]) -> str | None:
    """Return a message on how an unread column could change an order, or None if its header suggests no way.

    `fields` are the fields of the column's table. The message offers `--column` options that settle the matter.
    """
    for words, holds, suspected in _SUSPICIONS:
        if (offered := [field for field in suspected if field in fields]) and re.search(words, words_of(title)):
            options = " or ".join(f"--column '{field}={title}'" for field in offered)
            return (
                f"{title!r} is not read, but could change an order, since it may hold {holds}. If so, give {options}, "
                f"and otherwise --column 'ignore={title}'."
            )
    return None


def may_be_stock(column: Profile) -> bool:
    """Return whether an unread column of a stock table holds nonzero quantities under a header that may matter."""
    return column.may_be_quantity and not column.is_idle and not _HARMLESS.search(words_of(column.title))


def is_descriptive(title: str) -> bool:
    """Return whether a header names free text, such as a description or notes, which cannot affect an order."""
    return bool(_DESCRIPTIVE.search(words_of(title)))


@contextmanager
def checking_named_columns(options: ReadOptions) -> Iterator[None]:
    """Issue a notice after the block for each `--column` or `--label` text that no table read in the block had.

    Each table lacks the other tables' columns, so only a header that all of them lack is worth reporting.
    """
    seen: set[str] = set()
    token = _headers.set(seen)
    try:
        yield
    finally:
        _headers.reset(token)
    for flag, named in (("--column", options.columns), ("--label", options.labels)):
        texts = [text for listed in as_lists(named).values() for text in listed]
        if unused := [text for text in texts if normal_form(text) not in seen]:
            notify(
                "option-matches-nothing",
                f"{flag} names {listing(unused)}, but no table has such a column or label where it could apply. "
                "Check its spelling.",
                "question",
            )


def record_named(titles: list[str]) -> bool:
    """Record that a table has these user-named headers or labels, and return whether a check is collecting them.

    The check is an enclosing `checking_named_columns` block.
    """
    seen = _headers.get()
    if seen is not None:
        seen.update(map(normal_form, titles))
    return seen is not None
