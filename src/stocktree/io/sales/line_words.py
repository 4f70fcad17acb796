"""The words with which systems say whether a line is a sale."""

from stocktree.io.tables.labels import Vocabulary

SALE, RETURN, NO_SALE = "sale", "return", "no-sale"

STATUSES = Vocabulary(
    (SALE, r"^(part|not (cancel|void|refund|return))"),
    (NO_SALE, r"cancel|void|delet|reject|storn|annul|draft|entwurf|quot|angebot|estimat|pro ?forma"),
    (NO_SALE, r"fail|declin|denied|abandon|expired|\blost\b|\btest\b|trash|fraud"),
    (RETURN, r"refund|return|retour|charge ?back|revers|restock"),
    (SALE, r"deliver|ship|d[ie]spatch|complet|closed|paid|fulfil|invoic|bill|post|confirm|process|pending|open|new"),
    (SALE, r"approv|authori|accept|done|\bok\b|sold|sale|success|settled|active|releas|pick|pack|sent|transit|hold"),
    (SALE, r"await|ready|receiv|collect|finish|final|submit|book|order|resolved|disputed|placed|captured|due"),
    (SALE, r"schedul|normal|^valid|geliefert|abgeschlossen|bezahlt|versendet"),
)

_SAP_ISSUES = (201, 221, 231, 241, 251, 261, 281, 291, 601, 633)
"""SAP's movement types for goods that are sold or used. The next number reverses each."""
STAGES = {
    "order": r"\b(sales|customer) orders?\b|^orders?$",
    "shipment": r"\b(shipment|delivery note|d[ie]spatch|fulfil+ment)\b",
    "invoice": r"\binvoice\b",
}
"""The documents that one sale may pass through."""
TYPES = Vocabulary(
    (SALE, rf"^0*({'|'.join(map(str, _SAP_ISSUES))})$"),
    (RETURN, rf"^0*({'|'.join(str(issue + 1) for issue in _SAP_ISSUES)})$"),
    (NO_SALE, r"^\d{3}$|purchase|vendor|supplier|transfer|quot|estimate|draft|pro ?forma"),
    (RETURN, r"return|revers|cancel|refund|credit(?! (sale|card))"),
    (SALE, rf"\b(sales?|sold|issue[ds]?|consumption|usage|demand|pos|verkauf)\b|{'|'.join(STAGES.values())}"),
    (NO_SALE, r"recei[pv]|adjust|adjmt|correct|\bcount|stock ?take|inventory|reconcil|revalu|opening|closing|balance"),
    (NO_SALE, r"scrap|wast|write ?off|shrink|damage|loss|theft|spoil|expir|sample|donat|internal|\bvoid"),
    (NO_SALE, r"stock entry|output|production|assembl|\bmove\b|relocat|restock|replenish|inbound|^in$|^grn$|^bill$"),
    (NO_SALE, r"payment|\bfees?\b|deposit|payout"),
)
