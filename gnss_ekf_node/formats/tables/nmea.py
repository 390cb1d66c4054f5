"""A receiver's own fixes in NMEA 0183, alone or among binary frames."""

import logging
import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...gnss import gps_time
from ...gnss.gps_time import DAY_NS, SECOND_NS
from ..files import compression, text
from ..files.input_file import warn_of_damage
from ..protocol import SourceState
from .coordinates import ecef_from_llh
from .trajectory import DAY_S, Trajectory

logger = logging.getLogger(__name__)

_SENTENCE = re.compile(
    rb"\$([A-Z]{2}(?:GGA|GNS|RMC|ZDA),[ -#%-)+-~]{0,200})(?:\*([0-9A-Fa-f]{2})|(?=[\r\n]))"
)
_LONGEST_BYTES = 256
_HEAD_BYTES = 1 << 16
_NO_FIX = re.compile("0?|N+")  # GGA's quality, or GNS's mode for each system


def recognise(path: Path) -> bool:
    head, _ = compression.peek(text.single_bytes(compression.unpack(path, SourceState())[1]), _HEAD_BYTES)
    return _SENTENCE.search(head) is not None


def read(path: Path) -> Trajectory:
    """The fixes of GGA or GNS. RMC or ZDA dates them; without those, they have only a time of day."""
    source, fixes = SourceState(), _Fixes()
    for fields in _sentences(path, source):
        try:
            fixes.take(fields)
        except (ValueError, IndexError):
            source.damaged += 1
    if not fixes.times_ns:
        raise InputError(f"{path} is NMEA with no fix and height in it: have the receiver send GGA")
    warn_of_damage(path, source)
    if fixes.lacks_separation:
        logger.warning("%s: a GGA gives no geoid separation, so its height may be above the sea", path)
    return fixes.trajectory()


def _sentences(path: Path, source: SourceState) -> Iterator[list[str]]:
    rest = b""
    for chunk in text.single_bytes(compression.unpack(path, source)[1]):
        rest, end = rest + chunk, 0
        for match in _SENTENCE.finditer(rest):
            end = match.end()
            if match[2] and int(match[2], 16) != reduce(xor, match[1]):
                source.damaged += 1
            else:
                yield match[1].decode().split(",")
        rest = rest[max(end, len(rest) - _LONGEST_BYTES) :]


class _Fixes:
    def __init__(self) -> None:
        self.times_ns: list[int] = []  # UTC; only the time of day until a date comes
        self.lacks_separation = False
        self._positions_m: list[tuple[float, float, float]] = []
        self._now_ns: int | None = None

    def take(self, fields: list[str]) -> None:
        kind = fields[0][2:]
        if kind == "RMC" and fields[2] == "A":
            day, month, year = (int(fields[9][at : at + 2]) for at in (0, 2, 4))
            self._take_date(year + (2000 if year < 80 else 1900), month, day, fields[1])
        elif kind == "ZDA" and fields[4]:
            self._take_date(int(fields[4]), int(fields[3]), int(fields[2]), fields[1])
        elif kind in ("GGA", "GNS") and fields[2] and not _NO_FIX.fullmatch(fields[6]):
            self._take_fix(fields, fields[11 if kind == "GGA" else 10])

    def trajectory(self) -> Trajectory:
        is_dated = self._now_ns is not None
        times_ns = map(gps_time.from_utc, self.times_ns) if is_dated else self.times_ns
        time_s = np.array([time_ns / SECOND_NS for time_ns in times_ns])
        return Trajectory(time_s, np.array(self._positions_m), None if is_dated else DAY_S)

    def _take_date(self, year: int, month: int, day: int, time_text: str) -> None:
        if not 1980 <= year < 2170:
            raise ValueError("no year of GPS time")
        now_ns = gps_time.from_calendar(year, month, day) + _time_of_day_ns(time_text)
        if self._now_ns is None:
            later_ns = now_ns
            for index in reversed(range(len(self.times_ns))):
                later_ns = self.times_ns[index] = gps_time.nearest(self.times_ns[index], DAY_NS, later_ns)
        self._now_ns = now_ns

    def _take_fix(self, fields: list[str], separation: str) -> None:
        latitude_deg = _angle_deg(fields[2], fields[3], "NS")
        longitude_deg = _angle_deg(fields[4], fields[5], "EW")
        height_m = float(fields[9]) + float(separation or 0)
        if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180 and abs(height_m) < 1e7):
            raise ValueError("no position")
        time_ns = _time_of_day_ns(fields[1])
        if self._now_ns is not None:
            time_ns = self._now_ns = gps_time.nearest(time_ns, DAY_NS, self._now_ns)
        self.lacks_separation |= not separation
        self.times_ns.append(time_ns)
        self._positions_m.append(ecef_from_llh((latitude_deg, longitude_deg, height_m)))


def _time_of_day_ns(hhmmss: str) -> int:
    if not re.fullmatch(r"[0-2]\d[0-5]\d[0-6]\d(\.\d*)?", hhmmss):
        raise ValueError("no time of day")
    return round((int(hhmmss[:2]) * 3600 + int(hhmmss[2:4]) * 60 + float(hhmmss[4:])) * SECOND_NS)


def _angle_deg(ddmm: str, hemisphere: str, letters: str) -> float:
    degrees, minutes = divmod(float(ddmm), 100)
    return (degrees + minutes / 60) * (1, -1)[list(letters).index(hemisphere)]
