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
    """What the cells must be like: "numbers", "dates", "kinds" (a few different labels), or "variants" (labels that
    differ within one item). By default any cells will do."""


SUSPICIONS = (
    Suspicion(
        r"drop ?ship|direct (deliv|ship)|by (supplier|vendor)|(supplier|vendor) (deliver|ship)s|special order|strecke",
        "goods that the vendor delivers straight to the customer",
        ("drop_ship",),
        (*LINES, "items"),
    ),
    Suspicion(r"owner|owned|consign|special stock|eigent", "whose goods these are", ("owner",), GOODS, "kinds"),
    Suspicion(r"^(company|legal entity|entity|subsidiary)\b", "which company a row is for", (), GOODS, "kinds"),
    Suspicion(r"^(customer|client|project)( name| no| id| code)?$", "whose goods these are", ("owner",), (), "kinds"),
    Suspicion(
        r"variant|\b(size|colou?r|flavou?r|style|option ?\d|config\w*)\b",
        "the variant",
        ("variant",),
        GOODS,
        "variants",
    ),
    Suspicion(r"currenc|\b(curr|ccy)\b|währung|devise", "the currency of the prices", ("currency",), TERMS, "kinds"),
    Suspicion(r"exchange rate|\bfx\b", "a factor for the prices", (), TERMS, "numbers"),
    Suspicion(
        r"conversion|factor|multiplier|\b(qty|quantity|units) per\b", "a factor", ("unit_factor",), GOODS, "numbers"
    ),
    Suspicion(r"expir|best before|use by|shelf life", "when stock expires", ("expiry",), ("items",)),
    Suspicion(r"block|damag|quarant|defect|inspect|\bhold\b|unsell|scrap", "stock that cannot be sold", ("unusable",)),
    Suspicion(r"discontinu|obsolete|block|end of life|\beol\b", "what is no longer bought", ("discontinued",)),
    Suspicion(r"cancel|void|delet|refund|return", "lines that were taken back", ("cancelled",)),
    Suspicion(r"\bhold\b|block|stopp|suspend", "which orders are on hold", (), ORDERS),
    Suspicion(r"reserv|allocat|commit|sales ord|outgoing|backord", "stock that is promised", ("reserved",)),
    Suspicion(r"lead|delay|deliv\w* (time|days)|lieferzeit", "a lead time", ("lead_time",)),
    Suspicion(
        r"\b(days|weeks|time|duration)\b", "a part of the lead time", ("receiving_time", "lead_time"), (), "numbers"
    ),
    Suspicion(r"receiv|deliver(ed|y qty)|shipped", "what has been delivered already", ("received",)),
    Suspicion(r"\b(due|eta|arriv\w*|expected|promised|deliver\w*)\b", "when goods are due", ("due",), (), "dates"),
    Suspicion(r"discount|rebate|rabatt", "a discount on the price", ("discount",), (), "numbers"),
    Suspicion(r"\b(tier|break|scale)s?\b", "a price tier", ("tier_from",), (), "numbers"),
    Suspicion(r"\b(min|minimum|moq|safety)\b", "a lower limit", ("min_stock", "min_shipment", "min_units")),
    Suspicion(r"\b(max|maximum)\b", "an upper limit", ("max_stock", "max_shipment")),
    Suspicion(r"transit|incoming|inbound|ordered|on order|purch|\bpo\b", "goods on their way", ("on_order",)),
    Suspicion(r"\b(cases?|pack|cartons?|multiple)\b", "the size of a case", ("units_per_case", "pack_size")),
    Suspicion(r"\b(stock|inventory|hand)\b", "the stock, where 0 means sold out", ("in_stock",), (), "numbers"),
    Suspicion(
        r"^((entry|voucher|doc\w*|trans\w*|txn|line|order|sales?) )?(type|kind)$",
        "which rows count",
        ("movement",),
        (*GOODS, "items"),
        "kinds",
    ),
    Suspicion(r"status", "which rows count", ("status",), ("events", "forecast", *TERMS), "kinds"),
    Suspicion(r"\b(vendor|supplier)( name| no| id| code)?$", "the vendor", ("vendor",), ("events",)),
    Suspicion(r"\b(customer|channel|country|scope)\b|applies", "where an event holds", (), ("events",)),
    Suspicion(r"version|scenario|model", "which forecast counts", (), ("forecast",), "kinds"),
    Suspicion(r"^date$", "the day of the stock, or when goods are due", ("as_of", "due")),
)
"""The first of these that fits a column counts."""

