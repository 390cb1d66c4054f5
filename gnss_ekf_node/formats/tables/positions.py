"""A file of known positions, recognised by its content."""

import re
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError
from ...gnss.ephemeris import Vector
from ..files.input_file import naming
from . import nmea, own_outputs, rtklib
from .coordinates import parse_position
from .position_table import names_angles, read_position_table
from .spreadsheet import MAX_TITLE_LINES, lines_of
from .trajectory import Trajectory

# A line that begins with a word, unless that word labels a coordinate.
_TITLE = re.compile(r"\W*(?!lat|lon|lng|height|hgt|h_|alt|ell|ecef|[xyz]_)[^\W\d]{2}", re.IGNORECASE)
_FEET = re.compile(r"(?<![a-z])(ft|feet)\b", re.IGNORECASE)
_ACCEPTED = (
    "give a CSV whose header has gps_week, gps_tow, lat_deg, lon_deg and h_ell_m; an RTKLIB .pos file; NMEA; "
    "or one position, as latitude, longitude and height or as Earth-fixed X Y Z in metres"
)


def read_positions(path: Path) -> Trajectory | Vector:
    """A trajectory, or one Earth-fixed position. Raises InputError."""
    with naming(path):
        is_nmea = path.is_file() and nmea.recognise(path)  # a pipe cannot be read twice
    if is_nmea:
        return nmea.read(path)
    lines = lines_of(path)
    head = list(islice(lines, MAX_TITLE_LINES))
    if not any(map(str.strip, head)):
        raise InputError(f"{path} is empty: {_ACCEPTED}")
    for module in rtklib, own_outputs:
        if module.recognise(head):
            return module.read(path, chain(head, lines))
    if table := read_position_table(path, chain(head, lines)):
        return table
    headers = [line for line in head if not re.search(r"\d\d", line) and names_angles(path, [line])]
    if any(map(_FEET.search, headers)):
        raise InputError(f"{path}: the height is in feet: convert it to metres")
    untitled = [line for line in map(_unremarked, head) if not _is_title(line)]
    try:
        return parse_position(" ".join(untitled))
    except ValueError as error:
        cause = f" ({error})" if 0 < len(untitled) <= 3 else ""
    if headers and len(untitled) > 1:
        cause = " (the height is missing)"
    raise InputError(f"{path} is not a reference{cause}: {_ACCEPTED}")


def _unremarked(line: str) -> str:
    return re.split("[#%]", line)[0]


def _is_title(line: str) -> bool:
    return not re.search(r"\d", line) or _TITLE.match(line) is not None
