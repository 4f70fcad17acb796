"""The words in a header or a cell that show whether an unread column could change an order."""

import re
from typing import NamedTuple

from stocktree.io.tables.columns import words_of

ORDERS = ("open_orders", "customer_orders")
LINES = ("history", *ORDERS)
GOODS = ("stock", *LINES)
"""The tables whose rows count goods."""
TERMS = ("items", "costs", "lanes")
"""The tables whose rows state prices and terms."""
STATUS = "a status or a type, so that some rows should not count"


class Suspicion(NamedTuple):
    """What a column may hold if its header has certain words."""

    words: str
    """A regular expression for the header's lower-case words."""
    holds: str
    """A phrase for what the column may hold."""
    fields: tuple[str, ...] = ()
    """The fields that could read such a column."""
    tables: tuple[str, ...] = ()
    """The tables in which it matters, besides those that have one of the fields."""
    cells: str = ""
    """What the cells must be like: "numbers", "factors" (numbers other than 1), "dates", "kinds" (a few different
    labels), or "variants" (labels that differ within one item). By default any cells will do."""
    steps: tuple[str, ...] = ()
    """The steps of a column rule by which such a column's numbers could change another column."""
    is_strong: bool = False
    """Whether the words count even beside one that is otherwise harmless, as in "Manufacturer lead time"."""


_DROP_SHIP = (
    r"drop ?ship|direct (deliv|ship)|by (supplier|vendor)|(supplier|vendor) (deliver|ship)s|special order|strecke"
)
_TYPE = r"\b(type|kind|typ|tipo|reason|scenario|stage)\b|[a-z]{3}art$"
_SCALING = ("multiplies", "divides")
SUSPICIONS = (
    Suspicion(_DROP_SHIP, "a mark on drop shipments", ("drop_ship",), ("items",), is_strong=True),
    Suspicion(r"owner|owned|consign|special stock|eigent", "whose goods these are", ("owner",), GOODS, "kinds"),
    Suspicion(r"^(company|legal entity|entity|subsidiary)\b", "the company that a row is for", (), GOODS, "kinds"),
    Suspicion(r"^(customer|client|project|sold to)( name| no| id)?$", "whose goods these are", ("owner",), (), "kinds"),
    Suspicion(r"variant|\b(size|colou?r|flavou?r|style|option ?\d)\b", "the variant", ("variant",), (), "variants"),
    Suspicion(r"currenc|\b(curr|ccy)\b|währung|devise", "the currency of the prices", ("currency",), TERMS, "kinds"),
    Suspicion(r"exchange rate|\bfx\b", "a factor for the prices", (), TERMS, "factors", _SCALING),
    Suspicion(
        r"conversion|factor|multiplier|\b(qty|quantity|units) per\b",
        "a factor for the quantities",
        ("unit_factor", "units_per_case"),
        cells="factors",
    ),
    Suspicion(r"shelf ?life|expir|best before|use by", "a shelf life", ("shelf_life",), (), "numbers", is_strong=True),
    Suspicion(
        r"express|expedit|\brush\b",
        "an express source, which needs the columns express_lead_time and express_unit_cost",
        ("express_lead_time", "express_unit_cost"),
        is_strong=True,
    ),
    Suspicion(r"expir|best before|use by|shelf life", "the expiry date", ("expiry",), is_strong=True),
    Suspicion(
        r"block|damag|quarant|defect|inspect|\bhold\b|unsell|scrap", "unusable stock", ("unusable",), is_strong=True
    ),
    Suspicion(r"discontinu|obsolete|block|end of life|\beol\b|last order", "the end of buying", ("discontinued",)),
    Suspicion(
        r"cancel|void|delet|refund|return|reject",
        "what was taken back",
        ("cancelled",),
        steps=("subtracts_from",),
        is_strong=True,
    ),
    Suspicion(r"\bhold\b|block|stopp|suspend", "a mark on orders that are on hold", (), ORDERS),
    Suspicion(r"reserv|allocat|commit|sales ord|outgoing|backord", "promised stock", ("reserved",), is_strong=True),
    Suspicion(
        r"lead|delay|deliv\w* (time|days)|lieferzeit", "a lead time", ("lead_time",), steps=("adds_to",), is_strong=True
    ),
    Suspicion(
        r"\b(days|weeks|time|duration)\b",
        "a part of the lead time",
        ("lead_time",),
        cells="numbers",
        steps=("adds_to",),
    ),
    Suspicion(r"receiv|receipt|\bgrn\b|deliver(ed|y qty)|shipped", "what has been delivered already", ("received",)),
    Suspicion(r"\b(due|eta|arriv\w*|expected|promised|deliver\w*)\b", "the due date", ("due",), (), "dates"),
    Suspicion(r"discount|rebate|rabatt", "a discount on the price", ("discount",), (), "numbers"),
    Suspicion(r"\b(tier|break|scale)s?\b|(from|to) (qty|quantity)", "a price tier", ("tier_from",)),
    Suspicion(
        r"\b(min|minimum|moq|safety)\b", "a lower limit", ("min_stock", "min_shipment", "tier_from", "min_units")
    ),
    Suspicion(r"\b(max|maximum)\b", "an upper limit", ("max_stock", "max_shipment")),
    Suspicion(r"transit|incoming|inbound|on order", "goods on their way", ("on_order",), is_strong=True),
    Suspicion(r"ordered|purch|\bpo\b", "goods on their way", ("on_order",)),
    Suspicion(r"\b(cases?|pack|cartons?|multiple)\b", "the size of a case", ("units_per_case", "pack_size")),
    Suspicion(r"\b(stock|inventory|hand)\b", "the stock, where 0 means sold out", ("in_stock",), (), "numbers"),
    Suspicion(_TYPE, STATUS, ("movement",), (*GOODS, "items"), "kinds"),
    Suspicion(r"status|\b(statut|stato|estado|état)\b", STATUS, ("status",), ("events", "forecast", *TERMS), "kinds"),
    Suspicion(
        r"replenish|procure|\bmrp\b|sourcing|reorder\w* policy", "whether an item is bought", (), ("items",), "kinds"
    ),
    Suspicion(r"revision|version|scenario|model", "the version that counts", (), ("forecast", *ORDERS), "kinds"),
    Suspicion(r"\b(vendor|supplier)( name| no| id| code)?$", "the vendor", ("vendor",)),
    Suspicion(r"\b(customer|channel|country|scope)\b|applies", "where an event holds", (), ("events",)),
    Suspicion(r"^date$", "the day of the stock, or the due date", ("as_of", "due")),
)
"""The first of these that fits a column counts."""

