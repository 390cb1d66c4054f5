"""The TUM and GeoJSON files that `solve` writes, read back as trajectories."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...gnss.frames import Site
from .coordinates import ecef_from_llh, parse_position
from .trajectory import LAST_TIME_S, WEEK_S, Trajectory, from_unix_s

_DATUM = re.compile(r"# east, north, up from datum (.*)")


def recognise(head: list[str]) -> bool:
    return any(_DATUM.match(line) or '"FeatureCollection"' in line for line in head)


def read(path: Path, lines: Iterable[str]) -> Trajectory:
    text = "".join(lines)
    try:
        datum = _DATUM.search(text)
        found = _tum(text, datum[1]) if datum else _geojson(text)
        if ((found.time_s >= 0) & (found.time_s < LAST_TIME_S)).all() and abs(
            found.position_ecef_m
        ).max() < 1e9:
            return found
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        pass
    raise InputError(f"{path} is damaged, or is not TUM or GeoJSON as gnss-ekf solve writes them")


def _tum(text: str, datum: str) -> Trajectory:
    origin = Site.at(np.array(parse_position(datum)))
    rows = np.array([line.split()[:4] for line in text.splitlines() if line.strip()[:1] not in "#"], float)
    time_s = np.array([from_unix_s(unix_s) for unix_s in rows[:, 0].tolist()])
    return Trajectory(time_s, origin.position_ecef_m + rows[:, 1:].clip(-1e9, 1e9) @ origin.rot_enu_from_ecef)


def _geojson(text: str) -> Trajectory:
    times_s, positions_m = [], []
    for feature in json.loads(text)["features"]:
        longitude_deg, latitude_deg, height_m = feature["geometry"]["coordinates"]
        times_s.append(float(feature["properties"]["gps_week"]) * WEEK_S + feature["properties"]["gps_tow"])
        positions_m.append(ecef_from_llh((latitude_deg, longitude_deg, height_m)))
    return Trajectory(np.array(times_s), np.array(positions_m))
