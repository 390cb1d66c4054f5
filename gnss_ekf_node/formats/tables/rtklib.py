"""RTKLIB's solution files (.pos), with any of its choices of time, position and separator."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...gnss import gps_time
from ...gnss.ephemeris import Vector
from ...gnss.frames import Site
from ..files.input_file import warn_of_damage
from ..protocol import SourceState
from .coordinates import EARTH_RADII_M, ecef_from_llh, parse_angle, parse_position
from .trajectory import LAST_TIME_S, WEEK_S, Trajectory, parse_calendar_s

logger = logging.getLogger(__name__)

_COLUMNS = re.compile(r"%\W*(GPST|UTC|JST)\W+(latitude\(deg|latitude\(d'|x-ecef|e-baseline)")
_TIME = re.compile(r"\s*(\d{4}/\d\d/\d\d[\s,;]+\d\d:\d\d:[\d.]+|\d{3,4}[\s,;]+\d{1,6}(?:\.\d*)?)[\s,;]+(.*)")
_SEPARATORS = re.compile(r"[\s,;]+")
_JST_AHEAD_S = 9 * 3600
_LARGEST_M = 1e8


def recognise(head: list[str]) -> bool:
    """By the line that names the columns; with no header, by a first line of a time and a position."""
    first = _TIME.match(next((line for line in head if line.strip()), ""))
    is_bare = first is not None and re.match(r"(-?\d+\.\d+[\s,;]+){2}-?\d", first[2]) is not None
    return is_bare or any(map(_COLUMNS.match, head))


def read(path: Path, lines: Iterable[str]) -> Trajectory:
    layout, source = _PosLayout(path), SourceState()
    times_s, positions_m = [], []
    for line in filter(str.strip, lines):
        if line.startswith(("%", "#")):
            layout.take_comment(line)
            continue
        try:
            time_s, position_m = layout.row(line)
        except InputError:
            raise
        except ValueError:
            source.damaged += 1
            continue
        times_s.append(time_s)
        positions_m.append(position_m)
    if not times_s:
        raise InputError(f"{path} has no row with a position")
    warn_of_damage(path, source)
    if not layout.kind:
        logger.warning("%s has no header: GPS time and heights above the ellipsoid are assumed", path)
    return Trajectory(np.array(times_s), np.array(positions_m))


class _PosLayout:
    """What the comments so far say of the rows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._scale, self.kind = "GPST", ""
        self._base_text = ""
        self._base: Site | None = None

    def take_comment(self, line: str) -> None:
        if columns := _COLUMNS.match(line):
            self._scale, self.kind = columns.groups()
        elif re.match(r"%\s*ref pos\s*:", line):
            self._base_text, self._base = line.partition(":")[2], None
        elif frame := re.search(r"lat/lon/height=(Tokyo|\w+/geodetic)", line):
            raise InputError(
                f"{self._path} is in {frame[1]}, not in WGS 84 with heights above the ellipsoid: "
                "have RTKLIB write WGS84/ellipsoidal"
            )

    def row(self, line: str) -> tuple[float, Vector]:
        """Raises ValueError for a damaged line."""
        match = _TIME.match(line)
        if match is None:
            raise ValueError("no time")
        words = _SEPARATORS.split(match[2].strip())
        if self.kind == "latitude(d'":
            words = [str(parse_angle(" ".join(words[at : at + 3]))) for at in (0, 3)] + words[6:]
        if len(words) < 4 and not line.endswith("\n"):
            raise ValueError("cut inside the position")
        first, second, third = map(float, words[:3])
        return self._time_s(match[1]), self._position_m((first, second, third))

    def _time_s(self, text: str) -> float:
        if "/" in text:
            return parse_calendar_s(_SEPARATORS.sub(" ", text), self._scale)
        week, tow_s = map(float, _SEPARATORS.split(text))
        time_s = week * WEEK_S + tow_s - _JST_AHEAD_S * (self._scale == "JST")
        if tow_s > WEEK_S or time_s > LAST_TIME_S:
            raise ValueError("no time of week")
        if self._scale == "GPST":
            return time_s
        return gps_time.from_utc(round(time_s * gps_time.SECOND_NS)) / gps_time.SECOND_NS

    def _position_m(self, values: Vector) -> Vector:
        size_m = np.abs(values).max()
        if not size_m < _LARGEST_M:
            raise ValueError("no position")
        if self.kind == "e-baseline":
            base = self._base = self._base or self._parse_base()
            x_m, y_m, z_m = (base.position_ecef_m + np.array(values) @ base.rot_enu_from_ecef).tolist()
            return x_m, y_m, z_m
        if self.kind == "x-ecef" or (not self.kind and size_m > EARTH_RADII_M[0] / 2):
            return values
        if abs(values[0]) > 90 or abs(values[1]) > 360:
            raise ValueError("no latitude and longitude")
        return ecef_from_llh(values)

    def _parse_base(self) -> Site:
        try:
            return Site.at(np.array(parse_position(self._base_text)))
        except ValueError:
            raise InputError(f"{self._path} has baselines, but no '% ref pos' that they start from") from None
