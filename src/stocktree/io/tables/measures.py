"""The unit that a header, a cell or a row below the header states."""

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
_MONEY = r"[$€£¥₹]|\b(?:usd|eur|gbp|chf|jpy|cad|aud|inr|sek|nok|dkk|pln|cny|dollars?|euros?)\b"
_PLAIN = r"\b(?:per|an?|in|of|pro|units?|pcs?|pieces?|ea|each|items?|st|stk|qty|cost|value|price|rate)\b"
_TIME = re.compile("|".join(rf"(?<![a-z])({pattern})(?![a-z])" for pattern in _TIMES.values()))
_WORD = re.compile(rf"{_TIME.pattern}|{_MONEY}|%|\b(?:percent|pct|per|in|an?|units?)\b")
_BRACKETS = re.compile(r"(?<=.)[(\[](.*?)[)\]]")
_NUMBER_THEN_UNIT = re.compile(r"(.*\d)\s*([^\d]+)")


class Measure(NamedTuple):
    """Whether `time` is a duration or a rate's denominator follows from the field."""

    time: str | None = None
    percent: bool = False
    money: bool = False

    def over(self, general: "Measure") -> "Measure":
        """A cell's own unit comes before its column's."""
        percent = self.percent or (general.percent and not self.money)
        return Measure(self.time or general.time, percent, self.money or general.money)


def _spaced(text: str) -> str:
    return re.sub(r"[_/]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)).casefold()


def _measure_in(words: str) -> Measure:
    time = next((list(_TIMES)[(found.lastindex or 1) - 1] for found in _TIME.finditer(words)), None)
    return Measure(time, bool(re.search(r"%|\b(percent|pct)\b", words)), bool(re.search(_MONEY, words)))


@functools.lru_cache(maxsize=4096)
def as_unit(text: str) -> Measure | None:
    """The measure of text that is a unit and nothing else."""
    words = _spaced(text)
    rest = re.sub(rf"{_TIME.pattern}|{_MONEY}|{_PLAIN}|%|\b(percent|pct)\b", "", words)
    return _measure_in(words) if words.strip() and not re.search(r"[^\s().,\[\]-]", rest) else None


def split_header(title: str) -> tuple[str, Measure]:
    """The title without its unit, and the unit: "Lead time (days)", "lead_time_days", "Annual holding cost"."""
    words = _spaced(title)
    outside, bracketed = _BRACKETS.sub(" ", words), " ".join(_BRACKETS.findall(words))
    return _WORD.sub(" ", outside), _measure_in(f"{bracketed} {outside}")


def split_cell(text: str) -> tuple[str, Measure]:
    """The number in a cell such as "14 days" or "20% p.a.", and its unit. A percent sign stays with the number."""
    parts = _NUMBER_THEN_UNIT.fullmatch(text)
    measure = as_unit(parts[2]) if parts and parts[2].strip(" ()-.") else None
    if parts is None or measure is None:
        number = re.sub(_MONEY, "", text, flags=re.IGNORECASE)
        return number.strip(), Measure(money=number != text)
    number = re.sub(_MONEY, "", parts[1], flags=re.IGNORECASE)
    measure = measure._replace(money=measure.money or number != parts[1])
    return number.strip() + ("%" if measure.percent else ""), measure
