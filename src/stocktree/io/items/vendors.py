"""Of several rows for one item and node, those that count."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from stocktree.errors import InputError, listing


class Offer(NamedTuple):
    row: int
    place: str
    vendor: str
    rank: tuple[float, ...]
    """The lowest is preferred."""
    fields: dict[str, Any]


def preferred(offers: Sequence[Offer]) -> Offer:
    """The preferred vendor's terms. Its rows may each give the price from some quantity on."""
    best = min(offer.rank for offer in offers)
    vendors = list(dict.fromkeys(offer.vendor for offer in offers if offer.rank == best and offer.vendor))
    if len(vendors) > 1:
        raise InputError(
            f"{offers[-1].place}: the item has the vendors {listing(vendors)}, and none is preferred. Keep one, or add "
            "a column priority, with 1 for the first choice, or a column preferred."
        )
    own = [offer for offer in offers if offer.vendor in ("", *vendors)]
    prices = {
        offer.fields.get("min_shipment", 0): offer.fields["unit_cost"] for offer in own if "unit_cost" in offer.fields
    }
    fields: dict[str, Any] = {}
    if len(prices) == len(own) > 1:
        (least, price), *breaks = sorted(prices.items())
        fields = {"min_shipment": least, "unit_cost": price, "price_breaks": breaks}
    scaled = set(fields)
    for offer in own:
        for field, value in offer.fields.items():
            if field not in scaled and fields.setdefault(field, value) != value:
                raise InputError(
                    f"{offer.place}: the item is listed again, with {field} {value!r} in place of {fields[field]!r}. "
                    "Keep one row, or name the column of locations with --column name=HEADER."
                )
    return next((offer for offer in own if offer.vendor), own[0])._replace(fields=fields)
