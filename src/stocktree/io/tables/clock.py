"""Reading the time of day in a timestamp, and finding the local day on which it falls."""

import re

import numpy as np
import pandas as pd

from stocktree._support.aliases import Array
from stocktree._support.answers import BLANK, answer
from stocktree.io.tables.dates import Where
from stocktree.io.tables.options import zone_named
from stocktree.notices import notify

_TIME = re.compile(
    r"[T ,](\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?", re.IGNORECASE
)
_DAY = 24 * 60
_MOST_AHEAD, _MOST_BEHIND = 14 * 60, 12 * 60
_KEEP_UTC = answer("timezone", "UTC", "Take the dates as they are written.")


def local_times(texts: list[str], days: Array, timezone: str | None, where: Where) -> tuple[Array, Array | None]:
    """Return each label's local day, in days since 1970, and its minute of that day, or None if there are no times.

    `days` holds the dates as they are written in `texts`. Times that state a zone are converted to `timezone` if it is
    given. `where` names a label's cell in notices.
    """
    minutes, offsets = np.array(list(map(_minute_and_offset, texts))).T
    if not timezone and (offsets == 0).all() and (ahead := _zone_of_midnights(minutes)):
        zone = f"UTC{'+' if ahead > 0 else '-'}{abs(ahead) // 60}:{abs(ahead) % 60:02}".removesuffix(":00")
        meant = f"the {'start of the next' if ahead > 0 else 'end of the previous'} day"
        notify(
            "days-stamped-in-utc",
            f"{where(0)}: the rows have a fixed time in UTC, as in {texts[0]!r}, which is {meant} in {zone}. The "
            "dates are taken as written, so all may be a day off. Give the shop's --timezone, or UTC.",
            "question",
            answers=[answer("timezone", zone, f"Each time is {meant}."), _KEEP_UTC],
        )
        return days, None
    # Some systems write a plain date with the same time of day on every row.
    if not np.ptp(minutes) and not (timezone and minutes.any()):
        return days, None
    zoned = ~np.isnan(offsets)
    stamps = days * _DAY + minutes.astype(np.int64)
    if timezone and zoned.any():
        universal = (stamps[zoned] - offsets[zoned].astype(np.int64)).astype("datetime64[m]")
        local = pd.DatetimeIndex(universal, tz="UTC").tz_convert(zone_named(timezone)).tz_localize(None)
        stamps[zoned] = local.to_numpy().astype("datetime64[m]").astype(np.int64)
    elif zoned.any() and not offsets[zoned].any():
        notify(
            "times-in-utc",
            f"{where(int(zoned.argmax()))}: the times are in UTC, so a sale may fall on another day than the shop's. "
            "Give its --timezone, such as Europe/Berlin, or UTC.",
            answers=[_KEEP_UTC, answer("timezone", BLANK, "Name the shop's zone, such as Europe/Berlin.")],
        )
    elif timezone:
        message = f"{where(0)}: the times state no zone, so they are taken to be those of {timezone} already."
        notify("times-without-zone", message)
    return stamps // _DAY, stamps % _DAY


def _zone_of_midnights(minutes: Array) -> int:
    """Return the minutes ahead of UTC of a zone in which these UTC times all start or end another date, or else 0.

    The times may differ by an hour, as summer time makes them. The result then keeps both on the right day.
    """
    times = np.unique(minutes).astype(int).tolist()
    if times == [0, _DAY - 60]:  # Midnight in London is 23:00 in summer.
        return 60
    if times not in ([times[0]], [times[0], times[0] + 60]):
        return 0
    if times[0] % 15 == 0 and _DAY - times[0] <= _MOST_AHEAD:
        return int(_DAY - times[0])
    return -int(times[-1] + 1) if times[-1] % 15 == 14 and times[-1] < _MOST_BEHIND else 0


def states_zone(text: str) -> bool:
    """Return whether a timestamp states its time zone, as UTC or as an offset from UTC."""
    return not np.isnan(_minute_and_offset(text)[1])


def _minute_and_offset(text: str) -> tuple[float, float]:
    """Return a timestamp's minute of the day, or 0 if it has no time, and its offset from UTC in minutes, or NaN."""
    match = _TIME.search(text)
    if match is None:
        return 0, np.nan
    hour, minute, half, universal, sign, hours_ahead, minutes_ahead = match.groups()
    hours = int(hour) % 12 + (12 if half.lower() == "pm" else 0) if half else int(hour)
    offset = 60 * int(sign + hours_ahead) + int(sign + (minutes_ahead or "0")) if sign else 0 if universal else np.nan
    return 60 * hours + int(minute), offset
