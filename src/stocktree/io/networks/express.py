"""Express sources as tables state them: in columns such as `express_lead_time`, or as an item's second vendor."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from stocktree.errors import InputError, listing, located
from stocktree.io.networks.conversion import unrounded
from stocktree.io.tables.schema import EXPRESS_COLUMNS
from stocktree.model.express import Express
from stocktree.model.node import Node, usual_lead_time

if TYPE_CHECKING:  # That module loads pandas, which a network file does not need.
    from stocktree.io.tables.currencies import Currency


class ExpressOffer(NamedTuple):
    """A source that may serve as a node's express source, from the table row that `place` names."""

    place: str
    terms: Node
    """A node that stands for the source, with its lead time, prices and ordering rules."""
    is_second_vendor: bool = False
    """Whether the source is a vendor to which the item table prefers another."""
    min_value: float | None = None
    vendor_item: str = ""
    currency: "Currency | None" = None
    stated_lead_time: float | None = None
    """The lead time in periods before it was rounded up, if the table gave it a unit."""

    @classmethod
    def of(cls, place: str, arguments: Mapping[str, Any]) -> "ExpressOffer":
        """Return the offer that these arguments of `Express` state, or raise InputError if they are not valid."""
        with located("express"):
            terms = Node("express", holding_cost=0, **vars(Express(**arguments)))
        return cls(place, terms, stated_lead_time=unrounded(arguments["lead_time"]))

    def is_faster_than(self, node: Node) -> bool:
        """Return whether the source takes fewer periods than the node's usual source."""
        return usual_lead_time(self.terms) < usual_lead_time(node)


def pop_express(fields: dict[str, Any]) -> dict[str, Any] | None:
    """Remove the express columns from a row's `fields`, in place, and return them as the arguments of `Express`.

    Return None if they are all empty or 0, which is how an export writes a row without such a source.
    """
    given = {column: fields.pop(column) for column in EXPRESS_COLUMNS if column in fields}
    if not any(given.values()):
        return None
    if "express_lead_time" not in given:
        raise InputError(f"it has {listing(given)}, but no express_lead_time. Fill that in, or empty the others.")
    given = {column: value for column, value in given.items() if value or column != "express_pack_size"}
    return {column.removeprefix("express_"): value for column, value in given.items()}
