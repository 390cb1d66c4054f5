"""The TUM and GeoJSON files that `solve` writes, read back as trajectories."""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...gnss.frames import Site
from ..files.input_file import warn_of_damage
from ..protocol import SourceState
from .coordinates import ecef_from_llh, parse_position
from .trajectory import LAST_TIME_S, WEEK_S, Trajectory, from_unix_s

_DATUM = re.compile(r"# east, north, up from datum (.*)")
_MALFORMED = ValueError, LookupError, TypeError, ArithmeticError, RecursionError
_FARTHEST_M = 1e9

_Sample = tuple[float, Iterable[float]]  # GPS time, and the Earth-fixed position


def recognise(head: list[str]) -> bool:
    return any(_DATUM.match(line) or '"FeatureCollection"' in line for line in head)


def read(path: Path, lines: Iterable[str]) -> Trajectory:
    """A line that is damaged or cut short costs its own position."""
    text, source, samples = "".join(lines), SourceState(), []
    with suppress(*_MALFORMED):
        datum = _DATUM.search(text)
        parts, parse = _tum(text, datum[1]) if datum else _geojson(text)
        for part in parts:
            try:
                samples.append(_checked(*parse(part)))
            except _MALFORMED:
                source.damaged += 1
    if not samples:
        raise InputError(f"{path} is damaged, or is not TUM or GeoJSON as gnss-ekf solve writes them")
    warn_of_damage(path, source)
    times_s, positions_m = zip(*samples, strict=True)
    return Trajectory(np.array(times_s), np.array(positions_m))


def _checked(time_s: float, position_ecef_m: Iterable[float]) -> _Sample:
    if not (0 <= time_s < LAST_TIME_S and all(abs(each) < _FARTHEST_M for each in position_ecef_m)):
        raise ValueError
    return time_s, position_ecef_m


def _tum(text: str, datum: str) -> tuple[list[Any], Callable[[Any], _Sample]]:
    origin = Site.at(np.array(parse_position(datum)))

    def parse(line: str) -> _Sample:
        unix_s, *offset_enu_m, _, _, _, _ = map(float, line.split())
        offset_ecef_m = np.clip(offset_enu_m, -2 * _FARTHEST_M, 2 * _FARTHEST_M) @ origin.rot_enu_from_ecef
        return from_unix_s(unix_s), origin.position_ecef_m + offset_ecef_m

    return [line for line in text.splitlines() if line.strip()[:1] not in "#"], parse


def _geojson(text: str) -> tuple[list[Any], Callable[[Any], _Sample]]:
    try:
        return json.loads(text)["features"], _feature
    except ValueError:  # as it was written, each feature has a line of its own
        lines = [line.strip(", ") for line in text.splitlines() if '"Feature"' in line]
        return lines, lambda line: _feature(json.loads(line))


def _feature(feature: Any) -> _Sample:
    longitude_deg, latitude_deg, height_m = map(float, feature["geometry"]["coordinates"])
    time_s = float(feature["properties"]["gps_week"]) * WEEK_S + float(feature["properties"]["gps_tow"])
    return time_s, ecef_from_llh((latitude_deg, longitude_deg, height_m))
