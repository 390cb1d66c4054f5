"""Positions in time, as the readers of references give them."""

import re
from dataclasses import dataclass

import numpy as np

from ...gnss import gps_time
from ...gnss.gps_time import DAY_NS, SECOND_NS, WEEK_NS

DAY_S, WEEK_S = DAY_NS // SECOND_NS, WEEK_NS // SECOND_NS
LAST_TIME_S = 10_000 * WEEK_S
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ])(\d\d?|[A-Z]{3})\2(\d{4})\b")
_CALENDAR = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T_,]+(\d\d?):(\d\d):(\d\d(?:[.,]\d*)?) ?(Z|UTC|[-+]\d\d:?\d\d)?"
)


@dataclass(frozen=True, eq=False)
class Trajectory:
    time_s: np.ndarray  # GPS time; or, with a period, seconds from the start of an unknown UTC day or week
    position_ecef_m: np.ndarray  # (n, 3)
    period_s: int | None = None

    def times_near(self, near_s: np.ndarray) -> np.ndarray:
        return dated(self.time_s, self.period_s, near_s)


def dated(time_s: np.ndarray, period_s: int | None, near_s: np.ndarray) -> np.ndarray:
    """GPS times. Those with no date are put in the day or the week that brings them nearest to these."""
    if period_s is None:
        return time_s
    rollovers = np.round(np.diff(time_s, prepend=time_s[0]) / period_s).cumsum()
    time_s = time_s - rollovers * period_s
    if period_s == DAY_S:
        time_s = time_s + gps_time.leap_seconds(round(near_s[0] * SECOND_NS))
    return time_s + round((np.median(near_s) - np.median(time_s)) / period_s) * period_s


def describe_times(time_s: np.ndarray) -> str:
    first, last = (gps_time.describe(round(float(end) * SECOND_NS)) for end in (time_s.min(), time_s.max()))
    return f"{first} to {last.removeprefix(first[:11])} GPS time"


def parse_calendar_s(text: str, scale: str | None) -> float:
    """GPS time of such as 2021/03/19 12:00:00.5 in GPST, UTC or JST. A zone in the text outranks `scale`."""
    match = _CALENDAR.fullmatch(_year_first(text.strip().upper()))
    if not match:
        raise ValueError(f"{text!r} is not a time such as 2024-06-24 12:00:00")
    *whole, second, zone = match.groups()
    year, month, day, hour, minute = map(int, whole)
    time_ns = gps_time.from_calendar(year, month, day, hour, minute, float(second.replace(",", ".")))
    if not 0 <= time_ns < LAST_TIME_S * SECOND_NS:
        raise ValueError(f"{text!r} is outside GPS time")
    zone = zone or ("+0900" if scale == "JST" else scale)
    if zone is None:
        raise ValueError(f"{text!r} may be UTC or GPS time: name the column utc or gpst")
    if zone[0] in "+-":
        time_ns -= int(f"{zone[0]}1") * (int(zone[1:3]) * 60 + int(zone[-2:])) * 60 * SECOND_NS
    return (time_ns if zone == "GPST" else gps_time.from_utc(time_ns)) / SECOND_NS


def _year_first(text: str) -> str:
    """A spreadsheet saves dates in its country's order. With dots, the day always comes first."""
    match = _YEAR_LAST.match(text)
    if not match or not (match[3].isdigit() or match[3] in _MONTHS):
        return text
    day, month = int(match[1]), int(match[3]) if match[3].isdigit() else _MONTHS.index(match[3]) + 1
    if match[2] != "." and match[3].isdigit():
        if day != month and max(day, month) <= 12:
            raise ValueError(f"{text!r} may have the day or the month first: write it as 2024-06-24")
        day, month = max(day, month), min(day, month)
    return f"{match[4]}-{month}-{day}{text[match.end() :]}"


def from_unix_s(unix_s: float) -> float:
    return gps_time.from_unix(round(unix_s * SECOND_NS)) / SECOND_NS
