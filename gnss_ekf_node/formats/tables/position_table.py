"""Positions in a table whose header names its columns, in our words or in other programs'."""

import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...gnss.ephemeris import Vector
from .columns import CellReader, check_limits
from .coordinates import EARTH_RADII_M, ecef_from_llh, parse_angle
from .spreadsheet import Row, find_header
from .timed_table import first_of, places_of, timed_columns, times_of
from .trajectory import Trajectory

logger = logging.getLogger(__name__)

_METRES, _DEGREES = "(m|meters|metres)?", "(deg|degrees|dd)?"
_NAMES = {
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
_LIMITS = {
    "lat_deg": (-90, 90),
    "lon_deg": (-180, 360),
    **dict.fromkeys(("h_ell_m", "height", "altitude"), (-1e7, 1e8)),
    **dict.fromkeys("xyz", (-1e8, 1e8)),
    "format_version": (1, 1),
}
_SEXAGESIMAL = re.compile(r"[-+]?\d{1,3} [0-5]?\d [0-5]?\d\.\d+")
_READERS: dict[str, CellReader] = {
    "lat_deg": parse_angle,
    "lon_deg": parse_angle,
}


def read_position_table(path: Path, lines: Iterable[str]) -> Trajectory | Vector | None:
    """A trajectory; one position, for one row with no time; None if no header names a position."""
    found = find_header(path, lines, _names_a_position)
    if found is None:
        return None
    names, rows = found
    places = places_of(names, _NAMES)
    axes = first_of(_PLACES, places) or ()
    rows = _with_angles_joined(rows, len(names), sorted(places[key] for key in _READERS if key in places))
    columns, clock = timed_columns(path, names, rows, _NAMES, axes, ("format_version",), _READERS)
    check_limits(path, columns, _LIMITS)
    if "altitude" in axes:
        logger.warning("%s: the altitude is taken as above the ellipsoid, and not above the sea", path)
    position_ecef_m = _positions(path, np.column_stack([columns[axis] for axis in axes]), axes[0] == "x")
    if clock:
        time_s, period_s = times_of(path, columns, clock)
        return Trajectory(time_s, position_ecef_m, period_s)
    if len(position_ecef_m) > 1:
        raise InputError(f"{path} has several positions and no time: add the columns gps_week and gps_tow")
    x_m, y_m, z_m = position_ecef_m[0].tolist()
    return x_m, y_m, z_m


def names_angles(path: Path, lines: Iterable[str]) -> bool:
    """Whether a header has a latitude and a longitude, whatever else it lacks."""
    return bool(find_header(path, lines, lambda names: places_of(names, _NAMES).keys() >= _READERS.keys()))


def _names_a_position(names: list[str]) -> bool:
    has_values = any(re.search(r"\d[.,]\d|^-?\d+$", name) for name in names)  # as in "lat 35.3 lon ..."
    return not has_values and first_of(_PLACES, places_of(names, _NAMES)) is not None


def _with_angles_joined(rows: Iterable[Row], width: int, places: list[int]) -> Iterator[Row]:
    """Inertial Explorer parts degrees, minutes and seconds by blanks, as it does its columns."""
    for line, cells in rows:
        for place in places:
            if len(cells) >= width + 2 and _SEXAGESIMAL.fullmatch(
                angle := " ".join(cells[place : place + 3])
            ):
                cells[place : place + 3] = [angle]
        yield line, cells


def _positions(path: Path, values: np.ndarray, is_ecef: bool) -> np.ndarray:
    if not is_ecef:
        return np.array([ecef_from_llh(row) for row in values.tolist()])
    if np.median(np.linalg.norm(values, axis=1)) < EARTH_RADII_M[0]:
        raise InputError(
            f"{path}: x, y and z are not Earth-fixed X Y Z in metres, and a local frame has no place"
        )
    return values
