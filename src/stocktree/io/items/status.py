"""Deciding whether and where an item is discontinued."""

import datetime
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from stocktree._support.aliases import Array
from stocktree.io.networks.specification import NetworkSpec
from stocktree.io.tables.cells import as_flag, is_marked
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.labels import Vocabulary, label_answers
from stocktree.model.node import Node, inputs_of

DISCONTINUED = r"discontinu|obsolete|end of life|\beol\b|phas\w* ?out|de ?list|retired|do not (re ?)?(order|buy)"
_STATUSES = Vocabulary(
    ("active", r"^active\b|^(not?|non|un) ?(discontinu|obsolete|block|delet|archiv|stopp)"),
    ("discontinued", rf"{DISCONTINUED}|inactive|not active|delet|archiv|block|disabled|stopped|dropped|withdrawn"),
    ("discontinued", r"run ?(out|down)|sell ?(through|off)|supersed|replaced|auslauf|gesperrt"),
    ("active", r"active|aktiv|new|live|current|releas|stock|availab|enabled|\bok\b|approv|core|season|regular|normal"),
)


_TYPES = Vocabulary(
    (
        "service",
        r"^(services?|dienstleistung|labou?r|fee|charge|freight|gift card)( item)?$|^no[nt] ?(stock|inventory)",
    ),
    ("active", r"inventory|stock|stor(e?able)|goods|consum|product|item|part|material|physical|ware|finished|simple"),
)


def service_rows(table: KeyedTable) -> Array:
    """Return a mask of the rows whose type says that the item is a service or is not kept in stock.

    A column of types in which no label is known holds something else, such as categories, and is left unread.
    """
    is_type = "type" in words_of(table.title("category")) and "item_type" not in table.fields
    c = table.fields["category"] if is_type else table.fields.get("item_type")
    meanings = _TYPES.meanings_in(table, c)
    if c is None or not (any(meanings.values()) or "item_type" in table.named):
        table.fields.pop("item_type", None)
        return np.zeros(table.size, bool)
    for label in (label for label, meaning in meanings.items() if meaning is None and not is_type):
        effects = {"active": "is bought as usual", "service": "is not kept in stock, so do not plan it"}
        message = f"items of the type {label!r} are bought as usual, which is wrong if they are not kept in stock."
        table.ask("item-type-unknown", message, label_answers(label, effects), c=c, rows=table.rows_with(c, [label]))
    return table.rows_with(c, [label for label, meaning in meanings.items() if meaning == "service"])


def discontinued_since(table: KeyedTable) -> list[datetime.date]:
    """Return the date from which each row's item is discontinued.

    It is `date.min` if a status or flag says so without a date, and `date.max` if the item is active.
    """
    meanings = _STATUSES.meanings_in(table, table.fields.get("status"))
    for label in (label for label, meaning in meanings.items() if meaning is None):
        table.ask(
            "item-status-unknown",
            f"items with the status {label!r} are bought as usual. If they should not be, give "
            f"--label 'discontinued={label}', and otherwise --label 'active={label}'.",
            label_answers(label, {"active": "is bought as usual", "discontinued": "is no longer bought"}),
            c=table.fields["status"],
            rows=table.rows_with(table.fields["status"], [label]),
        )
    if "discontinued" in table.fields and table.summaries[table.fields["discontinued"]].holds_dates:
        since = [date or datetime.date.max for date in table.dates("discontinued")]
    else:
        since = [
            datetime.date.min if is_marked(text) else datetime.date.max for text in table.text_list("discontinued")
        ]
    for row, (status, active) in enumerate(zip(table.text_list("status"), table.text_list("active"), strict=True)):
        if meanings.get(status) == "discontinued" or (active and as_flag(active) is False):
            since[row] = datetime.date.min
    return since


class RunOut(NamedTuple):
    """The nodes that receive no more of a discontinued item."""

    not_bought: set[str]
    """The nodes that stop buying from outside. Their remaining stock is still shipped."""
    not_sent: set[str]
    """The stores that receive no more, while other stores go on selling the item."""


def run_out(spec: NetworkSpec, discontinued_at: Collection[str], selling: Collection[str]) -> RunOut:
    """Return the nodes that stop buying or receiving an item that is discontinued at the nodes `discontinued_at`.

    A tree stops buying if the item is discontinued everywhere (""), at a node that buys it, or at all of the tree's
    stores in `selling`. Otherwise only the stores named stop receiving it.
    """
    found = RunOut(set(), set())
    for tree in spec.trees() if discontinued_at else ():
        buyers = {node.name for node in tree.nodes if not inputs_of(node)}
        stores = {node.name for node in tree.nodes if node.name in selling}
        if {"", *buyers}.intersection(discontinued_at) or (stores and stores.issubset(discontinued_at)):
            found.not_bought.update(buyers)
        else:
            found.not_sent.update(name for name in tree.sites.stores if name in discontinued_at)
    return found


def without_express(nodes: Sequence[Node], closed: Collection[str], ended: RunOut) -> list[str]:
    """Return the nodes whose express source must not be used, because the item has ended there or they are `closed`."""
    supplier, stopped = {node.name: next(iter(inputs_of(node)), ("",))[0] for node in nodes}, []
    for node in (node for node in nodes if node.express):
        buyer = node.name
        while supplier.get(buyer):
            buyer = supplier[buyer]
        if node.name in closed or node.name in ended.not_sent or buyer in ended.not_bought:
            stopped.append(node.name)
    return stopped