_DESCRIPTIVE = re.compile(r"description|\b(desc|title|handle|comments?|notes?|remarks?|memo)\b|(item|product) name")
_HARMLESS = re.compile(
    # Addresses and contacts
    r"addres|street|\b(city|town|zip|post ?code|postal|province|county|region|lat|latitude|lon|lng|longitude)\b"
    r"|phone|\b(tel|fax|mobile|e ?mail|contact|url|link|website|image|photo|picture|tags?|seo)\b|^(billing|bill to)\b"
    # What an item is like
    r"|bar ?code|\b(ean|upc|gtin|isbn|mpn|brand|manufacturer|origin|hs|hsn|tariff|customs|commodity|warranty)\b"
    r"|\b(weight|mass|grams|length|width|height|depth|dimensions?|volume|area|rating|reviews?|abc|aisle|rack|floor)\b"
    r"|\b(category|group|department|division|family|season|format|serial|published|featured|organic|vegan)\b"
    r"|\bshelf\b(?! life)"
    # Who handled a record, and when
    r"|\b(created|creation|modified|updated|changed|entered|printed|exported|counted|last)\b"
    r"|\b(user|buyer|manager|sales ?(person|man|rep)|cashier|clerk|employees?|staff|carrier|tracking|incoterms?)\b"
    r"|\b(shipping|delivery|ship) (method|mode|via|agent|terms|instructions?|note)\b"
    # Accounting
    r"|\b(tax\w*|vat|gst|pay\w*|paid|billed|invoiced|credit days|account|ledger|gl|cost cent\w+|loyalty|member)\b"
    # The calendar and the weather
    r"|\b(weekday|weekend|day of|temp\w*|weather|rain\w*|snap)\b"
)
_OF_EVENTS = re.compile(r"promo|holiday|\b(deal|feature|display|advert\w*|campaign|event|open|closed|online)\b")
_DERIVED = re.compile(
    r"availab|free|project|forecast|reorder|sales|sold|start|opening|plann|request|days|weeks|\bage\b|cover|alert|"
    r"low stock|allowed|new$|level|\bpar\b|\brate\b|total|margin|markup|\b(line|rank|sequence|sort)\b"
)
TELLING_LABELS = re.compile(
    r"cancel+ed|void(ed)?|deleted|draft|quot(e|ation)|rejected|(on )?hold|blocked|damaged|quarantined?|scrap(ped)?|"
    r"expired|obsolete|discontinued|services?|non ?(stock|inventory)( item)?|(customer )?consign\w*|drop ?ship\w*|"
    r"direct (delivery|ship\w*)|inter ?company|internal|sample|(make|buy|made|purchase) to order|storniert|gesperrt"
)
"""The labels that show that a row is no ordinary sale, stock, order or item, whatever the column's header."""


def is_descriptive(title: str) -> bool:
    """Return whether a header names free text, such as a description or notes, which cannot affect an order."""
    return bool(_DESCRIPTIVE.search(words_of(title)))


def is_harmless(title: str, table: str) -> bool:
    """Return whether a header names something that cannot affect an order, such as an address or a barcode."""
    words = words_of(title)
    return is_descriptive(title) or bool(_HARMLESS.search(words) or (table == "history" and _OF_EVENTS.search(words)))


def is_derived(title: str) -> bool:
    """Return whether a header names a figure that another system works out, such as a forecast or days of cover."""
    return bool(_DERIVED.search(words_of(title)))
