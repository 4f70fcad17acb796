"""Reading the unit of time, percentage or money that a header or a cell states."""

import functools
import re
from typing import NamedTuple

_TIMES = {
    "working day": r"(?:working|work|business) ?days?|wd",
    "hour": r"hours?|hrs?|hourly",
    "day": r"(?:calendar )?days?|d|daily|tagen?|tag",
    "week": r"weeks?|wks?|w|weekly|wochen?",
    "month": r"months?|mths?|mos?|monthly|monate?",
    "quarter": r"quarters?|qtrs?|quarterly",
    "year": r"years?|yrs?|y|yearly|annual(?:ly)?|annum|p ?\.? ?a\.?|jahre?",
    "period": r"periods?",
}
_CODES = (
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP GHS HKD HUF IDR ILS INR ISK JOD JPY KES KRW "
    "KWD KZT LKR MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB TND TRY TWD TZS UAH "
    "UGX USD VND XAF XOF ZAR"
)
CURRENCIES = frozenset(_CODES.split())
"""The ISO codes of the most traded currencies."""
_MONEY = r"[$€£¥₹]|\b(?:usd|eur|gbp|chf|jpy|cad|aud|inr|sek|nok|dkk|pln|cny|dollars?|euros?)\b"
_PLAIN = r"\b(?:per|an?|in|of|pro|units?|pcs?|pieces?|ea|each|items?|st|stk|qty|cost|value|price|rate)\b"
_TIME = re.compile("|".join(rf"(?<![a-z])({pattern})(?![a-z])" for pattern in _TIMES.values()))
_WORD = re.compile(rf"{_TIME.pattern}|{_MONEY}|%|\b(?:percent|pct|per|in|an?|units?)\b")
_BRACKETS = re.compile(r"(?<=.)[(\[](.*?)[)\]]")
_WITH_CODE = re.compile(r"([A-Z]{3})\s+(.*\d.*)|(.*\d)\s*([A-Z]{3})")
_NUMBER_THEN_UNIT = re.compile(r"(.*\d)\s*([^\d]+)")


class Measure(NamedTuple):
    """The unit of a figure: a unit of time if any, and whether the figure is a percentage or money.

    The field decides whether `time` is the unit of a duration, as in "14 days", or of a rate, as in "per year".
    """

    time: str | None = None
    percent: bool = False
    money: bool = False

    def over(self, general: "Measure") -> "Measure":
        """Return this cell's unit, completed from its column's unit `general` where the cell states nothing."""
        percent = self.percent or (general.percent and not self.money)
        return Measure(self.time or general.time, percent, self.money or general.money)


def _spaced(text: str) -> str:
    """Return the text in lower case, with spaces in place of underscores, slashes and camel-case joins."""
    return re.sub(r"[_/]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)).casefold()


def _measure_in(words: str) -> Measure:
    """Return the first unit of time, and any percent or currency sign, that occur in lower-case text."""
    time = next((list(_TIMES)[(found.lastindex or 1) - 1] for found in _TIME.finditer(words)), None)
    return Measure(time, bool(re.search(r"%|\b(percent|pct)\b", words)), bool(re.search(_MONEY, words)))


@functools.lru_cache(maxsize=4096)
def as_unit(text: str) -> Measure | None:
    """Return the unit if the text is a unit and nothing else, such as "days" or "EUR per year", and otherwise None."""
    words = _spaced(text)
    rest = re.sub(rf"{_TIME.pattern}|{_MONEY}|{_PLAIN}|%|\b(percent|pct)\b", "", words)
    return _measure_in(words) if words.strip() and not re.search(r"[^\s().,\[\]-]", rest) else None


def split_header(title: str) -> tuple[str, Measure]:
    """Return a header's words without the unit, and the unit, as in "Lead time (days)" or "Annual holding cost"."""
    words = _spaced(title)
    outside, bracketed = _BRACKETS.sub(" ", words), " ".join(_BRACKETS.findall(words))
    return _WORD.sub(" ", outside), _measure_in(f"{bracketed} {outside}")


def split_cell(text: str) -> tuple[str, Measure]:
    """Return the number's text and the unit of a cell such as "14 days". A percent sign stays with the number."""
    if (coded := _WITH_CODE.fullmatch(text)) and (coded[1] or coded[4]) in CURRENCIES:
        number, unit = split_cell(coded[2] or coded[3])
        return number, unit._replace(money=True)
    parts = _NUMBER_THEN_UNIT.fullmatch(text)
    measure = as_unit(parts[2]) if parts and parts[2].strip(" ()-.") else None
    if parts is None or measure is None:
        number = re.sub(_MONEY, "", text, flags=re.IGNORECASE)
        return number.strip(), Measure(money=number != text)
    number = re.sub(_MONEY, "", parts[1], flags=re.IGNORECASE)
    measure = measure._replace(money=measure.money or number != parts[1])
    return number.strip() + ("%" if measure.percent else ""), measure
