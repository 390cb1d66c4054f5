"""GPS time as whole nanoseconds since 1980-01-06. A float would lose 0.2 microseconds."""

from datetime import datetime, timedelta

SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
WEEK_NS = 7 * DAY_NS
BEIDOU_BEHIND_GPS_NS = 14 * SECOND_NS
BEIDOU_FIRST_WEEK = 1356
GALILEO_FIRST_WEEK = 1024
MOSCOW_AHEAD_OF_UTC_NS = 3 * 3600 * SECOND_NS

_ORIGIN = datetime(1980, 1, 6)
_ORIGIN_UNIX_NS = 315_964_800 * SECOND_NS
# The UTC months that began one leap second further behind GPS time.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip


def from_week_tow(week: int, tow_s: float) -> int:
    return week * WEEK_NS + round(tow_s * SECOND_NS)


def week_tow(time_ns: int) -> tuple[int, float]:
    week, tow_ns = divmod(time_ns, WEEK_NS)
    return week, tow_ns / SECOND_NS


def from_calendar(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0) -> int:
    """Count a calendar date in its own time scale: no leap seconds are added. Raises ValueError."""
    try:
        days = (datetime(year, month, day) - _ORIGIN).days
        return days * DAY_NS + (hour * 3600 + minute * 60) * SECOND_NS + round(second * SECOND_NS)
    except OverflowError:  # a damaged text can hold a number of any size
        raise ValueError("not a date") from None


def to_calendar(time_ns: int) -> datetime:
    return _ORIGIN + timedelta(microseconds=time_ns // 1000)


def describe(time_ns: int) -> str:
    """The date and time for a message, to the nearest second."""
    return f"{to_calendar(time_ns + SECOND_NS // 2):%Y-%m-%d %H:%M:%S}"


def nearest(offset_ns: int, period_ns: int, near_ns: int) -> int:
    """The time closest to `near_ns` that lies `offset_ns` into a period, such as a week or a day."""
    half_ns = period_ns // 2
    return near_ns + (offset_ns - near_ns + half_ns) % period_ns - half_ns


_LEAPS_UTC_NS = tuple(from_calendar(year, month, 1) for year, month in _LEAP_MONTHS)


def leap_seconds(time_ns: int) -> int:
    """GPS time minus UTC, from the built-in table."""
    return sum(time_ns >= utc_ns + count * SECOND_NS for count, utc_ns in enumerate(_LEAPS_UTC_NS, 1))


def from_utc(utc_ns: int) -> int:
    """GPS time of a UTC date counted by `from_calendar`."""
    return utc_ns + sum(utc_ns >= leap_ns for leap_ns in _LEAPS_UTC_NS) * SECOND_NS


def from_unix(unix_ns: int) -> int:
    return from_utc(unix_ns - _ORIGIN_UNIX_NS)


def to_unix(time_ns: int, leap_s: int | None = None) -> int:
    """Unix time in nanoseconds. `leap_s` is the broadcast count, which outlives the built-in table."""
    return time_ns + _ORIGIN_UNIX_NS - (leap_seconds(time_ns) if leap_s is None else leap_s) * SECOND_NS
