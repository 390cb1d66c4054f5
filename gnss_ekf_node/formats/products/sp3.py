"""SP3 orbit files, versions a to d."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...gnss.precise.products import PreciseOrbits
from ..files import text
from ..files.compression import Chunks
from ..protocol import SourceState
from ..rinex.header import parse_time_ns, to_gps_ns
from .samples import NO_SATELLITE, OTHER_SYSTEM, check_size, gridded, satellite_or_other

_FIRST_LINE = re.compile(r"#[a-dA-D ][PV ] ?\d{4} .*\n\s*##")
_RADII_KM = 20_000.0, 50_000.0
_NO_CLOCK_US = 999_999.0
_LINE_COLUMNS = 60
_CLOCK_PREDICTED, _MANOEUVRE = slice(75, 76), slice(78, 79)


def recognise(opening: str) -> bool:
    return bool(_FIRST_LINE.match(opening))


def read(blocks: Chunks, source: SourceState) -> Iterator[PreciseOrbits]:
    times_ns, satellites, values = array("q"), array("q"), array("d")
    time_system, time_ns, line = "", None, ""
    for line in text.lines(blocks):
        try:
            if line[0] == "*":
                time_ns = None  # the positions under a damaged time are lost with it
                time_ns = to_gps_ns(parse_time_ns(line[1:]), time_system or "GPS")
                check_size(len(satellites))
            elif line[0] == "P" and time_ns is not None:
                if (satellite := satellite_or_other(line[1:4].ljust(3))) != OTHER_SYSTEM:
                    values.extend(_position_and_clock(line))
                    times_ns.append(time_ns)
                    satellites.append(satellite)
            elif line[0] == "\0":
                time_ns = None  # after a hole come the positions of some later time
            elif line.startswith("%c") and not time_system:
                time_system = line[9:12].upper().replace("CCC", "").strip() or "GPS"
        except InputError:
            raise
        except ValueError:
            source.damaged += 1
    source.truncated |= not line.startswith("EOF")
    if not satellites:
        raise InputError(f"it is an SP3 file with no orbit {NO_SATELLITE}")
    times, present, table = gridded(np.array(times_ns), np.array(satellites), np.reshape(values, (-1, 4)))
    source.decoded["orbit positions"] += int(np.isfinite(table[..., 0]).sum())
    yield PreciseOrbits(times, present, table[..., 3] * 1e-6, table[..., :3] * 1e3)


def _position_and_clock(line: str) -> tuple[float, ...]:
    """In kilometres and microseconds."""
    if len(line) < _LINE_COLUMNS and len(line) != _LINE_COLUMNS - 14:
        raise ValueError("the line ends inside a number")
    position_km = float(line[4:18]), float(line[18:32]), float(line[32:46])
    clock_us = float(line[46:60] or "nan")
    if any(position_km) and not _RADII_KM[0] < math.hypot(*position_km) < _RADII_KM[1]:
        raise ValueError("no navigation satellite flies there")
    # No polynomial follows a manoeuvre, and a predicted clock is little better than the broadcast one.
    if not any(position_km) or line[_MANOEUVRE] == "M":
        position_km = (math.nan,) * 3
    if not abs(clock_us) < _NO_CLOCK_US or line[_CLOCK_PREDICTED] == "P":
        clock_us = math.nan
    return *position_km, clock_us