_DESCRIPTIVE = re.compile(r"description|\b(desc|title|handle|comments?|notes?|remarks?|memo)\b|(item|product) name")
_HARMLESS = re.compile(
    # Addresses and contacts
    r"addres|street|\b(city|town|zip|post ?code|postal|province|county|region|lat|latitude|lon|lng|longitude|dock)\b"
    r"|phone|\b(tel|fax|mobile|e ?mail\w*|contact|url|link|website|image|photo|picture|tags?|seo|language)\b"
    r"|^(billing|bill to)\b(?! type)|marketing|newsletter|residential|guest|\bgift\b|signature|attachment"
    # What an item, a customer or a store is like
    r"|bar ?code|\b(ean|upc|gtin|isbn|mpn|brand|manufacturer|origin|hs|hsn|tariff|commodity|warranty|bezeichnung)\b"
    r"|\b(weight|gewicht|mass|grams|length|width|height|depth|dimensions?|volume|area|watt\w*|volt\w*|alcohol)\b"
    r"|\b(category|group|department|division|family|season|format|serial|rating|reviews?|abc|aisle|rack|floor)\b"
    r"|\b(published|featured|favou?rite|fragile|organic|vegan|requires shipping|priority|idx|cycle count)\b"
    r"|\bshelf\b(?! life)|\b(customer|store|shop|material|packaging|fabric|card|device) type\b|customs (code|no|value)"
    # Who handled a record, and when
    r"|\b(created|creation|modified|updated|changed|entered|printed|exported|counted by|reminder|sent$)\b"
    r"|\blast\b(?! order date)|\b(user|buyer|manager|sales ?(person|man|rep)|cashier|clerk|employees?|staff)\b"
    r"|\b(carrier|tracking|incoterms?)\b|\b(shipping|delivery|ship) (method|mode|via|agent|terms|instructions?|note)\b"
    # Accounting
    r"|\b(tax\w*|vat|gst|mwst|pay\w*|paid|billed|invoiced|credit (days|limit)|account|ledger|gl|cost cent\w+)\b"
    r"|\b(loyalty|member|deposit|allow\w* discount)\b|wert$"
    # The calendar and the weather
    r"|\b(weekday|weekend|day of|temp\w*|weather|rain\w*|snap)\b"
)
_OF_EVENTS = re.compile(r"promo|holiday|\b(deal|feature|display|advert\w*|campaign|event|open|closed|online)\b")
_DERIVED = re.compile(
    r"availab|free$|free stock|project|forecast|reorder|sales|sell|retail|list price|compare|sold|start|opening|plann|"
    r"request|days|weeks|\bage\b|cover|alert|low stock|allowed|new$|level|\bpar\b|\brate\b|total|margin|markup|freight|"
    r"bin capacity|pallets|\b(line|rank|sequence|sort|position)\b"
)
TELLING_LABELS = re.compile(
    r"cancel+ed|void(ed)?|deleted|draft|quot(e|ation)|rejected|(on )?hold|blocked|damaged|quarantined?|scrap(ped)?|"
    r"expired|obsolete|discontinued|services?|non ?(stock|inventory)( item)?|(customer )?consign\w*|drop ?ship\w*|"
    r"direct (delivery|ship\w*)|inter ?company.*|internal|sample|(make|buy|made|purchase) to order|blanket( order)?|"
    r"(closed )?lost|budget|all \w+s|storn\w+|gesperrt|angebot|rahmen\w+|an+ul\w+"
)
"""The labels that show that a row is no ordinary sale, stock, order or item, whatever the column's header."""


def is_descriptive(title: str) -> bool:
    """Return whether a header names free text, such as a description or notes, which cannot affect an order."""
    return bool(_DESCRIPTIVE.search(words_of(title)))


def is_harmless(title: str, table: str) -> bool:
    """Return whether a header of the table with this key names what cannot affect an order, such as an address."""
    words = words_of(title)
    return bool(_HARMLESS.search(words) or (table == "history" and _OF_EVENTS.search(words)))


def is_derived(words: str) -> bool:
    """Return whether a header's words name a figure that no order needs, such as days of cover or a selling price."""
    return bool(_DERIVED.search(words))
