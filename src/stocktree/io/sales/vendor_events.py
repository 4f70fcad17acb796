"""The rows of an events table that name a vendor. A vendor's closure stops purchases, and leaves the stores open."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from stocktree._support.aliases import Array
from stocktree._support.answers import answer
from stocktree._support.text import counted
from stocktree.errors import listing
from stocktree.forecasting.events import OPEN
from stocktree.io.sales.event_spans import Spans
from stocktree.io.tables.cells import BLANKS
from stocktree.io.tables.columns import words_of
from stocktree.io.tables.keyed import KeyedTable
from stocktree.io.tables.names import Names

_MOVES_SALES = re.compile(r"promo|price|discount|deal|sale|offer|campaign|feature|display|advert")


class VendorRows:
    """The vendor that each row of an events table names, and the periods in which each vendor is closed.

    Attributes:
        vendors: Each row's vendor as the item table spells it, or "".
        is_closure: A mask of the rows that say whether a vendor is open, and so nothing about the sales.
    """

    def __init__(self, table: KeyedTable, events: Mapping[str, Array], spans: Spans, known: Names) -> None:
        """Read the rows. `events` holds each event's values by row, and `known` the vendors of the items."""
        places, stated = table.text_list("location"), table.text_list("vendor")
        # A vendor may also stand in the column of locations.
        in_places = [place if known.knows(place) and not table.names.knows(place) else "" for place in places]
        texts = [own if own.casefold() not in BLANKS else place for own, place in zip(stated, in_places, strict=True)]
        self.vendors = [text and (known.match(text) or text) for text in texts]
        self.is_closure, is_closed = _closures(table, events, np.array(list(map(bool, texts))))
        _ask_about_unknown(
            table, [vendor for vendor in dict.fromkeys(self.vendors) if vendor not in ("", *known.index)], known
        )
        items, self._shares = table.text_list("item"), dict[tuple[str, str, str], Counter[int]]()
        for row, period, share in zip(spans.row.tolist(), spans.period.tolist(), spans.share.tolist(), strict=True):
            if is_closed[row]:
                key = self.vendors[row], items[row], "" if in_places[row] else table.names.match(places[row]) or ""
                self._shares.setdefault(key, Counter())[period] += share
        if closed := sorted({vendor for vendor, _, _ in self._shares} & known.index.keys()):
            table.notify(
                "vendor-closed", f"nothing is bought from {listing(closed)} while that vendor is closed.", "info"
            )

    def closed_periods(self, vendor: str, item: str | None, node: str) -> frozenset[int]:
        """Return the periods, counted from the history's first, for most of which the vendor takes no such order."""
        shares = Counter[int]()
        for (its_vendor, its_item, its_node), by_period in self._shares.items():
            if (
                its_vendor == vendor
                and its_node in ("", node)
                and (not its_item or Names([item or ""]).knows(its_item))
            ):
                shares.update(by_period)
        return frozenset(period for period, share in shares.items() if share > 0.5)


def _closures(table: KeyedTable, events: Mapping[str, Array], has_vendor: Array) -> tuple[Array, Array]:
    """Return masks of the vendors' rows that say nothing about the sales, and of those among them that mean closed.

    A vendor's row that is marked neither as a closure nor as a promotion is taken as a closure, with a question.
    """
    opening = events.get(OPEN, np.full(table.size, np.nan))
    is_on = {name: np.nan_to_num(values) != 0 for name, values in events.items() if name != OPEN}
    promoted = [rows for name, rows in is_on.items() if _MOVES_SALES.search(words_of(name))]
    moves_sales = np.any([np.zeros(table.size, bool), *promoted], axis=0) | table.filled_in("item")
    is_stated = has_vendor & (opening == 0)
    is_guessed = has_vendor & ~is_stated & ~moves_sales & np.any([np.zeros(table.size, bool), *is_on.values()], axis=0)
    if is_guessed.any():
        c = table.fields.get("vendor", table.fields.get("location", 0))
        answers = [
            answer(("accept", "vendor-closure-assumed"), True, "The vendor is closed then."),
            table.rule_answer(c, "ignore", "The rows are events at the stores, whichever the vendor."),
        ]
        rows = counted(is_guessed.sum(), "row")
        message = f"a vendor is named without a closure or promotion in {rows}. Such rows are taken as its closures."
        table.ask("vendor-closure-assumed", message, answers, c=c)
    return is_stated | (has_vendor & ~moves_sales), is_stated | is_guessed


def _ask_about_unknown(table: KeyedTable, unknown: list[str], known: Names) -> None:
    """Report the `unknown` vendors, whose rows change nothing. Ask about those that resemble a `known` vendor."""
    for vendor in unknown:
        c = table.fields["vendor"]
        alike = [
            name for name in known.index if name.casefold() in vendor.casefold() or vendor.casefold() in name.casefold()
        ]
        alike = alike or difflib.get_close_matches(vendor, known.index)
        answers = [table.rule_answer(c, {"map": {vendor: name}}, f"{vendor!r} is {name!r}.") for name in alike]
        answers.append(table.rule_answer(c, {"drop": [vendor]}, "It supplies none of these items."))
        message = f"no item has the vendor {vendor!r}, so its rows change nothing."
        if alike or not known.index:
            table.ask("vendor-may-match", message, answers, c=c)
        else:
            table.notify("vendor-unknown", message, c=c)
