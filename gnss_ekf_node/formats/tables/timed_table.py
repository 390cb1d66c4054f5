"""Tables whose header names a time and other columns, in our words or in other programs'."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...gnss.gps_time import SECOND_NS, to_unix
from .columns import LINE, CellReader, Columns, check_limits, complete_rows, numbers_in
from .spreadsheet import Row
from .trajectory import LAST_TIME_S, WEEK_S, from_unix_s, parse_calendar_s

# Against a name's letters alone, so that "GPS TOW (s)" is gpstows.
_NAMES = {
    "gps_week": "(gps)?(week|wn)(number|no)?",
    "gps_tow": "(gps)?(tow|sow|timeofweek|secondsofweek|weekseconds)(s|sec)?",
    "gpst": "gps(t|time|seconds)(s|sec)?",
    "utc": "(utc|unix)(time|timestamp|datetime)?(s|sec|ms|millis|us|ns)?|(time|datetime)utc",
    "time": "t|(time|timestamp|stamp|datetime)(s|sec|ms|us|ns)?",
}
# In order of preference.
_TIMES = (("gps_week", "gps_tow"), ("gps_week", "gpst"), ("gpst",), ("utc",), ("gps_tow",), ("time",), ())
_LIMITS = {
    "gps_week": (0, 9999),
    "gps_tow": (0, WEEK_S + 1),
    "gpst": (0, LAST_TIME_S),
}
_READERS: dict[str, CellReader] = {
    "gpst": partial(parse_calendar_s, scale="GPST"),
    "utc": lambda text: _unix_s(text, "UTC"),
    "time": lambda text: _unix_s(text, None),
}
_UNIX_S = 4e8, 4e9  # from 1982 to 2096: less than a factor of 1000, so a stamp's size tells its unit


def timed_columns(
    path: Path,
    names: list[str],
    rows: Iterable[Row],
    patterns: Mapping[str, str],
    required: tuple[str, ...],
    optional: tuple[str, ...] = (),
    readers: Mapping[str, CellReader] | None = None,
) -> tuple[Columns, tuple[str, ...]]:
    """These columns and the time's, and the keys of the time's, which are none if the table has no time."""
    places = places_of(names, {**_NAMES, **patterns})
    clock = first_of(_TIMES, places) or ()
    used = {key: places[key] for key in (*clock, *required, *optional) if key in places}
    if twice := [names[place] for place in used.values() if names.count(names[place]) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}: keep one")
    numbers = numbers_in(path, names, rows, used, {**_READERS, **(readers or {})})
    columns = complete_rows(path, numbers, (*clock, *required))
    check_limits(path, columns, _LIMITS)
    return columns, clock


def times_of(path: Path, columns: Columns, clock: tuple[str, ...]) -> tuple[np.ndarray, int | None]:
    """The times, and the period within which they count."""
    time_s = columns[clock[-1]]
    if clock[-1] in ("gps_tow", "gpst"):
        if time_s.max() > WEEK_S + 1:
            return time_s, None
        return (columns["gps_week"] * WEEK_S + time_s, None) if len(clock) == 2 else (time_s, WEEK_S)
    for per_second in 1, 1e3, 1e6, 1e9:
        if ((time_s > _UNIX_S[0] * per_second) & (time_s < _UNIX_S[1] * per_second)).all():
            return np.array([from_unix_s(stamp / per_second) for stamp in time_s.tolist()]), None
    raise InputError(
        f"{path}, from line {columns[LINE][0]:.0f}: its times are neither dates nor Unix time; "
        "name a GPS time of week gps_tow"
    )


def places_of(names: list[str], patterns: Mapping[str, str]) -> dict[str, int]:
    """Where each known column is. A prefix such as ROS's `field.header.` is passed over."""
    letters = [re.sub("[^a-z]", "", re.sub(r".*\.(?=\w)", "", name)) for name in names]
    return {
        key: names.index(key) if key in names else place
        for key, pattern in patterns.items()
        for place, name in reversed(list(enumerate(letters)))
        if re.fullmatch(pattern, name)
    }


def first_of(choices: Iterable[tuple[str, ...]], places: dict[str, int]) -> tuple[str, ...] | None:
    return next((keys for keys in choices if places.keys() >= set(keys)), None)


def _unix_s(text: str, scale: str | None) -> float:
    return to_unix(round(parse_calendar_s(text, scale) * SECOND_NS)) / SECOND_NS
