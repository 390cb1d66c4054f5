"""Positions in a table whose header names its columns, in our words or in other programs'."""

import logging
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...gnss.ephemeris import Vector
from ...gnss.gps_time import SECOND_NS, to_unix
from .columns import LINE, CellReader, Columns, check_limits, complete_rows, numbers_in
from .coordinates import EARTH_RADII_M, ecef_from_llh, parse_angle
from .spreadsheet import find_header
from .trajectory import LAST_TIME_S, WEEK_S, Trajectory, from_unix_s, parse_calendar_s

logger = logging.getLogger(__name__)

_METRES, _DEGREES = "(m|meters|metres)?", "(deg|degrees|dd)?"
# Against a name's letters alone, so that "GPS TOW (s)" is gpstows.
_NAMES = {
    "gps_week": "(gps)?(week|wn)(number|no)?",
    "gps_tow": "(gps)?(tow|sow|timeofweek|secondsofweek|weekseconds)(s|sec)?",
    "gpst": "gps(t|time|seconds)(s|sec)?",
    "utc": "(utc|unix)(time|timestamp|datetime)?(s|sec|ms|millis|us|ns)?|(time|datetime)utc",
    "time": "t|(time|timestamp|stamp|datetime)(s|sec|ms|us|ns)?",
    "lat_deg": f"lat(itude)?{_DEGREES}",
    "lon_deg": f"(lon|long|lng|longitude){_DEGREES}",
    "h_ell_m": f"(hell|hae|ellh|ell(ipsoid(al)?)?height|heightaboveellipsoid|heightell){_METRES}",
    "height": f"(h|hgt|height){_METRES}",
    "altitude": f"alt(itude)?{_METRES}",
    **{axis: f"(ecef|pos)?{axis}(ecef)?{_METRES}" for axis in "xyz"},
    "format_version": "formatversion",
}
# In order of preference.
_PLACES = (*(("lat_deg", "lon_deg", height) for height in ("h_ell_m", "height", "altitude")), ("x", "y", "z"))
_TIMES = (("gps_week", "gps_tow"), ("gps_week", "gpst"), ("gpst",), ("utc",), ("gps_tow",), ("time",), ())
_LIMITS = {
    "gps_week": (0, 9999),
    "gps_tow": (0, WEEK_S + 1),
    "gpst": (0, LAST_TIME_S),
    "lat_deg": (-90, 90),
    "lon_deg": (-180, 360),
    **dict.fromkeys(("h_ell_m", "height", "altitude"), (-1e7, 1e8)),
    **dict.fromkeys("xyz", (-1e8, 1e8)),
    "format_version": (1, 1),
}
_READERS: dict[str, CellReader] = {
    "lat_deg": parse_angle,
    "lon_deg": parse_angle,
    "gpst": partial(parse_calendar_s, scale="GPST"),
    "utc": lambda text: _unix_s(text, "UTC"),
    "time": lambda text: _unix_s(text, None),
}
_UNIX_S = 4e8, 4e9  # from 1982 to 2096: less than a factor of 1000, so a stamp's size tells its unit


def read_position_table(path: Path, lines: Iterable[str]) -> Trajectory | Vector | None:
    """A trajectory; one position, for one row with no time; None if no header names a position."""
    found = find_header(path, lines, _names_a_position)
    if found is None:
        return None
    names, rows = found
    places = _places(names)
    axes, clock = _first_of(_PLACES, places) or (), _first_of(_TIMES, places) or ()
    used = {key: places[key] for key in (*clock, *axes, "format_version") if key in places}
    if twice := [names[place] for place in used.values() if names.count(names[place]) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}: keep one")
    columns = complete_rows(path, numbers_in(path, names, rows, used, _READERS), (*clock, *axes))
    check_limits(path, columns, _LIMITS)
    if "altitude" in axes:
        logger.warning("%s: the altitude is taken as above the ellipsoid, and not above the sea", path)
    position_ecef_m = _positions(path, np.column_stack([columns[axis] for axis in axes]), axes[0] == "x")
    if clock:
        time_s, period_s = _times(path, columns, clock)
        return Trajectory(time_s, position_ecef_m, period_s)
    if len(position_ecef_m) > 1:
        raise InputError(f"{path} has several positions and no time: add the columns gps_week and gps_tow")
    x_m, y_m, z_m = position_ecef_m[0].tolist()
    return x_m, y_m, z_m


def _names_a_position(names: list[str]) -> bool:
    has_values = any(re.search(r"\d[.,]\d|^-?\d+$", name) for name in names)  # as in "lat 35.3 lon ..."
    return not has_values and _first_of(_PLACES, _places(names)) is not None


def _places(names: list[str]) -> dict[str, int]:
    """Where each known column is. A prefix such as ROS's `field.header.` is passed over."""
    letters = [re.sub("[^a-z]", "", re.sub(r".*\.(?=\w)", "", name)) for name in names]
    return {
        key: names.index(key) if key in names else place
        for key, pattern in _NAMES.items()
        for place, name in reversed(list(enumerate(letters)))
        if re.fullmatch(pattern, name)
    }


def _first_of(choices: Iterable[tuple[str, ...]], places: dict[str, int]) -> tuple[str, ...] | None:
    return next((keys for keys in choices if places.keys() >= set(keys)), None)


def _unix_s(text: str, scale: str | None) -> float:
    return to_unix(round(parse_calendar_s(text, scale) * SECOND_NS)) / SECOND_NS


def _positions(path: Path, values: np.ndarray, is_ecef: bool) -> np.ndarray:
    if not is_ecef:
        return np.array([ecef_from_llh(row) for row in values.tolist()])
    if np.median(np.linalg.norm(values, axis=1)) < EARTH_RADII_M[0]:
        raise InputError(
            f"{path}: x, y and z are not Earth-fixed X Y Z in metres, and a local frame has no place"
        )
    return values


def _times(path: Path, columns: Columns, clock: tuple[str, ...]) -> tuple[np.ndarray, int | None]:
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
